"""Two ways of cutting the same units into cells, and the cells that they have in common.

Ages cut at 15 and 65, and ages cut at 5, 15 and 40, have the common cells 0-14 and 15+. Those are
the smallest that both can sum, so that is where two tables can be compared.
"""

from dataclasses import dataclass

import numpy as np

from popweave._core import fit as core
from popweave._model import Flags, Floats, Ints

_CACHED = 1 << 16  # Numbers.


@dataclass(frozen=True, eq=False)
class Cells:
    """The cell of each point. A point is one thing that a unit can be, such as a woman of 31.

    The first cells are those that a table lists. The others hold what it leaves out. They must be
    empty, except for the very last, of which the table says nothing.
    """

    of_point: Ints
    listed: int
    count: int
    possible: Flags | bool = True  # By point.

    @classmethod
    def plain(cls, of_point: Ints, count: int) -> "Cells":
        """Cells that are all listed."""
        return cls(of_point, count, count)


ONE_CELL = Cells.plain(np.zeros((), dtype=np.intp), 1)  # For a plain total.


@dataclass(frozen=True, eq=False)
class Common:
    """How one of two cuts makes up their common cells."""

    of_cell: Ints  # By listed cell.
    is_open: Flags  # By common cell: this cut says nothing of some of its points.

    def bounds(self, values: Floats | Ints) -> tuple[Floats, Floats]:
        """The least and the most units that values by [row, cell] allow in each common cell."""
        values, count = values[:, : len(self.of_cell)], len(self.is_open)
        low, is_open = add_columns(values, self.of_cell, count), self.is_open
        if (is_free := np.isnan(low)).any():
            low, is_open = (
                add_columns(np.nan_to_num(values * 1.0), self.of_cell, count),
                is_open | is_free,
            )
        return low, np.where(is_open, np.inf, low) if is_open.any() else low


def sum_terms(
    values: Floats | Ints, column: Ints, into: Ints, weight: Floats | Ints, count: int
) -> Floats:
    """By [row, ``count``]: each term adds one ``column`` of the values ``into`` a sum."""
    sums = np.zeros((len(values), count))
    terms = column.astype(np.int64), into.astype(np.int64), weight.astype(float)
    for own in _cached_rows(values):
        core.sum_terms(np.ascontiguousarray(values[own], float), *terms, sums[own])
    return sums


def add_columns(values: Floats | Ints, into: Ints, count: int) -> Floats:
    """Sum the columns that have the same number in ``into``."""
    into = np.broadcast_to(into, values.shape[1:])
    return sum_terms(values, np.arange(len(into)), into, np.ones(len(into)), count)


def weighted_columns(values: Floats | Ints, weights: Floats | Ints) -> Floats:
    """``values @ weights`` where most weights are zero, with no whole copy of them as floats."""
    column, into = np.nonzero(weights)
    return sum_terms(values, column, into, weights[column, into], weights.shape[1])


def add_rows(values: Floats | Ints, into: Ints, count: int) -> Floats:
    """Sum the rows that have the same number in ``into``, leaving out those with -1.

    If each row stays as it is, the result is no copy.
    """
    if len(into) == count and (into == np.arange(count)).all():
        return np.asarray(values, dtype=float)
    sums = np.zeros((count + 1, *values.shape[1:]))
    order = np.argsort(into, kind="stable")
    starts = np.flatnonzero(np.diff(into[order], prepend=-2))
    if len(starts) == len(into):
        sums[into] = values
    elif len(starts):
        ordered = values if (np.diff(into) >= 0).all() else values[order]
        sums[into[order[starts]]] = np.add.reduceat(ordered, starts, axis=0, dtype=float)
    return sums[:count]


def has_fractions(values: Floats) -> bool:
    return any((values[own] > np.floor(values[own])).any() for own in _cached_rows(values))


def _cached_rows(values: Floats | Ints) -> list[slice]:
    """Runs of rows that fit in the processor's cache."""
    step = max(_CACHED // max(values.shape[1], 1), 1)
    return [slice(first, first + step) for first in range(0, len(values), step)]


def connect(first: Ints, second: Ints, firsts: int, seconds: int) -> tuple[Ints, Ints, int]:
    """The connected components of a bipartite graph, for each node of either side."""
    label = np.arange(firsts + seconds)
    second = second + firsts
    while not np.array_equal(label[first], label[second]):
        np.minimum.at(label, first, label[second])
        np.minimum.at(label, second, label[first])
        label = label[label]
    found, number = np.unique(label, return_inverse=True)
    return number[:firsts], number[firsts:], len(found)


def paired_cells(one: Cells, other: Cells) -> tuple[Ints, Ints]:
    """The two cells of each point that is possible."""
    a, b, possible = np.broadcast_arrays(
        one.of_point, other.of_point, one.possible & other.possible
    )
    return a[possible], b[possible]


def common_cells(one: Cells, other: Cells) -> tuple[Common, Common]:
    a, b = paired_cells(one, other)
    in_a, in_b = a < one.listed, b < other.listed
    both = in_a & in_b
    of_a, of_b, count = connect(a[both], b[both], one.listed, other.listed)
    a_open, b_open = np.zeros((2, count), dtype=np.bool_)
    a_open[of_b[b[in_b & ~in_a & (a == one.count - 1)]]] = True
    b_open[of_a[a[in_a & ~in_b & (b == other.count - 1)]]] = True
    return Common(of_a, a_open), Common(of_b, b_open)
