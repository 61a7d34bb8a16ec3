import pandas as pd
import pytest

import popweave as pw
from popweave.study._recount import recount
from popweave.virtual import _country


def generated(persons, **arguments):
    """In batches so small that a prefecture lies in several."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_country, "_BATCH_PERSONS", persons // 2)
        patch.setattr("popweave.virtual._geography._PERSONS_PER_MUNICIPALITY", 2_000)
        return pw.virtual_country(persons, **arguments)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country") / "truth"
    return generated(60_000, seed=2, truth=folder, threads=2), pw.load(folder)


def test_the_truth_meets_every_table(country):
    study, truth = country
    assert len(truth.persons) == 60_000
    assert truth.persons["person_id"].tolist() == list(range(60_000))
    assert truth.households["household_id"].tolist() == list(range(len(truth.households)))
    fit = recount(study, truth).fit.groupby("table")[["target", "absolute_error"]].sum()
    assert fit["absolute_error"].tolist() == [0] * 8
    totals = fit["target"]
    assert totals["persons_large"] + totals["persons_small"] == 60_000
    assert totals["persons_small_by_age"] == totals["persons_small"]
    assert totals["households"] == len(truth.households)
    kinds = truth.households["family_type"].astype(str)
    couples = kinds.str.startswith("couple").sum() + kinds.str.endswith("parents").sum()
    assert totals["couples_large"] + totals["couples_small"] == couples


def test_each_table_is_at_its_level(country):
    tables = country[0].tables
    areas = {name: set(table["area"]) for name, table in tables.items()}
    parent = tables["areas"].set_index("area")["parent"]
    large, small = areas["persons_large"], areas["persons_small"]
    assert (len(large), len(small)) == (2, 28)
    assert areas["households"] == large | small
    assert areas["couples_large"] == large
    assert set(parent[list(large)]) == {"01", "02"}
    assert areas["couples_small"] == set(parent[list(small)])
    assert areas["couples_small"] == {"01_cities", "01_counties", "02_cities", "02_counties"}
    assert areas["fathers"] == areas["mothers"] == {"nation"}
    assert "20-24" in set(tables["persons_small"]["age"])


def test_small_places_are_older(country):
    persons = country[1].persons.merge(country[1].households)
    is_large = persons["area"].isin(country[0].tables["persons_large"]["area"])
    assert persons["age"][~is_large].mean() > persons["age"][is_large].mean() + 1


def test_threads_and_the_truth_change_nothing(country):
    for name, table in generated(60_000, seed=2, threads=1).tables.items():
        pd.testing.assert_frame_equal(table, country[0].tables[name])


def test_the_smallest_country_lists_every_area():
    tables = pw.virtual_country(100).tables
    assert tables["households"]["area"].nunique() == 10
    assert tables["persons_large"]["count"].sum() + tables["persons_small"]["count"].sum() == 100
    with pytest.raises(pw.InputError, match="persons must be a whole number from 100"):
        pw.virtual_country(99)
