"""What holds in every year, whatever the rates, and how often events happen."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from popweave.projection import default_rates
from projection.families import (
    EVENT_RATES,
    check_year,
    in_areas,
    only,
    people,
    population,
    project,
    table,
)

FURTHER_RATES = ("collective", "unmarried_birth", "rejoining_parent", "joining_child")
MIGRATION = pd.DataFrame({"age": ["0-14", "15-39", "40+"], "count": [6, 15, -12]})


@pytest.fixture(scope="module")
def city():
    return in_areas(pw.virtual_city(40_000, seed=1), 7)


def near(count, probabilities):
    """Whether a count is within four standard errors of the sum of its chances."""
    chance = np.asarray(probabilities)
    return abs(count - chance.sum()) <= 4 * np.sqrt((chance * (1 - chance)).sum())


@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**32),
    chances=st.fixed_dictionaries(
        {}, optional=dict.fromkeys((*EVENT_RATES, *FURTHER_RATES), st.floats(0.05, 0.4))
    ),
    migrants=st.sampled_from([1, -1, 0]),
)
def test_every_year_keeps_the_books(seed, chances, migrants):
    rates = {name: table(chance) for name, chance in chances.items()}
    if migrants:
        rates["migration"] = MIGRATION.assign(count=migrants * MIGRATION["count"])
    now = project(in_areas(pw.virtual_city(200, seed=seed), 3), 0, seed=seed)
    for _ in range(5):
        before, now = now, pw.project(now, years=1, seed=seed, rates=rates)
        check_year(before, now)


def test_a_long_run_keeps_the_books_and_marries_no_kin():
    rates = {"birth": table(0.4, age=["16-40"]), "marriage": table(0.4), "divorce": table(0.1)}
    before = project(pw.virtual_city(60, seed=2), 70, rates=rates)
    check_year(before, pw.project(before, years=1, rates=rates))
    persons = people(before)
    parents = persons[["mother_id", "father_id"]].stack().dropna().groupby(level=0).agg(set)
    lines = {i: {i} | parents.get(i, set()) for i in persons.index}
    couples = persons["spouse_id"].dropna()
    assert len(couples) > 50
    assert not any(lines[one] & lines[other] for one, other in couples.items())


def test_deaths_follow_the_rate_of_the_age_before_the_birthday(city):
    death = default_rates()["death"]
    chance = city.persons.astype({"sex": str}).merge(death, on=["sex", "age"])["probability"]
    assert near(project(city).tables["years"]["deaths"][1], chance)
    old = population(("single", "single male 69"), ("single", "single male 70"))
    result = project(old, rates=only(death=table([0, 1], age=["0-69", "70+"])))
    assert list(result.persons["age"]) == [70]


def test_event_counts_agree_with_their_rates(city):
    start = people(project(city, 0, rates=only()))
    age = start["age"] + 1
    wives = (start["sex"] == "female") & start["spouse_id"].notna()
    free = start["spouse_id"].isna() & (age >= 16)
    at_home = (start["role"] == "child") & (age >= 15)
    for rate, name, column, exposed in (
        ("divorce", "years", "divorces", wives),
        ("birth", "years", "births", wives & (age <= 55)),
        ("marriage", "events", "men_seeking", free & (start["sex"] == "male")),
        ("marriage", "events", "women_seeking", free & (start["sex"] == "female")),
        ("leaving_home", "events", "left_home", at_home),
    ):
        rates = only(**{rate: table([0.3, 0.1], age=["0-34", "35+"])})
        count = project(city, rates=rates).tables[name][column][1]
        assert near(count, np.where(age < 35, 0.3, 0.1)[exposed]), column


def test_births_of_an_order_go_to_wives_with_one_child_fewer():
    couple = ("husband male 32", "wife female 30")
    start = population(
        ("couple", *couple), ("couple_children", *couple, "child male 2"), copies=3000
    )
    result = project(start, rates=only(birth=table([0.05, 0.2], order=[1, 2])))
    babies = result.persons[result.persons["age"] == 0]
    orders = people(result)["parity"][babies["mother_id"]].value_counts()
    # Equation 5 divides by all 6,000 wives, of whom half can have each order.
    assert near(orders[1], [0.1] * 3000) and near(orders[2], [0.4] * 3000)
    assert near((babies["sex"] == "male").sum(), [0.513] * len(babies))


def test_a_cohort_lives_as_long_as_the_2015_life_table_says(data):
    published = pd.read_csv(data / "japan/rates/life_table_qx_complete_1995_2020.csv")
    left = {
        sex: np.cumprod([1, *(1 - published[column].dropna())])
        for sex, column in (("male", "qx2015M"), ("female", "qx2015F"))
    }
    survivors = [
        pd.DataFrame({"sex": s, "age": range(len(n)), "count": n}) for s, n in left.items()
    ]
    death = pw.projection.estimate_rates({"survivors": pd.concat(survivors)})["death"]
    size = 100_000
    sexes = np.repeat(["male", "female"], size)
    cohort = pw.Population(
        pd.DataFrame(
            {"household_id": [0], "area": "a", "family_type": "collective", "size": 2 * size}
        ),
        pd.DataFrame(
            {
                "person_id": range(2 * size),
                "household_id": 0,
                "role": "member",
                "sex": sexes,
                "age": 0,
            }
        ),
    )
    result = project(cohort, 125, rates={"death": death}, events=[pw.projection.death])
    assert len(result.persons) == 0
    # A yearly census finds a person once for each year lived. Spans deviate by under 15 years.
    lived = result.tables["persons_by_age"].groupby("sex")["count"].sum() / size
    assert list(lived[["male", "female"]]) == pytest.approx([80.75, 86.99], abs=3 * 15 / size**0.5)


def test_threads_do_not_change_the_result(city):
    one, two = (project(city, 3, threads=n, rates={"migration": MIGRATION}) for n in (1, 2))
    assert one.persons.equals(two.persons) and one.households.equals(two.households)
    assert not one.persons.equals(project(city, 3, seed=1, rates={"migration": MIGRATION}).persons)


def test_scenarios_differ_only_where_their_rates_do(city):
    base = people(project(city, 5))
    multipliers = pd.DataFrame({"year": [2021], "rate": "birth", "multiplier": 1.5})
    fertile = people(project(city, 5, rates={"multipliers": multipliers}))
    first = city.persons["person_id"]
    assert base.index.intersection(first).equals(fertile.index.intersection(first))
    babies = [set(run["draw_id"][run["age"] == 4]) for run in (base, fertile)]
    assert babies[0] < babies[1]

    # Where nobody marries across areas, one area's rates leave the others' couples as they are.
    def couples(rate):
        marriage = table([rate, 0.05], area=["00", ""])
        events = [lambda state: pw.projection.marriage(state, across_areas=False)]
        result = project(city, 3, rates={"marriage": marriage}, events=events)
        persons = result.persons.merge(result.households).set_index("person_id").sort_index()
        return persons["spouse_id"][persons["area"] != "00"]

    assert couples(0.05).equals(couples(0.5))


def test_a_run_continues_from_its_result_as_if_unbroken(tmp_path):
    """A start is classified and regrouped afresh, while a run does each only as needed."""
    city = in_areas(pw.virtual_city(2000, seed=3), 3)
    rates = {"migration": MIGRATION, "collective": table(0.05, age=["0-89"]), "death": table(0.03)}
    rates["flows"] = pd.DataFrame({"origin": ["00", "01"], "destination": "02", "count": 9.5})
    project(city, 7, rates=rates, out=tmp_path / "half")
    continued = pw.project(tmp_path / "half", years=6, rates=rates, threads=1)
    whole = project(city, 13, rates=rates)
    for name in ("years", "households_by_type", "years_by_area"):
        one, two = (run.tables[name].query("year > 2027") for run in (continued, whole))
        assert one.to_numpy().tolist() == two.to_numpy().tolist()
    columns = ["draw_id", "sex", "age", "role", "marital_status", "parity", "area", "size"]
    one, two = (run.persons.merge(run.households)[columns] for run in (continued, whole))
    assert sorted(one.to_numpy().tolist()) == sorted(two.to_numpy().tolist())


def test_the_yearly_tables_are_a_recount_of_the_result(city):
    result = project(city, 2)
    last = {name: t[(t["year"] == 2022)] for name, t in result.tables.items()}
    for name, keys, column, frame in (
        ("persons_by_age", ["sex", "age"], "count", result.persons),
        ("households_by_type", ["family_type"], "count", result.households),
        ("years_by_area", ["area"], "households", result.households),
        ("years_by_area", ["area"], "persons", result.persons.merge(result.households)),
    ):
        listed = last[name].groupby(keys)[column].sum()
        assert listed[listed > 0].to_dict() == frame.groupby(keys, observed=True).size().to_dict()
