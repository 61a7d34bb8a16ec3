"""What release 0.1.0 stored opens whole, and still works."""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import popweave as pw
from popweave.study._recount import recount

# Users keep such folders for years. Never write these again: add a folder for a new format.
FORMAT_1 = Path(__file__).parent / "format1"


def test_a_population_of_format_1_still_opens():
    population = pw.load(FORMAT_1 / "population")
    assert population.households.to_numpy().tolist() == [
        [0, "011", "couple_children", 3],
        [1, "012", "single", 1],
    ]
    assert population.persons.to_numpy().tolist() == [
        [0, 0, "husband", "male", 41],
        [1, 0, "wife", "female", 39],
        [2, 0, "child", "female", 7],
        [3, 1, "single", "male", 100],
    ]
    assert population.fit.to_numpy().tolist() == [["persons_age", "01", 4, 0, 0]]
    assert population.tables["areas"]["area"].tolist() == ["011", "012"]
    assert (population.run["format_version"], population.run["seed"]) == (1, 7)


def test_a_study_of_format_1_still_means_the_same():
    study = pw.read_study(FORMAT_1 / "study")
    assert study.year == 2020
    assert study.options["couples"]["weight"] == 2
    fit = recount(study, pw.load(FORMAT_1 / "population")).fit
    assert fit.drop(columns="squared_error").to_numpy().tolist() == [
        ["couples", "", 1, 0],
        ["households", "011", 1, 0],
        ["households", "012", 1, 0],
        ["households_old", "01", 1, 0],
        ["mothers", "", 1, 0],
        ["persons_age", "01", 4, 0],
    ]


@pytest.mark.parametrize("name", ["synthesized", "sampled", "projected"])
def test_every_file_of_a_stored_population_is_read_and_saved_again(name, tmp_path):
    folder = FORMAT_1 / name
    pw.load(folder).save(tmp_path / "copy")
    files = json.loads((folder / "run.json").read_text("utf-8"))["files"]
    for population in (pw.load(folder), pw.load(tmp_path / "copy")):
        assert population.run["software_version"] == "0.1.0"
        for file in map(folder.joinpath, files):
            if file.suffix == ".parquet":
                stored, read = pq.read_table(file).to_pandas(), getattr(population, file.stem)
                pd.testing.assert_frame_equal(read.astype(str), stored.astype(str))
            elif file.suffix == ".csv":
                read = population.fit if file.stem == "fit" else population.tables[file.stem]
                stored = pd.read_csv(file, dtype={"area": str})
                read = read.mask(read == "")
                pd.testing.assert_frame_equal(read, stored, check_dtype=False)
    assert (tmp_path / "copy/report.html").read_bytes() == (folder / "report.html").read_bytes()


def test_a_stored_projection_goes_on_and_is_exported(tmp_path):
    stored = pw.load(FORMAT_1 / "projected")
    further = pw.project(stored, years=1)
    assert further.run["year"] == 2026
    assert further.tables["years"]["persons"][0] == len(stored.persons)
    pw.export(FORMAT_1 / "projected", tmp_path / "csv")
    assert len(pd.read_csv(tmp_path / "csv/persons.csv")) == len(stored.persons)


def test_a_stored_study_with_a_sample_gives_its_counts():
    households = pw.synthesize(pw.read_study(FORMAT_1 / "sample_study")).households
    made = pd.crosstab(households["area"], households["size"] > 1)
    assert made.to_numpy().tolist() == [[3, 5], [2, 2]]
