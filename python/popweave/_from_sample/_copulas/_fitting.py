"""Maximum pseudo-likelihood, for continuous and for tied data."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popweave._from_sample._copulas._copula import Copula, checked_family, generator
from popweave._from_sample._copulas._ranks import PseudoObservations
from popweave._from_sample._sample import checked_weights
from popweave._model import InputError

_SMALLEST_CHANCE = 1e-15  # Below this, a difference of four values of a copula is rounding.


def fit_copula(
    data: pd.DataFrame | ArrayLike, family: str, *, weights: ArrayLike | None = None
) -> Copula:
    """The copula of a family that best fits the ranks of the columns of ``data``.

    Args:
        data: a record a row. Labels rank as they sort, and missing values lowest.
        family: ``clayton``, ``frank``, ``gumbel`` or ``joe``.
        weights: a sampling weight for each row.

    >>> points = pw.copula.Copula("clayton", theta=2).sample(1000)
    >>> round(pw.copula.fit_copula(points, "clayton").theta)
    2
    """
    checked_family(family)
    return fitted(pseudo_observations(data, weights), family)


def pseudo_observations(
    data: pd.DataFrame | ArrayLike, weights: ArrayLike | None
) -> PseudoObservations:
    frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(np.atleast_1d(data))
    masses = checked_weights(weights, len(frame), "the data")
    frame = frame[masses > 0]
    if len(frame.columns) < 2:
        raise InputError("a copula needs two or more columns")
    for column, values in frame.items():
        if values.nunique(dropna=False) < 2:
            raise InputError(f"column {column} has only one value, so it has no ranks to fit")
    return PseudoObservations.of(frame, masses[masses > 0])


def fitted(observed: PseudoObservations, family: str) -> Copula:
    from scipy.optimize import minimize_scalar

    dimension = len(observed.ranks)
    likelihood = (_of_rectangles if observed.has_ties else _of_points)(observed, family)
    low, high = checked_family(family).bounds(dimension)
    # On this scale the likelihood is close to a parabola, which halves the search.
    best = minimize_scalar(
        lambda x: -likelihood(min(max(np.sinh(x), low), high)),
        bounds=np.arcsinh([low, high]),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return Copula(family, min(max(float(np.sinh(best.x)), low), high), dimension)


def _of_points(observed: PseudoObservations, family: str) -> Callable[[float], float]:
    """The usual pseudo-likelihood: the density at the ranks."""
    points = observed.middle()
    return lambda theta: float(
        (observed.weights * Copula(family, theta, len(observed.ranks)).log_density(points)).sum()
    )


def _of_rectangles(observed: PseudoObservations, family: str) -> Callable[[float], float]:
    """The likelihood of tied data, summed over all pairs of columns.

    A tie says only that the point lies in a box, and the density at its middle biases theta. The
    chance of a box takes 2^d terms, but any two columns have the same family and theta, and their
    rectangle takes four.
    """
    steps = np.concatenate(observed.steps)
    starts = np.cumsum([0, *map(len, observed.steps)])[:-1]
    at = observed.ranks + starts[:, None]
    keys = np.concatenate([one * len(steps) + other for one, other in combinations(at, 2)])
    cells, cell_of = np.unique(keys, return_inverse=True)
    masses = np.bincount(cell_of, np.tile(observed.weights, len(keys) // len(observed.weights)))
    x, y = np.divmod(cells, len(steps))
    x, y = x + np.array([[0], [1], [0], [1]]), y + np.array([[0], [1], [1], [0]])

    def likelihood(theta: float) -> float:
        copula = generator(family, theta)
        with np.errstate(divide="ignore", over="ignore"):
            t = copula.phi(steps)
            corners = copula.psi(t[x] + t[y])
        chances = corners[0] + corners[1] - corners[2] - corners[3]
        return float((masses * np.log(chances.clip(min=_SMALLEST_CHANCE))).sum())

    return likelihood
