"""Single ages from bands: the smoothest curve that keeps each band's total."""

from functools import lru_cache

import numpy as np

from popweave._constraints import Sums, weighted_columns
from popweave._from_tables._points import classes
from popweave._from_tables._priors import pyramid
from popweave._model import AGES, Flags, Floats

_PASSES = 2  # The second mends what the priors' own slope within a band left of the first.
_SLOPE_COST = 1  # Beside that of bending: it overshoots less, and levels out in an open band.
# Real cohorts often turn within a band of five years, so its slope is taken at a little less. That
# comes as near Trafford's single ages, and leaves no step that one would notice.
_DAMPING = 0.2
_LEAST = 0.05  # Of its band's level: beside a far fuller band, a curve would dip below zero.


def graduated(sums: Sums, start: Floats, starts_band: Flags) -> Floats:
    """Reshape persons by [area, group, sex, age] so that, once raked, they run on smoothly.

    Raking alone multiplies each band by a factor of its own, which leaves a step at every edge.
    """
    prior = start.sum(axis=1, keepdims=True) + 1e-30
    cut, firsts = classes(starts_band)
    smoothers = [_smoother(starts_band[first].tobytes()) for first in firsts]
    for _ in range(_PASSES):
        start = sums.rake(start.reshape(len(start), -1)).reshape(start.shape)
        factor = start.sum(axis=1, keepdims=True) / prior + 1e-30
        for number, (weights, curves) in enumerate(smoothers):
            own = slice(None) if len(smoothers) == 1 else cut == number
            levels = weighted_columns(factor[own].reshape(-1, AGES), weights.T)
            smooth = weighted_columns(levels, curves).reshape(factor[own].shape)
            start[own] *= np.maximum(smooth / factor[own], _LEAST)
    return start


@lru_cache(maxsize=64)
def _smoother(starts_band: bytes) -> tuple[Floats, Floats]:
    """By [band, age]: the weights of a band's mean, and the least bent curve whose mean is 1 in
    that band and 0 in the others (Boot, Feibes and Lisman, 1967)."""
    band = np.cumsum(np.frombuffer(starts_band, np.bool_))
    within = (band == np.arange(band[-1] + 1)[:, None]) * pyramid().astype(np.float32)
    within = within / within.sum(axis=1, keepdims=True, dtype=float)
    slope, bend = (np.diff(np.eye(AGES), order, axis=0) for order in (1, 2))
    cost = bend.T @ bend + _SLOPE_COST * slope.T @ slope
    system = np.block([[cost, within.T], [within, np.zeros((len(within),) * 2)]])
    curves = np.linalg.solve(system, np.eye(len(system))[:, AGES:])[:AGES].T
    damping = _DAMPING * (np.bincount(band)[band] <= 5)
    curves += damping * ((within > 0) - curves)
    # Rounding hides the last bits, which differ between processors, and ends the curves' tails.
    return within, curves.round(7) * (np.abs(curves) > 5e-4)
