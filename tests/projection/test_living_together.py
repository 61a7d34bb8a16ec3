"""The events that the paper lacks: moves between kin and areas, institutions, lone mothers."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.projection import PAPER_EVENTS, death, default_rates
from projection.families import homes, in_areas, only, people, population, project

MOTHER, SON = ("single", "single female 80"), ("single", "single male 50")
COUPLE = ("couple", "husband male 50", "wife female 48")


def with_mothers(start, mothers):
    links = pd.Series(mothers, dtype="Int64").reindex(start.persons["person_id"]).array
    return pw.Population(start.households, start.persons.assign(mother_id=links))


def test_an_adult_who_lives_alone_rejoins_a_parent_who_keeps_house():
    start = with_mothers(population(MOTHER, SON, COUPLE), {1: 0, 2: 0})
    result = project(start, rates=only(rejoining_parent=1))
    assert result.households.to_numpy().tolist()[0] == [0, "here", "mother_children", 2]
    assert homes(result) == [[0, 1], [2, 3]]
    start = with_mothers(population(("collective", "member female 80"), SON), {1: 0})
    assert homes(project(start, rates=only(rejoining_parent=1))) == [[0], [1]]


def test_a_parent_who_lives_alone_joins_any_one_child():
    start = population(MOTHER, SON, COUPLE, copies=500)
    mothers = {500 + n: n for n in range(500)} | {1000 + 2 * n: n for n in range(500)}
    result = project(with_mothers(start, mothers), rates=only(joining_child=1))
    types = result.households["family_type"].value_counts()
    assert types["mother_children"] + types["couple_parent"] == 500
    assert types["couple_parent"] == pytest.approx(250, abs=45)


def test_some_stay_with_a_lone_parent():
    start = population(
        ("mother_children", "lone_parent female 60", "child male 30"),
        ("couple_children", *COUPLE[1:], "child male 20"),
    )
    rates = only(leaving_home=1, staying_with_lone_parent=1)
    assert homes(project(start, rates=rates)) == [[0, 1], [2, 3], [4]]


def test_a_birth_outside_marriage_makes_a_lone_mother():
    start = population(("single", "single female 30"), ("collective", "member female 30"), COUPLE)
    result = project(start, rates=only(unmarried_birth=1))
    assert list(result.households["family_type"]) == ["mother_children", "collective", "couple"]
    assert people(result).loc[4, "mother_id"] == 0 and pd.isna(people(result).loc[4, "father_id"])


def test_the_further_events_stay_out_of_the_paper_s_model_and_of_a_user_s_own_rates():
    city, built_in = pw.virtual_city(10_000, seed=1), default_rates()
    further = ["unmarried_births", "rejoined_parent", "joined_child"]

    def happened(**options):
        return project(city, 4, **options).tables["events"][further].sum()

    assert happened().all()
    assert not happened(events=PAPER_EVENTS).any()
    assert not happened(rates={name: built_in[name] for name in ("birth", "leaving_home")}).any()


def test_relative_mortality_moves_deaths_to_the_unmarried_and_keeps_their_number():
    start = population(("couple", "husband male 50", "wife female 50"), SON, copies=5000)
    ratio = pd.DataFrame({"marital_status": ["never_married"], "ratio": [3]})
    rates = only(death=0.2) | {"relative_mortality": ratio}
    alive = people(project(start, rates=rates, events=[death])).index
    dead = start.persons[~start.persons["person_id"].isin(alive)]["role"].value_counts() / 5000
    assert list(dead[["husband", "single", "wife"]]) == pytest.approx([0.1, 0.3, 0.2], abs=0.025)


def test_institutions_keep_their_shares_without_multiplying_or_draining_lone_parents(tmp_path):
    lone = ("mother_children", "lone_parent female 86", "child male 60")
    old = ("single", "single female 86")
    start = population(*[old, lone] * 1000, ("collective", *["member female 89"] * 300))
    start = in_areas(start, 40)
    result = project(start, rates=only(), out=tmp_path / "first")
    # The residents turn 90, where the share is that of the band below, and others take their place.
    persons = pw.load(tmp_path / "first").persons
    assert ((persons["role"] == "member") & (persons["age"] == 87)).sum() in (260, 261)
    types = result.tables["households_by_type"].query("year == 2021").set_index("family_type")
    assert types["count"]["collective"] == 1
    assert 1000 - types["count"]["mother_children"] < 261 / 3
    further = pw.project(tmp_path / "first", years=1, rates=only())
    assert further.tables["collective"].equals(result.tables["collective"])


def test_households_move_whole_by_the_flows_between_areas_of_any_level():
    start = population(*((f"@{area}", *COUPLE) for area in ("a1", "a2", "b")), copies=200)
    rows = [("a1", "b", 30), ("a", "b", 20), ("b", "a2", 5)]
    rates = only() | {
        "flows": pd.DataFrame(rows, columns=["origin", "destination", "count"]),
        "areas": pd.DataFrame({"area": ["a1", "a2"], "parent": "a"}),
    }
    result = project(start, rates=rates)
    assert homes(result) == homes(start)
    moves = pd.crosstab(start.households["area"], result.households["area"].array)
    assert moves["b"]["a1"] >= 30 and moves["b"]["a1"] + moves["b"]["a2"] == 50
    assert (moves["a2"]["b"], moves["a1"]["b"], moves["a2"]["a1"]) == (5, 0, 0)
    rates["flows"] = pd.DataFrame({"origin": ["a1"], "destination": "b", "count": 250})
    assert "50 more households" in " ".join(project(start, rates=rates).run["notes"])
    rates["flows"]["destination"] = "c"
    with pytest.raises(pw.InputError, match=r"flows.*row 1.*c.* is no area"):
        project(start, rates=rates)


def test_a_household_that_is_new_or_has_moved_gets_a_point_in_its_area():
    city = in_areas(pw.virtual_city(2000, seed=1), 2)
    lon = city.households["area"].astype(int) + np.arange(2000) / 2000
    start = pw.Population(city.households.assign(lon=lon, lat=lon + 30), city.persons)
    flows = pd.DataFrame({"origin": ["00"], "destination": "01", "count": 50})
    after = project(start, 5, rates={"flows": flows}).households
    assert (after["lon"] // 1 == after["area"].astype(int)).all()
    assert np.allclose(after["lat"], after["lon"] + 30)
    stayed = after.merge(start.households, on=["household_id", "area"])
    assert 1000 < len(stayed) < len(after) - 200 and stayed["lon_x"].equals(stayed["lon_y"])
