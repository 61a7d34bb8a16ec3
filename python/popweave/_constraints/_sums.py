"""The way into the solver: whole numbers by area and variable that meet many sums at once."""

from dataclasses import dataclass

import numpy as np

from popweave._constraints._cells import Cells, common_cells, paired_cells
from popweave._constraints._locate import ranges
from popweave._constraints._margins import Margin
from popweave._core import fit as core
from popweave._model import Flags, Floats, Ints, round_evenly

_SHARE_PRIORITY = 1e-3  # Shares give way to any count.
_IN_TURN, _BALANCED, _RAKED = range(3)  # As `Raking` in cpp/core/fit/solve.hpp.


@dataclass(frozen=True)
class Terms:
    """Which of an area's variables add to which cell, and how many times. Cells rise."""

    cell: Ints
    variable: Ints
    coefficient: Ints

    @classmethod
    def of(cls, matrix: Ints | Floats) -> "Terms":
        """From coefficients by [variable, cell]."""
        cell, variable = np.nonzero(matrix.T)
        return cls(cell, variable, matrix[variable, cell].astype(np.int32))

    @classmethod
    def one_each(cls, cell: Ints) -> "Terms":
        """From the cell of each variable."""
        variable = np.argsort(cell, kind="stable")
        return cls(cell[variable], variable, np.ones(len(cell), dtype=np.int32))


@dataclass(frozen=True)
class Bounds:
    """The least and the most units that a margin allows in some cells, as [node, cell]."""

    cell: Ints  # By key, such as a kind of household.
    is_listed: Flags  # By cell: the table lists some of it.
    low: Floats
    high: Floats
    group: Ints | None  # By cell, for shares.

    @classmethod
    def of(cls, margin: Margin) -> "Bounds":
        """In the margin's own cells, with its points as the keys."""
        cells, values = margin.cells, margin.values
        low, high = np.nan_to_num(values), np.nan_to_num(values, nan=np.inf)
        group = None if margin.is_count else margin.group
        return cls(cells.of_point.ravel(), np.arange(cells.count) < cells.listed, low, high, group)


def coarsened(margin: Margin, keys: Cells) -> Bounds | None:
    """What a margin says in the cells that it has in common with some keys.

    None if its shares hold within groups that the keys cannot tell apart.
    """
    own, theirs = common_cells(margin.cells, keys)
    low, high = own.bounds(margin.values)
    is_listed = np.bincount(own.of_cell, minlength=low.shape[1]) > 0
    if margin.is_count:
        return Bounds(theirs.of_cell, is_listed, low, high, None)
    cell, key = paired_cells(margin.cells, keys)
    spoken = cell < margin.cells.count - 1
    common, found = theirs.of_cell[key[spoken]], margin.group[cell[spoken]]
    group = np.full(len(theirs.is_open), -1)
    group[common] = found
    if not np.array_equal(group[common], found):
        return None
    high[np.isnan(margin.values[:, margin.cells.listed + group]) & (low == 0)] = np.inf
    return Bounds(theirs.of_cell, is_listed, low, high, group)


class Sums:
    """Bounds on sums of variables by [area, variable]. Add them in rising priority.

    Everywhere, ``rows`` gives each area's row of the bounds, or -1. Areas of one row are summed.
    cpp/core/fit/solve.hpp explains the options.
    """

    def __init__(
        self, variables: int, *, scales: bool = False, patience: int = 5_000, carries: bool = True
    ) -> None:
        self._variables, self._options = variables, (scales, patience, carries)
        self._pieces: list[tuple[Ints, Ints, Ints, Floats, Floats, Ints, Floats]] = []
        self._groups = 0

    def meet(self, rows: Ints, bounds: Bounds, priority: float, terms: Terms | None = None) -> None:
        """Meet a margin. Without ``terms``, the variables are its keys."""
        used = np.unique(rows[rows >= 0])
        rows = np.where(rows >= 0, np.searchsorted(used, rows), -1)
        terms = terms or Terms.one_each(bounds.cell)
        self.bound(rows, terms, bounds.low[used], bounds.high[used], priority, bounds.group)

    def bound(
        self,
        rows: Ints,
        terms: Terms,
        low: Floats,
        high: Floats,
        priority: float | Floats,
        group: Ints | None = None,
    ) -> None:
        """Hold sums by [row, cell] within bounds or, in each ``group``, in their proportions."""
        if group is None:
            row, cell = np.nonzero((low > 0) | (high < np.inf))
            number = np.full(len(row), -1)
        else:
            order, groups = np.argsort(group, kind="stable"), int(group.max()) + 1
            row, at = np.nonzero((low == high)[:, order] & (group[order] >= 0))
            cell, priority = order[at], _SHARE_PRIORITY * np.minimum(priority, 1)
            number = self._groups + row * groups + group[cell]
            self._groups += len(low) * groups
        areas = np.flatnonzero(rows >= 0)
        areas = areas[np.argsort(rows[areas], kind="stable")]
        first_area, end_area = np.searchsorted(rows[areas], [row, row + 1])
        # A run is one sum's terms in one area.
        run_sum, run_area = ranges(first_area, end_area - first_area)
        first_term, end_term = np.searchsorted(terms.cell, [cell, cell + 1])
        run, term = ranges(first_term[run_sum], (end_term - first_term)[run_sum])
        variable = (areas[run_area] * self._variables)[run] + terms.variable[term]
        length = (end_area - first_area) * (end_term - first_term)
        priorities = np.broadcast_to(np.clip(priority, 1e-7, 1e14), low.shape)[row, cell]
        terms_of_sums = length, variable.astype(np.int32), terms.coefficient[term]
        bounds = low[row, cell], high[row, cell]
        self._pieces.append((*terms_of_sums, *bounds, number.astype(np.int32), priorities))

    def touched(self, areas: int) -> Flags:
        """Which variables, by [area, variable], are in any sum that is not of shares."""
        touched = np.zeros(areas * self._variables, dtype=np.bool_)
        for _, variable, _, _, _, group, _ in self._pieces:
            if len(group) and group[0] < 0:
                touched[variable] = True
        return touched.reshape(areas, -1)

    def rake(self, start: Floats, threads: int = 1) -> Floats:
        """Scale the values until the sums hold."""
        return self._solve(start, False, np.arange(len(start)), 0, threads)

    def solve(
        self, start: Floats, threads: int = 1, *, areas: Ints | None = None, seed: int = 0
    ) -> Ints:
        """Rake the values and round them without bias, so that the sums hold as far as they can.

        An area's rounding depends on the seed and on its number among ``areas``.
        """
        areas = np.arange(len(start)) if areas is None else areas
        return self._solve(start, True, areas, seed, threads).astype(np.int64)

    def balance(self, start: Floats, areas: Ints | None = None) -> Floats:
        """Rake so that sums which conflict give way by their priority.

        It heeds sums with equal bounds, and bounds on a single variable. With one rising number in
        ``areas`` for each variable, the variables of one area need not be equally many.
        """
        areas = np.arange(len(start)) if areas is None else areas
        return self._solve(start, False, areas, 0, 1, _BALANCED)

    def round(self, balanced: Floats, seed: int) -> Ints:
        """Round values that are balanced already, so that the sums hold as far as they can."""
        areas = np.arange(len(balanced))
        return self._solve(balanced, True, areas, seed, 1, _RAKED).astype(np.int64)

    def _solve(
        self,
        start: Floats,
        whole: bool,
        areas: Ints,
        seed: int,
        threads: int,
        raking: int = _IN_TURN,
    ) -> Floats:
        if not self._pieces:
            return round_evenly(start) if whole else start
        length, variable, coefficient, low, high, group, priority = (
            np.concatenate(column) for column in zip(*self._pieces, strict=True)
        )
        rows = np.append(0, np.cumsum(length)), variable, coefficient, low, high, group, priority
        options = whole, areas.astype(np.int64), seed, threads, *self._options
        return core.solve(start.ravel(), *rows, *options, raking).reshape(start.shape)
