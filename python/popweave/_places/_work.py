"""A workplace for each worker: in the ``work_area``, or by distance where there is none."""

import numpy as np
import pandas as pd

from popweave._constraints import Sums, Terms
from popweave._core import places as core
from popweave._model import (
    Floats,
    InputError,
    Ints,
    apportion,
    derived_seed,
    random_stream,
    sums_before,
)
from popweave._places._draws import (
    Seats,
    earlier_in_group,
    keys_of,
    pick,
    shared_out,
)
from popweave._places._land import Homes, Land, in_space, points_of
from popweave._places._rules import Rules, rule_text

# The model of distance is dense in zones, which are groups of neighbouring areas or workplaces.
_MOST_ZONES = 2048  # So each of Japan's municipalities is one.
_MOST_LISTED_ZONES = 256  # With capacities, every pair is a variable of the solver.
_FEWEST_ZONES, _WORKERS_A_ZONE = 64, 5000  # Smaller zones could not fill a large workplace.
_PROBES = 16  # Points that tell where an area's homes lie, and how far apart.


class Work:
    """Workers come in groups of one ``node`` and ``industry``, with their ``count``. The node is
    the ``work_area`` if there is a matrix, or else the home's area.

    A group joins a queue, whose seats are those of workplaces. By distance, a first queue of the
    workers of one zone and industry leads to those of the zones where they work.
    """

    def __init__(
        self, homes: Homes, rules: Rules, node: Ints, industry: Ints, count: Ints, seed: int
    ) -> None:
        self._homes, self._rules, self._seed = homes, rules, derived_seed(seed, "work")
        self._rng = random_stream(seed, "workplaces")
        self._listed = homes.land.places.query("kind == 'work'")
        self._flows: tuple[Seats, Ints, Ints] | None = None
        self._entries: list[tuple[Ints, Ints, Ints]] = []  # Each one's queue, place and size.
        self.generated = pd.DataFrame()
        self.notes: list[str] = []
        if not len(count):
            self._queue = count
            if rules.workers and not rules.has_matrix:
                self.notes.append(
                    f"Nobody works, since no person has {rule_text(rules.workers)}; "
                    "[places] workers says who does."
                )
        elif rules.has_matrix:
            self._queue = self._by_matrix(node, industry, count)
        else:
            self._queue = self._by_distance(node, industry, count)
            who = "Workers were drawn by approximate shares of each age"
            who = f"Persons of {rule_text(rules.workers)} work" if rules.workers else who
            self.notes.append(
                f"{who}. With no table of work_area, their workplaces follow a model of distance, "
                f"with commute_km = {rules.commute_km:g}."
            )
        self._earlier = earlier_in_group(self._queue, count)
        queue, place, size = map(np.concatenate, zip(*self._entries, [count[:0]] * 3, strict=True))
        order = np.argsort(queue, kind="stable")
        self.place, self.size = place[order], size[order]
        queues = int(queue.max(initial=0)) + 1
        self._seats = Seats.of(queue[order], self.size, queues, self._seed)

    def places_of(self, group: Ints, rank: Ints) -> Ints:
        """Each worker's row among the study's places and then the ``generated``, or -1."""
        place = np.full(len(group), -1)
        served = self._queue[group] >= 0
        queue, rank = self._queue[group[served]], (self._earlier[group] + rank)[served]
        if self._flows:
            seats, goal, earlier = self._flows
            flow, rank = seats.take(queue, rank)
            queue, rank = goal[flow], earlier[flow] + rank
        place[served] = self.place[self._seats.take(queue, rank)[0]]
        return place

    def _by_matrix(self, node: Ints, industry: Ints, count: Ints) -> Ints:
        land, tree = self._homes.land, self._homes.land.tree
        lies = self._listed["node"].to_numpy()
        is_listed = tree.count_under(node, np.sort(lies)) > 0
        lost = ~is_listed & ~land.has_spots[node]
        if lost.any():
            self.notes.append(
                f"{count[lost].sum():,} workers have no work_id, since their work_area has no "
                f"polygon and no listed place: {land.codes(np.unique(node[lost]))}."
            )
        # A listed workplace has no industry, so its area has one queue for all.
        industries = int(industry.max()) + 1
        keys = node * industries + industry * ~is_listed
        keys, first, queue = np.unique(keys, return_index=True, return_inverse=True)
        jobs, goal = np.bincount(queue, count).astype(np.int64), keys // industries
        require_jobs(land, np.bincount(node, count, len(tree.codes)))
        room, weight = self._room()
        order = np.argsort(lies, kind="stable")
        low, high = np.searchsorted(lies[order], [goal, tree.end[goal]])
        for at in np.flatnonzero(is_listed[first])[::-1]:  # Lower areas first: they have no choice.
            self._fill(at, jobs[at], order[low[at] : high[at]], room, weight)
        if len(made := np.flatnonzero(~(is_listed | lost)[first])):
            own = self._generate(made, jobs[made])
            self._build(goal[own])
            if len(lies):
                self.notes.append(f"No workplace is listed in {land.codes(np.unique(goal[made]))}.")
        return np.where(lost, -1, queue)

    def _room(self) -> tuple[Floats, Floats]:
        """Each listed workplace's capacity and weight. One without a capacity draws a weight."""
        capacity = self._listed["capacity"].to_numpy()
        drawn = self._rules.work_sizes.draw(len(capacity), self._rng)
        is_open = np.isnan(capacity)
        return np.where(is_open, np.inf, capacity), np.where(is_open, drawn, capacity)

    def _fill(self, queue: int, jobs: int, rows: Ints, room: Floats, weight: Floats) -> None:
        """Fill listed workplaces to the same share of their room. Those without a limit take
        whatever the others cannot."""
        if not jobs:
            return
        rows = self._rng.permutation(rows)
        is_open = np.isinf(room[rows])
        share = np.where(is_open, weight[rows], room[rows])
        if jobs > share.sum():
            share[is_open] *= (jobs - share[~is_open].sum()) / share[is_open].sum()
        size = shared_out(jobs, share, self._rng.random())
        room[rows] -= size
        self._entries.append((np.full(len(rows), queue), self._listed.index.to_numpy()[rows], size))

    def _generate(self, queues: Ints, jobs: Ints) -> Ints:
        """Lay drawn sizes end to end, and cut them where a queue ends. Gives each one's queue."""
        sizes, ends, drawn = self._rules.work_sizes, np.cumsum(jobs), np.zeros(0, np.int64)
        while (missing := ends[-1] - drawn.sum()) > 0:
            drawn = np.append(drawn, sizes.draw(int(missing / sizes.mean) + 10, self._rng))
        cuts = np.sort(np.append(np.minimum(np.cumsum(drawn), ends[-1]), ends))
        cuts = cuts[np.diff(cuts, prepend=0) > 0]
        queue = queues[np.searchsorted(ends, cuts)]
        rows = len(self._homes.land.places) + np.arange(len(cuts))
        self._entries.append((queue, rows, np.diff(cuts, prepend=0)))
        kind = "given" if "work_sizes" in self._rules.stated else "approximate"
        self.notes.append(f"{len(cuts):,} workplaces were generated, of {kind} sizes.")
        return queue

    def _build(self, node: Ints) -> None:
        node, points = self._homes.among(node, derived_seed(self._seed, "points"))
        self.generated = pd.DataFrame(points, columns=["lon", "lat"]).assign(kind="work", node=node)

    def _by_distance(self, node: Ints, industry: Ints, count: Ints) -> Ints:
        areas, area = np.unique(node, return_inverse=True)
        living = np.bincount(area, count)
        probes = self._homes.among(np.repeat(areas, _PROBES), derived_seed(self._seed, "probes"))
        probed = in_space(probes[1])
        most = _MOST_LISTED_ZONES if len(self._listed) else _MOST_ZONES
        wanted = min(most, max(_FEWEST_ZONES, int(count.sum()) // _WORKERS_A_ZONE))
        zone = _zones(probed.reshape(-1, _PROBES, 3).mean(axis=1), wanted)
        homes = _extent(np.repeat(zone, _PROBES), probed, np.repeat(living, _PROBES))
        industries = 1 if len(self._listed) else int(industry.max()) + 1
        queue = zone[area] * industries + industry % industries
        workers = np.bincount(queue, count, len(homes) * industries).astype(np.int64)
        if len(self._listed):
            origin, goal, size = self._to_listed(homes, workers)
        else:
            pull = _nearness(homes, homes, self._rules.commute_km) * np.bincount(zone, living)
            flows = []
            for at, own in enumerate(workers.reshape(-1, industries)):
                drawn = self._rng.multinomial(own, pull[at] / pull[at].sum())
                trade, to = np.nonzero(drawn)
                flows.append((at * industries + trade, to * industries + trade, drawn[trade, to]))
            origin, goal, size = map(np.concatenate, zip(*flows, strict=True))
            jobs = np.bincount(goal, size).astype(np.int64)
            lies = self._generate(np.flatnonzero(jobs), jobs[jobs > 0]) // industries
            order = np.argsort(zone, kind="stable")
            first, end = np.searchsorted(zone[order], [lies, lies + 1])
            keys = keys_of(derived_seed(self._seed, "areas"), np.arange(len(lies)))
            self._build(areas[order[pick(sums_before(living[order]), first, end, keys)]])
        seats = Seats.of(origin, size, len(workers), derived_seed(self._seed, "flows"))
        self._flows = seats, goal, earlier_in_group(goal, size)
        return np.asarray(queue)

    def _to_listed(self, homes: Floats, workers: Ints) -> tuple[Ints, Ints, Ints]:
        """Flows from zones of homes to zones of listed workplaces, within their capacity."""
        require_jobs(self._homes.land, np.array([workers.sum()]))
        (room, weight), at = self._room(), in_space(points_of(self._listed))
        zone = _zones(at, _MOST_LISTED_ZONES)
        held = np.bincount(zone, room).astype(np.float64)
        pull = _nearness(homes, _extent(zone, at, weight + 1e-9), self._rules.commute_km)
        pull = (pull + 1e-9) * np.bincount(zone, weight)  # The furthest may be all that is left.
        start = pull / pull.sum(axis=1, keepdims=True) * workers[:, None]
        sums, columns = Sums(len(held)), np.arange(len(held))
        everywhere, total = np.zeros(len(homes), np.int64), workers[:, None].astype(np.float64)
        sums.bound(everywhere, Terms.one_each(columns), np.zeros((1, len(held))), held[None], 1)
        sums.bound(np.arange(len(homes)), Terms.one_each(0 * columns), total, total, 2)
        flows = _mended(sums.solve(start, seed=self._seed), workers, held, pull)
        for goal, jobs in enumerate(flows.sum(axis=0)):
            self._fill(goal, jobs, np.flatnonzero(zone == goal), room, weight)
        origin, to = np.nonzero(flows)
        return origin, to, flows[origin, to]


def require_jobs(land: Land, workers: Floats | Ints, tolerance: float = 0) -> None:
    """Refuse more workers than the listed workplaces hold. They are by node, and 0 is anywhere."""
    listed, tree = land.places.query("kind == 'work'"), land.tree
    nodes, lies = np.arange(len(tree.codes)), listed["node"].to_numpy()
    is_listed = tree.count_under(nodes, np.sort(lies)) > 0
    workers = np.pad(workers, (0, len(nodes) - len(workers))) * is_listed
    wanted = tree.sum_under(nodes, workers)
    held = tree.sum_under(lies, listed["capacity"].fillna(workers.sum()).to_numpy())
    if len(short := np.flatnonzero(wanted * (1 - tolerance) > held)):
        node = short[-1]
        raise InputError(
            f"places: the workplaces{f' of area {tree.codes[node]}' * bool(node)} hold "
            f"{held[node]:,.0f}, but {wanted[node]:,.0f} persons work there. Add workplaces or "
            "capacity, or leave a capacity empty for no limit"
        )


def _mended(flows: Ints, workers: Ints, held: Floats, pull: Floats) -> Ints:
    """The solver is a search, and may leave a few too many or too few where room is tight."""
    for goal in np.flatnonzero(flows.sum(axis=0) > held):
        flows[:, goal] = apportion(int(held[goal]), flows[:, goal])
    for origin in np.flatnonzero(flows.sum(axis=1) > workers):
        flows[origin] = apportion(workers[origin], flows[origin])
    for origin in np.flatnonzero(flows.sum(axis=1) < workers):
        order = np.argsort(-pull[origin], kind="stable")
        room = np.cumsum((held - flows.sum(axis=0))[order])
        more = np.minimum(room, workers[origin] - flows[origin].sum()).astype(np.int64)
        flows[origin, order] += np.diff(more, prepend=0)
    return flows


def _zones(at: Floats, most: int) -> Ints:
    if len(at) <= most:
        return np.arange(len(at))
    return core.split(at, apportion(len(at), np.ones(most)), np.array([0, most]))


def _extent(zone: Ints, at: Floats, weight: Floats) -> Floats:
    """Each zone's middle (x, y and z) and the mean square of the distances from it."""
    total = np.bincount(zone, weight)
    middle = np.column_stack([np.bincount(zone, weight * x) / total for x in at.T])
    spread = np.bincount(zone, weight * ((at - middle[zone]) ** 2).sum(axis=1)) / total
    return np.column_stack([middle, spread])


def _nearness(homes: Floats, jobs: Floats, commute_km: float) -> Floats:
    """exp(-2 d / commute_km), by which the mean commute on an even plain is ``commute_km``."""
    squares = sum((homes[:, None, axis] - jobs[:, axis]) ** 2 for axis in range(3))
    distance = np.sqrt(squares + homes[:, None, 3] + jobs[:, 3])
    return np.asarray(np.exp(-2 * (distance - distance.min(axis=1, keepdims=True)) / commute_km))
