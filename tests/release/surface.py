"""Lists popweave's public names, arguments and flags.

Run it with a release installed to pin that release: python surface.py > 0.1.0.json
"""

import inspect
import json
import pkgutil
from importlib import import_module

import typer.main

import popweave


def _arguments(function):
    """Each argument's kind and default, in order."""
    return {
        name: [own.kind.name, None if own.default is own.empty else _shown(own.default)]
        for name, own in inspect.signature(function).parameters.items()
    }


def _shown(default):
    if isinstance(default, tuple):
        return f"({', '.join(map(_shown, default))})"
    return getattr(default, "__name__", None) or repr(default)


def names():
    """Every public name, with its arguments where it can be called."""
    packages = [m.name for m in pkgutil.iter_modules(popweave.__path__) if m.name[0] != "_"]
    found = {}
    for package in ["popweave", *(f"popweave.{name}" for name in packages)]:
        module = import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            members = {"": value}
            if inspect.isclass(value) and not issubclass(value, Exception):
                public = [own for own in dir(value) if own[0] != "_"]
                members = {f".{own}": getattr(value, own) for own in public} | {"": value.__init__}
            for own, member in members.items():
                is_function = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{package}.{name}{own}"] = _arguments(member) if is_function else {}
    return found


def commands():
    """Every command, with its positional arguments and its flags as `_arguments` gives them."""
    cli = import_module("popweave.cli")
    for module in pkgutil.iter_modules(cli.__path__):
        import_module(f"popweave.cli.{module.name}")
    root = typer.main.get_command(cli.app)
    return {
        f"popweave {name}".strip(): {
            flag: [
                "POSITIONAL_ONLY" if own.param_type_name == "argument" else "KEYWORD_ONLY",
                None if own.required else repr(own.default),
            ]
            for own in command.params
            for flag in [*own.opts, *own.secondary_opts]
        }
        for name, command in {"": root, **root.commands}.items()
    }


def surface():
    return names() | commands()


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(surface().items())]
    print("{\n" + ",\n".join(lines) + "\n}")
