"""Polygons as flat arrays, which need no geometry library."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popweave._model._arrays import Floats, Ints

EARTH_KM = 6371.0  # The mean radius.


@dataclass(frozen=True, eq=False)
class Polygons:
    """Each polygon is an outline that runs anticlockwise, and then its holes, which run clockwise.

    Around the antimeridian, longitudes go on past 180, so that Fiji lies from 177 to 182.
    """

    corners: Floats  # [corner, x or y]
    ring_start: Ints  # A ring's corners run to the next ring's start.
    polygon_start: Ints  # The same for a polygon's rings.

    @classmethod
    def of(cls, polygons: Sequence[Sequence[Floats]]) -> "Polygons":
        """From the rings of each polygon, whichever way they run."""
        rings = [
            ring if (_crosses(ring).sum() > 0) == (position == 0) else ring[::-1]
            for polygon in polygons
            for position, ring in enumerate(polygon)
        ]
        starts = (np.cumsum([0, *map(len, some)]) for some in (rings, polygons))
        return cls(np.concatenate([np.zeros((0, 2)), *rings]), *starts)

    def __len__(self) -> int:
        return len(self.polygon_start) - 1

    @property
    def arrays(self) -> tuple[Floats, Ints, Ints]:
        """As the core takes them."""
        return self.corners, self.ring_start, self.polygon_start

    @property
    def in_degrees(self) -> bool:
        return bool((np.abs(self.corners) <= (360, 90)).all())

    def rings(self, polygon: int) -> list[Floats]:
        starts = self.ring_start[self.polygon_start[polygon] : self.polygon_start[polygon + 1] + 1]
        return np.split(self.corners[starts[0] : starts[-1]], starts[1:-1] - starts[0])

    def take(self, polygons: Ints) -> "Polygons":
        rings, polygon_start = _runs(self.polygon_start, polygons)
        corners, ring_start = _runs(self.ring_start, rings)
        return Polygons(self.corners[corners], ring_start, polygon_start)

    @cached_property
    def surfaces(self) -> Floats:
        """In square degrees, or whatever the corners are in."""
        sums = [sum(_crosses(ring).sum() for ring in self.rings(at)) for at in range(len(self))]
        return np.maximum(np.array(sums, dtype=np.float64) / 2, 0)

    @property
    def square_km(self) -> Floats:
        latitude = self.corners[self.ring_start[self.polygon_start[:-1]], 1]
        surfaces: Floats = self.surfaces * np.cos(np.radians(latitude))
        return surfaces * float(np.radians(EARTH_KM)) ** 2

    def centre(self, polygon: int) -> Floats:
        """The centroid of the outline."""
        ring = self.rings(polygon)[0]
        if not (crosses := _crosses(ring)).sum():
            return np.array(ring[0])
        sums = ring + np.roll(ring, -1, axis=0) + ring[0]
        return np.array(crosses @ sums / (3 * crosses.sum()))

    def across_antimeridian(self) -> "Polygons":
        """The same, with negative longitudes moved past 180 if that draws them closer together."""
        x = self.corners[:, 0]
        if not len(x) or not self.in_degrees or np.ptp(x) <= 180:
            return self
        polygons = []
        for at in range(len(self)):
            rings = [ring.copy() for ring in self.rings(at)]
            for ring in rings:
                # A step from 179 to -179 is one of 2 degrees, unless the ring goes round the globe.
                joined = np.unwrap(np.append(ring[:, 0], ring[0, 0]), period=360)
                if abs(joined[-1] - joined[0]) < 180 and np.ptp(joined):
                    turns = np.round((joined[:-1] - ring[:, 0]) / 360)
                    turns += np.round((rings[0][0, 0] - joined[0]) / 360)  # A hole stays inside.
                    ring[:, 0] += 360 * turns
            polygons.append(rings)
        whole = Polygons.of(polygons)
        starts = whole.ring_start[whole.polygon_start]
        west = np.minimum.reduceat(whole.corners[:, 0], starts[:-1])
        turns = np.repeat(np.round((middle_longitude(west) - west) / 360), np.diff(starts))
        return replace(whole, corners=whole.corners + np.outer(turns, (360, 0)))


def middle_longitude(lon: Floats) -> float:
    """Of the shortest stretch that holds them all. It is 180.5 for 179 and -178."""
    stretches = [(np.ptp(x), (x.min() + x.max()) / 2) for x in (wrapped(lon), lon % 360)]
    return float(stretches[bool(stretches[1][0] < stretches[0][0] - 1)][1])


def wrapped(lon: Floats, middle: float = 0) -> Floats:
    """The same longitudes within 180 degrees of the middle. Those already there stay exact."""
    return np.asarray(lon - 360 * np.round((lon - middle) / 360))


def _crosses(ring: Floats) -> Floats:
    """The shoelace terms, which sum to twice the signed surface."""
    x, y = (ring - ring[0]).T
    return np.append(x[:-1] * y[1:] - x[1:] * y[:-1], 0)


def _runs(start: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The positions in the chosen runs, end to end, and where each now starts."""
    lengths = np.diff(start)[chosen]
    starts = np.append(0, np.cumsum(lengths))
    return np.arange(starts[-1]) + np.repeat(start[chosen] - starts[:-1], lengths), starts
