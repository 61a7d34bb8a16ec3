"""The four families against statsmodels, pyvinecopulib and their own distribution functions."""

from itertools import product

import numpy as np
import pytest
import pyvinecopulib as pv
from statsmodels.distributions.copula import archimedean

from popweave import InputError
from popweave.copula import Copula, fit_copula

THETA = {"clayton": 1.5, "frank": 4.0, "gumbel": 1.8, "joe": 2.2}
families = pytest.mark.parametrize("family", THETA)


def points(count, dimension):
    return np.random.default_rng(0).uniform(0.01, 0.99, (count, dimension))


def bicop(family, theta=None, **options):
    if theta is not None:
        options["parameters"] = np.array([[theta]], dtype=float)
    return pv.Bicop(family=getattr(pv.BicopFamily, family), **options)


@pytest.mark.parametrize(
    ("family", "theta"),
    [*THETA.items(), ("frank", -5), ("frank", 20), ("clayton", 15), ("gumbel", 1), ("joe", 8)],
)
def test_two_dimensions_agree_with_pyvinecopulib(family, theta):
    u, ours, theirs = points(200, 2), Copula(family, theta), bicop(family, theta)
    np.testing.assert_allclose(ours.cdf(u), theirs.cdf(u), rtol=1e-6)
    np.testing.assert_allclose(np.exp(ours.log_density(u)), theirs.pdf(u), rtol=1e-6)


@pytest.mark.parametrize("family", ["clayton", "frank", "gumbel"])
@pytest.mark.parametrize("dimension", [3, 4])
def test_more_dimensions_agree_with_statsmodels(family, dimension):
    u, ours = points(50, dimension), Copula(family, THETA[family], dimension)
    theirs = getattr(archimedean, f"{family.title()}Copula")(THETA[family], k_dim=dimension)
    np.testing.assert_allclose(ours.cdf(u), theirs.cdf(u), rtol=1e-9)
    np.testing.assert_allclose(np.exp(ours.log_density(u)), theirs.pdf(u), rtol=1e-7)


@families
@pytest.mark.parametrize("dimension", [3, 5, 9, 40])
def test_a_density_integrates_to_that_of_one_dimension_fewer(family, dimension):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    fewer = Copula(family, THETA[family], dimension - 1)
    point = 0.3 + 0.4 * points(1, dimension - 1)
    line = np.column_stack([point.repeat(len(nodes), axis=0), (nodes + 1) / 2])
    density = np.exp(Copula(family, THETA[family], dimension).log_density(line))
    assert density @ weights / 2 == pytest.approx(np.exp(fewer.log_density(point)[0]), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "theta", "dimension"),
    [
        *((family, theta, 4) for family, theta in THETA.items()),
        *(("clayton", 1e-6, 3), ("frank", 0, 2), ("gumbel", 1, 3), ("joe", 1, 3)),
        *(("clayton", 28, 3), ("frank", 35, 3), ("frank", -35, 2), ("gumbel", 20, 3)),
        ("joe", 30, 3),
    ],
)
def test_samples_follow_the_distribution_function(family, theta, dimension):
    copula = Copula(family, theta, dimension)
    drawn = copula.sample(20_000, seed=1)
    corners = np.array(list(product([0.2, 0.7, 1], repeat=dimension)))
    seen = [(drawn <= corner).all(axis=1).mean() for corner in corners]
    np.testing.assert_allclose(seen, copula.cdf(corners), atol=0.012)
    assert np.isfinite(copula.log_density(drawn)).all()
    assert copula.cdf(np.zeros(dimension)) == 0


@families
@pytest.mark.parametrize("tied", [False, True])
def test_fits_agree_with_pyvinecopulib(family, tied):
    data = Copula(family, THETA[family]).sample(500, seed=2)
    if tied:
        data = np.digitize(data, [0.3, 0.5, 0.9])
        ranks = [(data[None] <= data[:, None]).mean(1), (data[None] < data[:, None]).mean(1)]
        theirs, u = bicop(family, var_types=["d", "d"]), np.hstack(ranks)
    else:
        theirs, u = bicop(family), pv.to_pseudo_obs(data)
    theirs.fit(np.asfortranarray(u))
    assert fit_copula(data, family).theta == pytest.approx(theirs.parameters.item(), rel=2e-3)


@families
@pytest.mark.parametrize("tied", [False, True])
def test_theta_is_recovered(family, tied):
    estimates = []
    for seed in range(10):
        data = Copula(family, THETA[family], 5).sample(1000, seed=seed)
        if tied:  # One column stays continuous, and one has only two values.
            data[:, 1:4] = np.digitize(data[:, 1:4], [0.25, 0.6, 0.9])
            data[:, 4] = data[:, 4] > 0.7
        estimates.append(fit_copula(data, family).theta)
    assert np.mean(estimates) == pytest.approx(THETA[family], rel=0.05)


def test_a_weight_counts_as_that_many_records():
    data = np.digitize(Copula("gumbel", 2, 3).sample(200), [0.3, 0.6])
    weights = np.random.default_rng(0).integers(0, 5, len(data))
    repeated = fit_copula(data.repeat(weights, axis=0), "gumbel").theta
    assert fit_copula(data, "gumbel", weights=weights * 7.5).theta == pytest.approx(repeated)


def test_weights_undo_an_unequal_selection():
    data = Copula("clayton", 2).sample(20_000, seed=4)
    chance = np.where(np.abs(data[:, 0] - data[:, 1]) > 0.2, 0.6, 0.15)
    chosen = np.random.default_rng(0).random(len(data)) < chance
    assert fit_copula(data[chosen], "clayton").theta < 1.2
    weighted = fit_copula(data[chosen], "clayton", weights=1 / chance[chosen])
    assert weighted.theta == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Copula("gauss", 1), "none of clayton, frank, gumbel, joe"),
        (lambda: Copula("gumbel", 0.5), "from 1 to 20"),
        (lambda: Copula("frank", -1, 3), "in 3 dimensions"),
        (lambda: Copula("joe", 2).cdf([0.5, 1.5]), "2 numbers from 0 to 1"),
        (lambda: Copula("joe", 2).log_density([0.5, 1]), "no density"),
        (lambda: fit_copula([1, 2, 3], "joe"), "two or more columns"),
        (lambda: fit_copula([[1, 2], [1, 3]], "joe"), "column 0 has only one value"),
        (lambda: fit_copula([[1, 2], [2, 3]], "joe", weights=[1, -1]), "row 2: weight -1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
