"""Whole numbers by area that meet many sums at once: exact integer apportionment."""

from dataclasses import dataclass

import numpy as np

from popweave._core import synthesis as core
from popweave._from_tables._margins import Margin
from popweave._from_tables._parts import Cells, Side, paired_cells, shared_parts
from popweave._from_tables._records import Flags, Floats, Ints


@dataclass(frozen=True)
class Terms:
    """Which of an area's variables add to which part, and how many times."""

    part: Ints
    variable: Ints
    coefficient: Ints

    @classmethod
    def of(cls, matrix: Ints | Floats) -> "Terms":
        """From coefficients by [variable, part]."""
        part, variable = np.nonzero(matrix.T)
        return cls(part, variable, matrix[variable, part].astype(np.int32))

    @classmethod
    def one_each(cls, part: Ints) -> "Terms":
        variable = np.argsort(part, kind="stable")
        return cls(part[variable], variable, np.ones(len(part), dtype=np.int32))


class Sums:
    """Bounds on sums of variables by [area, variable]. Later bounds have the last word."""

    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._pieces: list[tuple[Ints, Ints, Ints, Floats, Floats, Ints, Floats]] = []
        self._groups = 0

    def bound(self, rows: Ints, terms: Terms, low: Floats, high: Floats, priority: float) -> None:
        """Hold sums by [row, part] within bounds; ``rows`` gives each area's row, or -1."""
        row, part = np.nonzero((low > 0) | (high < np.inf))
        none = np.full(len(row), -1)
        self._add(rows, terms, row, part, low[row, part], high[row, part], none, priority)

    def share(self, rows: Ints, terms: Terms, low: Floats, high: Floats, group: Ints) -> None:
        """Keep the parts of each group in the proportions of their bounds, where those agree."""
        order = np.argsort(group, kind="stable")
        row, at = np.nonzero((low == high)[:, order] & (group[order] >= 0))
        part, groups = order[at], int(group.max()) + 1
        number = self._groups + row * groups + group[part]
        self._groups += len(low) * groups
        self._add(rows, terms, row, part, low[row, part], high[row, part], number, 0)

    def _add(
        self,
        rows: Ints,
        terms: Terms,
        row: Ints,
        part: Ints,
        low: Floats,
        high: Floats,
        group: Ints,
        priority: float,
    ) -> None:
        areas = np.flatnonzero(rows >= 0)
        areas = areas[np.argsort(rows[areas], kind="stable")]
        first_area, end_area = np.searchsorted(rows[areas], [row, row + 1])
        # A run is one sum's terms in one area.
        run_sum, run_area = _ranges(first_area, end_area - first_area)
        first_term, end_term = np.searchsorted(terms.part, [part, part + 1])
        run, term = _ranges(first_term[run_sum], (end_term - first_term)[run_sum])
        variable = (areas[run_area] * self._variables)[run] + terms.variable[term]
        length = (end_area - first_area) * (end_term - first_term)
        priorities = np.full(len(low), float(priority))
        self._pieces.append(
            (
                length,
                variable.astype(np.int32),
                terms.coefficient[term],
                low,
                high,
                group,
                priorities,
            )
        )

    def touched(self, areas: int) -> Flags:
        """Which variables, by [area, variable], are in any sum that is not of shares."""
        touched = np.zeros(areas * self._variables, dtype=np.bool_)
        for _, variable, _, _, _, group, _ in self._pieces:
            if len(group) and group[0] < 0:
                touched[variable] = True
        return touched.reshape(areas, -1)

    def rake(self, start: Floats) -> Floats:
        """Scale the values until the sums hold."""
        return self._solve(start, whole=False)

    def solve(self, start: Floats) -> Ints:
        """Rake the values and round them, so that the sums hold as far as they can."""
        return self._solve(start, whole=True).astype(np.int64)

    def _solve(self, start: Floats, *, whole: bool) -> Floats:
        if not self._pieces:
            return np.round(start) if whole else start
        length, variable, coefficient, low, high, group, priority = (
            np.concatenate(column) for column in zip(*self._pieces, strict=True)
        )
        row_start = np.concatenate([[0], np.cumsum(length)])
        values = core.apportion(
            start.ravel(),
            row_start,
            variable,
            coefficient,
            low,
            high,
            group.astype(np.int32),
            priority,
            whole,
        )
        return values.reshape(start.shape)


def _ranges(first: Ints, length: Ints) -> tuple[Ints, Ints]:
    """Ranges laid end to end: which range each entry is from, and its value."""
    which = np.repeat(np.arange(len(first)), length)
    return which, np.arange(len(which)) + (first - np.cumsum(length) + length)[which]


@dataclass(frozen=True)
class Projection:
    """What a margin says about some coarser keys, such as kinds."""

    part: Ints  # By key.
    is_listed: Flags  # By part: it has a listed cell.
    low: Floats  # [node, part]
    high: Floats
    group: Ints | None  # By part, for shares.

    def enter(self, sums: Sums, rows: Ints, terms: Terms, priority: float) -> None:
        if self.group is None:
            sums.bound(rows, terms, self.low, self.high, priority)
        else:
            sums.share(rows, terms, self.low, self.high, self.group)


def project(margin: Margin, keys: Cells) -> Projection | None:
    """None if the margin's shares hold within groups that the keys cannot tell apart."""
    own, theirs = shared_parts(margin.cells, keys)
    low, high = own.bounds(margin.values)
    is_listed = np.bincount(own.part, minlength=low.shape[1]) > 0
    if margin.is_count:
        return Projection(theirs.part, is_listed, low, high, None)
    group = _part_groups(margin, keys, theirs)
    if group is None:
        return None
    high[np.isnan(margin.values[:, margin.cells.listed + group]) & (low == 0)] = np.inf
    return Projection(theirs.part, is_listed, low, high, group)


def _part_groups(margin: Margin, keys: Cells, theirs: Side) -> Ints | None:
    cell, key = paired_cells(margin.cells, keys)
    spoken = cell < margin.cells.count - 1
    part, found = theirs.part[key[spoken]], margin.group[cell[spoken]]
    group = np.full(len(theirs.is_open), -1)
    group[part] = found
    return group if np.array_equal(group[part], found) else None
