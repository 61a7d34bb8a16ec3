"""Tables over several members, and ``shared``: swaps of values between like units meet them.

cpp/core/attributes/swap.hpp says what the fields of the records mean.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popweave._attributes._columns import Grouping, PartColumns
from popweave._attributes._stage import Use, zone_rows
from popweave._constraints import Reconciler, add_columns
from popweave._model import Flags, Floats, Ints, Tallies
from popweave.study import MEMBERS, counted_values

_SHARE_WEIGHT = 0.25  # Shares give way to counts. Powers of two keep equal errors equal.
_EVEN_SHARE = 10  # A cell with fewer units is dealt more by the parts' sizes than by its own.


@dataclass(frozen=True)
class SwapColumn:
    carrier: Ints
    unit: Ints
    code: Ints
    cap: int
    stride: int


@dataclass(frozen=True)
class SwapTable:
    columns: list[SwapColumn]
    key: Ints
    first_cell: Ints
    cell: Ints
    low: Floats
    high: Floats
    weight: float

    def units(self, value: Ints) -> Floats:
        """By cell."""
        key = self.key.astype(np.intp)
        for own in self.columns:
            level = np.bincount(own.unit, own.code[value[own.carrier]], len(key))
            key += np.minimum(level.astype(np.intp), own.cap) * own.stride
        cell = (self.first_cell + self.cell[key])[self.first_cell >= 0]
        return np.bincount(cell, minlength=len(self.low)) * 1.0


def _whole(values: Ints | Sequence[int]) -> Ints:
    return np.ascontiguousarray(values, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Lookup:
    """What every part needs to count one table."""

    grouping: Grouping
    rows: Ints  # By zone.
    carrying: list[tuple[str, Ints, int, int]]  # Each column's prefix, code, cap and stride.
    cell: Ints
    cells: int
    weight: float

    def table(self, part: PartColumns) -> tuple[Ints, SwapTable]:
        """The margin's rows that the part lies under, and the table for those, without bounds."""
        known = math.prod(self.grouping.shape[1:])
        zone, key = np.divmod(self.grouping.keys(part), known)
        row = self.rows[zone]
        rows = np.flatnonzero(np.bincount(row + 1)[1:])
        first_cell = _whole(np.where(row >= 0, np.searchsorted(rows, row) * self.cells, -1))
        columns = []
        carrier: Ints
        unit: Ints
        for prefix, *rest in self.carrying:
            if prefix == MEMBERS:
                carrier, unit = np.arange(len(part.home)), part.home
            else:
                carrier, unit = part.members(prefix) if prefix else part.home, np.arange(len(key))
            columns.append(SwapColumn(_whole(carrier), _whole(unit), *rest))  # type: ignore[arg-type]
        key, free = _whole(key * (len(self.cell) // known)), np.zeros(len(rows) * self.cells)
        return rows, SwapTable(
            columns, key, first_cell, self.cell, free, free + np.inf, self.weight
        )


class Goal:
    """One table over several members, while the parts take their turns at it."""

    def __init__(self, use: Use, name: str, grouping: Grouping, tables: Reconciler) -> None:
        self.use, margin = use, tables.margins[use.at]
        self.bounds = use.bounds(margin)
        self._units: dict[int, tuple[Ints, Floats]] = {}
        if self.bounds is None:
            return
        values, carrying = use.space.levels(name).values, []
        for at, column in enumerate(use.carrying, len(use.known)):
            size, stride = use.shape[at], math.prod(use.shape[at + 1 :])
            if column.startswith(MEMBERS):  # The last level is an empty cell, which no count is.
                carrying.append((MEMBERS, _whole(counted_values(column, values)), size - 2, stride))
            else:
                carrying.append((column.removesuffix(name), _whole(range(size)), size - 1, stride))
        weight = margin.table.weight * (1 if margin.is_count else _SHARE_WEIGHT)
        rows, cells = zone_rows(grouping.zones, margin, tables), self.bounds.low.shape[1]
        self.lookup = Lookup(grouping, rows, carrying, _whole(self.bounds.cell), cells, weight)

    def enter(self, number: int, tallies: Iterator[Ints | Floats]) -> None:
        rows = next(tallies).astype(np.intp)
        self._units[number] = rows, next(tallies).reshape(-1, self.lookup.cells) * 1.0

    def total(self, numbers: Sequence[int] | None = None) -> Floats:
        """The units of some parts or of all, by [node, cell]."""
        assert self.bounds is not None
        total = np.zeros(self.bounds.low.shape)
        for number in sorted(self._units) if numbers is None else numbers:
            total[self._units[number][0]] += self._units[number][1]
        return total

    @property
    def spans_parts(self) -> bool:
        rows = np.concatenate([rows for rows, _ in self._units.values()])
        return len(np.unique(rows)) < len(rows)

    def quotas(self, wave: Sequence[int], waiting: Sequence[int]) -> Mapping[int, Tallies]:
        """The bounds of each part of a wave. The parts that are ``waiting``, with those of the
        wave, share what all the parts together still miss."""
        assert self.bounds is not None
        total, left = self.total(), self.total(waiting)
        low, high, group = self.bounds.low, self.bounds.high, self.bounds.group
        if group is not None:
            speaks = (low == high) & (group >= 0)
            shares, units = (
                add_columns(x * speaks, group + 1, int(group.max()) + 2)[:, group + 1]
                for x in (low, total)
            )
            scaled = low / np.where(shares > 0, shares, 1) * units
            low, high = np.where(speaks, scaled, 0), np.where(speaks, scaled, np.inf)
        quotas = {}
        for number in wave:
            rows, own = self._units[number]
            by_size = own.sum(axis=1, keepdims=True) / left[rows].sum(axis=1, keepdims=True)
            share = (own + _EVEN_SHARE * by_size) / (left[rows] + _EVEN_SHARE)
            quotas[number] = [(own + (x[rows] - total[rows]) * share).ravel() for x in (low, high)]
        return quotas


def waves(sizes: Mapping[int, int], goals: Sequence[Goal]) -> Iterator[tuple[list[int], list[int]]]:
    """Each wave's parts, and those that are waiting. A wave takes half of them, and the largest
    part is last, since it is best able to make up for all the others."""
    waiting = sorted(sizes, key=sizes.__getitem__)
    is_one = not any(goal.spans_parts for goal in goals)
    while waiting:
        count = len(waiting) if is_one else (len(waiting) + 1) // 2
        yield waiting[:count], waiting
        waiting = waiting[count:]


def member_pairs(home: Ints, has_value: Flags, values: int) -> SwapTable:
    """A table of each household's first member who has a value by each further one who has."""
    members = np.flatnonzero(has_value)
    is_first = np.diff(home[members], prepend=-1) != 0
    first, other = members[is_first][np.cumsum(is_first) - 1][~is_first], members[~is_first]
    pair, code, zero = _whole(range(len(other))), _whole(range(values)), np.zeros(values**2)
    columns = [
        SwapColumn(_whole(carrier), pair, code, values - 1, stride)
        for carrier, stride in ((first, values), (other, 1))
    ]
    return SwapTable(columns, pair * 0, pair * 0, _whole(np.arange(values**2)), zero, zero, 1.0)


def sharing(pairs: SwapTable, value: Ints, shared: float, weight: float = 1.0) -> SwapTable:
    """Bounds that turn a share of the pairs that differ into pairs that agree. Each value stays as
    common among the pairs, or else a rare one would be driven to those who live alone."""
    now = pairs.units(value).reshape(len(pairs.columns[0].code), -1)
    agreeing = np.diag(now.sum(axis=0) + now.sum(axis=1)) / 2
    target = ((1 - shared) * now + shared * agreeing).ravel()
    return replace(pairs, low=target, high=target, weight=weight)
