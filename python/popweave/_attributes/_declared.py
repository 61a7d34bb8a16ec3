"""The attributes that a run must draw, in the order that it draws them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from popweave._files import fold_name
from popweave._model import InputError, parse_cell
from popweave.study import (
    CARRIERS,
    MEMBERS,
    SETTINGS_FILE,
    Contents,
    Table,
    carried_attribute,
)

ColumnNames = Mapping[str, Collection[str]]  # Those of a population, by unit.
_OF_HOUSEHOLDS = ("family_type", "size", "generations")


@dataclass(frozen=True, eq=False)
class Attribute:
    name: str
    unit: str
    conditions: dict[str, str]  # Its applies_to: a cell for each of some columns.
    tables: tuple[Table, ...]  # Those that name it.
    shared: float | None
    is_numeric: bool
    is_lent: bool  # The study's sample has it too.

    @property
    def may_lack(self) -> bool:
        """Partial counts speak of some units only, and the rest have an empty cell."""
        naming = [table for table in self.tables if self.cells_in([table])]
        return not self.is_lent and all(table.partial and table.is_count for table in naming)

    def cells_in(self, tables: Sequence[Table]) -> list[str]:
        return [
            text
            for table in tables
            for column in table.columns
            if own_name(column) == self.name
            for text in table.texts(column)
        ]


def own_name(column: str) -> str:
    """A column without the member whose it is: ``age`` for ``head_age``."""
    return next((column.removeprefix(p) for p in CARRIERS if column.startswith(p)), column)


class Declared:
    """
    Attributes:
        drawn: the attributes that get values. Others, such as a sample's, are there already.
    """

    def __init__(self, held: Contents, columns: ColumnNames | None) -> None:
        """``columns`` are those of the population, if one is being enriched."""
        self.settings = held.settings.get("attributes", {})
        drawn = {}
        for name, own in self.settings.items():
            tables = tuple(t for t in held.tables if name in map(self.carried, t.columns))
            is_sampled = name in held.samples.get(own["of"], ())
            if columns is None and is_sampled:
                continue
            has_source = bool(tables) or is_sampled
            if name in (columns or {}).get(own["of"], ()) and (own.get("keep") or not has_source):
                continue
            if not has_source:
                raise InputError(
                    f"{SETTINGS_FILE}: the attribute {name} is declared, but no table has it and "
                    f"there is no sample of {own['of']} with it"
                )
            conditions, is_numeric = dict(own.get("applies_to", {})), own.get("numeric", False)
            drawn[name] = Attribute(
                name, own["of"], conditions, tables, own.get("shared"), is_numeric, is_sampled
            )
        self.drawn = {name: drawn[name] for name in self._order(drawn)}
        self.tables = [t for t in held.tables if any(map(self.is_drawn, (*t.columns, t.summed)))]
        for table in (table for table in self.tables if table.summed):
            raise InputError(
                f"{table.source} sums {table.summed}, but an attribute is drawn from tables of "
                "counts or shares only"
            )

    def carried(self, column: str) -> str | None:
        """The attribute that a column is of."""
        found = carried_attribute(column, self.settings)
        return found[1] if found else None

    def is_drawn(self, column: str) -> bool:
        return self.carried(column) in self.drawn

    def conditions(self, column: str) -> dict[str, str]:
        """What must hold for a column to have a value: for ``wife_activity``, her ``wife_age``."""
        if column.startswith(MEMBERS) or not self.is_drawn(column):
            return {}
        name = own_name(column)
        prefix = column.removesuffix(name)

        def is_of_household(other: str) -> bool:
            return other in _OF_HOUSEHOLDS or self.settings.get(other, {}).get("of") == "households"

        return {
            other if is_of_household(other) else prefix + other: cell
            for other, cell in self.drawn[name].conditions.items()
        }

    def columns_of(self, table: Table) -> list[str]:
        """Its own, and those that decide whom it counts."""
        conditions = (other for column in table.columns for other in self.conditions(column))
        return list(dict.fromkeys([*table.columns, *conditions]))

    def _order(self, drawn: Mapping[str, Attribute]) -> list[str]:
        """An attribute follows those that it applies to. If it can, it also follows those that its
        shares are given, and those of the other unit in its tables, which the solver then meets
        exactly. Else the one with fewer values is first, which keeps the groups few."""

        def rank(own: Attribute) -> tuple[int, int, bool, int]:
            groups = [set(map(self.carried, table.given)) for table in own.tables]
            given = {name for names in groups if own.name not in names for name in names}
            beside = {self.carried(c) for t in own.tables if t.unit == own.unit for c in t.columns}
            across = [name for name in left if name in beside and left[name].unit != own.unit]
            values = len(set(own.cells_in(own.tables)))
            return len(given & set(left)), len(across), own.unit != "persons", values

        left, order = dict(drawn), []
        while left:
            ready = [
                a for a in left.values() if not set(map(self.carried, a.conditions)) & set(left)
            ]
            order.append(left.pop(min(ready, key=rank).name).name)
        return order


def spelled_as(cell: str, known: Sequence[str], place: str) -> str:
    """A cell of ``applies_to`` with its labels spelled as the attribute's own are."""
    labels = {fold_name(label): label for text in known for label in parse_cell(text).labels}
    read = parse_cell(cell)
    for label in read.labels:
        if fold_name(label) not in labels:
            listed = ", ".join([*sorted(set(known))[:20]])
            raise InputError(f"{place} names {label!r}, which is none of its values: {listed}")
    return str(type(read)(read.bands, tuple(labels[fold_name(label)] for label in read.labels)))
