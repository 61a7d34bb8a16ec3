"""The built-in priors. All are approximations; docs/realism.md gives their sources and errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from popweave._from_tables._arrangements import ARRANGEMENTS
from popweave._from_tables._priors import SIZE, Priors, curve, normals, sizes
from popweave._model import FAMILY_HOUSEHOLDS, FAMILY_TYPES, Floats

# The odds of an arrangement at its least size, and the factor for each further member.
_ARRANGEMENTS = {
    "sharers": (1, 0.3),
    "siblings": (0.45, 0.15),
    "couple and sharers": (0.3, 0.3),
    "two couples": (0.05, 0.3),
    "grandparent": (0.25, 0.6),
    "grandparents": (0.2, 0.6),
    "parent and relatives": (0.5, 0.8),
    "family and relatives": (0.9, 1),
    "married son": (0.2, 0.8),
    "three generations": (0.6, 0.85),
    "grandparents and parent": (0.35, 0.9),
    "stem": (0.3, 1),
    "joint": (0.6, 1),
    "two sons": (0.4, 1.15),
    "four generations": (0.01, 0.9),
    "four, with couples": (0.03, 1),
    "five generations": (1e-5, 1),
}
_PRONE = {
    "single": curve(
        {17: 0.02, 19: 0.15, 23: 0.45, 28: 0.7, 40: 0.7, 55: 0.8, 70: 0.8, 85: 1.2},
        {17: 0.02, 19: 0.15, 23: 0.4, 28: 0.5, 40: 0.4, 55: 0.75, 70: 1.4, 85: 2.4},
    ),
    "childless": curve(
        {16: 0.02, 20: 0.3, 25: 0.75, 30: 0.7, 40: 0.5, 50: 0.65, 60: 0.75, 70: 0.6}
    ),
    "spouse": curve({16: 0.02, 20: 0.3, 25: 0.8, 30: 1}),
    "lone_parent": curve(
        {16: 0.002, 25: 0.04, 40: 0.12, 60: 0.16, 80: 0.25},
        {16: 0.03, 22: 0.35, 35: 0.6, 65: 0.6, 80: 1},
    ),
    "child": curve(
        {17: 1, 19: 0.75, 25: 0.42, 30: 0.25, 40: 0.16, 50: 0.1, 60: 0.04, 85: 0.001},
        {17: 1, 19: 0.7, 25: 0.33, 30: 0.18, 40: 0.11, 50: 0.07, 60: 0.03, 85: 0.001},
    ),
    "married_child": curve({16: 0.05, 22: 0.8, 28: 1, 45: 0.6, 65: 0.2}),
    "parent": curve({30: 0.01, 55: 0.15, 65: 0.3, 85: 0.7}, {30: 0.02, 55: 0.25, 65: 0.5, 85: 1.4}),
    "sharer": curve({15: 0.02, 19: 0.7, 22: 1, 27: 0.9, 35: 0.45, 50: 0.35, 80: 0.25}),
    "sibling": curve({15: 0.05, 20: 0.7, 30: 0.6, 60: 0.8}),
    "grandchild": curve({0: 0.25, 12: 0.6, 20: 1, 30: 0.6, 50: 0.2}),
    "relative": curve({0: 0.15, 12: 0.25, 20: 1, 35: 0.6, 55: 0.6, 70: 1.2}),
    "care_home": curve(
        {39: 0, 40: 0.001, 60: 0.004, 70: 0.012, 77: 0.03, 82: 0.05, 88: 0.1, 95: 0.18},
        {39: 0, 40: 0.001, 60: 0.003, 70: 0.011, 77: 0.035, 82: 0.07, 88: 0.15, 95: 0.28},
    ),
    "dormitory": curve(
        {11: 0, 12: 0.002, 15: 0.01, 19: 0.12, 22: 0.05, 26: 0.01, 35: 0.002, 65: 0.0005},
        {11: 0, 12: 0.002, 15: 0.01, 19: 0.12, 22: 0.04, 26: 0.004, 35: 0.001, 65: 0.0003},
    ),
    "other": curve(
        {0: 0.001, 15: 0.002, 25: 0.008, 50: 0.007, 70: 0.007},
        {0: 0.001, 15: 0.002, 25: 0.002, 50: 0.003, 70: 0.004},
    ),
}
# Percent of households where the mean size is 3 and 30% of persons are under 20, and the slopes of
# its logarithm on those of size and on that share. They are least squares over the latest figures
# of 137 countries in the UN's Household Size and Composition 2022.
_WORLD = {
    "single": (19.3, -3.06, 2.48),
    "couple": (14.5, -1.19, -2.27),
    "couple_children": (31.5, 0.48, -0.47),
    "lone parents": (10.5, -1.53, 3.01),
    "extended": (17.6, 1.02, 0.75),
    "unrelated": (2.2, -0.84, 2.6),
}
_LONE_FATHERS = 0.15  # Of lone parents: the median of those countries.
_STEMS = (0.008, 0.08, 0.04, 0.23)  # Of extended families, for the four types with parents.


def general(mean_size: float | None, young: float | None) -> Priors:
    """For any country, from its mean household size and its share under 20, where known."""
    if young is None:
        young = 0.25 if mean_size is None else 0.3 + math.log(max(mean_size, 1) / 3) / 1.6
    young = min(max(young, 0.15), 0.58)  # The range of the countries.
    usual = 0.11 + 1.98 * (young - 0.3)  # Their line of the logarithm of size, over 3.
    large = usual if mean_size is None else math.log(min(max(mean_size, 1.8), 9) / 3)
    share = {
        name: base * math.exp(by_size * large + by_young * (young - 0.3))
        for name, (base, by_size, by_young) in _WORLD.items()
    }
    lone, extended = share["lone parents"], share["extended"]
    shares = [share[name] for name in FAMILY_TYPES[:3]]
    shares += [lone * _LONE_FATHERS, lone * (1 - _LONE_FATHERS)]
    shares += [extended * part for part in _STEMS]
    shares.append(extended * (1 - sum(_STEMS)) + share["unrelated"])
    minors, size = 3 * math.exp(large) * young, 3 * math.exp(large)
    further = min(max(0.17 + 0.77 * minors, 0.45), 3)
    # Where many are young, mothers start early and end late, and husbands are older.
    youth = max(young - 0.22, 0) / 0.3
    older = 5 * youth**2
    others = sizes(2, (1 + 0.3 * youth) * max(1.2 * size - 0.9, 1.2), 4)
    lines = ("three generations", "grandparents and parent", "stem", "joint", "two sons")
    arrangements = {
        "sharers": 1.3 - 0.65 * youth,
        **dict.fromkeys(lines, 1.55),
        **dict.fromkeys(("parent and relatives", "family and relatives"), 2.3),
        # There, more children also live with their grandparents alone.
        **dict.fromkeys(("grandparent", "grandparents"), 0.8 + 1.7 * youth),
    }
    # The old live by themselves more often than the common curves, made for East Asia, have it.
    apart = {"single": 1.4, "childless": 1.8, "lone_parent": 1.3}
    prone: dict[str, Floats] = {
        name: _PRONE[name] * curve({45: 1, 70: factor}) for name, factor in apart.items()
    }
    prone["grandchild"] = curve({0: 0.4, 12: 1, 20: 0.7, 30: 0.4, 50: 0.1})
    return Priors(
        "those of countries of like household size and age structure",
        _households(shares, (further, 0.8 * further), others, spread=4),
        _arrangements(arrangements),
        _PRONE | prone,
        {
            "couples": normals(
                (0.3, 0.6 + older / 2, 1.5 + older / 3),
                (0.5, 2.4 + older, 3.1 + older / 4),
                (0.2, 4.5 + 1.8 * older, 7.5),
            ),
            "fathers": normals((0.8, 31.5 + older / 2, 5.5 + youth), (0.2, 37 + older, 8)),
            "mothers": normals((1, 29.4, 5.7 + 1.6 * youth)),
        },
        0.001,
        25,
        {"care_home": 40, "dormitory": 40, "other": 15},
    )


def japan() -> Priors:
    """After the census of 2020."""
    return Priors(
        "Japan's in 2020",
        _households((38, 20, 25, 1.3, 7.6, 0.2, 1, 0.7, 1.6, 4.3), (0.63, 0.32), sizes(2, 1.25, 2)),
        _arrangements(
            {
                "grandparent": 0.6,
                "grandparents": 0.5,
                "parent and relatives": 0.4,
                "family and relatives": 0.4,
            }
            | {"three generations": 1.6, "grandparents and parent": 2.8, "two sons": 0.05}
        ),
        _PRONE
        | {
            "single": curve(
                {17: 0.02, 18: 0.3, 20: 0.8, 25: 1.1, 30: 0.9, 40: 0.65, 60: 0.45, 80: 0.28},
                {
                    17: 0.02,
                    18: 0.3,
                    20: 0.7,
                    25: 0.85,
                    30: 0.6,
                    40: 0.36,
                    60: 0.3,
                    80: 0.4,
                    95: 0.25,
                },
            ),
            "childless": curve(
                {16: 0.02, 20: 0.15, 25: 0.65, 30: 0.7, 40: 0.5, 50: 0.6, 60: 0.9, 70: 1}
            ),
            "spouse": curve({16: 0.02, 20: 0.25, 25: 0.8, 30: 1}),
            "relative": curve({0: 0.02, 12: 0.05, 20: 1, 35: 0.6, 60: 0.6, 85: 1}),
            "grandchild": curve({0: 0.1, 12: 0.3, 20: 1, 30: 0.8, 50: 0.3}),
            "lone_parent": curve(
                {16: 0.001, 30: 0.003, 45: 0.007, 55: 0.03, 65: 0.16, 80: 0.3},
                {16: 0.005, 25: 0.035, 35: 0.05, 45: 0.075, 55: 0.3, 65: 0.6, 80: 1.1},
            ),
            "child": curve(
                {17: 1, 19: 0.75, 25: 0.45, 30: 0.25, 40: 0.16, 50: 0.1, 60: 0.04, 85: 0.001}
            ),
            "dormitory": curve(
                {11: 0, 12: 0.002, 15: 0.02, 18: 0.035, 22: 0.02, 27: 0.006, 35: 0.002, 65: 5e-4},
                {11: 0, 12: 0.001, 15: 0.01, 18: 0.02, 22: 0.008, 27: 0.001, 35: 3e-4, 65: 1e-4},
            ),
        },
        {
            "couples": normals((0.3, 0.4, 1.2), (0.5, 2.4, 2.9), (0.2, 4.8, 7)),
            "fathers": normals((0.8, 31, 4.8), (0.2, 36, 7)),
            "mothers": normals((1, 29.5, 5)),
        },
        0.00225,  # 125,205 institutions, with 2,983 thousand residents.
        23.8,
        {"care_home": 30, "dormitory": 30, "other": 14},
    )


def china() -> Priors:
    """After the census of 2020, whose collective households are mostly rooms of dormitories."""
    like = japan()
    by_generations = np.zeros((len(SIZE), len(SIZE)))
    by_generations[1:11, 1:6] = FAMILY_HOUSEHOLDS
    by_generations[10:] = by_generations[10] * 0.5 ** (SIZE[10:, None] - 9)  # Ten or more.
    return replace(
        like,
        name="China's in 2020",
        households=_households(
            (25, 22, 27, 1, 2.5, 1.8, 2, 10, 5, 3), (0.45, 0.25), sizes(2, 1.9, 6)
        ),
        arrangements=_arrangements(
            {"sharers": 0.4, "siblings": 0.4, "grandparent": 2, "grandparents": 4}
            | {"parent and relatives": 0.3, "married son": 3, "joint": 2}
        ),
        prone=_PRONE
        | {
            "single": curve({17: 0.05, 20: 0.5, 25: 1, 30: 0.9, 40: 0.7, 65: 0.7, 80: 1.2}),
            "childless": like.prone["childless"],
            "care_home": _PRONE["care_home"] / 6,
            "dormitory": curve(
                {
                    5: 0,
                    6: 0.01,
                    12: 0.06,
                    15: 0.4,
                    19: 0.55,
                    23: 0.25,
                    30: 0.09,
                    50: 0.06,
                    70: 0.005,
                },
                {
                    5: 0,
                    6: 0.01,
                    12: 0.06,
                    15: 0.4,
                    19: 0.55,
                    23: 0.2,
                    30: 0.04,
                    50: 0.03,
                    70: 0.003,
                },
            ),
        },
        gaps={
            "couples": normals((0.3, 0.4, 1.2), (0.55, 2, 2.5), (0.15, 4.5, 5.5)),
            "fathers": normals((0.75, 27.5, 4.2), (0.25, 34, 6)),
            "mothers": normals((0.75, 25.5, 3.8), (0.25, 32, 5)),
        },
        collectives=0.058,  # 28.53 million, with 118.97 million persons.
        collective_size=4.2,
        institution_sizes={"care_home": 20, "dormitory": 4, "other": 6},
        generations=by_generations,
    )


def _households(
    shares: Sequence[float], further: tuple[float, float], others: Floats, spread: float = 30
) -> dict[str, Floats]:
    """``further`` is the mean of the children beyond the first, for couples and lone parents.
    The lower the ``spread``, the more families have few or many."""
    by_size: dict[str, Floats] = {}
    for name, share in zip(FAMILY_TYPES[:-1], shares, strict=True):
        words = name.split("_")
        adults = 1 + (words[0] == "couple") + ("parent" in words) + 2 * ("parents" in words)
        own = (
            sizes(adults + 1, further[adults == 1], spread)
            if "children" in words
            else adults == SIZE
        )
        by_size[name] = share / sum(shares) * np.asarray(others if name == "other" else own)
    return by_size


def _arrangements(factors: Mapping[str, float]) -> dict[str, Floats]:
    return {
        name: factors.get(name, 1)
        * odds
        * np.power(float(further), SIZE - ARRANGEMENTS[name].least)
        for name, (odds, further) in _ARRANGEMENTS.items()
    }
