"""The Cramér-von Mises test with a parametric bootstrap (Nejad et al., 2021, equations 8, 9)."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popweave._core import copula as core
from popweave._from_sample._copulas._copula import Copula, checked_family
from popweave._from_sample._copulas._families import FAMILIES
from popweave._from_sample._copulas._fitting import fitted, pseudo_observations
from popweave._from_sample._copulas._ranks import PseudoObservations
from popweave._model import (
    MAX_SEED,
    InputError,
    checked_seed,
    random_stream,
    thread_count,
    thread_pool,
    whole_number,
)


def compare_copulas(
    data: pd.DataFrame | ArrayLike,
    families: Iterable[str] = tuple(FAMILIES),
    *,
    weights: ArrayLike | None = None,
    bootstraps: int = 999,
    seed: int = 0,
    threads: int | None = None,
) -> pd.DataFrame:
    """Fit and test each of ``families`` on ``data`` and ``weights``, as for ``fit_copula``.

    A test draws ``bootstraps`` samples from ``seed``, on ``threads`` threads (all by default).
    Returns ``family``, ``theta``, ``statistic`` and ``p_value``, the best family first: that with
    the highest p-value and, among equals, the smallest statistic. A small p-value rejects it.

    >>> points = pw.copula.Copula("clayton", theta=3).sample(200)
    >>> pw.copula.compare_copulas(points, ["gumbel", "clayton"], bootstraps=9)["family"][0]
    'clayton'
    """
    names = [families] if isinstance(families, str) else list(families)
    if not names:
        raise InputError("name at least one family")
    for name in names:
        checked_family(name)
    bootstraps = whole_number("bootstraps", bootstraps, 1, 1_000_000)
    seed = checked_seed(seed)
    observed = pseudo_observations(data, weights)
    with thread_pool(thread_count(threads)) as pool:
        rows = [_test(observed, name, bootstraps, seed, pool) for name in names]
    table = pd.DataFrame(rows, columns=["family", "theta", "statistic", "p_value"])
    return table.sort_values(["p_value", "statistic"], ascending=[False, True], ignore_index=True)


def cramer_von_mises(observed: PseudoObservations, copula: Copula) -> float:
    """Equation 8, at the tops of the steps: the only points where tied data show their copula."""
    empirical = core.empirical_copula(observed.ranks, observed.weights)
    gaps = empirical - copula.cdf(observed.upper())
    return float(len(gaps) * (observed.weights * gaps**2).sum())


def bootstrap_statistic(observed: PseudoObservations, copula: Copula, seed: int) -> float:
    """A draw gets the data's ties and weights, or its statistic would be on another scale."""
    drawn = observed.with_order_of(copula.sample(len(observed.weights), seed=seed))
    return cramer_von_mises(drawn, fitted(drawn, copula.family))


def _test(
    observed: PseudoObservations, family: str, bootstraps: int, seed: int, pool: ThreadPoolExecutor
) -> tuple[str, float, float, float]:
    copula = fitted(observed, family)
    statistic = cramer_von_mises(observed, copula)
    bootstrap = partial(bootstrap_statistic, observed, copula)
    seeds = random_stream(seed, family).integers(MAX_SEED, size=bootstraps).tolist()
    # Tied data can give the very same statistic, up to rounding.
    as_large = np.array(list(pool.map(bootstrap, seeds))) >= statistic * (1 - 1e-9) - 1e-12
    return family, copula.theta, statistic, (as_large.sum() + 0.5) / (bootstraps + 1)
