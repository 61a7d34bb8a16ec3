"""Households of a given size and number of generations, and collective ones.

The age distributions are parametric approximations of a rural Chinese county in 2020.
"""

import numpy as np

from popweave._model import AGES, MAX_AGE
from popweave.virtual._draw import Flags, Ints, choose, draw_from
from popweave.virtual._model import (
    BIRTH_SPACING,
    COUPLE_GAP,
    GAPS,
    OLDEST_MOTHER,
    YOUNGEST_HEAD,
    YOUNGEST_PARENT,
    YOUNGEST_SPOUSE,
    Mixture,
    mixture,
)

_ALONE: Mixture = ((0.33, 28, 7), (0.37, 51, 8), (0.30, 72, 9))
# The age of the youngest member, in households of one to five generations.
_YOUNGEST: tuple[Mixture, ...] = (
    ((0.15, 29, 6), (0.47, 51, 6), (0.38, 66, 8)),
    ((0.52, 8, 7), (0.34, 24, 7), (0.14, 46, 9)),
    ((0.85, 4, 7), (0.15, 21, 6)),
    ((1.0, 1, 5),),
    ((1.0, 0, 2),),
)
_FIRST_BIRTH: Mixture = ((0.7, 23.5, 2.8), (0.3, 29, 4.5))  # The mother's age then.
_RESIDENTS: Mixture = ((0.3, 17, 1.2), (0.2, 21, 2), (0.43, 37, 11), (0.07, 78, 7))
_MARRIED = 0.88  # The chance that a parent's spouse is there, if the size leaves room.
_LEFT_BEHIND = 0.06  # The chance that two generations with minors skip the one between.
_LATER_CHILD = 4  # The absent parent was born some years after the grandmother's first child.
_BOYS = 0.535


def family_members(rng: np.random.Generator, size: Ints, generations: Ints) -> tuple[Ints, Ints]:
    """Sex and age in household order, each household from its youngest generation up."""
    sex, age = np.empty((2, size.sum()), dtype=np.int64)
    start = np.cumsum(size) - size
    pending = np.arange(len(size))
    while len(pending):
        valid = _attempt(rng, size[pending], generations[pending], start[pending], sex, age)
        pending = pending[~valid]
    return sex, age


def _attempt(
    rng: np.random.Generator, size: Ints, generations: Ints, start: Ints, sex: Ints, age: Ints
) -> Flags:
    """Write one try at some households' members, and say which are plausible."""
    count = len(size)
    # Each generation above the youngest is a parent or a couple; siblings fill the rest.
    levels = np.arange(1, len(_YOUNGEST))
    above = levels < generations[:, None]
    married = above & (rng.random(above.shape) < _MARRIED)
    married &= np.cumsum(married, axis=1) <= (size - generations)[:, None]
    siblings = size - above.sum(axis=1) - married.sum(axis=1)

    weights = np.array([mixture(np.arange(AGES), normals) for normals in (_ALONE, *_YOUNGEST)])
    youngest = choose(rng, weights, np.where(size == 1, 0, generations))
    valid = (generations > 1) | (youngest >= np.where(size == 1, YOUNGEST_HEAD, YOUNGEST_SPOUSE))
    eldest = youngest.copy()
    for order in range(siblings.max()):
        rows = np.flatnonzero(siblings > order)
        if order:
            eldest[rows] += draw_from(rng, BIRTH_SPACING, len(rows))
        age[start[rows] + order] = eldest[rows]
        sex[start[rows] + order] = rng.random(len(rows)) >= _BOYS
    pairs = np.flatnonzero((generations == 1) & (size == 2))
    eldest[pairs] = _couple(rng, start[pairs], youngest[pairs], sex, age)
    valid[pairs] &= eldest[pairs] >= YOUNGEST_SPOUSE

    slot = start + siblings
    for level in range(len(levels)):
        rows = np.flatnonzero(above[:, level])
        births = GAPS[draw_from(rng, mixture(GAPS, _FIRST_BIRTH), 2 * len(rows))].reshape(2, -1)
        skips = (generations[rows] == 2) & (eldest[rows] < 18)
        skips &= rng.random(len(rows)) < _LEFT_BEHIND
        mother = eldest[rows] + births[0] + skips * (births[1] + _LATER_CHILD)
        both = married[rows, level]
        age[slot[rows]], sex[slot[rows]] = mother, rng.random(len(rows)) < 0.65
        father = mother.copy()
        father[both] = _couple(rng, slot[rows[both]], mother[both], sex, age)
        younger, older = np.minimum(mother, father), np.maximum(mother, father)
        valid[rows] &= younger >= np.maximum(eldest[rows] + YOUNGEST_PARENT, YOUNGEST_SPOUSE)
        valid[rows] &= skips | (mother - youngest[rows] <= OLDEST_MOTHER)
        youngest[rows], eldest[rows] = younger, older
        slot[rows] += 1 + both
    members = np.repeat(start - np.cumsum(size) + size, size) + np.arange(size.sum())
    valid[np.repeat(np.arange(count), size)[age[members] > MAX_AGE]] = False
    return valid


def _couple(rng: np.random.Generator, slot: Ints, wife: Ints, sex: Ints, age: Ints) -> Ints:
    """Seat wives and their husbands, and give the husbands' ages."""
    husband = wife + GAPS[draw_from(rng, mixture(GAPS, COUPLE_GAP), len(wife))]
    sex[slot], age[slot] = 1, wife
    sex[slot + 1], age[slot + 1] = 0, husband
    return husband


def collective_members(rng: np.random.Generator, size: Ints) -> tuple[Ints, Ints]:
    """Sex and age in household order. Those who share a room are of one sex and near in age."""
    typical = np.repeat(draw_from(rng, mixture(np.arange(AGES), _RESIDENTS), len(size)), size)
    age = np.rint(rng.normal(typical, np.maximum(0.7, 0.12 * (typical - YOUNGEST_HEAD))))
    sex = np.repeat(rng.random(len(size)) < 0.4, size)
    return sex.astype(np.int64), np.clip(age, YOUNGEST_HEAD, MAX_AGE).astype(np.int64)
