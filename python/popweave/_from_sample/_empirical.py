"""The default method: the sample's empirical copula, bent to each area's margins.

Raking changes the margins of the sample's joint distribution and keeps its odds ratios, which are
what a copula is for discrete and unordered data (Geenens, 2020). Its zeros stay zeros. The raked
counts are made whole, and each unit is then a copy of a record of its kind.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popweave._core import copula as core
from popweave._from_sample._kinds import Kinds
from popweave._from_sample._margins import Margin, apportion_in_groups
from popweave._from_sample._sample import Sample
from popweave._model import random_stream

# The weight of the whole sample beside a sample area's own. It matters only where an area's
# tables ask for what its own records lack.
_BORROWED = 1e-4
_COUNT_COST = 1 << 14  # What missing a count by one costs, where missing a share costs 1.


@dataclass(frozen=True)
class Drawn:
    donors: NDArray[np.intp]  # Of each unit, area after area.
    unmet: list[tuple[Margin, NDArray[np.int64], list[str]]]  # Its rows, and the rival tables.


class EmpiricalCopula:
    """Draws the units of lowest areas from weighted donors."""

    def __init__(self, donors: Sample, margins: list[Margin]) -> None:
        self._donors = donors
        self._margins = margins
        self._kinds = Kinds(donors.records, margins)
        self._by_kind = np.argsort(self._kinds.of_row, kind="stable")
        self._keys = self._key(self._kinds.of_row, donors.nodes)[self._by_kind]
        # Each kind weighs 1, so that a light kind is not lost in the running sum.
        masses = np.bincount(self._kinds.of_row, donors.weights)
        relative = (donors.weights / masses[self._kinds.of_row])[self._by_kind]
        self._cumulative = np.append(0, np.cumsum(relative))
        self._overall = masses / masses.sum()

    def draw(
        self,
        leaves: NDArray[np.intp],
        totals: NDArray[np.int64],
        *,
        seed: int,
        threads: int,
        advance: Callable[[float], None],
    ) -> Drawn:
        def work(block: tuple[slice, list[Margin]]) -> Drawn:
            span, margins = block
            return self._draw_block(leaves[span], totals[span], margins, seed)

        blocks, done = self._blocks(leaves), []
        pool = ThreadPoolExecutor(threads)
        try:
            for (span, _), drawn in zip(blocks, pool.map(work, blocks), strict=True):
                done.append(drawn)
                advance(span.stop - span.start)
        finally:
            pool.shutdown(cancel_futures=True)
        unmet = [entry for drawn in done for entry in drawn.unmet]
        return Drawn(np.concatenate([drawn.donors for drawn in done]), unmet)

    def _blocks(self, leaves: NDArray[np.intp]) -> list[tuple[slice, list[Margin]]]:
        """Runs of areas that no margin ties to others, each with its margins, highest first."""
        end = self._donors.tree.end
        waiting = sorted(self._margins, key=lambda margin: margin.node)[::-1]
        blocks, first = [], 0
        while first < len(leaves):
            top = min(waiting[-1].node, leaves[first]) if waiting else leaves[first]
            margins = []
            while waiting and waiting[-1].node < end[top]:
                margins.append(waiting.pop())
            stop = int(np.searchsorted(leaves, end[top]))
            blocks.append((slice(first, stop), margins))
            first = stop
        return blocks

    def _draw_block(
        self, leaves: NDArray[np.intp], totals: NDArray[np.int64], margins: list[Margin], seed: int
    ) -> Drawn:
        if not totals.any():
            return Drawn(np.zeros(0, dtype=np.intp), [])
        tree = self._donors.tree
        random = random_stream(seed, tree.codes[leaves[0]], *self._donors.records.columns)
        homes = [self._donors.sample_area(leaf) for leaf in leaves]
        starts = {home: self._start(home) for home in set(homes)}
        start = np.array([starts[home] for home in homes])
        # Counts have the last word in each round of raking.
        margins = sorted((m for m in margins if m.amounts.any()), key=lambda m: m.is_count)
        nodes = np.array([margin.node for margin in margins], dtype=np.intp)
        first, end = np.searchsorted(leaves, nodes), np.searchsorted(leaves, tree.end[nodes])
        offsets = np.cumsum([0, *(len(margin.boxes) for margin in margins)])
        rows = np.zeros((len(margins), self._kinds.count), dtype=np.int32)
        shares, groups = np.zeros(offsets[-1]), np.zeros(offsets[-1], dtype=np.int32)
        spans = [slice(offsets[m], offsets[m + 1]) for m in range(len(margins))]
        for m, margin in enumerate(margins):
            rows[m] = self._kinds.rows(margin) + offsets[m]
            shares[spans[m]], groups[spans[m]] = margin.shares, margin.groups + offsets[m]
        is_count = np.array([margin.is_count for margin in margins], dtype=np.uint8)
        block = core.Block(totals, first, end, offsets, rows, is_count)

        def held(m: int, units: NDArray[np.float64] | NDArray[np.int32]) -> NDArray[np.float64]:
            by_kind = units.reshape(start.shape)[first[m] : end[m]].sum(axis=0)
            sums = np.bincount(rows[m] - offsets[m], by_kind, len(margins[m].boxes))
            return sums.astype(np.float64)

        expected = block.rake(start, shares, groups)
        goals, costs = np.zeros((2, offsets[-1]), dtype=np.int64)
        for m, margin in enumerate(margins):
            goals[spans[m]] = _goals(margin, held(m, expected))
            costs[spans[m]] = _costs(margin, is_lowest=tree.end[margin.node] == margin.node + 1)
        counts = block.integerize(expected, goals, costs, int(random.integers(2**63)))
        unmet = []
        for m in np.flatnonzero(is_count).tolist():
            if ((result := held(m, counts)) != goals[spans[m]]).any():
                near = np.flatnonzero(is_count & (first < end[m]) & (end > first[m]))
                rivals = {margins[other].table.source for other in near if other != m}
                unmet.append((margins[m], result.astype(np.int64), sorted(rivals)))
        by_area = zip(homes, counts.reshape(start.shape), strict=True)
        return Drawn(np.concatenate([self._copy(*area, random) for area in by_area]), unmet)

    def _start(self, home: int) -> NDArray[np.float64]:
        own = self._donors.inside(home)
        masses = np.bincount(self._kinds.of_row[own], self._donors.weights[own], self._kinds.count)
        start: NDArray[np.float64] = masses / masses.sum() + _BORROWED * self._overall
        return start

    def _key(self, kinds: NDArray[np.intp], nodes: NDArray[np.intp] | int) -> NDArray[np.intp]:
        return kinds * (len(self._donors.tree.end) + 1) + nodes

    def _copy(
        self, home: int, counts: NDArray[np.int32], random: np.random.Generator
    ) -> NDArray[np.intp]:
        """Donors for so many units of each kind, from the smallest area that has the kind."""
        tree = self._donors.tree
        kinds = np.flatnonzero(counts)
        first, end = np.zeros((2, len(kinds)), dtype=np.intp)
        while (lacking := first == end).any():
            first[lacking] = np.searchsorted(self._keys, self._key(kinds[lacking], home))
            end[lacking] = np.searchsorted(self._keys, self._key(kinds[lacking], tree.end[home]))
            home = tree.parent[home]
        first, end = np.repeat(first, counts[kinds]), np.repeat(end, counts[kinds])
        low, high = self._cumulative[first], self._cumulative[end]
        points = low + random.random(len(low)) * (high - low)
        picks = (np.searchsorted(self._cumulative, points, side="right") - 1).clip(first, end - 1)
        return random.permutation(self._by_kind[picks])


def _goals(margin: Margin, raked: NDArray[np.float64]) -> NDArray[np.int64]:
    """Shares that the counts rule out aim at what raking reached."""
    targets = margin.targets(raked)
    if margin.is_count or np.abs(targets - raked).max() <= 1:
        return targets
    return apportion_in_groups(raked, raked, margin.groups)


def _costs(margin: Margin, *, is_lowest: bool) -> NDArray[np.int64]:
    """Where not all can be met, shares give way first, then light tables and high areas."""
    weight = round(min(max(16 * margin.table.weight, 1), 1024))
    cost = weight * (_COUNT_COST if margin.is_count else 1) * (2 if is_lowest else 1)
    costs = np.full(len(margin.boxes), cost, dtype=np.int64)
    costs[-1] *= not margin.ends_free
    return costs
