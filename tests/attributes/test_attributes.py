import numpy as np
import pandas as pd
import pytest

import popweave as pw
from attributes.truths import AGES, DECLARED, study_of, town
from popweave.population import _reader
from popweave.study import recount

BARE, TRUTH = town()
OWN = {
    "persons_a": f"area {AGES} activity",
    "persons_m": "area mode",
    "households_t": "size tenure",
}
ACROSS = {
    "households_c": "cars members_activity=employed",
    "couples": "husband_activity wife_activity",
}


def test_tables_are_met_across_parts_on_any_threads(monkeypatch, tmp_path):
    monkeypatch.setattr(_reader, "BATCH_ROWS", 700)
    study = study_of(TRUTH, OWN | ACROSS)
    made = pw.enrich(BARE, study, threads=1)
    fit = recount(study, made).fit.groupby("table")[["absolute_error", "target"]].sum()
    assert not fit["absolute_error"][list(OWN)].any()
    assert (fit["absolute_error"] <= 0.005 * fit["target"]).all()
    assert made.fit["published_error"].sum() == fit["absolute_error"].sum()
    persons = made.persons
    assert persons["activity"].notna().equals(persons["age"] >= 16)
    assert persons["mode"].notna().equals(persons["activity"] == "employed")
    stored = pw.load(pw.enrich_to(BARE, study, tmp_path / "out", threads=3))
    pd.testing.assert_frame_equal(stored.persons, persons)


def test_a_lone_table_makes_its_households_and_enriching_renews_them():
    def tenures(owned):
        table = pd.DataFrame({"tenure": ["owned", "rented"], "count": [owned, 100 - owned]})
        settings = {"attributes": {"tenure": DECLARED["tenure"]}}
        return pw.Study({"households_tenure": table}, settings=settings)

    made = pw.synthesize(tenures(70))
    again = pw.enrich(made, tenures(20))
    assert [(p.households["tenure"] == "owned").sum() for p in (made, again)] == [70, 20]
    assert again.fit["table"].tolist().count("households_tenure") == 1


def test_more_workers_than_adults_are_named_and_a_loose_attribute_is_warned_of(caplog):
    def study(workers):
        ages = pd.DataFrame({"age": ["0-15", "16+"], "count": [400, 1600]})
        work = pd.DataFrame({"activity": ["employed", "home"], "count": [workers, 100]})
        tables = {"households": pd.DataFrame({"count": [900]}), "persons": ages, "persons_w": work}
        return pw.Study(tables, settings={"attributes": {"activity": DECLARED["activity"]}})

    with pytest.raises(pw.InputError, match=r"persons_w.*1,900.*1,600"):
        pw.check(study(1800))
    pw.check(study(1500))
    assert "No table ties activity to age" in caplog.text


def test_members_share_a_value():
    table = pd.DataFrame({"origin": ["here", "abroad"], "share": [0.9, 0.1]})

    def differing(**more):
        settings = {"attributes": {"origin": {"of": "persons", **more}}}
        persons = pw.enrich(BARE, pw.Study({"persons": table}, settings=settings)).persons
        assert (persons["origin"] == "abroad").mean() == pytest.approx(0.1, abs=0.001)
        return (
            persons["origin"] != persons.groupby("household_id")["origin"].transform("first")
        ).sum()

    assert differing(shared=0.8) / differing() == pytest.approx(0.2, abs=0.07)


def test_numbers_lie_in_their_bands_and_thin_out_in_the_open_one():
    table = pd.DataFrame({"income": ["..99", "100-299", "300+"], "count": [900, 1700, 400]})
    settings = {"attributes": {"income": {"of": "households", "numeric": True}}}
    income = pw.enrich(BARE, pw.Study({"households": table}, settings=settings)).households[
        "income"
    ]
    counts = np.histogram(income, [0, 100, 300, 400, 500, np.inf])[0]
    assert counts[:2].tolist() == [900, 1700]
    assert counts[2] > counts[3] > 0


def test_a_sample_lends_what_the_tables_lack():
    sample = TRUTH.persons[["age", "sex", "activity"]][::5]
    study = study_of(TRUTH, {"persons": "area activity"}, sample_persons=sample)
    persons = pw.enrich(BARE, study).persons
    assert (persons["activity"][persons["age"].between(16, 59)] == "retired").mean() < 0.02


def test_area_codes_keep_their_zeros():
    table = pd.DataFrame({"area": ["01", "02", "03", "04"], "share": 1})
    table["work_area"] = ["02", "01", "outside", "04"]
    settings = {"attributes": {"work_area": {"of": "persons"}}}
    persons = pw.enrich(BARE, pw.Study({"persons": table}, settings=settings)).persons
    assert persons["work_area"].unique().tolist() == table["work_area"].tolist()
