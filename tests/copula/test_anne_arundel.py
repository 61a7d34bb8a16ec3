"""The paper's own county, recounted from the files."""

import numpy as np
import pandas as pd

import popweave as pw
from popweave.copula import NEJAD_2021, fit_logit


def assert_met(units, path, column, top=None):
    table = pd.read_csv(path, dtype={"area": str, column: str}).query("count > 0")
    cells = units[column].astype(str)
    if top:
        cells = cells.mask(units[column] >= top, f"{top}+")
    made = pd.DataFrame({"area": units["area"].astype(str), "cell": cells}).value_counts()
    assert made.to_dict() == table.set_index(["area", column])["count"].to_dict()


def test_households(data, tmp_path, command):
    folder = data / "us" / "anne_arundel_households"
    command("synthesize", folder, tmp_path / "out")
    households = pd.read_parquet(tmp_path / "out" / "households.parquet")
    assert "race is drawn independently" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len(households) == 199_378
    assert_met(households, folder / "households_size.csv", "size", top=7)
    assert_met(households, folder / "households_type.csv", "household_type")
    assert_met(households, folder / "households_children.csv", "children")
    sample = pd.read_csv(folder / "sample_households.csv")
    attributes = sample.drop(columns=["area", "weight"]).drop_duplicates()
    distinct = households[attributes.columns].drop_duplicates()
    assert len(distinct.merge(attributes)) == len(distinct)  # So none is impossible.
    columns = ["size", "income", "vehicles"]
    weighted = sample.loc[sample.index.repeat(sample["weight"]), columns]
    gaps = households[columns].corr("spearman") - weighted.corr("spearman")
    assert gaps.abs().max(axis=None) < 0.1


def test_persons(data):
    folder = data / "us" / "anne_arundel_persons"
    population = pw.synthesize(pw.read_study(folder))
    assert not population.fit.query("table != 'persons_income'")["absolute_error"].any()
    persons = population.persons
    assert len(persons) == 537_656
    assert_met(persons, folder / "persons_age.csv", "age", top=100)
    assert_met(persons, folder / "persons_sex.csv", "sex")
    assert ((persons["age"] < 16) == (persons["employment"] == "under_16")).all()


def test_the_survey_supports_our_reading_of_table_3(data):
    survey = pd.read_csv(data / "us" / "nhts2017_maryland.csv").query(
        "hhfaminc > 0 and hh_race > 0"
    )
    terms = ["youngchild", "hhfaminc=4-5", "hhfaminc=6", "hhfaminc=7+"]
    terms += ["hh_race=2", "hh_race=3", "wrkcount"]
    ours = fit_logit(survey, survey["hhvehcnt"] > 0, terms, weights="wthhfin").table
    paper = NEJAD_2021.table
    distance = (ours["coefficient"] - paper["coefficient"]) / paper["std_error"]
    assert np.abs(distance).max() < 2
