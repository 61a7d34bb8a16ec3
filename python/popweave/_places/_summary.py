"""The small tables from which the report draws its map. Their size has a bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from popweave._model import Floats, Ints, middle_longitude, wrapped
from popweave._places._land import Land, in_space, points_of, polygons_at
from popweave._places._plan import Plan
from popweave.study import PLACE_KINDS

_PIXELS = 720  # Of the map's longer side.
_MARGIN = 0.03  # Of the same, around what it shows.
_HOME_REACH = 5  # Pixels around a listed home that take its area's colour, without a polygon.


def summary(
    plan: Plan, samples: Sequence[Floats], fit: pd.DataFrame | None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables, and what ``run.json`` says under ``places``."""
    land, sample = plan.homes.land, np.concatenate(samples)
    sample = sample[np.lexsort(sample.T[::-1])]
    kind = sample[:, 0].astype(np.int64)
    km = np.linalg.norm(in_space(sample[:, 1:3]) - in_space(sample[:, 3:]), axis=1)
    rows = []
    for number, name in enumerate(PLACE_KINDS[1:], 1):
        sizes = plan.places["size"][plan.places["kind"] == name]
        if len(sizes) or plan.outside[number - 1]:
            trip = np.median(km[kind == number]).round(2) if (kind == number).any() else np.nan
            sums = len(sizes), sizes.sum(), plan.outside[number - 1], sizes.median(), sizes.max()
            rows.append((name, *sums, trip))
    columns = ["kind", "places", "persons", "outside", "median_size", "largest", "median_km"]
    tables = {"place_kinds": pd.DataFrame(rows, columns=columns)}
    settled = np.flatnonzero(plan.homes.households)
    if not len(settled):
        return tables, {}
    frame = _Frame(land, settled, sample[kind == 0, 1:3])
    node = frame.nodes(land, settled)
    starts = np.flatnonzero(np.diff(node, prepend=-1))
    shown, row = np.unique(np.append(0, node[starts]), return_inverse=True)
    # Pixels run row by row from the top left. A run's `area` is a row of map_areas, or -1.
    runs = {"area": row[1:] - 1, "pixels": np.diff(starts, append=len(node))}
    ends = np.column_stack([frame.pixels(sample[:, 1:3]), frame.pixels(sample[:, 3:])]).round(1)
    trips = pd.DataFrame(ends, columns=["x", "y", "to_x", "to_y"])
    tables["map_pixels"], tables["map_areas"] = pd.DataFrame(runs), _areas(plan, shown[1:], fit)
    tables["map_sample"] = trips.assign(kind=np.array(PLACE_KINDS)[kind])
    return tables, {"map_width": frame.width, "km_a_pixel": round(frame.km_a_pixel, 6)}


class _Frame:
    """The rectangle around the areas that have households, with square pixels."""

    def __init__(self, land: Land, settled: Ints, homes: Floats) -> None:
        listed = land.places[land.places["kind"].eq("home") & land.places["node"].isin(settled)]
        self._homes, points = listed, [homes, points_of(listed)]
        if land.shapes:
            own = np.flatnonzero(np.isin(land.shapes.node, settled))
            points.append(land.shapes.polygons.take(own).corners)
        lon, lat = np.concatenate(points).T
        self._middle = np.array([middle_longitude(lon), (lat.min() + lat.max()) / 2])
        squeeze = np.array([np.cos(np.radians(self._middle[1])), -1])  # Pixels count downward.
        extent = np.array([np.ptp(wrapped(lon, self._middle[0])), np.ptp(lat)]) * np.abs(squeeze)
        longer = max(extent.max(), 0.001)  # A lone building gets some 100 m around it.
        extent = np.maximum(extent, longer / 3) + 2 * _MARGIN * longer
        self.width, self.height = (int(n) for n in np.round(extent / extent.max() * _PIXELS))
        self._scale = squeeze * _PIXELS / extent.max()
        self.km_a_pixel = float(111.2 * extent.max() / _PIXELS)  # A degree of latitude is 111.2 km.

    def pixels(self, points: Floats) -> Floats:
        near = np.column_stack([wrapped(points[:, 0], self._middle[0]), points[:, 1]])
        return np.asarray((near - self._middle) * self._scale + (self.width / 2, self.height / 2))

    def nodes(self, land: Land, settled: Ints) -> Ints:
        """The area of each pixel, or 0."""
        y, x = np.divmod(np.arange(self.width * self.height), self.width)
        centres = np.column_stack([x, y]) + 0.5
        node = np.zeros(len(x), dtype=np.int64)
        if land.shapes:
            points = (centres - (self.width / 2, self.height / 2)) / self._scale + self._middle
            node = np.append(land.shapes.node, 0)[polygons_at(land.shapes.polygons, points)]
            settled = np.setdiff1d(settled, land.shapes.node)
        if len(homes := self._homes[self._homes["node"].isin(settled)]):
            from scipy.spatial import KDTree

            reach = max(_HOME_REACH, _PIXELS / 2 / np.sqrt(len(homes) + 25))
            near = KDTree(self.pixels(points_of(homes))).query(centres, distance_upper_bound=reach)
            node = np.maximum(node, np.append(homes["node"], 0)[near[1]])
        return node


def _areas(plan: Plan, nodes: Ints, fit: pd.DataFrame | None) -> pd.DataFrame:
    """The measures of each area, with all that lies in it."""
    land, tree = plan.homes.land, plan.homes.land.tree

    def inside(node: Ints, values: Any) -> Floats:
        return tree.sum_under(node, values)[nodes]

    def ratio(above: Floats, below: Floats) -> Floats:
        return np.asarray(above / np.where((below > 0) & (households > 0), below, np.nan))

    every = np.arange(len(tree.codes))
    households, persons = inside(every, plan.homes.households), inside(every, plan.persons)
    jobs = inside(plan.node, plan.places["size"] * (plan.places["kind"] == "work"))
    measures = {}
    if land.shapes:
        surface = np.bincount(land.shapes.node, land.shapes.polygons.square_km, len(every))
        unit, count = ("persons", persons) if persons.any() else ("households", households)
        measures[f"{unit}_per_km2"] = ratio(count, surface[nodes].astype(np.float64))
    if plan.elderly.any():
        measures["elderly_share"] = ratio(inside(every, plan.elderly), persons)
    if persons.any() and (persons != households).any():
        measures["household_size"] = ratio(persons, households)
    if jobs.any():
        measures["jobs_per_resident"] = ratio(jobs, persons)
    if fit is not None and len(fit := fit[fit["area"].isin(tree.codes[1:])]):
        node = pd.Index(tree.codes).get_indexer(pd.Index(fit["area"]))
        published = fit.get("published_error", fit["absolute_error"]).fillna(fit["absolute_error"])
        error, target = (inside(node, own.to_numpy(float)) for own in (published, fit["target"]))
        measures["error_share"] = ratio(error, target)
    return pd.DataFrame({"area": [tree.codes[node] for node in nodes], **measures}).round(5)
