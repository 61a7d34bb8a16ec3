"""``attributes``: further columns of persons or households, whose values come from tables."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

from popweave._files import fold_name, quoted
from popweave._model import InputError
from popweave.study._attributes import CARRIERS, carried_attribute, condition_cell
from popweave.study._columns import COLUMNS, MEMBERS
from popweave.study._options import known_keys

_KEYS = ("of", "applies_to", "shared", "numeric", "keep")
_TAKEN = {"area", "count", "share", "value", "weight", "lon", "lat"}.union(*COLUMNS.values())


def checked(value: object, place: str) -> dict[str, dict[str, Any]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: expected attributes by name, as in [attributes.tenure]")
    declared: dict[str, dict[str, Any]] = {}
    for typed, stated in value.items():
        name = fold_name(str(typed))
        if name in declared:
            raise InputError(f"{place}: {name} is declared twice")
        _check_name(name, place)
        declared[name] = _declaration(stated, f"{place}.{name}")
    needs: dict[str, list[str]] = {}
    for name, own in declared.items():
        where, cells = f"{place}.{name}, applies_to", {}
        for typed, cell in own.pop("applies_to", {}).items():
            column, text = condition_cell(fold_name(str(typed)), cell, own["of"], declared, where)
            cells[column] = text
        if cells:
            own["applies_to"] = dict(sorted(cells.items()))
        needs[name] = [found[1] for c in cells if (found := carried_attribute(c, declared))]
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = " needs ".join(error.args[1][::-1])
        raise InputError(f"{place}: applies_to runs in a circle: {circle}") from None
    return dict(sorted(declared.items()))


def _check_name(name: str, place: str) -> None:
    if not re.fullmatch(r"\w+", name):
        raise InputError(f"{place}: {quoted(name)} must be made of letters, digits and _")
    if name in _TAKEN or name.endswith("_id") or name.startswith((*CARRIERS, MEMBERS)):
        raise InputError(
            f"{place}: {name} cannot name an attribute, since popweave gives such a column a "
            "meaning of its own; choose another name"
        )


def _declaration(stated: object, place: str) -> dict[str, Any]:
    own = dict(sorted(known_keys(stated, _KEYS, place, "key").items()))
    if own.get("of") not in ("persons", "households"):
        found = f", not {own['of']!r}" if "of" in own else ""
        raise InputError(f'{place} needs of = "persons" or of = "households"{found}')
    for key in ("numeric", "keep"):
        if not isinstance(own.get(key, False), bool):
            raise InputError(f"{place}: {key} must be true or false, not {own[key]!r}")
    if "shared" in own:
        shared = own["shared"]
        if isinstance(shared, bool) or not isinstance(shared, Real) or not 0 <= float(shared) <= 1:
            raise InputError(f"{place}: shared must be a number from 0 to 1, not {shared!r}")
        if own["of"] != "persons":
            raise InputError(f"{place}: shared is for an attribute of persons")
        own["shared"] = float(shared)
    if not isinstance(own.get("applies_to", {}), Mapping):
        raise InputError(f'{place}: applies_to must be like {{ age = "16+" }}')
    return own
