"""What the drawing of one attribute depends on: the tables that bear on it, and who is alike."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popweave._attributes._columns import Classes, Grouping, Zones
from popweave._attributes._declared import Attribute, Declared
from popweave._attributes._lending import Loan
from popweave._attributes._levels import Levels
from popweave._attributes._space import Space
from popweave._constraints import Bounds, Cells, Margin, Reconciler, Settled, coarsened
from popweave._model import Flags, Floats, InputError, Ints


@dataclass(frozen=True, eq=False)
class Use:
    """A margin as it bears on one attribute. Its key is a class of each known column, and then a
    level of each column of the attribute. Attributes that come later are summed over."""

    at: int  # Among the run's margins.
    known: tuple[Classes, ...]
    carrying: tuple[str, ...]  # Such as activity, or husband_activity and wife_activity.
    is_last: bool  # It has no attribute that comes later.
    unit: str
    space: Space

    @property
    def shape(self) -> tuple[int, ...]:
        levels = (len(self.space.levels(column)) for column in self.carrying)
        return *(len(own.first) for own in self.known), *levels

    def _keys(self, carrying: Sequence[str]) -> Cells:
        axes = [(own.column, own.of_level) for own in self.known]
        axes += [(column, np.arange(len(self.space.levels(column)))) for column in carrying]
        key = np.zeros([1] * len(self.space.axes[self.unit]), dtype=np.intp)
        for (column, number), size in zip(axes, self.shape, strict=False):
            key = key * size + self.space.along(self.unit, column, number)
        return Cells.plain(key, math.prod(self.shape[: len(axes)]))

    def bounds(self, margin: Margin) -> Bounds | None:
        keys = self._keys(self.carrying)
        if not self.is_last:
            return coarsened(margin, keys)
        own, cell = Bounds.of(margin), np.zeros(keys.count, dtype=np.intp)
        key, cell_of = np.broadcast_arrays(keys.of_point, margin.cells.of_point)
        cell[key] = cell_of
        return Bounds(cell, own.is_listed, own.low, own.high, own.group)

    def settled(self, maker: str, zones: Zones, zone: Ints, key: Ints, counts: Ints) -> Settled:
        """The units that there are, from their zones and their keys in the known columns."""
        keys = self._keys(())
        units = np.bincount(zone * keys.count + key, counts, len(zones.nodes) * keys.count)
        by_zone: Floats = units.reshape(-1, keys.count).astype(np.float64)
        return Settled(maker, self.unit, keys, zones.nodes, zones.of_leaf, by_zone)


class Stage:
    """
    Attributes:
        own: the uses that count the attribute's own units, which the solver meets.
        across: those over several members, which swaps meet.
        alike: groups the units that no table of ``own`` tells apart.
        grouping: also by the columns whose associations a sample lends.
    """

    def __init__(
        self,
        attribute: Attribute,
        pending: Collection[str],
        declared: Declared,
        space: Space,
        tables: Reconciler,
        loan: Loan | None,
    ) -> None:
        """``pending`` are the attributes that have no values yet."""
        self.attribute, self.loan, self._space, self._tables = attribute, loan, space, tables
        self.levels: Levels = space.levels(attribute.name)
        columns = [declared.columns_of(margin.table) for margin in tables.margins]
        known = [[c for c in own if declared.carried(c) not in pending] for own in columns]
        carrying = [[c for c in own if declared.carried(c) == attribute.name] for own in columns]
        used = [at for at, own in enumerate(carrying) if own]
        own = [at for at in used if tables.margins[at].unit == attribute.unit]

        def use(at: int, classes: Iterable[Classes]) -> Use:
            is_last = len(known[at]) + len(carrying[at]) == len(columns[at])
            kept = tuple(some for some in classes if some.column in known[at])
            return Use(at, kept, tuple(carrying[at]), is_last, tables.margins[at].unit, space)

        names = dict.fromkeys([*attribute.conditions, *(c for at in own for c in known[at])])
        classes = tuple(self._classes(name, own) for name in names)
        self.alike = Grouping(attribute.unit, self._zones(own), classes)
        lent = loan.classes if loan else ()
        self.grouping = Grouping(attribute.unit, self.alike.zones, (*classes, *lent))
        if math.prod(self.grouping.shape) >= 2**62:
            raise InputError(f"the tables cross {attribute.name} with too many columns")
        self.own = [use(at, classes) for at in own]
        self.across = [
            use(at, [self._classes(name, [at]) for name in known[at]])
            for at in used
            if at not in own
        ]

    @cached_property
    def counted(self) -> list[Grouping]:
        """What must be counted before the attribute can be fitted."""
        across = (Grouping(use.unit, self._zones([use.at]), use.known) for use in self.across)
        return [self.grouping, *across]

    def applies(self, keys: Ints) -> Flags:
        """By group."""
        applies = np.ones(len(keys), dtype=np.bool_)
        for own, number in zip(self.alike.classes, self.grouping.unravel(keys)[1:], strict=False):
            if own.column in self.attribute.conditions:
                applies &= own.levels.within(self.attribute.conditions[own.column])[own.first][
                    number
                ]
        return applies

    def known_keys(self, use: Use, keys: Ints) -> Ints:
        """Each group's key in the known columns of one of the ``own`` uses."""
        key = np.zeros(len(keys), dtype=np.intp)
        for own, number in zip(self.alike.classes, self.grouping.unravel(keys)[1:], strict=False):
            if own in use.known:
                key = key * len(own.first) + number
        return key

    def _classes(self, column: str, used: Sequence[int]) -> Classes:
        levels = self._space.levels(column)
        marks: list[Ints] = [np.zeros((len(levels), 1), dtype=np.intp)]
        if column in self.attribute.conditions:
            marks.append(levels.within(self.attribute.conditions[column])[:, None] * 1)
        for margin in (self._tables.margins[at] for at in used):
            if column in (axes := self._space.axes[margin.unit]):
                for array in (margin.cells.of_point, np.asarray(margin.cells.possible) * 1):
                    if array.shape[axis := axes.index(column)] > 1:
                        marks.append(np.moveaxis(array, axis, 0).reshape(len(levels), -1))
        numbers: dict[bytes, int] = {}
        of_level = [numbers.setdefault(row.tobytes(), len(numbers)) for row in np.hstack(marks)]
        return Classes(column, levels, np.array(of_level))

    def _zones(self, used: Sequence[int]) -> Zones:
        tree, leaves = self._tables.tree, self._tables.leaves
        lowest = np.zeros(len(leaves), dtype=np.intp)
        for margin in (self._tables.margins[at] for at in used):
            lowest = np.maximum(lowest, np.append(margin.nodes, 0)[margin.rows(tree, leaves)])
        return Zones.under(lowest, tree, leaves)


def zone_rows(zones: Zones, margin: Margin, tables: Reconciler) -> Ints:
    """For each zone, the index of the margin's node above it, or -1."""
    rows = np.zeros(len(zones.nodes), dtype=np.intp)
    rows[zones.of_leaf] = margin.rows(tables.tree, tables.leaves)
    return rows
