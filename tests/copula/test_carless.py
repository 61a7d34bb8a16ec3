"""The table and the map of carless households."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import popweave as pw
from popweave.copula import Logit, carless, carless_map


def population(without_car):
    """Ten households in each of two areas; the first three of each are poor."""
    vehicles = [int(i >= without_car) for i in range(10)] + [1] * 10
    incomes = ([24_999] * 3 + [25_000] * 7) * 2
    return pw.Population(
        pd.DataFrame({"area": ["01"] * 10 + ["02"] * 10, "vehicles": vehicles, "income": incomes})
    )


def square(code, x):
    ring = [[x, 0], [x, 1], [x + 1, 1], [x + 1, 0], [x, 0]]
    geometry = {"type": "MultiPolygon", "coordinates": [[ring]]}
    return {"type": "Feature", "properties": {"kind": "tract", "code": code}, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def test_counts_are_means_with_prediction_intervals():
    first, second = carless([population(n) for n in (4, 5, 5, 6)], level=0.8).itertuples()
    assert (first.households, first.carless, first.carless_share) == (10, 5, 0.5)
    assert (first.low_income, first.carless_low_income, second.carless_upper) == (3, 3, 0)
    ends = stats.t.interval(0.8, 3, 5, np.std([4, 5, 5, 6], ddof=1) * np.sqrt(1.25))
    assert (first.carless_lower, first.carless_upper) == pytest.approx(ends, abs=0.05)


def test_one_population_gives_a_models_expected_counts_and_no_interval():
    table = carless(population(0), model=Logit({"constant": np.log(3)}))
    assert table["carless"].tolist() == [2.5, 2.5]
    assert table["carless_lower"].isna().all()


def test_the_map_shades_by_income_and_sizes_circles_by_carless_households():
    table = pd.DataFrame(
        {"area": ["01", "02"], "households": 50, "carless": [10, 30], "low_income": [7, 2]}
    )
    figure = carless_map(table, collection(square(2, 5), square(1, 0), square(9, 20)))
    shading, circles = figure.axes[0].collections[:2]
    assert shading.get_array().tolist() == [2, 7]
    np.testing.assert_allclose(circles.get_offsets(), [[5.5, 0.5], [0.5, 0.5]])
    assert circles.get_sizes()[0] == pytest.approx(3 * circles.get_sizes()[1])


def test_the_command_writes_the_table_and_a_report_with_the_map(tmp_path, command):
    for number in (1, 2):
        population(2 * number).save(tmp_path / "replicates" / str(number))
    (tmp_path / "areas.json").write_text(json.dumps(collection(square("01", 0))))
    done = command("carless", "replicates", "out", "--geojson", "areas.json", cwd=tmp_path)
    assert "3 of 20 households have no car" in done.stdout
    assert pd.read_csv(tmp_path / "out" / "carless.csv")["carless"].tolist() == [3, 0]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "image/svg+xml" in page
    assert "not on the map, among them 02" in page


@pytest.mark.parametrize(
    ("geojson", "message"),
    [
        (collection(square("77", 0)), "no property holds the areas' codes"),
        (collection({"geometry": {"type": "Polygon", "coordinates": [[1, 2]]}}), "feature 1"),
        (collection({"geometry": None}), "no polygons"),
        ({"type": "Topology"}, "not a GeoJSON FeatureCollection"),
    ],
)
def test_bad_boundaries_are_refused_and_nothing_is_written(tmp_path, geojson, message):
    with pytest.raises(pw.InputError, match=message):
        carless(population(1), geojson=geojson, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_population_is_never_overwritten(tmp_path):
    population(1).save(tmp_path / "people")
    with pytest.raises(pw.InputError, match="holds a population"):
        carless(tmp_path / "people", out=tmp_path / "people")
    assert len(pw.load(tmp_path / "people").households) == 20


def test_populations_that_cannot_be_counted_are_refused():
    households = population(1).households
    for others, message in (
        (households.drop(columns="vehicles"), "population 2: .* give a model"),
        (households.assign(income=np.nan), "income is missing for 20"),
        (households.assign(area="03"), "not replicates"),
    ):
        with pytest.raises(pw.InputError, match=message):
            carless([population(1), pw.Population(others)])
