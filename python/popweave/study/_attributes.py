"""The columns that a study's declared attributes add to its tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from popweave._files import fold_name, frame_grid, quoted
from popweave._model import UNKNOWN, InputError, parse_cell
from popweave.study._columns import (
    COLUMNS,
    MEMBERS,
    Domain,
    attribute_domain,
    model_column,
    read_cells,
    suggestion,
)
from popweave.study._limits import MAX_HOUSEHOLD_SIZE

Declared = Mapping[str, Mapping[str, Any]]  # The setting `attributes`.

# The prefixes that name one member's column, and the unit of the tables that may have them.
CARRIERS = {"head_": "households", "husband_": "couples", "wife_": "couples"}


def carried_attribute(column: str, declared: Declared) -> tuple[str, str] | None:
    """The prefix and the attribute in a column's name, such as ``("head_", "activity")``."""
    for prefix in ("", *CARRIERS, MEMBERS):
        name = column.removeprefix(prefix)
        name = name.partition("=")[0] if prefix == MEMBERS else name
        if column.startswith(prefix) and name in declared:
            return prefix, name
    return None


def declared_column(
    name: str, unit: str, settings: Mapping[str, Any], samples: Sequence[pd.DataFrame], source: str
) -> tuple[str, Domain] | None:
    """The canonical name and the domain of a column, if it is of a declared attribute."""
    declared: Declared = settings.get("attributes", {})
    if not (found := carried_attribute(name, declared)):
        return None
    prefix, attribute = found
    of = declared[attribute]["of"]
    if prefix:
        fits = of == "persons" and unit == CARRIERS.get(prefix, "households")
    else:
        fits = unit in (of, "persons")
    if not fits:
        ways = f"as {attribute} in a table of households or of persons"
        if of == "persons":
            ways = (
                f"as {attribute} in a table of persons, as head_{attribute} or members_{attribute}"
                f"=<value> in one of households, and as husband_{attribute} or wife_{attribute} "
                "in one of couples"
            )
        raise InputError(
            f"{source}: a table of {unit} cannot have the column {quoted(name)}. {attribute} is "
            f"an attribute of {of}, so it appears {ways}"
        )
    if prefix != MEMBERS:
        domain = attribute_domain(attribute, samples)
        if declared[attribute].get("numeric") and not domain.is_numeric:
            domain = Domain(is_numeric=True)
        return name, domain
    if not name.partition("=")[2].strip("_"):
        raise InputError(
            f"{source}: column {quoted(name)} must say which members it counts, as "
            f"members_{attribute}=<value> does"
        )
    return name, Domain(bounds=(0, MAX_HOUSEHOLD_SIZE), is_closed=True, is_numeric=True)


def condition_cell(
    column: str, stated: object, unit: str, declared: Declared, place: str
) -> tuple[str, str]:
    """One entry of ``applies_to`` as a table would have it. A list is a union."""
    found = declared_column(column, unit, {"attributes": declared}, [], place)
    if found is None:
        if column not in COLUMNS[unit] and not (
            unit == "households" and column.startswith(MEMBERS)
        ):
            known = [*COLUMNS[unit], *declared]
            raise InputError(
                f"{place}: {unit} have no column {quoted(column)}{suggestion(column, known)}; "
                f"name one of {', '.join(known)}"
            )
        found = model_column(column, unit, place)
    parts = stated if isinstance(stated, list | tuple) else [stated]
    if not parts or not all(type(part) in (str, int, float) for part in parts):
        raise InputError(f'{place}: {column} must be a cell such as "16+", not {stated!r}')
    grid = frame_grid(place, pd.DataFrame({"cell": ["|".join(map(str, parts))]}))
    try:
        cells = read_cells(grid, "cell", found[1])[1]
    except InputError as error:
        cause = str(error).rpartition(": ")[2]
        raise InputError(f"{place}, {column}: {cause}") from None
    if not cells or str(cells[0]) == UNKNOWN:
        raise InputError(f"{place}: {column} must name some values, not {stated!r}")
    return found[0], str(cells[0])


def counted_values(column: str, values: Iterable[Any]) -> list[bool]:
    """Which of an attribute's values a column such as ``members_activity=in_work`` counts.

    A column's name has lost its capitals and spaces, so labels are compared without theirs.
    """
    cell = parse_cell(column.partition("=")[2].strip("_"))
    labels = set(cell.labels)
    return [
        not pd.isna(value)
        and (cell.holds_text(str(value)) or set(map(fold_name, str(value).split("|"))) <= labels)
        for value in values
    ]
