import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from popweave.study._recount import recount
from virtual.readable import holds, population_of, units_of

AREAS = pd.DataFrame({"area": ["n", "a", "b", "c"], "parent": ["", "n", "n", ""], "name": ""})


def alone(area, sex, age):
    return area, "single", [("single", sex, age)]


PEOPLE = population_of(
    alone("a", "male", 20),
    alone("a", "male", 22),
    alone("a", "male", 70),
    alone("a", "female", 30),
    alone("b", "female", 71),
    alone("b", "female", 72),
    alone("c", "male", 40),
    alone("c", "female", 41),
)


def compared(columns, rows, *, options=None, **arguments):
    """The cells, as {(area, cell, ...): (target, result)}, of one table of PEOPLE."""
    table = pd.DataFrame(rows, columns=columns.split())
    study = pw.Study({"areas": AREAS, "persons": table}, options={"persons": options or {}})
    cells = recount(study, PEOPLE, **arguments).cells["persons"]
    keys = ["area", *(c for c in columns.split() if c not in ("area", "count", "share"))]
    assert not cells.duplicated(keys).any()
    return {
        tuple(row[key] for key in keys): (row["target"], row["result"])
        for row in cells.to_dict("records")
    }


def test_an_unlisted_cell_is_zero_and_an_unlisted_area_is_free():
    rows = [("a", "male", "0-64", 3), ("a", "female", "65+", 1)]
    assert compared("area sex age count", rows) == {
        ("a", "male", "0-64"): (3, 2),
        ("a", "female", "65+"): (1, 0),
        ("a", "male", "65+"): (0, 1),
        ("a", "female", "0-64"): (0, 1),
    }


def test_the_fit_sums_each_area():
    table = pd.DataFrame({"area": ["a", "a", "b"], "sex": ["male", "female", "male"]})
    study = pw.Study({"areas": AREAS, "persons": table.assign(count=[6, 1, 1])})
    assert recount(study, PEOPLE).fit.to_numpy().tolist() == [
        ["persons", "a", 7, 3, 9],
        ["persons", "b", 1, 3, 5],
    ]


def test_levels_mix_in_one_table():
    rows = [("n", "male", 3), ("n", "female", 4), ("c", "male", 2)]
    assert compared("area sex count", rows) == {
        ("n", "male"): (3, 3),
        ("n", "female"): (4, 3),
        ("c", "male"): (2, 1),
        ("c", "female"): (0, 1),
    }


def test_unknown_is_spread_among_the_cells_that_agree_with_it():
    rows = [
        ("male", "0-64", 30),
        ("male", "65+", 10),
        ("male", "unknown", 5),
        ("female", "0-64", 1),
        ("female", "65+", 1),
    ]
    exact = compared("sex age count", rows, rounded=False)
    assert [exact["", sex, age][0] for sex, age, _ in rows if age != "unknown"] == [
        33.75,
        11.25,
        1,
        1,
    ]
    whole = compared("sex age count", rows)
    assert (whole["", "male", "0-64"], whole["", "male", "65+"], len(whole)) == (
        (34, 3),
        (11, 1),
        4,
    )


def test_shares_are_scaled_to_the_units_of_their_area():
    rows = [("a", "male", 0.1), ("a", "female", 0.1), ("b", "male", 7)]
    assert compared("area sex share", rows) == {
        ("a", "male"): (2, 3),
        ("a", "female"): (2, 1),
        ("b", "male"): (2, 0),
        ("b", "female"): (0, 2),
    }


def test_given_scales_each_listed_group_and_frees_the_others():
    rows = [("male", "0-29", 3), ("male", "30-64", 1)]
    assert compared("sex age share", rows, options={"given": ["sex"]}) == {
        ("", "male", "0-29"): (3, 2),
        ("", "male", "30-64"): (1, 1),
        ("", "male", "70"): (0, 1),
    }


def test_partial_shares_are_scaled_to_the_units_in_the_listed_cells():
    rows = [("20-29", 4), ("70+", 1)]
    assert compared("age share", rows, options={"partial": True}) == {
        ("", "20-29"): (4, 2),
        ("", "70+"): (1, 3),
    }


def test_counts_above_the_chosen_areas_act_as_shares():
    rows = [("n", "male", 100), ("n", "female", 200), ("c", "male", 9)]
    assert compared("area sex count", rows, areas=["a"]) == {
        ("n", "male"): (2, 3),
        ("n", "female"): (4, 3),
    }


def test_a_table_of_no_columns_is_a_total():
    assert compared("area count", [("n", 5), ("c", 2)]) == {("n",): (5, 6), ("c",): (2, 2)}


def test_a_population_of_other_areas_is_refused():
    study = pw.Study({"persons": pd.DataFrame({"area": ["x", "y"], "count": 1})})
    with pytest.raises(pw.InputError, match="none of the population's areas"):
        recount(study, PEOPLE)


def test_a_population_from_a_sample_is_counted_by_its_own_attributes():
    homes = pd.DataFrame(
        {"area": "a", "income": [10.5, 30.0, 80.0, np.nan], "cars": ["0", "1", "2+", "2+"]}
    )
    tables = {
        "households_income": pd.DataFrame({"income": ["..24.5", "25+"], "count": [1, 2]}),
        "households_cars": pd.DataFrame({"cars": ["0", "1+"], "count": [1, 3]}),
        "sample_households": homes.assign(cars=[0, 1, 2, 2]).drop(columns="area"),
    }
    fit = recount(pw.Study(tables), pw.Population(homes)).fit
    assert fit[["target", "absolute_error"]].to_numpy().tolist() == [[4, 0], [3, 0]]


@functools.cache
def town(seed):
    city = pw.virtual_city(120, seed=seed)
    areas = np.random.default_rng(seed).choice(["a", "b", "c"], len(city.households))
    population = pw.Population(city.households.assign(area=areas), city.persons)
    return population, units_of(population)


CUTS = {
    "households": ["size", "family_type", "head_sex", "head_age/20", "members_65+=0,1+"],
    "persons": ["sex", "age=0-14,15-64,65+", "role", "size/2", "family_type"],
    "couples": ["gap/3", "husband_age/25", "wife_age=..49,50+"],
    "fathers": ["gap/10", "child_age/20", "parent_age/30"],
    "mothers": ["gap", "child_age=0-4|10+,5-9"],
    "siblings": ["gap"],
}


@settings(max_examples=15)
@given(st.data())
def test_a_recount_agrees_with_counting_one_unit_at_a_time(data):
    unit = data.draw(st.sampled_from(sorted(CUTS)))
    words = data.draw(st.lists(st.sampled_from(CUTS[unit]), min_size=1, max_size=2, unique=True))
    level = data.draw(st.sampled_from([[], ["area"], ["area/1"]]))
    (source, _), (other, units) = town(1), town(2)
    study = pw.tabulate(source, {unit: words + level}, areas=AREAS)
    assert recount(study, source).fit["absolute_error"].sum() == 0

    cells = recount(study, other).cells[unit]
    columns = [c for c in cells if c not in ("area", "target", "result")]
    under = {"": "abc", "n": "ab"}
    for row in cells.to_dict("records"):
        inside = [u for u in units[unit] if u["area"] in under.get(row["area"], row["area"])]
        assert row["result"] == sum(all(holds(row[c], u[c]) for c in columns) for u in inside)
    assert cells["result"].sum() == len(units[unit])
