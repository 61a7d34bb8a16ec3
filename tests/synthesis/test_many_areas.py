"""Many small areas under wider tables: quotas, batches, the stock of households and the guard."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave._constraints import Sums, Terms, _sums
from popweave._model import _memory
from synthesis.checks import assert_fit_is_true, assert_same, errors, implausible

LOCAL = {"persons": "area sex age/5", "households": "area family_type size"}


def in_areas(households, each):
    city = pw.virtual_city(households, seed=2)
    area = np.random.default_rng(0).permutation(households) // each
    return pw.Population(city.households.assign(area=area.astype(str)), city.persons)


@pytest.mark.parametrize("seed", range(4))
def test_sums_over_many_areas_hold_as_they_would_in_one_problem(seed, monkeypatch):
    rng, areas = np.random.default_rng(seed), 1_500
    truth = rng.poisson(rng.gamma(2, 1, (areas, 6)))
    start, sums = rng.uniform(0.5, 2, truth.shape), Sums(6)
    tables = [
        (np.zeros(areas, int), np.c_[[0, 1, 2, 3, 4, 5]]),
        (np.arange(areas) // 700, np.eye(3, dtype=int)[[0, 0, 1, 1, 2, 2]]),
        (np.where(np.arange(areas) % 500 < 300, np.arange(areas) // 5, -1), np.c_[[1, 0] * 3]),
        (np.arange(areas), np.ones((6, 1), int)),
    ]

    def summed(values, rows, matrix):
        return pd.DataFrame(values @ matrix).groupby(rows).sum().reindex(range(rows.max() + 1))

    for priority, (rows, matrix) in enumerate(tables, 1):
        wanted = summed(truth, rows, matrix).fillna(0).to_numpy(float)
        sums.bound(rows, Terms.of(matrix), wanted, wanted, priority)
    monkeypatch.setattr(_sums, "_BATCH", 1_000)
    whole = sums.solve(start, 3)
    assert np.array_equal(whole, sums.solve(start, 1))
    for table in tables:
        pd.testing.assert_frame_equal(summed(whole, *table), summed(truth, *table))
    dealt = sums.rake(start)
    monkeypatch.setattr(_sums.Teams, "of", lambda *_: None)
    assert np.abs(dealt - sums.rake(start)).sum() < 0.01 * truth.sum()


def test_small_areas_meet_the_nations_links():
    links = {"couples": "gap", "fathers": "gap", "mothers": "gap"}
    study = pw.tabulate(in_areas(40_000, 100), LOCAL | links)
    population = pw.synthesize(study, threads=1)
    assert_fit_is_true(study, population)
    assert_same(population, pw.synthesize(study, threads=3))
    found = errors(population)
    assert found["persons"] == found["households"] == 0
    assert sum(found.values()) < 0.002 * sum(study.tables[name]["count"].sum() for name in links)
    assert not implausible(population)


def test_links_by_single_years_in_areas_of_a_hundred_persons():
    links = dict.fromkeys(["couples", "fathers", "mothers"], "area gap")
    study = pw.tabulate(in_areas(800, 40), LOCAL | {"persons": "area sex age"} | links)
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    pairs = sum(study.tables[name]["count"].sum() for name in links)
    assert sum(errors(population).values()) <= 0.05 * pairs
    assert not implausible(population)


@pytest.mark.parametrize(
    ("available", "named"),
    [(100_000, "cells of .* in 2,000 areas"), (1_000_000, "unknowns in each of 2,000 areas")],
)
def test_the_memory_guard_counts_areas_and_cells(available, named, monkeypatch):
    study = pw.tabulate(in_areas(2_000, 1), {"persons": "area sex"})
    monkeypatch.setattr(_memory, "available_memory", lambda: available)
    with pytest.raises(pw.InputError, match=named + ".* of memory"):
        pw.check(study)
