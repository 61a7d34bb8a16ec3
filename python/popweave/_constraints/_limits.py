"""One table's bounds on the solver's variables, and what they become for some of the areas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popweave._constraints._cells import add_rows, sum_terms
from popweave._model import Flags, Floats, Ints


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


@dataclass(frozen=True, eq=False)
class Limits:
    """Bounds by [row, cell]. ``rows`` gives each area's row, or -1."""

    rows: Ints
    terms: Terms
    low: Floats
    high: Floats
    priority: Floats
    group: Ints | None  # By cell, for shares.

    def within(self, areas: Ints) -> "Limits":
        """For some areas alone, with only the rows that they have."""
        used, rows = np.unique(np.append(-1, self.rows[areas]), return_inverse=True)
        is_run = len(used) > 1 and used[-1] - used[1] == len(used) - 2  # A slice copies nothing.
        kept = slice(used[1], used[-1] + 1) if is_run else used[1:]
        low, high, priority = (own[kept] for own in (self.low, self.high, self.priority))
        return Limits(rows[1:] - 1, self.terms, low, high, priority, self.group)

    def only(self, is_kept: Flags) -> "Limits":
        """With only some of its rows."""
        return replace(self, rows=np.where(np.append(is_kept, False)[self.rows], self.rows, -1))

    def extents(self) -> tuple[Ints, Ints]:
        """Each row's first and last area."""
        areas = np.flatnonzero(self.rows >= 0)
        first, last = np.full(len(self.low), len(self.rows)), np.full(len(self.low), -1)
        first[self.rows[areas[::-1]]], last[self.rows[areas]] = areas[::-1], areas
        return first, last

    def cell_sums(self, values: Floats | Ints) -> Floats:
        """From values by [area, variable], to their sums by [area, cell]."""
        terms = self.terms
        return sum_terms(values, terms.variable, terms.cell, terms.coefficient, self.low.shape[1])

    def touched(self, variables: int) -> Flags:
        """Which variables, by [area, variable], are in a sum that it bounds."""
        binds = np.vstack([(self.low > 0) | (self.high < np.inf), np.zeros(self.low.shape[1])])
        terms, ones = self.terms, np.ones(len(self.terms.cell))
        return (sum_terms(binds, terms.cell, terms.variable, ones, variables) > 0)[self.rows]

    def less(self, areas: Ints, values: Floats | Ints) -> "Limits":
        """The counts that are left for the other areas, once these have their values."""
        held = add_rows(self.cell_sums(values), self.rows[areas], len(self.low))
        least = -np.inf if (self.terms.coefficient < 0).any() else 0
        low, high = (np.maximum(own - held, least) for own in (self.low, self.high))
        return replace(self, low=low, high=high)

    def packed(self) -> tuple[Any, ...]:
        """As cpp/core/fit/tables.hpp takes it."""
        whole = self.rows, self.terms.cell, self.terms.variable, self.terms.coefficient
        return (
            *(np.ascontiguousarray(own, np.int64) for own in whole),
            self.low.shape[1],
            *(np.ascontiguousarray(own, float) for own in (self.low, self.high, self.priority)),
            np.ascontiguousarray([] if self.group is None else self.group, np.int64),
        )
