"""The commands, and the folders that they read and write."""

import pandas as pd
import pytest

import popweave as pw
from popweave.projection import _origin, _output
from projection.families import in_areas, project


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projection") / "city"
    in_areas(pw.virtual_city(2000, seed=1), 3).save(folder)
    return folder


def test_the_command_writes_the_population_its_path_and_the_report(city, command, tmp_path):
    rates, out = tmp_path / "rates", tmp_path / "out"
    command("rates", rates)
    command("project", city, out, "--years", 3, "--seed", 4, "--rates", rates, "--replicates", 2)
    years = pd.read_csv(out / "years.csv")
    assert ",".join(years) == "year,persons,households,births,deaths,marriages,divorces"
    assert years.iloc[0].tolist() == [2020, len(pw.load(city).persons), 2000, 0, 0, 0, 0]
    assert pw.load(out).persons.equals(project(city, 3, seed=4).persons)
    second = pd.read_csv(out / "replicates.csv").query("replicate == 2")
    assert list(second["persons"]) == list(project(city, 3, seed=5).tables["years"]["persons"])
    page = (out / "report.html").read_text()
    assert all(title in page for title in ("Pyramids", "Paths", "Replicates", "Household types"))


def test_the_sample_command_reports_both_tables(city, command, tmp_path):
    command("starting-sample", city, tmp_path / "s", "--persons", 900, 1000, "--tolerance", 0.2)
    assert 900 <= pw.load(tmp_path / "s").tables["sample_persons"]["persons"].sum() <= 1000
    assert "Households by head and type" in (tmp_path / "s/report.html").read_text()


def test_the_start_is_never_overwritten(city, command):
    assert "would destroy" in command("project", city, city, "--years", 1, status=2).stderr


def test_batches_do_not_change_the_result(city, tmp_path, monkeypatch):
    whole = project(city, 2)
    for module in (_output, _origin):
        monkeypatch.setattr(module, "BATCH", 700)
    project(city, 2, out=tmp_path / "out")
    assert (tmp_path / "out/persons.parquet").is_dir()
    assert pw.load(tmp_path / "out").persons.equals(whole.persons)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda persons: persons.assign(household_id=-5), "household_id -5 is not in"),
        (lambda persons: persons.assign(person_id=1), "person_id 1 is used twice"),
        (lambda persons: persons.assign(sex="male"), "does not go with the role wife"),
        (lambda persons: persons.assign(spouse_id=1), "spouse_id 1 is the person's own id"),
        (lambda persons: persons.assign(spouse_id=-9), "spouse_id -9 is no person"),
        (lambda persons: persons.assign(spouse_id=persons["person_id"][::-1].array), "spouse_id"),
        (lambda persons: persons.assign(draw_id=1), "draw_id but not all of"),
        (lambda persons: persons.assign(years_over_100=3), "needs an age of 100"),
        (lambda persons: persons.assign(marital_status="x"), "marital_status x is none of"),
        (lambda persons: persons.drop(columns="age"), "lacks the column age"),
        (lambda persons: persons[1:], "has no member|has another size"),
    ],
)
def test_a_broken_population_is_refused_and_nothing_is_written(city, tmp_path, change, message):
    start = pw.load(city)
    start.households.to_parquet(tmp_path / "households.parquet")
    change(start.persons).to_parquet(tmp_path / "persons.parquet")
    with pytest.raises(pw.InputError, match=message):
        project(tmp_path, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
