"""The areas of a virtual country, in the mixed geography of Harada and Murata, section 2.2.2.

The proportions are approximations of Japan's.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from popweave._model import apportion

NATION = "nation"
LARGE, CITY, TOWN = range(3)
_GROUPS = {CITY: "cities", TOWN: "counties"}

_PERSONS_PER_MUNICIPALITY = 66_500
_MUNICIPALITIES_PER_PREFECTURE = 40
_FEWEST_MUNICIPALITIES = 10
_LARGE_SHARE, _CITY_SHARE = 0.08, 0.38
_SIZE_SPREAD = 1.45  # The deviation of the logarithm of a municipality's persons.
_LARGEST = 2.5  # In deviations. Japan's biggest cities are counted by ward.


def municipalities(rng: np.random.Generator, persons: int) -> pd.DataFrame:
    """The lowest areas in the order of their codes.

    The columns are ``area``, ``parent``, ``prefecture``, ``kind``, ``persons`` and ``rurality``,
    which is about 0 in the largest cities and 2 in the smallest villages.
    """
    count = max(_FEWEST_MUNICIPALITIES, round(persons / _PERSONS_PER_MUNICIPALITY))
    prefectures = max(2, round(count / _MUNICIPALITIES_PER_PREFECTURE))
    rank = np.array([NormalDist().inv_cdf(1 - (at + 0.5) / count) for at in range(count)])
    large, cities = (max(prefectures, round(count * s)) for s in (_LARGE_SHARE, _CITY_SHARE))
    kind = np.repeat([LARGE, CITY, TOWN], [large, cities, count - large - cities])

    appeal = rng.lognormal(sigma=0.5, size=prefectures)
    prefecture = rng.choice(prefectures, count, p=appeal / appeal.sum())
    for first in (0, large, large + cities):  # Every prefecture has all three kinds.
        prefecture[first : first + prefectures] = np.arange(prefectures)

    width = max(2, len(str(prefectures)))
    places = pd.DataFrame(
        {
            "prefecture": [f"{number + 1:0{width}}" for number in prefecture],
            "kind": kind,
            "persons": apportion(persons, np.exp(_SIZE_SPREAD * np.minimum(rank, _LARGEST))),
            "rurality": np.clip(1.0 - 0.4 * rank + rng.normal(0, 0.25, count), -0.3, 2.5),
        }
    ).sort_values("prefecture", kind="stable", ignore_index=True)
    number = places.groupby("prefecture").cumcount() + 1
    suffix = places["kind"].map({LARGE: ""} | {kind: f"_{name}" for kind, name in _GROUPS.items()})
    return places.assign(
        area=places["prefecture"] + number.astype(str).str.zfill(3),
        parent=places["prefecture"] + suffix,
    )


def areas_table(places: pd.DataFrame) -> pd.DataFrame:
    rows = [(NATION, "", "Virtual country (generated)")]
    for code in places["prefecture"].unique():
        rows.append((code, NATION, f"Prefecture {code}"))
        rows.append((f"{code}_{_GROUPS[CITY]}", code, f"Remaining cities of {code}"))
        rows.append((f"{code}_{_GROUPS[TOWN]}", code, f"Counties of {code}"))
    titles = {LARGE: "Large city", CITY: "City", TOWN: "Town"}
    for area, parent, kind in zip(places["area"], places["parent"], places["kind"], strict=True):
        rows.append((area, parent, f"{titles[kind]} {area}"))
    return pd.DataFrame(rows, columns=["area", "parent", "name"])
