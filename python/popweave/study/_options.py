"""A study's year and its tables' options, from ``study.toml`` or from Python."""

import math
import tomllib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from popweave._files import decode, fold_name, quoted, read_bytes
from popweave._model import InputError
from popweave.study._columns import suggestion

SETTINGS_FILE = "study.toml"


def read_settings(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """What a ``study.toml`` says under ``year``, ``tables`` and the ``keys``, not yet checked."""
    try:
        settings = tomllib.loads(decode(read_bytes(path), path.name)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}") from None
    return known_keys(settings, ("year", "tables", *keys), path.name, "key")


def checked_year(year: object, source: str) -> int | None:
    if year is None:
        return None
    if isinstance(year, bool) or not isinstance(year, Integral) or not 1000 <= int(year) <= 3000:
        raise InputError(f"{source}year must be a whole number such as 2020, not {year!r}")
    return int(year)


def checked_noise(noise: object, place: str) -> float:
    if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
        raise InputError(f"{place} must be a number of units, 0 or more, not {noise!r}")
    return float(noise)


def checked_options(
    options: object, tables: Collection[str], source: str
) -> dict[str, dict[str, Any]]:
    """The options by table. Whether ``given`` names columns is checked with the table."""
    checked = {}
    stated_tables = known_keys({} if options is None else options, tables, source, "table")
    for table, stated in stated_tables.items():
        place = f"{source}, table {table}"
        chosen = known_keys(
            stated, ("weight", "given", "partial", "noise", "add_up"), place, "option"
        )
        weight, given = chosen.get("weight", 1), chosen.get("given", [])
        if (
            isinstance(weight, bool)
            or not isinstance(weight, Real)
            or not 0 < float(weight) < math.inf
        ):
            raise InputError(f"{place}: weight must be a number above zero, not {weight!r}")
        for key in ("partial", "add_up"):
            if not isinstance(chosen.get(key, False), bool):
                raise InputError(f"{place}: {key} must be true or false, not {chosen[key]!r}")
        noise = checked_noise(chosen.get("noise", 0), f"{place}: noise")
        given = [given] if isinstance(given, str) else given
        if not isinstance(given, list | tuple) or not all(isinstance(c, str) for c in given):
            raise InputError(f"{place}: given must be a list of column names, not {given!r}")
        given = list(dict.fromkeys(map(fold_name, given)))
        tidied = {"weight": float(weight), "given": given, "noise": noise}
        checked[table] = {key: tidied.get(key, value) for key, value in chosen.items()}
    return dict(sorted(checked.items()))


def known_keys(stated: object, names: Collection[str], place: str, kind: str) -> dict[str, Any]:
    """A mapping whose keys, in any letter case, are among the names."""
    if not isinstance(stated, Mapping):
        raise InputError(f"{place}: expected {kind}s by name, not {quoted(stated)}")
    spelled = {fold_name(name): name for name in names}
    known = {}
    for key, value in stated.items():
        name = spelled.get(fold_name(str(key)))
        if name is None:
            raise InputError(
                f"{place}: there is no {kind} {quoted(key)}{suggestion(str(key), list(names))}; "
                f"the {kind}s are {', '.join(names) or 'none'}"
            )
        if name in known:
            raise InputError(f"{place}: the {kind} {name} is set twice")
        known[name] = value
    return known
