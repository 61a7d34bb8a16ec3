"""Districts and boundaries for the virtual city, so that it can have places and a map."""

from typing import Any

import numpy as np

from popweave._model import random_stream
from popweave.population import Population, made_population

_RINGS = (1, 6, 10, 14)  # The districts in each ring, from the centre outward.
_OUTER_KM = (1.2, 3, 5.5, 9)  # Of a city of 100,000 households.
_CORNERS = 12  # On each arc.


def in_districts(city: Population, seed: int) -> tuple[Population, dict[str, Any]]:
    """The city spread over rings of districts, and their boundaries as GeoJSON.

    Small households lean toward the centre. The city lies in the open sea, at 0° N 0° E.
    """
    count, rng = len(city.households), random_stream(seed, "districts")
    ring = np.repeat(np.arange(len(_RINGS)), _RINGS)
    codes = np.array([f"d{number + 1:02}" for number in range(len(ring))])
    outward = np.argsort(city.households["size"].to_numpy() + rng.normal(0, 4, count))
    district = np.empty(count, dtype=np.int64)
    district[outward] = np.sort(rng.choice(len(ring), count, p=rng.dirichlet([20] * len(ring))))
    degrees = np.array([0, *_OUTER_KM]) / 111.2 * (count / 100_000) ** 0.5
    features = []
    for number, (code, at) in enumerate(zip(codes, ring, strict=True)):
        turn = (
            number - sum(_RINGS[:at]) + np.linspace(0, 1, _CORNERS * (1 if at else 4))
        ) / _RINGS[at]
        arc = np.exp(2j * np.pi * turn) * (1 + 0.1 * np.sin(6 * np.pi * turn))
        corners = np.r_[arc * degrees[at + 1], arc[::-1] * degrees[at] if at else []]
        outline = [(z.real, z.imag) for z in (*corners, corners[0])]
        geometry = {"type": "Polygon", "coordinates": [outline]}
        features.append(
            {"type": "Feature", "properties": {"area": str(code)}, "geometry": geometry}
        )
    households = city.households.assign(area=codes[district]).astype({"area": "category"})
    spread = made_population(households, city.persons, run=city.run)
    return spread, {"type": "FeatureCollection", "features": features}
