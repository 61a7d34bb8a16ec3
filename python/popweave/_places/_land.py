"""Where in each area a home can be, and which area each of a study's places lies in."""

import numpy as np
import pandas as pd

from popweave._core import places as core
from popweave._model import (
    EARTH_KM,
    Flags,
    Floats,
    InputError,
    Ints,
    Polygons,
    derived_seed,
    listed,
    middle_longitude,
    random_stream,
    sums_before,
    wrapped,
)
from popweave._places._draws import Keys, Seats, keys_of, pick, shared_out
from popweave.study import PLACE_COLUMNS, Contents


def in_space(points: Floats) -> Floats:
    """Longitudes and latitudes as x, y and z in km, where distance knows no antimeridian."""
    lon, lat = np.radians(points[:, 0]), np.radians(points[:, 1])
    flat = np.cos(lat)
    unit: Floats = np.column_stack([flat * np.cos(lon), flat * np.sin(lon), np.sin(lat)])
    return unit * EARTH_KM


def points_of(places: pd.DataFrame) -> Floats:
    return np.column_stack([places["lon"].to_numpy(float), places["lat"].to_numpy(float)])


def polygons_at(polygons: Polygons, points: Floats) -> Ints:
    """The last polygon that holds each point, or -1."""
    lon = wrapped(points[:, 0], middle_longitude(polygons.corners[:, 0]))
    return core.locate(*polygons.arrays, np.column_stack([lon, points[:, 1]]))


class Land:
    """An area's spots are its listed homes if it has any, or else its polygons.

    ``places`` are the study's, with the ``node`` of each: 0 if it is in none of the areas.
    """

    def __init__(self, study: Contents) -> None:
        self.tree, self.shapes = tree, shapes = study.tree, study.shapes
        self.notes: list[str] = []
        self.places = self._located(study.places)
        homes = self.places.query("kind == 'home' and node > 0 and capacity != 0")
        # A home without a capacity counts as an average one of its area.
        usual = homes.groupby("node")["capacity"].transform("mean")
        node, weight = (
            homes["node"].to_numpy(),
            homes["capacity"].fillna(usual).fillna(1).to_numpy(),
        )
        place, polygon = homes.index.to_numpy(), np.full(len(homes), -1)
        self.has_homes: Flags = np.bincount(node, minlength=len(tree.codes)) > 0
        if shapes:
            is_counted = np.bincount(shapes.node, shapes.weight)[shapes.node] > 0
            own = np.where(is_counted, shapes.weight, shapes.polygons.square_km)
            used = np.flatnonzero(~self.has_homes[shapes.node] & (own > 0))
            node, weight = np.append(node, shapes.node[used]), np.append(weight, own[used])
            place, polygon = np.append(place, np.full(len(used), -1)), np.append(polygon, used)
        order = np.argsort(node, kind="stable")
        self._node, self._place, self._polygon = node[order], place[order], polygon[order]
        self._weight = (weight / np.bincount(node, weight)[node])[order]
        self._before = sums_before(self._weight)
        self._points = points_of(self.places)
        nodes = np.arange(len(tree.codes))
        self._first, self._end = np.searchsorted(self._node, [nodes, tree.end])
        # An area without any spot borrows the polygons of the nearest area above that has some.
        own_end = np.searchsorted(self._node, nodes, "right")
        self._borrows = self._first == self._end
        for at in np.flatnonzero(self._borrows[1:]) + 1:
            above = tree.parent[at]
            while above > 0 and (self._borrows[above] or own_end[above] == self._first[above]):
                above = tree.parent[above]
            self._first[at], self._end[at] = self._first[above], own_end[above]
        self.has_spots: Flags = self._first < self._end

    def _located(self, given: pd.DataFrame | None) -> pd.DataFrame:
        tree = self.tree
        if given is None:
            empty = pd.DataFrame(columns=[*PLACE_COLUMNS, "node"])
            return empty.astype({"lon": float, "lat": float, "capacity": float, "node": int})
        node = np.maximum(pd.Index(tree.codes).get_indexer(pd.Index(given["area"])), 0)
        is_home, points = (given["kind"] == "home").to_numpy(), points_of(given)
        vague = np.flatnonzero(~np.isin(node, tree.leaves))
        found = np.zeros(len(vague), dtype=np.int64)
        if self.shapes:
            found = np.append(self.shapes.node, 0)[polygons_at(self.shapes.polygons, points[vague])]
        elif len(tree.leaves) == 1:
            found[:] = tree.leaves[0]
        elif len(vague) and len(homes := np.flatnonzero(is_home & np.isin(node, tree.leaves))):
            from scipy.spatial import KDTree

            nearest = KDTree(in_space(points[homes])).query(in_space(points[vague]))[1]
            found = node[homes[nearest]]
            self.notes.append(f"{len(vague):,} places took the area of the nearest listed home.")
        is_within = (found >= node[vague]) & (found < tree.end[node[vague]])
        node[vague[is_within]] = found[is_within]
        if (astray := is_home & ~np.isin(node, tree.leaves)).any():
            node[astray] = 0
            self.notes.append(
                f"{astray.sum():,} listed homes lie in none of the lowest areas and were not used, "
                f"such as the one at {points[astray][0, 0]:g}, {points[astray][0, 1]:g}."
            )
        return given.assign(node=node)

    def codes(self, nodes: Ints) -> str:
        return listed([self.tree.codes[node] for node in nodes])

    def require_spots(self, nodes: Ints) -> None:
        if len(bare := nodes[~self.has_spots[nodes]]):
            raise InputError(
                f"these areas have households, but no polygon in the boundaries and no home among "
                f"the places: {self.codes(bare)}. Add them, or keep the run to other areas"
            )

    def borrowers(self, nodes: Ints) -> list[str]:
        if not len(some := nodes[self._borrows[nodes]]):
            return []
        return [
            "These areas have no polygon of their own, so their homes lie anywhere in that of a "
            f"higher area: {self.codes(some)}."
        ]

    def draw(self, node: Ints, keys: Keys) -> tuple[Ints, Floats]:
        """A point in each area, and the area of its spot, which may be a lower one."""
        spot = pick(self._before, self._first[node], self._end[node], keys)
        polygon, points = self._polygon[spot], np.empty((len(node), 2))
        points[polygon < 0] = self._points[self._place[spot[polygon < 0]]]
        if self.shapes:
            inside = polygon >= 0
            drawn = core.scatter(*self.shapes.polygons.arrays, polygon[inside], keys[inside])
            drawn[::2] = wrapped(drawn[::2])
            points[inside] = drawn.reshape(-1, 2)
        return np.maximum(node, self._node[spot]), points

    def listed_homes(self, node: int) -> tuple[Ints, Floats]:
        """Their rows among the places, and their weights."""
        own = slice(self._first[node], self._end[node])
        return self._place[own], self._weight[own]


class Homes:
    """The home of each household, from its area and its rank among that area's households."""

    def __init__(self, land: Land, households: Ints, seed: int) -> None:
        self.land, self.households = land, households  # By node.
        self._seed = derived_seed(seed, "homes")
        settled = np.flatnonzero(households)
        land.require_spots(settled)
        self.notes = land.borrowers(settled)
        rng, nodes = random_stream(seed, "listed homes"), settled[land.has_homes[settled]]
        places: list[Ints] = [settled[:0]]
        sizes = places.copy()
        for node in nodes:
            rows, weights = land.listed_homes(node)
            order = rng.permutation(len(rows))  # Or every second house of a street would be empty.
            places.append(rows[order])
            sizes.append(shared_out(households[node], weights[order], rng.random()))
        self.place, self.size = np.concatenate(places), np.concatenate(sizes)
        used = land.places.iloc[self.place]
        self._points, queue = points_of(used), used["node"].to_numpy()
        self._seats = Seats.of(queue, self.size, len(households), self._seed)
        if len(full := np.unique(queue[self.size > np.ceil(used["capacity"].to_numpy())])):
            self.notes.append(
                "These areas have more households than their listed homes hold, so the capacities "
                f"served as proportions: {land.codes(full)}."
            )

    def at(self, node: Ints, rank: Ints) -> Floats:
        is_listed = self.land.has_homes[node]
        if not is_listed.any():
            return self.land.draw(node, keys_of(self._seed, node, rank))[1]
        points, free = np.empty((len(node), 2)), ~is_listed
        points[free] = self.land.draw(node[free], keys_of(self._seed, node[free], rank[free]))[1]
        points[is_listed] = self._points[self._seats.take(node[is_listed], rank[is_listed])[0]]
        return points

    def among(self, node: Ints, seed: int) -> tuple[Ints, Floats]:
        """A new point in each area of any level, where people live, and its lowest area."""
        before, end = sums_before(self.households), self.land.tree.end[node]
        rows = np.arange(len(node))
        lowest = pick(before, node, end, keys_of(seed, rows))
        node = np.where(before[end] > before[node], lowest, node)
        return self.land.draw(node, keys_of(seed, rows, node))
