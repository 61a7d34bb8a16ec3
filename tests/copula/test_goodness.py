"""The Cramér-von Mises test: its statistic, its level and its power."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popweave import _core
from popweave._from_sample._copulas._fitting import fitted, pseudo_observations
from popweave._from_sample._copulas._goodness import bootstrap_statistic, cramer_von_mises
from popweave.copula import Copula, compare_copulas


def tied(data):
    return np.digitize(data, [0.3, 0.55, 0.85])


@given(st.integers(1, 150), st.integers(1, 4), st.integers(0, 1000))
def test_the_empirical_copula_equals_a_plain_count(records, columns, seed):
    random = np.random.default_rng(seed)
    ranks = random.integers(0, min(records, 9), (columns, records), dtype=np.int32)
    weights = random.random(records)
    plain = (ranks[:, None, :] <= ranks[:, :, None]).all(axis=0) @ weights
    np.testing.assert_allclose(_core.copula.empirical_copula(ranks, weights), plain)


def test_the_statistic_is_equation_8():
    data = tied(Copula("frank", 3, 3).sample(80))
    result = compare_copulas(data, "frank", bootstraps=1).iloc[0]
    below = data[None] <= data[:, None]
    gaps = below.all(axis=2).mean(axis=1) - Copula("frank", result.theta, 3).cdf(below.mean(axis=1))
    assert result.statistic == pytest.approx((gaps**2).sum())


@pytest.mark.parametrize("ties", [False, True])
def test_a_true_family_is_rejected_one_time_in_twenty(ties):
    # With one bootstrap draw for each data set, the draws of all sets together stand for the null
    # distribution. bench/copula_level.py runs the whole test on each.
    seen, drawn = [], []
    for seed in range(400):
        family, theta = [("clayton", 1.5), ("frank", 4), ("gumbel", 1.7), ("joe", 2)][seed % 4]
        data = Copula(family, theta, 3).sample(100, seed=seed)
        weights = np.random.default_rng(seed + 5000).uniform(1, 3, len(data))
        observed = pseudo_observations(tied(data) if ties else data, weights)
        copula = fitted(observed, family)
        seen.append(cramer_von_mises(observed, copula))
        drawn.append(bootstrap_statistic(observed, copula, seed + 1000))
    seen, drawn = np.reshape(seen, (-1, 4)), np.reshape(drawn, (-1, 4))
    assert 0.02 <= (seen > np.quantile(drawn, 0.95, axis=0)).mean() <= 0.09
    assert 0.4 <= (seen > np.median(drawn, axis=0)).mean() <= 0.6


@pytest.mark.parametrize("ties", [False, True])
def test_wrong_families_are_rejected_and_the_true_one_is_chosen(ties):
    data = Copula("clayton", 2, 3).sample(400, seed=1)
    table = compare_copulas(tied(data) if ties else data, bootstraps=19)
    assert table["family"][0] == "clayton"
    assert table["p_value"][0] > 0.05
    assert table["p_value"][1:].tolist() == [0.5 / 20] * 3  # The least that equation 9 gives.


def test_threads_do_not_change_the_result():
    data = tied(Copula("joe", 2).sample(100))
    one, three = (compare_copulas(data, "joe", bootstraps=19, seed=5, threads=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one, three)
