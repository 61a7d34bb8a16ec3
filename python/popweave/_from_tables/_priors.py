"""Priors as data: what households are like where no table speaks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from popweave._from_tables._records import MAX_SLOTS
from popweave._model import AGES, MAX_AGE, Floats

AGE = np.arange(AGES)
GAP = np.arange(-MAX_AGE, MAX_AGE + 1)
SIZE = np.arange(MAX_SLOTS + 1)
INSTITUTIONS = ("care_home", "dormitory", "other")
Knots = Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Priors:
    """A built-in set, or what was learned from a population. It holds no record of anyone."""

    name: str  # As the report words it, such as "Japan's in 2020".
    households: Mapping[str, Floats]  # By private family type: its share of households, by SIZE.
    arrangements: Mapping[str, Floats]  # By SIZE: their odds within the type `other`.
    # By shape, as [sex, age]: how prone a person is to such a slot, beside other ages. For an
    # institution it is the share of persons who live in one.
    prone: Mapping[str, Floats]
    gaps: Mapping[str, Floats]  # For couples, fathers and mothers: weights by GAP.
    collectives: float  # Their share of households.
    collective_size: float
    institution_sizes: Mapping[str, float]  # Means. Only their ratios matter.
    # Private households by [size, generations], to which the kinds are scaled if it is given.
    generations: Floats | None = None
    # Factors on `prone`, by family type, role and the least size of a class of sizes.
    by_size: Mapping[tuple[str, str, int], Floats] = field(default_factory=dict)


def pyramid() -> Floats:
    """A stationary population whose deaths follow Gompertz's law, by age."""
    survivors: Floats = np.exp(-np.exp((AGE - 84) / 10))
    return survivors


def curve(men: Knots, women: Knots | None = None) -> Floats:
    """By [sex, age], in straight lines between the ages given."""
    return np.array([np.interp(AGE, list(k), list(k.values())) for k in (men, women or men)])


def normals(*parts: tuple[float, float, float]) -> Floats:
    """Weights by GAP, from the share, mean and deviation of each normal."""
    each = [w / sd * np.exp(-0.5 * ((GAP - mean) / sd) ** 2) for w, mean, sd in parts]
    return np.asarray(np.sum(each, axis=0))


def sizes(least: int, more: float, spread: float = 30) -> Floats:
    """Shares by SIZE: ``least``, and a negative binomial number with a mean of ``more``.

    A ``spread`` of 1 is geometric, and a large one is Poisson. A thin geometric tail is added,
    since large households outlast any of these.
    """
    extra = np.maximum(SIZE - least, 0)
    ways = np.exp(
        [math.lgamma(n + spread) - math.lgamma(n + 1) - math.lgamma(spread) for n in extra]
    )
    chance = more / (more + spread)
    shares: Floats = (ways * (1 - chance) ** spread * chance**extra + 0.004 * 0.4**extra) * (
        least <= SIZE
    )
    return shares / float(shares.sum())
