"""An Archimedean copula in any dimension."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popweave._from_sample._copulas._families import FAMILIES, Family
from popweave._model import InputError, checked_seed, whole_number

_NEAR_ZERO = 1e-9  # Frank's formulas are 0/0 at independence.


def checked_family(family: str) -> type[Family]:
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"family {family!r} is none of {', '.join(FAMILIES)}")
    return FAMILIES[family]


def generator(family: str, theta: float) -> Family:
    return FAMILIES[family](float(theta) or _NEAR_ZERO)


@dataclass(frozen=True)
class Copula:
    """A copula of the ``clayton``, ``frank``, ``gumbel`` or ``joe`` family.

    A larger ``theta`` is a stronger dependence. A point is ``dimension`` numbers from 0 to 1.

    >>> pw.copula.Copula("clayton", theta=1).cdf([[0.5, 0.5]]).round(3)
    array([0.333])
    """

    family: str
    theta: float
    dimension: int = 2

    def __post_init__(self) -> None:
        whole_number("dimension", self.dimension, 2, 10_000)
        low, high = checked_family(self.family).bounds(self.dimension)
        theta: object = self.theta
        if not isinstance(theta, Real) or not low <= float(theta) <= high:
            raise InputError(
                f"theta of a {self.family} copula in {self.dimension} dimensions must be from "
                f"{low:g} to {high:g}, not {theta!r}"
            )

    def cdf(self, points: ArrayLike) -> NDArray[np.float64]:
        """The distribution function at each of ``points``."""
        family = generator(self.family, self.theta)
        with np.errstate(divide="ignore", over="ignore"):
            return family.psi(family.phi(self._checked(points)).sum(axis=-1))

    def log_density(self, points: ArrayLike) -> NDArray[np.float64]:
        """The logarithm of the density, at points inside the unit cube."""
        family, u = generator(self.family, self.theta), self._checked(points)
        if ((u == 0) | (u == 1)).any():
            raise InputError("a copula has no density where a coordinate is 0 or 1")
        with np.errstate(divide="ignore"):
            outer = family.log_psi_derivative(family.phi(u).sum(axis=-1), self.dimension)
            density: NDArray[np.float64] = outer + family.log_phi_slope(u).sum(axis=-1)
        return density

    def sample(self, count: int, *, seed: int = 0) -> NDArray[np.float64]:
        """Draw ``count`` points, one a row. The same ``seed`` gives the same points."""
        count = whole_number("count", count, 0, 2**40)
        random = np.random.default_rng(checked_seed(seed))
        with np.errstate(divide="ignore", over="ignore"):
            return generator(self.family, self.theta).sample(count, self.dimension, random)

    def _checked(self, points: ArrayLike) -> NDArray[np.float64]:
        u = np.asarray(points, dtype=np.float64)
        if u.shape[-1:] != (self.dimension,) or not ((u >= 0) & (u <= 1)).all():
            raise InputError(f"each point must be {self.dimension} numbers from 0 to 1")
        return u
