"""The points of each unit, with an axis for each column, and the tables as margins over them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popweave._attributes._declared import Attribute, Declared, own_name, spelled_as
from popweave._attributes._levels import Levels
from popweave._constraints import MAX_POINTS, Margin, table_margins
from popweave._files import fold_name
from popweave._model import AreaTree, Flags, InputError, Ints, parse_cell
from popweave.study import COLUMNS, MEMBERS, SETTINGS_FILE, Table, counted_values

_ALWAYS_THERE = {column for columns in COLUMNS.values() for column in columns}


class Space:
    """An array over a unit's points has length 1 along the axes that it does not depend on, so
    each table costs only the product of its own columns' levels."""

    def __init__(
        self, declared: Declared, tables: Sequence[Table], lent: Mapping[str, Sequence[str]]
    ) -> None:
        """``lent`` has the values that a sample gives to each attribute."""
        self._declared = declared
        self.axes: dict[str, list[str]] = {}
        cells: dict[str, list[str]] = {}
        for table in tables:
            own = self.axes.setdefault(table.unit, [])
            own += [column for column in declared.columns_of(table) if column not in own]
            for column in table.columns:
                cells.setdefault(own_name(column), []).extend(table.texts(column))
        for name, attribute in declared.drawn.items():
            own = cells.setdefault(name, [])
            own += lent.get(name, ())
            _require_one_spelling(attribute, own)
            if not any(not parse_cell(text).is_unknown for text in own):
                raise InputError(
                    f"{attribute.tables[0].source}: no table says which values {name} has; add one "
                    f"of {attribute.unit} with the column {name}, if only of rough shares"
                )
        for name, attribute in declared.drawn.items():
            for column, cell in attribute.conditions.items():
                known = cells.setdefault(own_name(column), [])
                if own_name(column) in declared.drawn:
                    place = f"{SETTINGS_FILE}, attributes.{name}: applies_to {column}"
                    attribute.conditions[column] = spelled_as(cell, known, place)
                    known += _cuts(cell, known)
                else:
                    known.append(cell)
        counts = [column for column in cells if column.startswith(MEMBERS)]
        for column in filter(declared.is_drawn, counts):
            known = cells[str(declared.carried(column))]
            known += _cuts(column.partition("=")[2].strip("_"), known)
        self._levels = {
            column: Levels.cut_by(own, has_other=column not in declared.drawn)
            for column, own in cells.items()
        }
        for column in filter(declared.is_drawn, counts):
            levels = self._levels[str(declared.carried(column))]
            if not any(counted_values(column, levels.values)):
                raise InputError(f"the column {column} counts none of {', '.join(levels.texts)}")
        for column in counts:  # So that a number of members is its own level, up to the last.
            ends = [x for cell in self._levels[column].cells for x in cell.bands[0] if x < np.inf]
            top = int(max(ends, default=0)) + 1
            self._levels[column] = Levels((*map(str, range(top)), f"{top}+"), False)

    def levels(self, column: str) -> Levels:
        return self._levels[own_name(column)]

    def along(self, unit: str, column: str, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape([-1 if axis == column else 1 for axis in self.axes[unit]])

    def margins(self, table: Table, tree: AreaTree, leaves: Ints) -> Iterator[Margin]:
        """A unit with an empty cell is outside the table, as a child is outside one of work."""
        unit, one = table.unit, np.ones([1] * len(self.axes[table.unit]), dtype=np.bool_)
        sizes = [len(self.levels(column)) for column in self._declared.columns_of(table)]
        if np.prod(sizes, dtype=np.float64) > MAX_POINTS:
            raise InputError(
                f"{table.source} crosses too many values; split it, or use fewer bands"
            )
        values = {c: self.along(unit, c, self.levels(c).values) for c in table.columns}
        is_inside, possible = one, one
        for column in table.columns:
            levels = len(self.levels(column))
            has_value = self.along(unit, column, np.arange(levels) < levels - 1)
            is_inside = is_inside & has_value
            possible = possible & self._possible(unit, column, has_value)
        for margin in table_margins(table, values, np.ones_like(is_inside), tree, leaves):
            cell = np.where(is_inside, margin.cells.of_point, margin.cells.count - 1)
            margin.cells = replace(margin.cells, of_point=cell, possible=possible)
            yield margin

    def _possible(self, unit: str, column: str, has_value: Flags) -> Flags:
        if column in _ALWAYS_THERE or column.startswith(MEMBERS):
            return has_value
        if not self._declared.is_drawn(column):
            return np.ones_like(has_value)
        applies = np.ones((), dtype=np.bool_)
        for other, cell in self._declared.conditions(column).items():
            applies = applies & self.along(unit, other, self.levels(other).within(cell))
        if self._declared.drawn[own_name(column)].may_lack:
            return applies | ~has_value
        possible: Flags = applies == has_value
        return possible


def _cuts(cell: str, known: Sequence[str]) -> list[str]:
    """What a cell tells apart within an attribute's values. It adds no value of its own."""
    own = parse_cell(cell)
    wanted = set(map(fold_name, own.labels))
    theirs = [parse_cell(text) for text in set(known)]
    labels = sorted({x for other in theirs for x in other.labels if fold_name(x) in wanted})
    bands = [(max(a, c), min(b, d)) for a, b in own.bands for o in theirs for c, d in o.bands]
    cut = type(own)(tuple(band for band in bands if band[0] <= band[1]), tuple(labels))
    return [] if cut.is_unknown else [str(cut)]


def _require_one_spelling(attribute: Attribute, cells: Sequence[str]) -> None:
    spelled: dict[str, str] = {}
    for label in sorted({label for text in set(cells) for label in parse_cell(text).labels}):
        if (first := spelled.setdefault(fold_name(label), label)) != label:
            sources = " and ".join(table.source for table in attribute.tables)
            raise InputError(
                f"{sources} spell one value of {attribute.name} as {first!r} and as {label!r}; "
                "keep to one"
            )
