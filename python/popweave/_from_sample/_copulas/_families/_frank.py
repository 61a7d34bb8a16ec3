"""Frank's family, which has no tail dependence. In two dimensions theta may be negative."""

import math

import numpy as np

from popweave._from_sample._copulas._families._family import (
    Family,
    Floats,
    log_one_minus_exp,
    log_polynomial,
)


class Frank(Family):
    @staticmethod
    def bounds(dimension: int) -> tuple[float, float]:
        return -35.0 if dimension == 2 else 1e-6, 35.0

    def phi(self, u: Floats) -> Floats:
        theta = self.theta
        ratio = np.expm1(-theta * u) / math.expm1(-theta)
        shortfall = np.expm1(theta * (1 - u)) / math.expm1(theta)  # 1 - ratio, without cancelling.
        return -np.where(ratio < 0.5, np.log(ratio), np.log1p(-np.minimum(shortfall, 1)))

    def psi(self, t: Floats) -> Floats:
        return -self._log_rest(t) / self.theta

    def _log_rest(self, t: Floats) -> Floats:
        """log(1 - z), where z = (1 - exp(-theta)) exp(-t)."""
        if self.theta < 0:
            return np.log1p(math.expm1(-self.theta) * np.exp(-t))
        return log_one_minus_exp(t - log_one_minus_exp(np.array(self.theta)))

    def log_phi_slope(self, u: Floats) -> Floats:
        return np.log(self.theta / np.expm1(self.theta * u))

    def log_psi_derivative(self, t: Floats, order: int) -> Floats:
        log_x = math.log(abs(math.expm1(-self.theta))) - t - self._log_rest(t)  # |z| / (1 - z)
        if self.theta < 0:  # Only the second derivative is asked for.
            return log_x - self._log_rest(t) - math.log(-self.theta)
        return log_polynomial(log_x, order, 1 / self.theta, lambda _, k: (k, k))

    def frailty(self, count: int, random: np.random.Generator) -> Floats:
        return random.logseries(-math.expm1(-self.theta), count).astype(np.float64)

    def sample(self, count: int, dimension: int, random: np.random.Generator) -> Floats:
        if self.theta > 0:
            return super().sample(count, dimension, random)
        points = Frank(-self.theta).sample(count, dimension, random)
        points[:, 1] = 1 - points[:, 1]
        return points
