"""Admission to a study's own schools: the nearest that admits one's age and has room."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from popweave._model import AGES, AreaTree, Flags, Floats, InputError, Ints, listed
from popweave._places._draws import ranked
from popweave._places._land import in_space, points_of
from popweave._places._rules import admitted, ages_text


class Admission:
    """Pupils of one age who must go to school in one area (0 for anywhere) are a *demand*.
    Schools of one band of ages and, where that matters, of one area are a *supply*."""

    def __init__(self, schools: pd.DataFrame, tree: AreaTree, node: Ints, age: Ints) -> None:
        from scipy import sparse

        self._tree, self._at = tree, in_space(points_of(schools))
        demands, self._demand = np.unique(node * AGES + age, return_inverse=True)
        self._node, self._age = np.divmod(demands, AGES)
        self._wanted = np.bincount(self._demand)
        self._room = schools["capacity"].fillna(len(age)).to_numpy(np.int64)
        band, bands = pd.factorize(schools["age"])
        lies = schools["node"].to_numpy() * bool(node.any())
        supplies, self._supply = np.unique(lies * len(bands) + band, return_inverse=True)
        lies, band = np.divmod(supplies, len(bands))
        first, end = np.searchsorted(lies, [self._node, tree.end[self._node]])
        admits = admitted(list(bands))
        self._open = [
            low + np.flatnonzero(admits[band[low:high], own])
            for low, high, own in zip(first, end, self._age, strict=True)
        ]
        self._schools = pd.Series(self._supply).groupby(self._supply).indices
        self._capacity = np.minimum(np.bincount(self._supply, self._room), len(age))
        counts = [len(some) for some in self._open]
        self._pairs = np.repeat(np.arange(len(demands)), counts), np.concatenate(self._open)
        numbers = np.arange(sum(counts))
        self._pair = sparse.csr_array((numbers, self._pairs), (len(demands), len(supplies)))
        self.is_served: Flags = (np.array(counts) > 0)[self._demand]  # By pupil.

    def assign(self, points: Floats, threads: int) -> Ints:
        """Each pupil's row among the schools, or -1 where none admits that age."""
        at = in_space(points)
        school = self._apply(at, np.full(len(self._pairs[0]), len(at)), threads)
        if (school[self.is_served] < 0).any():
            # Say the young filled the one school that admits the old too. Hold seats back.
            placed = np.flatnonzero(school >= 0)
            taken = np.bincount(self._pair_of(placed, school[placed]), None, len(self._pairs[0]))
            school = self._apply(at, self.quotas(taken), threads)
        return school

    def _pair_of(self, pupil: Ints, school: Ints) -> Ints:
        if not len(pupil):
            return pupil
        return np.asarray(self._pair[self._demand[pupil], self._supply[school]])

    def _apply(self, at: Floats, quota: Ints, threads: int) -> Ints:
        """Round by round, pupils apply to the nearest school with room, which takes the nearest.

        Siblings are equally far and next in line to each other, so they are seldom parted.
        """
        from scipy.spatial import KDTree

        school, room, quota = np.full(len(at), -1), self._room.copy(), quota.copy()
        waiting = np.flatnonzero(self.is_served)
        while len(waiting):
            choice, distance = np.full(len(waiting), -1), np.zeros(len(waiting))
            for demand, rows in pd.Series(waiting).groupby(self._demand[waiting]).indices.items():
                pairs = slice(*self._pair.indptr[[demand, demand + 1]])  # type: ignore[operator]
                some = self._rows(self._pairs[1][pairs][quota[pairs] > 0])
                if len(some := some[room[some] > 0]):
                    near = KDTree(self._at[some])
                    workers = threads if len(rows) > 10_000 else 1  # Threads are slow to start.
                    distance[rows], nearest = near.query(at[waiting[rows]], workers=workers)
                    choice[rows] = some[nearest]
            order = np.argsort(distance, kind="stable")
            order = order[choice[order] >= 0]
            pupil, choice = waiting[order], choice[order]
            pair = self._pair_of(pupil, choice)
            taken = np.flatnonzero(ranked(pair)[3] < quota[pair])
            taken = taken[ranked(choice[taken])[3] < room[choice[taken]]]
            school[pupil[taken]] = choice[taken]
            room -= np.bincount(choice[taken], minlength=len(room))
            quota -= np.bincount(pair[taken], minlength=len(quota))
            waiting = np.sort(pupil[school[pupil] < 0])
        return school

    def _rows(self, supplies: Sequence[int] | Ints) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(self._schools[at] for at in supplies)])

    def quotas(self, taken: Ints | None = None) -> Ints:
        """Seats of each supply for each demand that hold everyone, and differ little from those
        ``taken``. A maximum flow finds them whenever they exist, and otherwise says who is short.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import breadth_first_order, maximum_flow

        demands, supplies = len(self._wanted), len(self._capacity)
        source, sink = demands + supplies, demands + supplies + 1
        demand, supply = self._pairs[0], demands + self._pairs[1]
        taken = np.zeros(len(demand), np.int64) if taken is None else taken
        wanted = self._wanted * (np.bincount(demand, minlength=demands) > 0)
        left = wanted - np.bincount(demand, taken, demands)
        room = self._capacity - np.bincount(self._pairs[1], taken, supplies)
        start = np.r_[np.full(demands, source), demand, supply, demands:source]
        end = np.r_[:demands, supply, demand, np.full(supplies, sink)]
        width = np.r_[left, np.full(len(demand), wanted.sum() + 1), taken, room].astype(np.int32)
        ends = start.astype(np.int32), end.astype(np.int32)
        graph = sparse.csr_array((width, ends), (sink + 1, sink + 1))
        found = maximum_flow(graph, source, sink)
        if found.flow_value == left.sum():
            return np.asarray(taken + found.flow[demand, supply]) if len(demand) else taken
        reached = breadth_first_order((graph - found.flow) > 0, source, return_predecessors=False)
        short = reached[reached < demands]
        seats = self._capacity[reached[(reached >= demands) & (reached < source)] - demands].sum()
        areas = [self._tree.codes[node] for node in np.unique(self._node[short]) if node]
        ages, where = np.isin(np.arange(AGES), self._age[short]), f" of area {listed(areas)}"
        raise InputError(
            no_room(where * bool(areas), ages, seats, wanted[short].sum(), "there are")
        )


def no_room(where: str, ages: Flags, seats: float, pupils: float, told: str) -> str:
    return (
        f"places: the schools{where} that admit the ages {ages_text(ages)} hold {seats:,.0f}, but "
        f"{told} {pupils:,.0f} such pupils. Add schools or capacity, or narrow [places] pupils"
    )
