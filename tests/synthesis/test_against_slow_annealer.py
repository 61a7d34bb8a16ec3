"""The annealers of the core against a plain one, on a town of 60 households.

Their random draws differ, so they are compared by their final errors over several seeds.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from synthesis.slow_annealer import anneal, breach, count_gaps, count_persons, error_of, town_of

SEEDS = range(10)
PROPOSALS = 10
POWERS = {"absolute": 1, "squared": 2}
COOLING, HOT, COLD = (30, 0.1), (30, 30), (0.1, 0.1)
TRUTH = pw.virtual_city(60, seed=1)
TARGETS = count_gaps(town_of(TRUTH))


@cache
def study():
    """The papers' tables. They list every gap, since those left out would count as one cell."""
    tables = dict(pw.tabulate(TRUTH).tables)
    for name in ("couples", "fathers", "mothers"):
        gaps = range(-100, 101)
        tables[name] = pd.DataFrame({"gap": gaps, "count": [TARGETS[name, gap] for gap in gaps]})
    return pw.Study(tables)


def final_error(town, error):
    assert count_persons(town) == count_persons(town_of(TRUTH))
    assert not any(map(breach, town))
    return error_of(town, TARGETS, POWERS[error])


@cache
def classic_errors(temperatures, error):
    options = {"proposals": PROPOSALS, "temperatures": temperatures, "error": error}
    errors = []
    for seed in SEEDS:
        population = pw.synthesize(study(), method="classic", seed=seed, **options)
        errors.append(final_error(town_of(population), error))
        assert population.fit[f"{error}_error"].sum() == errors[-1]
    return np.array(errors)


@cache
def slow_errors(temperatures, error):
    options = {"proposals": PROPOSALS, "temperatures": temperatures, "power": POWERS[error]}
    errors = []
    for seed in SEEDS:
        town = town_of(pw.synthesize(study(), method="classic", seed=seed, proposals=0))
        anneal(town, TARGETS, seed=seed, **options)
        errors.append(final_error(town, error))
    return np.array(errors)


def alike(ours, theirs):
    """Whether the means lie within three standard errors of each other."""
    standard_error = np.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / len(SEEDS))
    return abs(ours.mean() - theirs.mean()) < 3 * standard_error


@pytest.mark.parametrize(
    ("temperatures", "error"),
    [(COOLING, "squared"), (HOT, "squared"), (COLD, "squared"), (COOLING, "absolute")],
)
def test_classic_ends_where_the_slow_annealer_does(temperatures, error):
    assert alike(classic_errors(temperatures, error), slow_errors(temperatures, error))


@pytest.mark.parametrize(
    ("asked", "done"),
    [
        pytest.param(COOLING, HOT, id="never cools"),
        pytest.param(HOT, COLD, id="never takes a worse swap"),
        pytest.param(COLD, HOT, id="takes most swaps"),
    ],
)
def test_the_comparison_notices_a_broken_annealer(asked, done):
    assert not alike(classic_errors(done, "squared"), slow_errors(asked, "squared"))


def test_the_default_ends_no_worse():
    errors = [final_error(town_of(pw.synthesize(study(), seed=seed)), "squared") for seed in SEEDS]
    assert max(errors) <= min(slow_errors(t, "squared").min() for t in (COOLING, COLD))
