"""Clayton's family, whose dependence is strongest in the lower tail."""

import math

import numpy as np

from popweave._from_sample._copulas._families._family import Family, Floats


class Clayton(Family):
    @staticmethod
    def bounds(dimension: int) -> tuple[float, float]:
        return 1e-6, 28.0

    def phi(self, u: Floats) -> Floats:
        return np.expm1(-self.theta * np.log(u))

    def psi(self, t: Floats) -> Floats:
        return np.exp(-np.log1p(t) / self.theta)

    def log_phi_slope(self, u: Floats) -> Floats:
        return math.log(self.theta) - (self.theta + 1) * np.log(u)

    def log_psi_derivative(self, t: Floats, order: int) -> Floats:
        factor = sum(math.log(1 / self.theta + k) for k in range(order))
        return factor - (1 / self.theta + order) * np.log1p(t)

    def frailty(self, count: int, random: np.random.Generator) -> Floats:
        return random.standard_gamma(1 / self.theta, count)
