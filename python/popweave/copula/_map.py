"""The map of carless and low-income households (Nejad et al., 2021, Figure 8)."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popweave._files import Boundaries, BoundarySource
from popweave._files import read_boundaries as read_any
from popweave._model import InputError
from popweave.study import matched_areas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CIRCLE: dict[str, Any] = {"facecolor": "#f28e2bcc", "edgecolor": "#5c2e00", "linewidth": 0.4}
_FINEST = 1 / 2000  # Of the map's extent. Finer detail would only swell the page.


def carless_map(table: pd.DataFrame, geojson: BoundarySource) -> "Figure":
    """Draw a ``table`` from ``carless`` on ``geojson``, a file or a dict, as a matplotlib figure.

    Darker areas have more low-income households, and larger circles more without a car. Features
    are matched to areas by whichever property holds most of their codes. The file may also be KML
    or, with the extra ``geo``, a shapefile or a GeoPackage.

    >>> shape = {"type": "Polygon", "coordinates": [[(0, 0), (1, 0), (0, 1)]]}
    >>> table = pd.DataFrame([{"area": "a", "households": 90, "carless": 9, "low_income": 20}])
    >>> pw.copula.carless_map(table, {"features": [{"id": "a", "geometry": shape}]}).savefig("map")
    """
    if missing := {"area", "households", "carless", "low_income"} - set(table.columns):
        raise InputError(f"the table lacks the column {', '.join(sorted(missing))}")
    return draw_map(table, read_boundaries(geojson))[0]


def read_boundaries(geojson: BoundarySource) -> Boundaries:
    return read_any(geojson, any_plane=True)


def draw_map(table: pd.DataFrame, boundaries: Boundaries) -> tuple["Figure", list[str]]:
    """The figure, and the areas with households that it cannot show."""
    from matplotlib.collections import PatchCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    table = table.set_axis(table["area"].astype(str))
    codes, shapes = list(table.index), boundaries.polygons
    polygons: dict[str, list[int]] = {}
    for polygon, at in enumerate(matched_areas(boundaries, codes, codes)[1][boundaries.feature]):
        if at >= 0:
            polygons.setdefault(codes[at], []).append(polygon)
    rings = {code: [r for at in own for r in shapes.rings(at)] for code, own in polygons.items()}
    undrawn = [code for code in table.index[table["households"] > 0] if code not in rings]
    table = table.loc[list(rings)]
    points = np.concatenate([ring for area in rings.values() for ring in area])
    low, high = points.min(axis=0), points.max(axis=0)
    grain = (high - low).max() * _FINEST or 1
    patches = []
    for area in rings.values():
        outlines = []
        for ring in area:
            moves = np.diff(ring // grain, axis=0, prepend=np.nan).any(axis=1)
            outlines.append(Outline(np.vstack([ring[moves], ring[0]]), closed=True))
        patches.append(PathPatch(Outline.make_compound_path(*outlines)))

    figure = Figure(figsize=(7.5, 8), layout="constrained")
    figure.set_label("Carless and low-income households")
    axes = figure.add_subplot()
    shading = PatchCollection(patches, cmap="Blues", edgecolor="#777777", linewidth=0.3)
    shading.set_array(table["low_income"].to_numpy())
    shading.set_clim(0, max(table["low_income"].max(), 1))
    axes.add_collection(shading)
    figure.colorbar(shading, ax=axes, shrink=0.5, label="Low-income households")

    most = max(float(table["carless"].max()), 1)
    size = min(600, 26_000 / len(table)) / most  # Square points for a household.
    order = np.argsort(-table["carless"].to_numpy(), kind="stable")  # Small circles on top.
    largest = [own[shapes.surfaces[own].argmax()] for own in polygons.values()]
    x, y = np.array([shapes.centre(polygon) for polygon in largest])[order].T
    axes.scatter(x, y, s=table["carless"].to_numpy()[order] * size, **_CIRCLE)
    steps = [n * 10**power for power in range(10) for n in (1, 2, 5) if n * 10**power <= most]
    keys = [axes.scatter([], [], s=n * size, label=f"{n:,}", **_CIRCLE) for n in steps[::-2][:3]]
    figure.legend(
        handles=keys, title="Carless households", loc="outside lower center", ncols=3, frameon=False
    )
    in_degrees = np.abs(points[:, 0]).max() <= 360 and np.abs(points[:, 1]).max() < 90
    axes.set_aspect(1 / math.cos(math.radians((low[1] + high[1]) / 2)) if in_degrees else 1)
    axes.margins(0.02)
    axes.set_axis_off()
    return figure, undrawn
