"""The keys of ``study.toml`` beside ``year`` and ``tables``. Each has a module here, named as the
key, whose ``checked(value, place)`` gives the value in plain TOML types or raises InputError."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from popweave.study._options import known_keys

KEYS = tuple(module.name for module in iter_modules(__path__))


def checked_settings(settings: object, source: str) -> dict[str, Any]:
    return {
        key: import_module(f"{__name__}.{key}").checked(value, f"{source}, {key}")
        for key, value in sorted(known_keys(settings, KEYS, source, "key").items())
    }
