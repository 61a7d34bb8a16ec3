import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import popweave as pw
from popweave.population._population import made_population

STORED = Path(__file__).parents[1] / "release" / "format1" / "population"


@pytest.fixture
def population():
    city = pw.virtual_city(40)
    fit = {"table": ["persons", "couples"], "area": ["01", ""], "target": [0.1 + 0.2, 3.0]}
    return made_population(
        city.households.assign(income=range(40)),
        city.persons,
        run={"seed": 2**63 - 1, "notes": ["鳥取"]},
        fit=pd.DataFrame(fit).assign(absolute_error=1.0, squared_error=1.0),
        tables={"areas": pd.DataFrame({"area": ["01", "NA"], "name": ["鳥取", ""], "persons": 1})},
        report=lambda _: "<p>報告</p>",
    )


def test_a_population_comes_back_as_it_was_saved(population, tmp_path):
    population.save(tmp_path / "first")
    pickle.loads(pickle.dumps(pw.load(tmp_path / "first"))).save(tmp_path / "second")
    loaded = pw.load(tmp_path / "second")
    for name in ("households", "persons", "fit"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(population, name))
    pd.testing.assert_frame_equal(loaded.tables["areas"], population.tables["areas"])
    assert loaded.run == population.run
    assert (tmp_path / "second" / "report.html").read_text(encoding="utf-8") == "<p>報告</p>"


def test_two_tables_written_by_pandas_are_a_population(population, tmp_path):
    labels = dict.fromkeys(["area", "family_type"], str)
    population.households.astype(labels).to_parquet(tmp_path / "households.parquet")
    population.persons.astype({"sex": str, "age": float}).to_parquet(tmp_path / "persons.parquet")
    loaded = pw.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.households, population.households)
    pd.testing.assert_frame_equal(loaded.persons, population.persons, check_dtype=False)


def test_a_lone_table_is_saved_alone(tmp_path):
    homes = pd.DataFrame({"area": ["01"], "vehicles": [2]})
    pw.Population(homes).save(tmp_path / "out")
    loaded = pw.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.households, homes)
    assert not (tmp_path / "out" / "persons.parquet").exists()
    assert repr(loaded) == "<Population: 1 household, 1 area>"


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("run.json", "{", "run.json is damaged"),
        ("run.json", "[1]", "run.json is damaged"),
        ("run.json", json.dumps({"text_columns": []}), "run.json is damaged"),
        ("run.json", json.dumps({"format_version": 99}), "format version 99 .* upgrade"),
        ("persons.parquet", "PAR1", "persons.parquet is not a readable Parquet"),
        ("fit.csv", "", "fit.csv is damaged"),
        ("fit.csv", "table,area,target\npersons,01,many", "fit.csv is damaged: .*many"),
        ("areas.csv", "area;name\n011;North", "areas.csv is damaged: it lacks the column area"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, file, content, cause):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    (folder / file).write_text(content)
    with pytest.raises(pw.InputError, match=cause):
        pw.load(folder)


def test_a_lost_table_does_not_pass_for_a_samples_population(population, tmp_path):
    population.save(tmp_path / "out")
    (tmp_path / "out" / "persons.parquet").unlink()
    with pytest.raises(pw.InputError, match=r"persons\.parquet is missing"):
        pw.load(tmp_path / "out")


def test_a_wrong_folder_is_explained(population, tmp_path):
    with pytest.raises(pw.InputError, match="no such folder"):
        pw.load(tmp_path / "absent")
    population.save(tmp_path / "1")
    with pytest.raises(pw.InputError, match="name one of the folders in it"):
        pw.load(tmp_path)


def test_a_fit_may_have_the_error_against_the_published_figures(population, tmp_path):
    population.fit = population.fit.assign(published_error=[4.0, 0.0])
    population.save(tmp_path / "out")
    pd.testing.assert_frame_equal(pw.load(tmp_path / "out").fit, population.fit)


READERS = {
    "load": lambda folder, out: len(pw.load(folder).persons),
    "project": lambda folder, out: len(pw.project(folder, years=0).persons),
    "export": lambda folder, out: len(pd.read_csv(pw.export(folder, out)[1])),
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_every_command_takes_a_column_from_the_names_of_folders(population, tmp_path, read):
    population.households.to_parquet(tmp_path / "households.parquet")
    population.persons.to_parquet(tmp_path / "persons.parquet", partition_cols=["sex"])
    assert read(tmp_path, tmp_path / "out") == len(population.persons)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_every_command_refuses_parts_with_different_columns(population, tmp_path, read):
    population.households.to_parquet(tmp_path / "households.parquet")
    (parts := tmp_path / "persons.parquet").mkdir()
    population.persons[:9].to_parquet(parts / "a.parquet")
    population.persons[9:].assign(job=1).to_parquet(parts / "b.parquet")
    with pytest.raises(pw.InputError, match=r"b\.parquet has other columns than"):
        read(tmp_path, tmp_path / "out")
