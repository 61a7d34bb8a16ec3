"""Gumbel's family, whose dependence is strongest in the upper tail."""

import math

import numpy as np

from popweave._from_sample._copulas._families._family import Family, Floats, log_polynomial


class Gumbel(Family):
    @staticmethod
    def bounds(dimension: int) -> tuple[float, float]:
        return 1.0, 20.0

    def phi(self, u: Floats) -> Floats:
        return np.abs(np.log(u)) ** self.theta

    def psi(self, t: Floats) -> Floats:
        return np.exp(-(t ** (1 / self.theta)))

    def log_phi_slope(self, u: Floats) -> Floats:
        return math.log(self.theta) + (self.theta - 1) * np.log(-np.log(u)) - np.log(u)

    def log_psi_derivative(self, t: Floats, order: int) -> Floats:
        alpha = 1 / self.theta
        series = log_polynomial(
            alpha * np.log(t), order, alpha, lambda n, k: (n - alpha * k, np.full(n, alpha))
        )
        derivative: Floats = series - t**alpha - order * np.log(t)
        return derivative

    def frailty(self, count: int, random: np.random.Generator) -> Floats:
        """A positive stable variable, by Kanter's formula."""
        alpha = 1 / self.theta
        angle = np.pi * (1 - random.random(count))
        inner = np.sin((1 - alpha) * angle) / random.standard_exponential(count)
        return np.sin(alpha * angle) / np.sin(angle) ** self.theta * inner ** (self.theta - 1)
