"""The map of carless and low-income households (Nejad et al., 2021, Figure 8)."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Ring = NDArray[np.float64]
_CIRCLE: dict[str, Any] = {"facecolor": "#f28e2bcc", "edgecolor": "#5c2e00", "linewidth": 0.4}
_FINEST = 1 / 2000  # Of the map's extent. Finer detail would only swell the page.


@dataclass(frozen=True)
class Boundaries:
    source: str
    labels: list[dict[str, str]]  # Each feature's properties, and its `id`.
    rings: list[list[Ring]]  # Outlines run anticlockwise and holes clockwise.


def carless_map(table: pd.DataFrame, geojson: str | PathLike[str] | Mapping[str, Any]) -> "Figure":
    """Draw a ``table`` from ``carless`` on ``geojson``, a file or a dict, as a matplotlib figure.

    Darker areas have more low-income households, and larger circles more without a car. Features
    are matched to areas by whichever property holds most of their codes.

    >>> shape = {"type": "Polygon", "coordinates": [[(0, 0), (1, 0), (0, 1)]]}
    >>> table = pd.DataFrame([{"area": "a", "households": 90, "carless": 9, "low_income": 20}])
    >>> pw.copula.carless_map(table, {"features": [{"id": "a", "geometry": shape}]}).savefig("map")
    """
    if missing := {"area", "households", "carless", "low_income"} - set(table.columns):
        raise InputError(f"the table lacks the column {', '.join(sorted(missing))}")
    return draw_map(table, read_boundaries(geojson))[0]


def read_boundaries(geojson: str | PathLike[str] | Mapping[str, Any]) -> Boundaries:
    source = "the GeoJSON" if isinstance(geojson, Mapping) else str(geojson)
    try:
        whole = geojson if isinstance(geojson, Mapping) else json.loads(Path(geojson).read_bytes())
    except ValueError as error:
        raise InputError(f"{source} is not GeoJSON: {error}") from error
    features = whole.get("features") if isinstance(whole, Mapping) else None
    if not isinstance(features, list | tuple):
        raise InputError(f"{source} is not a GeoJSON FeatureCollection")
    labels, rings = [], []
    for number, feature in enumerate(features, 1):
        try:
            outline = list(_rings(feature.get("geometry") or {}))
            properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source}, feature {number}: not a valid polygon") from error
        if outline:
            labels.append({key: str(value) for key, value in properties.items()})
            rings.append(outline)
    if not rings:
        raise InputError(f"{source} has no polygons")
    return Boundaries(source, labels, rings)


def _rings(geometry: Mapping[str, Any]) -> Iterator[Ring]:
    for member in geometry.get("geometries", ()):
        yield from _rings(member)
    if geometry.get("type") not in ("Polygon", "MultiPolygon"):
        return
    polygons = geometry["coordinates"]
    for polygon in [polygons] if geometry["type"] == "Polygon" else polygons:
        for position, points in enumerate(polygon):
            ring = np.array([(point[0], point[1]) for point in points], dtype=np.float64)
            if len(ring) < 3 or not np.isfinite(ring).all():
                raise ValueError
            yield ring if (_crosses(ring).sum() > 0) == (position == 0) else ring[::-1]


def _crosses(ring: Ring) -> NDArray[np.float64]:
    """The shoelace terms, which sum to twice the signed area."""
    x, y = (ring - ring[0]).T
    crosses: NDArray[np.float64] = x * np.roll(y, -1) - np.roll(x, -1) * y
    return crosses


def _centre(rings: list[Ring]) -> NDArray[np.float64]:
    """The centroid of the largest outline."""
    ring = max(rings, key=lambda ring: _crosses(ring).sum())
    crosses = _crosses(ring)
    if not crosses.sum():
        return np.array(ring[0])
    return np.array(crosses @ (ring + np.roll(ring, -1, axis=0) + ring[0]) / (3 * crosses.sum()))


def _rings_by_area(boundaries: Boundaries, codes: list[str]) -> dict[str, list[Ring]]:
    # A code stored as a number has lost its leading zeros.
    known = {code.lstrip("0"): code for code in codes} | {code: code for code in codes}
    found = {pair for labels in boundaries.labels for pair in labels.items() if pair[1] in known}
    if not found:
        raise InputError(
            f"{boundaries.source}: no property holds the areas' codes, such as "
            f"{', '.join(codes[:1])}; its first feature has {boundaries.labels[0]}"
        )
    key = Counter(key for key, _ in sorted(found)).most_common(1)[0][0]
    by_area: dict[str, list[Ring]] = {}
    for labels, rings in zip(boundaries.labels, boundaries.rings, strict=True):
        if labels.get(key) in known:
            by_area.setdefault(known[labels[key]], []).extend(rings)
    return by_area


def draw_map(table: pd.DataFrame, boundaries: Boundaries) -> tuple["Figure", list[str]]:
    """The figure, and the areas with households that it cannot show."""
    from matplotlib.collections import PatchCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    table = table.set_axis(table["area"].astype(str))
    rings = _rings_by_area(boundaries, list(table.index))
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
    x, y = np.array([_centre(area) for area in rings.values()])[order].T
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
