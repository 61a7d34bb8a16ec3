import pandas as pd
import pytest

import popweave as pw
from popweave.projection import _calibration
from projection.families import project

TRUTH = pd.DataFrame({"year": 2021, "rate": ["birth", "death"], "multiplier": [1.4, 0.7]})


@pytest.fixture(scope="module")
def city():
    return pw.virtual_city(30_000, seed=1)


@pytest.fixture(scope="module")
def benchmark_path(city):
    path = project(city, 6, rates={"multipliers": TRUTH}).tables["years"]
    return path[["year", "persons", "births"]]


def test_known_multipliers_are_found_reported_and_reusable(city, benchmark_path):
    # The benchmark is in thousands of a population twice the size.
    scaled = benchmark_path * [1, 0.002, 0.002]
    result = project(city, 6, benchmark=scaled, calibrate=["birth", "death"])
    found = result.tables["multipliers"].groupby("rate")["multiplier"].median()
    assert found.to_dict() == pytest.approx({"birth": 1.4, "death": 0.7}, rel=0.03)
    path = result.tables["years"]
    assert list(path["persons"]) == pytest.approx(list(benchmark_path["persons"]), rel=0.0005)
    again = project(city, 6, rates={"multipliers": result.tables["multipliers"]})
    assert again.persons.equals(result.persons)


def test_a_large_population_is_fitted_on_a_sample(city, benchmark_path, monkeypatch):
    monkeypatch.setattr(_calibration, "SAMPLE_PERSONS", len(city.persons) // 2)
    result = project(city, 6, benchmark=benchmark_path, calibrate=["birth", "death"])
    assert any("fitted on a sample" in note for note in result.run["notes"])
    path = result.tables["years"]
    assert list(path["persons"]) == pytest.approx(list(benchmark_path["persons"]), rel=0.004)


def test_a_benchmark_alone_is_compared_and_changes_nothing(city):
    goal = pd.DataFrame({"year": [2020, 2024], "persons": [100, 96], "single_share": [None, 0.6]})
    result = project(city, 2, benchmark=goal)
    assert result.persons.equals(project(city, 2).persons)
    last = result.tables["calibration"].set_index(["year", "measure"]).loc[2022, "persons"]
    assert last["target"] == pytest.approx(0.98 * len(city.persons))
    assert last["result"] == len(result.persons)


def test_a_benchmark_out_of_reach_is_said_to_be():
    goal = pd.DataFrame({"year": [2020, 2025], "persons": [1, 3]})
    result = project(pw.virtual_city(2000), 3, benchmark=goal, calibrate=["birth"])
    assert any("reached a limit" in note for note in result.run["notes"])


@pytest.mark.parametrize(
    ("columns", "calibrate", "message"),
    [
        (None, ["birth"], "needs a benchmark"),
        ({"year": [2030], "persons": 1}, ["births"], "cannot calibrate 'births'"),
        ({"year": [2010], "persons": 1}, ["birth"], "no figure for a year after 2020"),
        ({"year": [2030], "people": 1}, ["birth"], "cannot have the column people"),
        ({"year": [2030], "single_share": 40}, [], "not from 0 to 1"),
    ],
)
def test_bad_benchmarks_are_refused(columns, calibrate, message):
    goal = columns and pd.DataFrame(columns)
    with pytest.raises(pw.InputError, match=message):
        project(pw.virtual_city(10), benchmark=goal, calibrate=calibrate)
