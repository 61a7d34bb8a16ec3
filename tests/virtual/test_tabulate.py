from collections import Counter

import pandas as pd
import pytest

import popweave as pw
from virtual.readable import population_of, units_of

FAMILY = [
    ("parent", "female", 100),
    ("child", "male", 9),
    ("wife", "female", 52),
    ("husband", "male", 50),
    ("child", "female", 12),
]
VILLAGES = population_of(
    ("01", "couple_children_parent", FAMILY),
    ("02", "single", [("single", "female", 30)]),
    ("02", "other", [("member", "male", 20), ("member", "female", 66)]),
)
AREAS = pd.DataFrame({"area": ["n", "01", "02", "03"], "parent": ["", "n", "n", "n"]})


def counts(table, *columns):
    return {tuple(str(row[c]) for c in columns): row["count"] for row in table.to_dict("records")}


def test_the_default_tables_are_the_papers():
    city = pw.virtual_city(1_500)
    tables, units = pw.tabulate(city).tables, units_of(city)
    layouts = {"households": ["family_type", "size"], "persons": ["family_type", "sex", "age"]}
    layouts |= {link: ["gap"] for link in ("couples", "fathers", "mothers")}
    assert set(tables) == set(layouts)
    for name, columns in layouts.items():
        expected = Counter(tuple(str(unit[c]) for c in ["area", *columns]) for unit in units[name])
        assert counts(tables[name], "area", *columns) == expected


def test_named_tables_take_bands_cells_and_levels():
    layouts = {
        "persons_age": "area/1 age/50",
        "households_heads": ["head_sex", "head_age=..64,65+", "members_65+"],
        "mothers": "gap",
        "siblings": "gap",
        "persons_total": "",
    }
    tables = pw.tabulate(VILLAGES, layouts, areas=AREAS).tables
    assert counts(tables["persons_age"], "area", "age") == {
        ("n", "0-49"): 4,
        ("n", "50-99"): 3,
        ("n", "100+"): 1,
    }
    assert counts(tables["households_heads"], "head_sex", "head_age", "members_65+") == {
        ("male", "0-64", "1"): 1,
        ("female", "0-64", "0"): 1,
        ("female", "65+", "1"): 1,
    }
    assert counts(tables["mothers"], "gap") == {("40",): 1, ("43",): 1, ("50",): 1}
    assert counts(tables["siblings"], "gap") == {("3",): 1}
    assert tables["persons_total"]["count"].tolist() == [8]


def test_an_area_with_nothing_to_count_is_listed_as_zero():
    for name, table in pw.tabulate(VILLAGES, areas=AREAS).tables.items():
        if name != "areas":
            totals = table.groupby("area")["count"].sum()
            assert (list(totals.index), totals["03"]) == (["01", "02", "03"], 0)


def test_a_link_that_nobody_has_is_a_table_of_zero():
    alone = population_of(("a", "single", [("single", "male", 40)]))
    tables = pw.tabulate(alone, {"couples": "area gap/5", "mothers": "child_age gap"}).tables
    assert [table["count"].tolist() for table in tables.values()] == [[0], [0]]


def test_a_partial_table_lists_its_zeros():
    study = pw.tabulate(VILLAGES, {"persons": "area family_type=single sex partial"})
    assert study.options["persons"]["partial"]
    assert counts(study.tables["persons"], "area", "sex") == {
        ("01", "male"): 0,
        ("01", "female"): 0,
        ("02", "male"): 0,
        ("02", "female"): 1,
    }


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({}, "tables must give columns by name"),
        ({"people": "sex"}, "people: a table's name starts with"),
        ({"persons": 5}, "persons: give its columns as text"),
        ({"persons": "height"}, "persons: the population has no column height"),
        ({"couples": "child_age"}, "couples have no column child_age"),
        ({"persons": "age/0"}, "'age/0' is not like"),
        ({"persons": "sex/5"}, "need whole numbers"),
        ({"persons": "age age/5"}, "age is named twice"),
        ({"persons": "age=0-64"}, "66 lies in none of the cells"),
        ({"persons": "age=0-30,30+"}, "30 lies in more than one"),
        ({"persons": "age=9-0"}, "ends before it starts"),
        ({"persons": "sex=men partial"}, "men is none of male, female"),
        ({"households": "members_old"}, "does not end in a band"),
        ({"persons": "area/2"}, "area/2 is below the lowest areas"),
    ],
)
def test_a_bad_layout_is_named(tables, cause):
    with pytest.raises(pw.InputError, match=cause):
        pw.tabulate(VILLAGES, tables)


def test_a_geography_must_hold_the_population():
    with pytest.raises(pw.InputError, match="area 02 is not among the lowest"):
        pw.tabulate(VILLAGES, areas=AREAS[AREAS["area"] != "02"])


def test_no_link_is_dropped_from_a_household_of_two_couples():
    couple = [("husband", "male", 50), ("wife", "female", 48)]
    members = [("member", *person[1:]) for person in couple * 2]
    population = population_of(("01", "couple", couple), ("01", "other", members))
    population.persons.loc[2:, "role"] = ["husband", "wife"] * 2  # As a stored one may have them.
    home = population.households["household_id"][1]
    with pytest.raises(pw.InputError, match=f"household {home} has a husband and a husband"):
        pw.tabulate(population)
