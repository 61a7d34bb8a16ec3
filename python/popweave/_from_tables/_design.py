"""Compiles the kinds, the priors and the tables that swaps must meet into lookups for the core."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from popweave._constraints import Cells, Margin, coarsened
from popweave._from_tables._cohorts import is_cohort_table
from popweave._from_tables._kinds import Kinds
from popweave._from_tables._points import Points, member_ages
from popweave._from_tables._records import ANY_ERROR, UNITS, Design, Lookup, Prior, Rows
from popweave._from_tables._roster import is_personal
from popweave._from_tables._rules import ADULT, relation_prior
from popweave._model import AGES, Flags, Floats, Ints
from popweave.study import MEMBERS

_GUIDE_WEIGHT = 3


def is_in_frame(margin: Margin) -> bool:
    """Whether the margin depends on the kinds of household alone."""
    if margin.unit == "households":
        return not margin.has("head_", MEMBERS)
    return not is_personal(margin) if margin.unit == "persons" else not margin.table.columns


@dataclass(frozen=True, eq=False)
class Searched:
    """A margin that the start and the swaps must meet."""

    margin: Margin
    forbidden: Flags  # By cell: the plausibility rules allow nothing in it.
    is_guide: bool = False  # It only repeats sums of another.

    @classmethod
    def of(cls, margin: Margin, points: Points, positions: Prior) -> "Searched":
        return cls(margin, _forbidden(margin, points, positions))

    @property
    def cells(self) -> int:
        return self.margin.cells.count

    @property
    def is_modelled(self) -> bool:
        return self.margin.unit not in ("households", "siblings")


@dataclass(frozen=True)
class Goal:
    """What one table asks of some areas."""

    table: Searched
    target: Floats
    factor: Floats
    final: Ints | int = ANY_ERROR


def searched_tables(
    points: Points, positions: Prior, margins: Sequence[Margin], in_roster: list[Margin]
) -> list[Searched]:
    """The margins that neither the frame nor the roster has met, and the guides to some."""
    left = [margin for margin in margins if not is_in_frame(margin) and margin not in in_roster]
    guides = [guide for margin in margins if (guide := _guide(margin))]
    return [Searched.of(margin, points, positions) for margin in left] + [
        Searched(guide, np.zeros(guide.cells.count, dtype=np.bool_), True) for guide in guides
    ]


def compile_design(
    points: Points, positions: Prior, margins: Sequence[Margin], searched: Sequence[Searched]
) -> Design:
    tables = [_lookup(table.margin, points) for table in searched]
    counts_parents = any(m.is_count and m.unit in ("fathers", "mothers") for m in margins)
    return design_of(points.kinds, positions, tables, counts_parents=counts_parents)


def design_of(
    kinds: Kinds, positions: Prior, tables: list[Lookup], *, counts_parents: bool
) -> Design:
    counted = kinds.counts_generations
    shapes = [
        (kind.size, kind.generations * counted, kind.family_type == "collective", is_open)
        for kind, is_open in zip(kinds.kinds, kinds.is_open, strict=True)
    ]
    relations = relation_prior(kinds.priors)
    return Design(np.array(shapes), kinds.slots, positions, relations, tables, counts_parents)


def _guide(margin: Margin) -> Margin | None:
    """A count of birth cohorts, summed by the child's age.

    Only an exchange of roles, a child for a parent, changes these sums. Such swaps are rare, and
    a residual that is spread thinly over many cells would not call for them.
    """
    if not (margin.is_count and is_cohort_table(margin.table)):
        return None
    found = coarsened(margin, Cells.plain(np.arange(AGES), AGES))
    assert found is not None
    values = np.where(found.low == found.high, found.low, np.nan)
    if np.count_nonzero(~np.isnan(values).all(axis=0)) < 2:
        return None
    return replace(
        margin,
        table=replace(margin.table, weight=_GUIDE_WEIGHT * margin.table.weight),
        cells=Cells.plain(np.broadcast_to(found.cell, (AGES, AGES)), values.shape[1]),
        group=np.zeros(values.shape[1], dtype=np.intp),
        values=values,
    )


def _lookup(margin: Margin, points: Points) -> Lookup:
    cell, unit = margin.cells.of_point, UNITS.index(margin.unit)
    none = np.zeros(0, dtype=np.int32)
    if margin.unit != "households":
        return Lookup(unit, margin.cells.count, cell.astype(np.int32), none, none, [])
    strides = [int(np.prod(cell.shape[axis + 1 :])) for axis in range(cell.ndim)]
    bands = [
        (*member_ages(column), cap, stride)
        for (column, cap), stride in zip(points.caps.items(), strides[2:], strict=True)
        if column in margin.table.columns
    ]
    by_kind = np.arange(len(cell)) * strides[0]
    by_head = points.head_class * strides[1] * (cell.shape[1] > 1)
    return Lookup(unit, margin.cells.count, cell.astype(np.int32), by_kind, by_head, bands)


def _forbidden(margin: Margin, points: Points, positions: Prior) -> Flags:
    if margin.unit == "households":
        is_adult = np.bincount(points.head_class, np.arange(2 * AGES) % AGES >= ADULT) > 0
        allowed = points.along(1, is_adult | (not margin.has("head_age")))
    elif margin.unit == "persons":
        allowed = positions.breach == 0
    else:
        allowed = relation_prior(points.kinds.priors).breach[UNITS.index(margin.unit)] == 0
    cell, allowed = np.broadcast_arrays(margin.cells.of_point, allowed & margin.cells.possible)
    forbidden: Flags = np.bincount(cell[allowed], minlength=margin.cells.count) == 0
    return forbidden


def lay_rows(goals: Sequence[Goal]) -> tuple[Rows, Ints]:
    """The cells of some goals end to end, and the first row of each."""
    firsts = np.cumsum([0, *(goal.table.cells for goal in goals)])
    size = int(firsts[-1])
    rows = Rows(
        np.empty(size),
        np.empty(size, dtype=np.int32),
        np.empty(size, dtype=np.float32),
        np.empty(size, dtype=np.float32),
        np.empty(size, dtype=np.bool_),
        np.empty(size, dtype=np.uint8),
    )
    for goal, first in zip(goals, firsts, strict=False):
        margin, own = goal.table.margin, slice(first, first + goal.table.cells)
        rows.target[own] = goal.target
        rows.group[own] = -1 if margin.is_count else first + margin.group
        rows.factor[own] = goal.factor
        rows.weight[own] = margin.table.weight
        rows.excused[own] = goal.table.forbidden & (goal.target > 0) & margin.table.is_count
        rows.final[own] = goal.final
    return rows, firsts[:-1]
