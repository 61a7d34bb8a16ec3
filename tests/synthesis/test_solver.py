"""The solver against a slow one, and on the kinds of study that ask most of it."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave._constraints import Sums, Terms
from synthesis import slow_solver
from synthesis.checks import assert_fit_is_true, errors, table
from synthesis.random_studies import missed, random_study

SAMPLE = table("size workers", *[(size, workers) for size in (1, 2, 3) for workers in (0, 1)])


def sums_of(rows, priorities, areas=1):
    sums = Sums(len(rows[0][0]))
    for (coefficients, wanted), priority in zip(rows, priorities, strict=True):
        bound = np.full((areas, 1), float(wanted))
        sums.bound(np.arange(areas), Terms.of(np.c_[coefficients]), bound, bound, priority)
    return sums


@pytest.mark.parametrize("seed", range(8))
def test_raking_equals_the_slow_solvers_and_rounding_keeps_it_on_average(seed):
    rng = np.random.default_rng(seed)
    truth, start = rng.integers(5, 40, 8), rng.uniform(1, 20, 8)
    matrix = [rng.integers(0, 4, 8), np.arange(8) % 2, np.ones(8, dtype=int)]
    rows = [(own, own @ truth) for own in matrix]
    raked = slow_solver.rake(start, rows)
    assert sums_of(rows, [1] * 3).rake(start[None])[0] == pytest.approx(raked, abs=0.1)
    whole = sums_of(rows, [1] * 3, 500).solve(np.tile(start, (500, 1)))
    assert (whole @ np.transpose(matrix) == [wanted for _, wanted in rows]).all()
    assert whole.mean(axis=0) == pytest.approx(raked, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_rows_that_conflict_cost_no_more_than_the_best_of_all_numbers(seed):
    rng = np.random.default_rng(seed)
    rows = [(rng.permutation([0, 1, 2, 3, 1]), rng.integers(1, 9)) for _ in range(3)]
    rows.append((np.ones(5, dtype=int), 4))
    priorities = [1, 2, 4, 100]
    whole = sums_of(rows, priorities).solve(np.ones((1, 5)))[0]
    assert slow_solver.cost(whole, rows, priorities) == slow_solver.least_cost(
        5, 4, rows, priorities
    )


# In study 317, one father too many would lessen the error in all.
@pytest.mark.parametrize("seed", [*range(30), 317])
def test_what_was_counted_from_a_population_is_met(seed):
    assert not missed(seed)


@pytest.mark.parametrize("seed", [1, 19, 35, 38, 40, 119])
def test_a_tiny_study_meets_even_the_counts_that_swaps_alone_miss(seed):
    study, _ = random_study(seed)
    population = pw.synthesize(study, seed=seed, threads=1)
    assert set(errors(population).values()) == {0}
    assert_fit_is_true(study, population)
    pw.Population(population.households, population.persons)  # Checks the roles and kin.
    made = population.households["area"].value_counts().loc[lambda counts: counts > 0]
    listed = population.tables["areas"].set_index("area")["households"]
    assert made.to_dict() == listed[listed > 0].to_dict()
    assert population.persons.equals(pw.synthesize(study, seed=seed, threads=2).persons)


@pytest.mark.parametrize("further", [{}, {"couples": "husband_age/10"}])
def test_the_years_of_a_band_are_equally_full_in_small_areas(further):
    city = pw.virtual_city(12_000)
    city.households["area"] = (city.households["household_id"] % 100).astype(str)
    layouts = {"households": "area family_type", "persons": "area age/5"} | further
    ages = pw.synthesize(pw.tabulate(city, layouts)).persons["age"]
    years = np.bincount(ages[ages.between(20, 69)] % 5)
    assert years / years.sum() == pytest.approx([0.2] * 5, abs=0.015)


def test_shares_are_met_as_the_same_counts_would_be():
    sizes = table("size share", ("1", 5), ("2-4", 25), ("5+", 70))
    tables = {"households": table("count", (2_000,)), "persons": table("count", (15_000,))}
    made = pw.synthesize(pw.Study(tables | {"households_size": sizes})).households["size"]
    assert np.histogram(made, [1, 2, 5, 99])[0].tolist() == [100, 500, 1_400]
    assert made.sum() == 15_000


@pytest.mark.parametrize("sample", [{}, {"sample_households": SAMPLE}])
def test_shares_hold_over_many_areas_of_one_household(sample):
    zones = table("area count", *[(f"z{at}", 1) for at in range(200)])
    shares = zones[["area"]].merge(table("size share", (1, 50), (2, 30), (3, 20)), how="cross")
    study = pw.Study({"households": zones, "households_size": shares} | sample)
    population = pw.synthesize(study)
    assert np.bincount(population.households["size"])[1:] == pytest.approx([100, 60, 40], abs=4)
    assert_fit_is_true(study, population)


def test_shares_that_swaps_meet_hold_over_many_tiny_areas():
    zones = table("area family_type count", *[(f"z{at}", "couple", 1) for at in range(200)])
    gaps = zones[["area"]].merge(table("gap share", ("..2", 60), ("3+", 40)), how="cross")
    cells = pw.synthesize(pw.Study({"households": zones, "couples": gaps})).tables["fit_cells"]
    assert cells.query("table == 'couples'")["result"].tolist() == pytest.approx([120, 80], abs=20)


def test_unknowns_are_spread_without_favour_in_small_areas():
    cells = table("sex count", ("male", 3), ("female", 2), ("unknown", 1))
    rows = pd.DataFrame({"area": [f"z{at}" for at in range(100)]}).merge(cells, how="cross")
    persons = pw.synthesize(pw.Study({"persons": rows})).persons
    assert (persons["sex"] == "male").sum() == pytest.approx(360, abs=2)


@pytest.mark.parametrize("sample", [{}, {"sample_households": SAMPLE}])
@pytest.mark.parametrize("total", [0, 300])
def test_a_plain_total_stands_and_the_fit_shows_what_that_cost(sample, total, tmp_path, command):
    sizes = table("area size count", ("a", "1", total // 2 + 3), ("a", "2+", total // 2 + 5))
    tables = {"households_x": sizes, "households_y": sizes}
    tables["households_total"] = table("area count", ("a", total), ("b", 10))
    study = pw.Study(tables | sample)
    population = pw.synthesize(study)
    assert population.tables["areas"]["households"].tolist() == [total, 10]
    assert set(errors(population).values()) == {0}
    assert population.tables["fit_tables"]["published_error"].tolist() == [0, 8, 8]
    assert_fit_is_true(study, population)
    assert {"areas", "pyramid", "fit_tables", "fit_cells", "adjustments"} <= set(population.tables)
    if total:
        study.save(tmp_path / "study")
        assert "published" in command("synthesize", tmp_path / "study", tmp_path / "out").stdout
        assert "tables, as published" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_plain_total_stands_against_the_categories_of_lower_areas():
    tables = {"areas": table("area parent", ("P", ""), ("a", "P"), ("b", "P"))}
    tables["persons"] = table("area count", ("P", 500))
    tables["persons_sex"] = table("area sex count", ("a", "male", 204), ("b", "female", 302))
    assert len(pw.synthesize(pw.Study(tables)).persons) == 500


def test_a_sample_meets_a_table_of_thousands_of_labels():
    labels = [f"job {at}" for at in range(2_500)]
    counts = pd.DataFrame({"job": labels, "count": np.arange(2_500) % 7})
    study = pw.Study({"sample_persons": pd.DataFrame({"job": labels * 2}), "persons": counts})
    made = pw.synthesize(study).persons["job"].value_counts()
    assert made[labels].tolist() == counts["count"].tolist()
