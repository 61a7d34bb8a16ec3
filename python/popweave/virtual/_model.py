"""The distributions that virtual households are drawn from.

The built-in ones are parametric approximations of Tokyo around 2015, not census figures.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popweave._model import AGES, FAMILY_TYPES, MAX_AGE

Weights = NDArray[np.float64]
Mixture = tuple[tuple[float, float, float], ...]  # The share, mean and deviation of each normal.

NINE_TYPES = FAMILY_TYPES[:9]
# For each of the nine types: spouses or lone heads, the husband's parents, and whether it has
# children.
HEADS = np.array([1, 2, 2, 1, 1, 2, 2, 2, 2])
PARENTS = np.array([0, 0, 0, 0, 0, 2, 1, 2, 1])
HAS_CHILDREN = np.array(["children" in name for name in NINE_TYPES])
MAX_SIZE = 20
GAPS = np.arange(-MAX_AGE, MAX_AGE + 1)

YOUNGEST_HEAD = 15
YOUNGEST_SPOUSE = 16
YOUNGEST_PARENT = 15
OLDEST_MOTHER = 55
# Which of GAPS a father and a mother may have.
PARENT_GAPS = (GAPS >= YOUNGEST_PARENT) & np.less_equal(GAPS, [[MAX_AGE], [OLDEST_MOTHER]])


@dataclass(frozen=True)
class Model:
    """Weights on any scale. The first member of a household is its oldest generation's man,
    or else its single or lone parent."""

    households: Weights  # [area, family type, size]
    first_member: Weights  # [area, family type, sex, age]
    boys: Weights  # [family type]: their share of the children.
    couple_gap: Weights  # Over GAPS, as are the next two.
    father_gap: Weights
    mother_gap: Weights


def mixture(values: NDArray[np.int64], normals: Mixture) -> Weights:
    weights = np.zeros(len(values))
    for share, mean, deviation in normals:
        weights += share / deviation * np.exp(-0.5 * ((values - mean) / deviation) ** 2)
    return weights


# Years from one birth to the next: twins, then a gamma curve whose mode is two to three years.
_YEARS = np.arange(1, 16)
_CURVE = _YEARS**3.0 * np.exp(-_YEARS / 0.8)
BIRTH_SPACING = np.concatenate([[0.012], 0.988 * _CURVE / _CURVE.sum()])

_TYPE_SHARES = (48.0, 17.3, 24.4, 1.15, 6.6, 0.2, 0.75, 0.45, 1.15)
_CHILDREN_OF_COUPLES = (0.52, 0.385, 0.083, 0.01, 0.002)  # One child, two, and so on.
_CHILDREN_OF_LONE_PARENTS = (0.71, 0.24, 0.042, 0.007, 0.001)
# The first member's ages by family type: men, then women.
_FIRST_MEMBER: dict[str, tuple[Mixture, Mixture]] = {
    "single": (
        ((0.10, 24, 3), (0.15, 35, 7), (0.15, 52, 10), (0.10, 72, 9)),
        ((0.10, 24, 3), (0.11, 34, 7), (0.10, 52, 10), (0.21, 77, 9)),
    ),
    "couple": (((0.20, 34, 5), (0.25, 52, 10), (0.55, 73, 8)), ()),
    "couple_children": (((0.50, 35, 5), (0.37, 48, 7), (0.13, 69, 8)), ()),
    "father_children": (((0.42, 52, 9), (0.58, 76, 9)), ()),
    "mother_children": ((), ((0.56, 43, 9), (0.44, 73, 11))),
    "couple_parents": (((1.0, 83, 8),), ()),
    "couple_parent": (((0.15, 86, 7),), ((0.85, 87, 7),)),
    "couple_children_parents": (((1.0, 77, 7),), ()),
    "couple_children_parent": (((0.15, 81, 8),), ((0.85, 81, 8),)),
}
COUPLE_GAP: Mixture = ((0.3, 0.4, 1.2), (0.5, 2.5, 2.8), (0.2, 4.6, 7.0))
_FATHER_GAP: Mixture = ((0.8, 31.5, 4.6), (0.2, 36.0, 7.0))
_MOTHER_GAP: Mixture = ((0.6, 28.5, 3.9), (0.4, 33.0, 4.2))
BOYS = 0.513


def tokyo_like() -> Model:
    """One area of about two persons a household."""
    households = np.zeros((len(NINE_TYPES), MAX_SIZE + 1))
    for code, share in enumerate(_TYPE_SHARES):
        adults = HEADS[code] + PARENTS[code]
        if HAS_CHILDREN[code]:
            children = _CHILDREN_OF_COUPLES if HEADS[code] == 2 else _CHILDREN_OF_LONE_PARENTS
            households[code, adults + 1 : adults + 1 + len(children)] = np.multiply(share, children)
        else:
            households[code, adults] = share
    ages = np.arange(AGES)
    first = np.array([[mixture(ages, sex) for sex in _FIRST_MEMBER[name]] for name in NINE_TYPES])
    return Model(
        households[None],
        first[None],
        np.full(len(NINE_TYPES), BOYS),
        *(mixture(GAPS, normals) for normals in (COUPLE_GAP, _FATHER_GAP, _MOTHER_GAP)),
    )
