"""The papers' sets of tables, from a generated population to official files and back."""

import numpy as np
import pytest

import popweave as pw
from popweave.study._recount import recount
from popweave.virtual import virtual_street
from sources.published import MUNICIPALITIES, STREETS, chinese, japanese


@pytest.fixture(scope="module")
def japan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("japan")
    city = pw.virtual_city(4000, seed=1)
    areas = np.random.default_rng(0).choice(MUNICIPALITIES, 4000, p=[0.5, 0.25, 0.15, 0.08, 0.02])
    truth = pw.Population(city.households.assign(area=areas), city.persons)
    pw.import_files(japanese(folder, truth.households, truth.persons), into=folder / "study")
    return pw.read_study(folder / "study"), truth


@pytest.fixture(scope="module")
def china(tmp_path_factory):
    folder = tmp_path_factory.mktemp("china")
    virtual_street(2, truth=folder / "truth")
    county = pw.load(folder / "truth")
    (folder / "study").mkdir()
    areas = "area,parent,name\n620000,,甘肃省\n620121,620000,永登县\n"
    (folder / "study/areas.csv").write_text(areas, encoding="utf-8")
    pw.import_files(chinese(folder, county.households, county.persons), into=folder / "study")
    codes = county.households["area"].map(lambda street: f"620121-{STREETS[street]}")
    truth = pw.Population(county.households.assign(area=codes), county.persons)
    return pw.read_study(folder / "study"), truth


@pytest.mark.parametrize(("country", "tables"), [("japan", 5), ("china", 12)])
def test_the_population_meets_every_table_imported_from_it(request, country, tables):
    fit = recount(*request.getfixturevalue(country)).fit
    assert fit["table"].nunique() == tables
    assert fit["target"].min() > 0
    assert fit["absolute_error"].sum() == 0


@pytest.mark.parametrize(
    ("country", "exact"),
    [
        ("japan", ["households_by_type_size", "persons_by_sex_age1", "persons_by_type_sex_age5"]),
        ("china", ["households_by_type", "households_by_type_size"]),
    ],
)
def test_the_imported_tables_make_a_population_of_the_same_size(request, country, exact):
    study, truth = request.getfixturevalue(country)
    made = pw.synthesize(study, seed=1)
    assert (len(made.households), len(made.persons)) == (len(truth.households), len(truth.persons))
    assert recount(study, made).fit.set_index("table")["absolute_error"][exact].sum() == 0
