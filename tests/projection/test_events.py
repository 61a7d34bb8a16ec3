"""The start and each event, on households small enough to follow by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.projection import EVENTS, death, marriage
from projection.families import homes, only, people, population, project, table

FAMILY = ("couple_children", "husband male 40", "wife female 38", "child male 5", "child female 20")


def linked(start, **links):
    """The start with links of our choice, as `mother={child: mother}`."""
    result = project(start, 0, rates=only())
    persons = people(result)
    for name, pairs in links.items():
        for child, parent in pairs.items():
            persons.loc[child, f"{name}_id"] = parent
    return pw.Population(result.households, persons.reset_index())


def kill(*ages):
    return lambda state: state.die(np.isin(state.age, ages))


def test_roles_give_the_links_within_a_household():
    elders = ("parent male 70", "parent female 68")
    start = people(project(population(("couple_children_parents", *FAMILY[1:], *elders)), 0))
    assert list(start["spouse_id"].fillna(-1)) == [1, 0, -1, -1, 5, 4]
    assert list(start["mother_id"].fillna(-1)) == [5, -1, 1, 1, -1, -1]
    assert list(start["father_id"].fillna(-1)) == [4, -1, 0, 0, -1, -1]
    assert list(start["parity"]) == [0, 2, 0, 0, 0, 1]


def test_the_start_keeps_ids_types_roles_and_further_columns():
    city = pw.virtual_city(3000, seed=1)
    households = city.households.assign(household_id=city.households["household_id"] * 977, cars=1)
    persons = city.persons.assign(
        household_id=city.persons["household_id"] * 977,
        person_id=10**15 - city.persons["person_id"],
    ).assign(job="x")
    start = project(pw.Population(households, persons.sample(frac=1, random_state=0)), 0)
    assert start.households.to_numpy().tolist() == households.to_numpy().tolist()
    kept = people(start).loc[persons["person_id"]].reset_index()[persons.columns]
    assert kept.to_numpy().tolist() == persons.to_numpy().tolist()
    later = people(pw.project(start, years=3))
    assert (later["job"].isna() == ~later.index.isin(persons["person_id"])).all()


def test_marital_status_follows_its_table_among_those_without_a_spouse():
    shares = {"never_married": 10, "married": 60, "divorced": 10, "widowed": 20}
    rates = {"marital_status": pd.DataFrame(shares.items(), columns=["marital_status", "share"])}
    lone = ("mother_children", "lone_parent female 60", "child male 10")
    start = population(*[("single", "single female 60")] * 3, lone, copies=2000)
    persons = project(start, 0, rates=rates).persons
    found = persons["marital_status"][persons["age"] == 60].value_counts(normalize=True)
    assert list(found[list(shares)]) == pytest.approx([0.25, 0, 0.25, 0.5], abs=0.02)
    assert "never_married" not in set(persons["marital_status"][persons["role"] == "lone_parent"])
    assert set(persons["marital_status"][persons["age"] == 10]) == {"never_married"}


def test_parents_elsewhere_are_imputed_as_often_as_the_life_table_lets_them_live():
    persons = people(project(pw.virtual_city(30_000, seed=1), 0))
    apart = persons[persons["role"].isin(["single", "wife"])]
    known = apart["mother_id"].notna()
    gap = persons["age"][apart["mother_id"][known]].to_numpy() - apart["age"][known]
    assert gap.between(16, 49).all()
    assert (persons["sex"][apart["mother_id"][known]] == "female").all()
    # By the 2020 life table, 94% of women of 28 reach 68, and 53% reach 90.
    assert known[apart["age"].between(38, 42)].mean() == pytest.approx(0.94, abs=0.03)
    assert known[apart["age"].between(61, 63)].mean() == pytest.approx(0.53, abs=0.08)


def test_when_the_head_dies_the_household_goes_on():
    result = project(population(FAMILY), rates=only(), events=[kill(41)])
    assert result.households.to_numpy().tolist() == [[0, "here", "mother_children", 3]]
    assert people(result).loc[1, ["role", "marital_status"]].tolist() == ["lone_parent", "widowed"]


def test_the_widowed_return_to_a_living_parent_with_their_minor_children():
    start = linked(population(FAMILY, ("single", "single female 70")), mother={1: 4})
    rates = only(death=table([0, 1, 0], age=["0-39", "40", "41+"]), return_home=1)
    assert homes(project(start, rates=rates)) == [[1, 2, 4], [3]]
    rates["death"] = table([0, 1, 0, 1], age=["0-39", "40", "41-69", "70+"])
    assert homes(project(start, rates=rates)) == [[1, 2, 3]]


def test_orphans_go_to_a_grandparent_or_else_to_an_institution():
    start = population(("mother_children", "lone_parent female 30", "child male 5", "child male 3"))
    result = project(start, rates=only(), events=[kill(31)])
    assert homes(result) == [[1, 2]] and list(result.households["family_type"]) == ["collective"]
    start = population(
        ("mother_children", "lone_parent female 30", "child male 5"), ("single", "single female 60")
    )
    assert homes(project(linked(start, mother={0: 2}), events=[kill(31)])) == [[1, 2]]


@pytest.mark.parametrize(
    ("custody", "back", "expected"),
    [
        (1, 0, [[0], [1, 2, 3], [4]]),
        (0, 0, [[0, 2, 3], [1], [4]]),
        (1, 1, [[0, 3], [1, 2, 4]]),
        (0, 1, [[0, 2, 3], [1, 4]]),
    ],
)
def test_divorce_settles_custody_and_the_return_home(custody, back, expected):
    start = linked(population(FAMILY, ("single", "single female 70")), mother={1: 4, 0: pd.NA})
    result = project(start, rates=only(divorce=1, custody=custody, return_home=back))
    assert homes(result) == expected
    assert list(people(result)["marital_status"][:2]) == ["divorced"] * 2


def test_those_who_remarry_bring_their_children():
    start = population(
        ("mother_children", "lone_parent female 35", "child male 5"), ("single", "single male 36")
    )
    result = project(start, rates=only(marriage=1))
    assert result.households.to_numpy().tolist() == [[1, "here", "couple_children", 3]]


@pytest.mark.parametrize(
    ("links", "marriages"),
    [
        ({}, 1),
        ({"mother": {0: 99, 1: 99}}, 0),
        ({"father": {1: 0}}, 0),
        ({"mother": {0: 2, 1: 3, 2: 99, 3: 99}}, 0),
        ({"mother": {0: 2, 2: 99, 1: 99}}, 0),
    ],
    ids=["strangers", "siblings", "father", "cousins", "aunt"],
)
def test_kin_do_not_marry(links, marriages):
    singles = ("male 30", "female 30", "female 60", "female 60")
    start = linked(population(*(("single", f"single {who}") for who in singles)), **links)
    rates = only(marriage=table(1, age=["31"]))
    assert project(start, rates=rates).tables["years"]["marriages"][1] == marriages


def gaps(result):
    persons = people(result)
    wives = persons[(persons["sex"] == "female") & persons["spouse_id"].notna()]
    return persons["age"][wives["spouse_id"]].to_numpy() - wives["age"]


def test_gaps_keep_to_the_window_or_follow_the_table():
    men = [("single", f"single male {age}") for age in range(25, 36)]
    start = population(*men, ("single", "single female 30"), copies=1000)
    narrow = project(start, rates=only(marriage=1), events=[partial(marriage, window=3)])
    assert set(gaps(narrow)) == set(range(-3, 4))
    # Those who found nobody are counted, and stay single.
    assert narrow.tables["events"]["men_seeking"][1] == 11_000
    assert narrow.tables["years"]["marriages"][1] == 1000
    wanted = pd.DataFrame({"gap": ["-1", "4..5"], "share": [1, 3]})
    found = gaps(project(start, rates=only(marriage=1) | {"marriage_gap": wanted}))
    shares = found.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({-1: 0.25, 4: 0.375, 5: 0.375}, abs=0.05)


def test_partners_are_sought_in_the_own_area_first():
    start = population(
        *[
            (area, "single", f"single {sex} 30")
            for area in ("@a", "@b")
            for sex in ("male", "female")
        ],
        ("@c", "single", "single male 30"),
        ("@d", "single", "single female 30"),
    )
    assert homes(project(start, rates=only(marriage=1))) == [[0, 1], [2, 3], [4, 5]]
    closed = [partial(marriage, across_areas=False)]
    assert homes(project(start, rates=only(marriage=1), events=closed))[2:] == [[4], [5]]


def test_a_son_who_marries_stays_with_his_parents_or_sets_up_house():
    start = population(
        ("couple_children", "husband male 60", "wife female 58", "child male 30"),
        ("mother_children", "lone_parent female 60", "child female 30"),
    )
    start = linked(start)
    for staying, expected in ((1, [[0, 1, 2, 4], [3]]), (0, [[0, 1], [2, 4], [3]])):
        rates = only(marriage=table(1, age=["31"]), staying_with_parents=staying)
        assert homes(project(start, rates=rates)) == expected


def test_only_children_of_fifteen_and_over_leave_home():
    assert homes(project(population(FAMILY), rates=only(leaving_home=1))) == [[0, 1, 2], [3]]


def test_collective_households_keep_the_share_of_their_table():
    start = population(
        ("single", "single female 85"),
        ("couple", "husband male 85", "wife female 85"),
        ("mother_children", "lone_parent female 40", "child male 5"),
        ("collective", "member male 20", "member male 20"),
        copies=1000,
    )
    shares = table([0.25, 0.5, 0.2], age=["15-29", "30-64", "65+"])
    persons = project(start, rates=only(collective=shares)).persons
    inside = (persons["role"] == "member").groupby([persons["sex"], persons["age"]], observed=True)
    expected = {("male", 6): 0, ("male", 21): 0.25, ("male", 86): 0}
    expected |= {("female", 41): 0, ("female", 86): 0.2}
    assert inside.mean().to_dict() == pytest.approx(expected, abs=0.03)
    assert (
        persons["household_id"][(persons["role"] == "member") & (persons["age"] > 80)].nunique()
        == 1
    )


def test_migration_meets_its_counts_by_area_sex_and_age():
    start = population(("@a", *FAMILY), ("@b", *FAMILY), copies=50)
    rows = [("a", "male", "20-24", 30), ("a", "female", "0-4", 7), ("b", "female", "20-24", -20)]
    table = pd.DataFrame(rows, columns=["area", "sex", "age", "count"])
    result = project(start, rates=only() | {"migration": table})
    persons = result.persons.merge(result.households)
    count = persons.groupby(["area", "sex", persons["age"] // 5 * 5], observed=True).size()
    assert (count["a", "male", 20], count["a", "female", 0], count["b", "female", 20]) == (
        30,
        7,
        30,
    )
    assert set(persons["role"][persons["age"] < 5]) == {"child"}
    assert result.tables["years"].loc[1, ["immigrants", "emigrants"]].tolist() == [37, 20]
    too_many = project(start, rates=only() | {"migration": table.assign(count=-60)[2:]})
    assert any("10 more emigrants" in note for note in too_many.run["notes"])


def test_an_event_of_the_user_s_own_has_its_table_and_its_attribute():
    def retire(state):
        state.attribute("retired", False)[state.draw("retirement")] = True

    rates = only(retirement=table(1, age=["40+"]), birth=1)
    result = project(population(FAMILY), 1, rates=rates, events=[*EVENTS, retire])
    assert list(people(result)["retired"]) == [True, False, False, False, False]
    assert result.run["options"]["events"][-1] == "retire"
    with pytest.raises(pw.InputError, match="retirement is no table of rates"):
        project(population(FAMILY), rates=rates)


def test_an_attribute_starts_from_the_population_s_column():
    def earn(state):
        state.attribute("savings", 0.25)[:] += 1

    start = population(FAMILY)
    start.persons["savings"] = [10.5, 20, None, 0]
    result = project(start, 2, events=[earn])
    assert list(result.persons["savings"]) == [12.5, 22, 2.25, 2]


@pytest.mark.parametrize(
    ("event", "rule"),
    [
        (lambda state: state.die([0, 0]), "named twice"),
        (lambda state: state.die([9]), "from 0 to 3"),
        (lambda state: (state.die([0]), state.move([0], [0])), "has died"),
        (lambda state: state.wed([0], [3], [0]), "married cannot marry"),
        (lambda state: state.bear([0]), "mothers are female"),
        (lambda state: state.part([3]), "married women"),
        (lambda state: state.draw("x", [0.5]), "one for each"),
    ],
)
def test_an_event_cannot_break_the_rules(event, rule):
    with pytest.raises(pw.InputError, match=rule):
        project(population(FAMILY), rates=only(), events=[death, event])


def test_a_population_may_die_out(tmp_path):
    result = project(population(FAMILY), 3, rates={"death": table(1)}, out=tmp_path / "out")
    assert list(result.tables["years"]["persons"]) == [4, 0, 0, 0]
    assert len(pw.load(tmp_path / "out").persons) == 0
