"""The default method: the sample's empirical copula, bent to each area's margins.

Raking changes the margins of the sample's joint distribution and keeps its odds ratios, which are
what a copula is for discrete and unordered data (Geenens, 2020). Its zeros stay zeros. The raked
counts are made whole, and each unit is then a copy of a record of its kind.
"""

from dataclasses import replace

import numpy as np

from popweave._constraints import Bounds, Margin, Sums, Terms
from popweave._from_sample._sample import Sample
from popweave._model import Floats, Ints, derived_seed, random_stream, sums_before
from popweave.study import combinations

# The weight of the whole sample beside a sample area's own. It matters only where an area's
# tables ask for what its own records lack.
_BORROWED = 1e-4


class EmpiricalCopula:
    """Draws the units of lowest areas from weighted donors.

    Donors that lie in the same cell of every margin are of one kind, which is one variable of the
    solver. The margins are given with the donors as their points, and are left with the kinds.
    Each set of columns has an ``axis`` of its own, since any of its kinds goes with any of another.
    """

    def __init__(self, donors: Sample, margins: list[Margin], axis: int) -> None:
        self.donors, self.margins = donors, margins
        self._kind, first = combinations([m.cells.of_point for m in margins], len(donors.weights))
        for margin in margins:
            of_kind = margin.cells.of_point[first].reshape(-1, *[1] * axis)
            margin.cells = replace(margin.cells, of_point=of_kind, possible=True)
        self.kinds = len(first)
        self._by_kind = np.argsort(self._kind, kind="stable")
        self._keys = self._key(self._kind, donors.nodes)[self._by_kind]
        # Each kind weighs 1, so that a light kind is not lost in the running sum.
        masses = np.bincount(self._kind, donors.weights)
        relative = (donors.weights / masses[self._kind])[self._by_kind]
        self._cumulative = sums_before(relative)
        self._overall = masses / masses.sum()

    def aim(self, rising: list[Margin]) -> None:
        """Take the margins' values as they now are, in the order that the solver needs."""
        self._bounds = [(m, Bounds.of(m)) for m in rising if m in self.margins]

    def fit(self, leaves: Ints, totals: Ints, seed: int) -> Ints:
        """Units by [area, kind]. Where not all can be met, light tables and high areas give way."""
        tree, sums, everything = self.donors.tree, Sums(self.kinds, carries=False), 1.0
        for margin, bounds in self._bounds:
            priority = margin.table.weight * (2 if margin.is_local else 1)
            sums.meet(margin.rows(tree, leaves), bounds, priority)
            everything += 2 * priority
        whole, exact = Terms.one_each(np.zeros(self.kinds, dtype=np.intp)), totals[:, None] * 1.0
        sums.bound(np.arange(len(leaves)), whole, exact, exact, everything)
        homes, home = np.unique([self.donors.sample_area(at) for at in leaves], return_inverse=True)
        start = np.array([self._start(own) for own in homes])[home] * exact
        own_seed = derived_seed(seed, "kinds", *self.donors.records.columns)
        return sums.solve(start, areas=np.searchsorted(tree.leaves, leaves), seed=own_seed)

    def _start(self, home: int) -> Floats:
        own = self.donors.inside(home)
        masses = np.bincount(self._kind[own], self.donors.weights[own], self.kinds)
        start: Floats = masses / masses.sum() + _BORROWED * self._overall
        return start

    def _key(self, kinds: Ints, nodes: Ints | int) -> Ints:
        return kinds * (len(self.donors.tree.end) + 1) + nodes

    def copy(self, leaf: int, counts: Ints, seed: int) -> Ints:
        """Donors for so many units of each kind, from the smallest area that has the kind."""
        tree, home = self.donors.tree, leaf
        random = random_stream(seed, "donors", tree.codes[leaf], *self.donors.records.columns)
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
