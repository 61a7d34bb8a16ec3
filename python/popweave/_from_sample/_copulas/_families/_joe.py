"""Joe's family, whose dependence lies still more in the upper tail than Gumbel's."""

import math

import numpy as np

from popweave._from_sample._copulas._families._family import (
    Family,
    Floats,
    log_one_minus_exp,
    log_polynomial,
)


class Joe(Family):
    @staticmethod
    def bounds(dimension: int) -> tuple[float, float]:
        return 1.0, 30.0

    def phi(self, u: Floats) -> Floats:
        return -log_one_minus_exp(-self.theta * np.log1p(-u))

    def psi(self, t: Floats) -> Floats:
        return -np.expm1(log_one_minus_exp(t) / self.theta)

    def log_phi_slope(self, u: Floats) -> Floats:
        return math.log(self.theta) + (self.theta - 1) * np.log1p(-u) + self.phi(u)

    def log_psi_derivative(self, t: Floats, order: int) -> Floats:
        alpha = 1 / self.theta
        log_rest = log_one_minus_exp(t)
        series = log_polynomial(-t - log_rest, order, alpha, lambda _, k: (k, k - alpha))
        return series + alpha * log_rest

    def frailty(self, count: int, random: np.random.Generator) -> Floats:
        """A Sibuya variable: geometric, with a chance of success that is itself beta."""
        if self.theta == 1:
            return np.ones(count)
        chance = random.beta(1 / self.theta, 1 - 1 / self.theta, count).clip(min=1e-300)
        failures: Floats = np.floor(random.standard_exponential(count) / -np.log1p(-chance))
        return failures + 1
