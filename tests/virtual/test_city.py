import numpy as np
import pandas as pd
import pytest

import popweave as pw
from virtual.readable import households_of, units_of

MEMBERS = {  # Every role but the children.
    "single": ["single"],
    "couple": ["husband", "wife"],
    "couple_children": ["husband", "wife"],
    "father_children": ["lone_parent"],
    "mother_children": ["lone_parent"],
    "couple_parents": ["husband", "wife", "parent", "parent"],
    "couple_parent": ["husband", "wife", "parent"],
    "couple_children_parents": ["husband", "wife", "parent", "parent"],
    "couple_children_parent": ["husband", "wife", "parent"],
}


def assert_plausible(population):
    for home in households_of(population):
        kind, members = home["family_type"], home["members"]
        roles = [person["role"] for person in members]
        assert [role for role in roles if role != "child"] == MEMBERS[kind]
        assert ("child" in roles) == ("children" in kind)
        assert max(person["age"] for person in members) >= 15
        sexes = {"husband": "male", "wife": "female"}
        sexes["lone_parent"] = "male" if kind == "father_children" else "female"
        assert all(person["sex"] == sexes.get(person["role"], person["sex"]) for person in members)
        parents = [person["sex"] for person in members if person["role"] == "parent"]
        assert len(set(parents)) == len(parents)
    units = units_of(population)
    assert all(min(pair["husband_age"], pair["wife_age"]) >= 16 for pair in units["couples"])
    assert all(pair["gap"] >= 15 for pair in units["fathers"])
    assert all(15 <= pair["gap"] <= 55 for pair in units["mothers"])
    return units


@pytest.fixture(scope="module")
def city():
    return pw.virtual_city(6_000, seed=3)


def test_households_are_whole_and_plausible(city):
    checked = pw.Population(city.households, city.persons)
    pd.testing.assert_frame_equal(checked.households, city.households)
    pd.testing.assert_frame_equal(checked.persons, city.persons)
    assert set(city.households["family_type"]) == set(MEMBERS)
    gaps = np.array([pair["gap"] for pair in assert_plausible(city)["siblings"]])
    assert 0 < (gaps == 0).mean() < 0.02
    assert np.bincount(gaps).argmax() in (2, 3)


def test_it_has_the_size_and_sex_ratio_of_the_papers_city(city):
    # Harada (2024): 497,684 men and 501,348 women in 500,000 households.
    assert len(city.households) == 6_000
    assert len(city.persons) / 6_000 == pytest.approx(1.998, abs=0.04)
    assert (city.persons["sex"] == "male").mean() == pytest.approx(0.498, abs=0.025)


def test_the_seed_decides_the_city():
    one, again, other = (pw.virtual_city(300, seed=seed).persons for seed in (1, 1, 2))
    assert one.equals(again)
    assert not one.equals(other)


def study_of(**tables):
    return pw.Study({name: pd.DataFrame(columns) for name, columns in tables.items()})


def test_a_study_gives_the_distributions():
    kinds = ["single", "couple_children", "couple_children", "other"]
    study = study_of(
        households={"family_type": kinds, "size": ["1", "3", "7+", "2"], "count": [30, 60, 10, 50]},
        couples={"gap": ["-3", "8-9"], "share": [1, 1]},
        mothers={"gap": ["20-45"], "share": [1]},
        siblings={"gap": ["2"], "share": [1]},
    )
    city = pw.virtual_city(2_000, like=study)
    sizes = city.households["size"].clip(upper=7).value_counts(normalize=True).to_dict()
    assert sizes == pytest.approx({1: 0.3, 3: 0.6, 7: 0.1}, abs=0.04)
    units = assert_plausible(city)
    assert {pair["gap"] for pair in units["couples"]} == {-3, 8, 9}
    assert all(20 <= pair["gap"] <= 45 for pair in units["mothers"])
    notes = " ".join(city.run["notes"])
    assert "siblings is not used" in notes
    assert "stand in for persons, fathers" in notes
    assert "no other or collective" in notes


def test_an_area_takes_its_own_tables_and_those_above_it():
    study = study_of(
        areas={"area": ["n", "a", "b"], "parent": ["", "n", "n"]},
        households={"area": ["a", "b"], "family_type": ["single", "couple"], "count": [5, 5]},
        persons={"area": ["n", "n"], "sex": "female", "age": ["20-24", "90"], "share": [3, 1]},
    )
    persons = pw.virtual_city(500, like=study, area="a").persons
    assert set(persons["role"]) == {"single"}
    assert set(persons["sex"]) == {"female"}
    assert set(persons["age"]) == {20, 21, 22, 23, 24, 90}
    with pytest.raises(pw.InputError, match="nobody to head a couple household"):
        pw.virtual_city(500, like=study, area="b")


def test_japans_national_tables_give_its_couples(data):
    city = pw.virtual_city(4_000, like=pw.read_study(data / "japan" / "national"))
    gaps = [pair["gap"] for pair in units_of(city)["couples"]]
    assert (np.mean(gaps), np.std(gaps)) == pytest.approx((2.3, 4.1), abs=0.4)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"siblings": {"gap": [2], "share": [1]}}, "no table that a virtual city can"),
        ({"households": {"family_type": ["other"], "count": [1]}}, "no household of the papers"),
        ({"mothers": {"gap": [70], "share": [1]}}, "mothers leave no plausible age gap"),
        (
            {
                "households": {"family_type": ["couple_children"], "share": [1]},
                "couples": {"gap": [0], "share": [1]},
                "mothers": {"gap": [20], "share": [1]},
                "fathers": {"gap": [60], "share": [1]},
            },
            "allow no plausible",
        ),
    ],
)
def test_tables_that_give_no_city_are_refused(tables, cause):
    with pytest.raises(pw.InputError, match=cause):
        pw.virtual_city(20_000, like=study_of(**tables))


@pytest.mark.parametrize(
    "arguments",
    [{"households": 0}, {"households": 1.5}, {"seed": -1}, {"like": "folder"}, {"area": "a"}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(pw.InputError, match=next(iter(arguments))):
        pw.virtual_city(**arguments)
