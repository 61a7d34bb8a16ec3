"""How often each record is copied in each lowest area. Nothing here is dense in all of them.

1. Balance each block's records to its tables summed over the block, and to those of higher areas.
2. Spread them over the block's areas, by kind: records that the tables there do not tell apart.
3. Round that, which settles how many of each kind every area has.
4. Choose the records within each kind so that the higher areas' tables hold, and deal them out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popweave._constraints import Sums, Terms, add_rows
from popweave._from_sample._linked._blocks import Block, kinds_of
from popweave._from_sample._linked._controls import LIMIT, TOTAL, Control
from popweave._model import Floats, Ints, derived_seed, in_parallel, random_stream

_Result = TypeVar("_Result")
_TRACE = 1e-4  # Of its start, what a variable keeps so that rounding may still call on it.
_PATIENCE = 16  # Chains that the search tries for a missed cell; see cpp/core/fit/round.cpp.
_MORE_KINDS = 1.5  # How far a higher area's cells may multiply the kinds of step 2.
_LIMIT_ROUNDS = 3


def _meet(sums: Sums, control: Control, terms: Terms, rows: Ints, *, whole: bool) -> None:
    """A fractional value, which only a share has, may be rounded either way."""
    low, high = control.values, control.values
    if whole:
        low, high = np.floor(low + 1e-6), np.ceil(high - 1e-6)
    low, high = np.nan_to_num(low), np.nan_to_num(high, nan=np.inf)
    sums.bound(rows, terms, low, high, control.priority)


class _Spread:
    """Steps 2 and 3 for one block."""

    def __init__(
        self,
        block: Block,
        inner: list[Control],
        quotas: list[Control],
        weights: Floats,
        sizes: Floats,
    ) -> None:
        """``quotas`` are the block's parts of higher areas' tables, with one cell each.

        Step 4 can meet such a table only if it leaves a choice within the kinds. One that adds few
        kinds leaves little choice, and is cheap to meet here.
        """
        self._block, self._controls = block, inner
        self.kind = kinds_of([control.adds for control in inner], len(weights))
        most = _MORE_KINDS * (self.kind.max() + 1)
        for quota in sorted(quotas, key=lambda quota: -quota.priority[0, 0]):
            if (finer := kinds_of([self.kind, quota.adds], len(weights))).max() < most:
                self.kind = finer
                self._controls.append(quota)
        self._first = np.unique(self.kind, return_index=True)[1]
        known = sizes[~np.isnan(sizes)]
        parts = np.nan_to_num(sizes, nan=known.mean() if len(known) else 1).clip(min=0.5)
        start: Floats = np.outer(parts / parts.sum(), np.bincount(self.kind, weights))
        for total in (control for control in inner if control.priority.min() == TOTAL):
            is_empty = (total.values[total.rows, 0] == 0) & (total.rows >= 0)
            start[np.ix_(is_empty, total.adds[self._first, 0] > 0)] = 0
        sums = self._sums(whole=False)
        least, most = (np.bincount(self.kind, limit) for limit in block.limits)
        self.values, self._trace = sums.balance(start), _TRACE * start
        for _ in range(_LIMIT_ROUNDS):
            made = self.values.sum(axis=0).clip(min=1e-9)
            if np.abs(made.clip(least, most) - made).max() < 0.5:
                break
            # Balancing undoes a part of each correction, so the start takes them all.
            start *= (made.clip(least, most) / made).clip(1e-2, 1e2)
            self.values = sums.balance(start)

    def _sums(self, *, whole: bool) -> Sums:
        sums = Sums(len(self._first), patience=_PATIENCE, carries=False)
        for control in sorted(self._controls, key=lambda control: control.priority.max()):
            _meet(sums, control, Terms.of(control.adds[self._first]), control.rows, whole=whole)
        return sums

    def within_limits(self) -> Floats:
        """The values with the limits kept, and each area's total."""
        least, most = (np.bincount(self.kind, limit) for limit in self._block.limits)
        values, totals = self.values + self._trace * 1e-6, self.values.sum(axis=1)
        for _ in range(100):
            made = values.sum(axis=0).clip(min=1e-300)
            if np.allclose(made.clip(least, most), made, rtol=1e-7):
                break
            values = values * (made.clip(least, most) / made)
            values *= (totals / values.sum(axis=1).clip(min=1e-300))[:, None]
        return values

    def rounded(self, seed: int) -> Ints:
        sums = self._sums(whole=True)
        low, high = (np.bincount(self.kind, x)[None] * 1.0 for x in self._block.whole_limits)
        everywhere = np.zeros(len(self.values), dtype=np.intp)
        sums.bound(everywhere, Terms.one_each(np.arange(len(self._first))), low, high, LIMIT)
        return sums.round(np.maximum(self.within_limits(), self._trace), seed)


class Balance:
    """Steps 1 and 2 depend on no seed, and are done at once."""

    def __init__(
        self, blocks: list[Block], controls: Sequence[Control], sizes: Floats, threads: int
    ) -> None:
        self._blocks, self._threads = blocks, threads
        self._shape = len(sizes), len(controls[0].adds)
        numbers = np.arange(len(blocks))
        self._block = np.repeat(numbers, [len(block.donors) for block in blocks])
        self._donors = np.concatenate([block.donors for block in blocks])
        self._ends = np.cumsum([len(block.donors) for block in blocks])
        of_area = np.repeat(numbers, [block.areas.stop - block.areas.start for block in blocks])
        self._summed = [control.over(of_area) for control in controls]
        # Step 4 cannot change what a block has of the cells inside it, so those are left out.
        self._higher = [
            replace(summed, rows=np.where(summed.rows < len(control.values), summed.rows, -1))
            for control, summed in zip(controls, self._summed, strict=True)
        ]
        self._start = np.concatenate([block.start for block in blocks])
        sums = self._sums(self._summed, whole=False)
        self._weights = sums.balance(self._start[None], self._block)[0]
        self._weights = np.maximum(self._weights, self._start * _TRACE**2)
        quotas = [self._quotas(control) for control in self._higher]

        def spread(number: int) -> _Spread | None:
            block = blocks[number]
            inner = [_inside(c, block) for c in controls if np.ptp(c.rows[block.areas])]
            inner = [control for control in inner if control.values.size]
            if block.areas.stop - block.areas.start == 1:
                return None
            everywhere = np.zeros(block.areas.stop - block.areas.start, dtype=np.intp)
            own = [
                Control(
                    everywhere,
                    control.adds[block.donors, cell, None],
                    values[None, number, cell, None],
                    control.priority[None, control.rows[number], cell, None],
                )
                for control, values in zip(self._higher, quotas, strict=True)
                for cell in np.flatnonzero(~np.isnan(values[number]))
            ]
            return _Spread(block, inner, own, self._of(number, self._weights), sizes[block.areas])

        self._spreads = self._each_block(spread)

    def weights(self) -> sparse.csr_array:
        """Fractional copies by [lowest area, record]."""
        spread = [own.within_limits() if own else None for own in self._spreads]
        chosen, _ = self._within_kinds(spread)

        def weighted(number: int) -> sparse.csr_array:
            own, weights, values = self._spreads[number], self._of(number, chosen), spread[number]
            if own is not None and values is not None:
                shares = weights / np.bincount(own.kind, weights).clip(min=1e-300)[own.kind]
                weights = values[:, own.kind] * shares
            area, donor = np.nonzero((weights := np.atleast_2d(weights)) > 1e-9)
            return self._matrix(number, weights[area, donor], area, donor)

        return sparse.vstack(self._each_block(weighted), format="csr")

    def expected(self, adds: Ints) -> Floats:
        """What each lowest area will about have of columns by [record, column]."""
        parts = []
        for number, own in enumerate(self._spreads):
            weights = self._of(number, self._weights)
            amounts = adds[self._blocks[number].donors] * weights[:, None]
            if own is None:
                parts.append(amounts.sum(axis=0, keepdims=True))
                continue
            masses = np.bincount(own.kind, weights)
            means = add_rows(amounts, own.kind, len(masses)) / masses[:, None]
            parts.append(np.einsum("ak,kc->ac", own.values, means))
        return np.vstack(parts)

    def copies(self, seed: int) -> sparse.csr_array:
        """Whole copies by [lowest area, record]."""

        def rounded(number: int) -> Ints | None:
            own = self._spreads[number]
            return own.rounded(derived_seed(seed, "kinds", str(number))) if own else None

        spread = self._each_block(rounded)
        chosen, kinds = self._within_kinds(spread)
        sums = self._sums(self._higher, whole=True)
        kinds(sums)
        counts = sums.round(chosen[None], derived_seed(seed, "records"))[0]

        def dealt(number: int) -> sparse.csr_array:
            own, copies, by_kind = self._spreads[number], self._of(number, counts), spread[number]
            if own is None or by_kind is None:
                donor = np.flatnonzero(copies)
                return self._matrix(number, copies[donor], 0 * donor, donor)
            # A record's copies lie evenly among those of its kind, so that areas get unlike ones.
            donor = np.repeat(np.arange(len(copies)), copies)
            nth = np.arange(len(donor)) - (np.cumsum(copies) - copies)[donor]
            offset = random_stream(seed, "deal", str(number)).random(len(copies))
            donor = donor[np.argsort(own.kind[donor] + (nth + offset[donor]) / copies[donor])]
            area = np.repeat(np.tile(np.arange(len(by_kind)), by_kind.shape[1]), by_kind.T.ravel())
            return self._matrix(number, np.ones(len(donor), dtype=np.int64), area, donor)

        return sparse.vstack(self._each_block(dealt), format="csr")

    def _within_kinds(
        self, spread: Sequence[Floats | Ints | None]
    ) -> tuple[Floats, Callable[[Sums], None]]:
        """Step 4 in fractions, and a function that bounds sums to the same number of each kind."""
        kind, totals = np.full(len(self._donors), -1), np.zeros(0)
        for number, (own, values) in enumerate(zip(self._spreads, spread, strict=True)):
            if own is not None and values is not None:
                self._of(number, kind)[:] = len(totals) + own.kind
                totals = np.append(totals, values.sum(axis=0))
        bound = np.flatnonzero(kind >= 0)
        bound = bound[np.argsort(kind[bound], kind="stable")]

        def scaled(weights: Floats) -> Floats:
            weights = np.maximum(weights, _TRACE**2 * self._start)
            masses = np.bincount(kind[bound], weights[bound]).clip(min=1e-300)
            weights[bound] *= (totals / masses)[kind[bound]]
            return weights

        def kinds(sums: Sums) -> None:
            terms = Terms(kind[bound], bound, np.ones(len(bound), dtype=np.int32))
            sums.bound(np.zeros(1, dtype=np.intp), terms, totals[None], totals[None], 2 * TOTAL)

        if not len(bound):
            return self._weights, kinds
        sums = self._sums(self._higher, whole=False)
        kinds(sums)
        return scaled(sums.balance(scaled(self._weights)[None], self._block)[0]), kinds

    def _sums(self, controls: Sequence[Control], *, whole: bool) -> Sums:
        """Over every block's donors, laid end to end as the variables of one area."""
        sums, one = Sums(len(self._donors), patience=32, carries=False), np.zeros(1, dtype=np.intp)
        for control in sorted(controls, key=lambda control: control.priority.max()):
            rows = control.rows[self._block]
            inside = np.flatnonzero(rows >= 0)
            own = Terms.of(control.adds[self._donors[inside]])
            cell = rows[inside[own.variable]] * control.values.shape[1] + own.cell
            order = np.argsort(cell, kind="stable")
            terms = Terms(cell[order], inside[own.variable[order]], own.coefficient[order])
            values, priority = (x.reshape(1, -1) for x in (control.values, control.priority))
            _meet(sums, replace(control, values=values, priority=priority), terms, one, whole=whole)
        limits = (block.whole_limits if whole else block.limits for block in self._blocks)
        low, high = (np.concatenate(some)[None] for some in zip(*limits, strict=True))
        sums.bound(one, Terms.one_each(np.arange(len(self._donors))), low, high, LIMIT)
        return sums

    def _quotas(self, control: Control) -> Floats:
        """By [block, cell]: its whole part of the row's value, as step 1 shared that out."""
        amounts = control.adds[self._donors] * self._weights[:, None]
        made = add_rows(amounts, self._block, len(self._blocks))
        quotas = np.full(made.shape, np.nan)
        for row in np.unique(control.rows[control.rows >= 0]):
            own = control.rows == row
            shares = (np.abs(made[own]) + 1e-9) / (np.abs(made[own]) + 1e-9).sum(axis=0)
            parts = made[own] + shares * (control.values[row] - made[own].sum(axis=0))
            quotas[own] = np.diff(np.round(np.cumsum(parts, axis=0)), axis=0, prepend=0)
        return quotas

    def _of(self, number: int, by_variable: NDArray[Any]) -> NDArray[Any]:
        end = self._ends[number]
        return by_variable[end - len(self._blocks[number].donors) : end]

    def _matrix(
        self, number: int, data: Floats | Ints, area: Ints, donor: Ints
    ) -> sparse.csr_array:
        block = self._blocks[number]
        shape = block.areas.stop - block.areas.start, self._shape[1]
        return sparse.csr_array((data, (area, block.donors[donor])), shape=shape)

    def _each_block(self, work: Callable[[int], _Result]) -> list[_Result]:
        return list(in_parallel(work, range(len(self._blocks)), self._threads))


def _inside(control: Control, block: Block) -> Control:
    """A control with only the block's areas and donors, and the cells that have values there."""
    rows = control.rows[block.areas]
    used = np.unique(rows[rows >= 0])
    grid = np.ix_(used, cells := np.flatnonzero(~np.isnan(control.values[used]).all(axis=0)))
    rows = np.where(rows >= 0, np.searchsorted(used, rows), -1)
    adds = control.adds[np.ix_(block.donors, cells)]
    return Control(rows, adds, control.values[grid], control.priority[grid])
