"""What a family must say about its generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Family(ABC):
    """A generator at one value of its parameter."""

    theta: float

    @staticmethod
    @abstractmethod
    def bounds(dimension: int) -> tuple[float, float]:
        """The range of theta. The top is a Kendall's tau of about 0.9, short of overflow."""

    @abstractmethod
    def phi(self, u: Floats) -> Floats:
        """The generator, which falls from infinity at 0 to 0 at 1."""

    @abstractmethod
    def psi(self, t: Floats) -> Floats:
        """The inverse of phi."""

    @abstractmethod
    def log_phi_slope(self, u: Floats) -> Floats:
        """log |phi'(u)|."""

    @abstractmethod
    def log_psi_derivative(self, t: Floats, order: int) -> Floats:
        """The logarithm of the size of a derivative of psi."""

    @abstractmethod
    def frailty(self, count: int, random: np.random.Generator) -> Floats:
        """Draws from the distribution whose Laplace transform is psi."""

    def sample(self, count: int, dimension: int, random: np.random.Generator) -> Floats:
        """Marshall and Olkin's construction."""
        frailty = self.frailty(count, random)[:, None]
        return self.psi(random.standard_exponential((count, dimension)) / frailty)


def log_one_minus_exp(t: Floats) -> Floats:
    """log(1 - exp(-t)), precise for small and for large t."""
    return np.where(t < 1, np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))


def log_polynomial(
    log_x: Floats, order: int, first: float, step: Callable[[int, Floats], tuple[Floats, Floats]]
) -> Floats:
    """The logarithm of a_1 x + ... + a_n x^n, as it comes up in the n-th derivative of psi.

    The first derivative has a_1 = ``first``. ``step(n, k)`` gives what one more differentiation
    multiplies the term of power k by, for the new terms of power k and k + 1. None is negative, so
    nothing cancels in any dimension.
    """
    logs = np.log([first])
    for n in range(1, order):
        same, higher = step(n, np.arange(1.0, n + 1))
        logs = np.logaddexp(
            np.append(logs + np.log(same), -np.inf), np.append(-np.inf, logs + np.log(higher))
        )
    total: Floats = np.logaddexp.reduce(logs + log_x[..., None] * np.arange(1, order + 1), axis=-1)
    return total
