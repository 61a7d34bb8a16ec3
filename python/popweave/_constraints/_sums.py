"""The way into the solver: whole numbers by area and variable that meet many sums at once."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from popweave._constraints._cells import Cells, add_rows, common_cells, paired_cells
from popweave._constraints._limits import Limits, Terms
from popweave._constraints._margins import Margin
from popweave._constraints._teams import Teams, clusters
from popweave._core import fit as core
from popweave._model import Flags, Floats, Ints, in_parallel, require_memory, round_evenly

_SHARE_PRIORITY = 1e-3  # Shares give way to any count.
_IN_TURN, _BALANCED, _RAKED = range(3)  # As `Raking` in cpp/core/fit/solve.hpp.
_BATCH = 120_000  # Variables that are solved in one call, so that they stay in the cache.
_FEWEST_BATCHES = 16  # If there are several, so that the threads end together.
_BYTES_A_TERM = 24  # In the core: as given, by row and by column.
_UNASKED_BYTES = 1 << 20
_RUN = 64  # Areas. A batch holds whole runs, within which the core carries remainders.

# Gives the start of some areas, by [area, variable]. It is told their indices and their own sums.
Start = Callable[[Ints, "Sums"], Floats]


class _Job(NamedTuple):
    start: Start
    numbers: Ints  # By area. With the seed, they decide its rounding.
    seed: int
    threads: int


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
        is_free = np.isnan(values)
        low, high = np.where(is_free, 0, values), np.where(is_free, np.inf, values)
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
    is_silent = np.isnan(margin.values[:, margin.cells.listed + group]) & (low == 0)
    high = np.where(is_silent, np.inf, high)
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
        self._limits: list[Limits] = []

    def meet(self, rows: Ints, bounds: Bounds, priority: float, terms: Terms | None = None) -> None:
        """Meet a margin. Without ``terms``, the variables are its keys."""
        terms = terms or Terms.one_each(bounds.cell)
        self.bound(rows, terms, bounds.low, bounds.high, priority, bounds.group)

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
        if group is not None:
            priority = _SHARE_PRIORITY * np.minimum(priority, 1)
        priorities = np.broadcast_to(np.clip(priority, 1e-7, 1e14), low.shape)
        if low.size:
            self._limits = [*self._limits, Limits(rows, terms, low, high, priorities, group)]

    def after(self, lesser: "Sums") -> "Sums":
        """These sums, with others that give way to them all."""
        return self._having([*lesser._limits, *self._limits])

    def touched(self, areas: Ints) -> Flags:
        """Which variables of some areas, by [area, variable], are in any sum of counts."""
        touched = np.zeros((len(areas), self._variables), dtype=np.bool_)
        for own in self._limits:
            if own.group is None:
                touched |= own.within(areas).touched(self._variables)
        return touched

    def rake(self, start: Floats) -> Floats:
        """Scale the values until the sums hold."""
        return self.in_batches(lambda own, _: start[own], len(start), 1, float)

    def solve(
        self, start: Floats, threads: int = 1, *, areas: Ints | None = None, seed: int = 0
    ) -> Ints:
        """Rake the values and round them without bias, so that the sums hold as far as they can.

        An area's rounding depends on the seed and on its number among ``areas``.
        """
        numbers = np.arange(len(start)) if areas is None else areas
        if start.shape[1] == self._variables:
            return self._all(lambda own, _: start[own], numbers, seed, threads, np.int64)
        return self._call(start, True, numbers, seed, threads).astype(np.int64)

    def in_batches(self, start: Start, areas: int, threads: int, dtype: DTypeLike) -> NDArray[Any]:
        """Solve or, for a ``dtype`` of floats, rake. Only a few areas' starts are held at once."""
        return self._all(start, np.arange(areas), 0, threads, dtype)

    def balance(self, start: Floats, areas: Ints | None = None) -> Floats:
        """Rake so that sums which conflict give way by their priority.

        It heeds sums with equal bounds, and bounds on a single variable. With one rising number in
        ``areas`` for each variable, the variables of one area need not be equally many.
        """
        areas = np.arange(len(start)) if areas is None else areas
        return self._call(start, False, areas, 0, 1, _BALANCED)

    def round(self, balanced: Floats, seed: int) -> Ints:
        """Round values that are balanced already, so that the sums hold as far as they can."""
        areas = np.arange(len(balanced))
        return self._call(balanced, True, areas, seed, 1, _RAKED).astype(np.int64)

    def _require_room(self, areas: int, needed: int) -> None:
        if needed > _UNASKED_BYTES:
            where = f" in each of {areas:,} areas" * (areas > 1)
            require_memory(f"solving for {self._variables:,} unknowns{where}", needed)

    def _having(self, limits: list[Limits]) -> "Sums":
        sums = copy(self)
        sums._limits = limits
        return sums

    def _all(
        self, start: Start, numbers: Ints, seed: int, threads: int, dtype: DTypeLike
    ) -> NDArray[Any]:
        # The callers hold the result about three times: as a start, as solved and as built.
        self._require_room(
            len(numbers), 3 * np.dtype(dtype).itemsize * self._variables * len(numbers)
        )
        result = np.empty((len(numbers), self._variables), dtype)
        teams = Teams.of(self._limits, len(numbers))
        job = _Job(start, numbers, seed, threads)
        if teams:
            self._deal(job, teams, result)
            return result
        for own, values in self._solved(job, np.arange(len(numbers)), result.dtype.kind != "f"):
            result[own] = values
        return result

    def _solved(self, job: _Job, areas: Ints, whole: bool) -> Iterator[tuple[Ints, Floats]]:
        """Each batch of some areas, and its values."""
        batches = self._batches(areas)
        threads = job.threads if len(batches) == 1 else 1

        def solved(own: Ints) -> tuple[Ints, Floats]:
            part = self._having([limits.within(own) for limits in self._limits])
            return own, part._call(job.start(own, part), whole, job.numbers[own], job.seed, threads)

        return in_parallel(solved, batches, job.threads)

    def _deal(self, job: _Job, teams: Teams, result: NDArray[Any]) -> None:
        """Fill the result, with a quota for each team in place of the wide sums."""
        whole, (start, numbers, seed, threads) = result.dtype.kind != "f", job
        merged = np.zeros((len(teams.first), self._variables))
        for own, values in self._having(teams.narrow)._solved(job, np.arange(len(result)), False):
            some, team = np.unique(teams.of_area[own], return_inverse=True)
            merged[some] += add_rows(values, team, len(some))
        pilot, dtype = self._having(teams.merged()), np.int64 if whole else float
        held = pilot._all(lambda own, _: merged[own], numbers[teams.first], seed, threads, dtype)
        dealt = teams.with_quotas(held)

        # Some teams wait, and are then given what the others have left of the wide counts.
        owed = teams.wide_counts()
        waits = teams.waits[teams.of_area] & whole & bool(owed)
        waits &= waits.mean() < 0.5
        order = np.argsort(teams.of_area, kind="stable")
        for own, values in self._having(dealt)._solved(job, order[~waits[order]], whole):
            result[own] = values
            owed = {at: limits.less(own, values) for at, limits in owed.items()}
        if len(rest := np.flatnonzero(waits)):
            last = self._having([owed.get(at, own).within(rest) for at, own in enumerate(dealt)])
            result[rest] = last._all(
                lambda own, sums: start(rest[own], sums), numbers[rest], seed, threads, result.dtype
            )

    def _batches(self, areas: Ints) -> list[Ints]:
        """The areas in their order, cut where no sum joins them."""
        size = max(_BATCH // self._variables // _RUN, 1) * _RUN
        if len(areas) <= size:
            return [areas] if len(areas) else []
        size = min(size, -(-len(areas) // (_FEWEST_BATCHES * _RUN)) * _RUN)
        cluster = clusters([replace(own, rows=own.rows[areas]) for own in self._limits], len(areas))
        batch = np.searchsorted(cluster, cluster) // size
        return np.split(areas, np.flatnonzero(np.diff(batch)) + 1)

    def _call(
        self,
        start: Floats,
        whole: bool,
        areas: Ints,
        seed: int,
        threads: int,
        raking: int = _IN_TURN,
    ) -> Floats:
        if not self._limits:
            return round_evenly(start) if whole else start
        terms = sum(len(own.terms.cell) * len(own.rows) for own in self._limits)
        self._require_room(
            len(start), _BYTES_A_TERM * terms * int(np.count_nonzero(start)) // start.size
        )
        tables = [own.packed() for own in self._limits]
        options = whole, areas.astype(np.int64), seed, threads, *self._options
        return core.solve(start.ravel(), tables, *options, raking).reshape(start.shape)
