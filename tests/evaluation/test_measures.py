from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from evaluation import slow_evaluation as slow
from popweave._core import matching
from popweave.evaluation import dominant_cells, stratified_ard


def singles(area, *ages):
    return [(area, "single", [("single", "male", age)]) for age in ages]


def test_the_papers_households_x_and_y_are_three_apart():
    def household(*ages):
        roles = [("husband", "male"), ("wife", "female")]
        roles += [("child", "male")] * 2 + [("child", "female")] * 2
        members = [(*role, age) for role, age in zip(roles, ages, strict=True)]
        return slow.population([("city", "couple_children", members)])

    match = pw.evaluate(household(40, 39, 10, 9, 8, 8), household(41, 39, 11, 9, 8, 7)).match
    assert match.loc[match["households"] > 0].to_numpy().tolist() == [["3", 1, 1]]


@settings(max_examples=12)
@given(slow.cities, slow.cities, st.booleans())
def test_an_evaluation_equals_the_slow_reference(synthetic, reference, within_areas):
    synthetic = synthetic + singles("01", 20) + singles("02", 20)
    reference = reference + singles("01", 30) + singles("02", 29)
    evaluation = pw.evaluate(
        slow.population(synthetic), slow.population(reference), within_areas=within_areas
    )
    expected = slow.match(synthetic, reference, within_areas)
    by_type = evaluation.match_by_family_type.set_index("family_type")
    found = by_type.drop(columns=["synthetic", "reference"]).stack()
    assert found[found > 0].to_dict() == expected
    assert by_type.loc["single", "reference"] == sum(h[1] == "single" for h in reference)
    exact = sum(count for (_, d), count in expected.items() if d == "0")
    assert evaluation.exact_share == exact / len(synthetic)

    result = evaluation.to_dict()
    assert len(result["ard"]) == 6
    for measure, ard in result["ard"].items():
        orders = np.array(slow.ard(synthetic, reference, measure, ard["keys"]))
        np.testing.assert_allclose(pd.DataFrame(ard["orders"], dtype=float).iloc[:, 1:], orders)
        defined = orders[~np.isnan(orders[:, 0]), 0]
        assert ard["average"] == (pytest.approx(defined.mean()) if len(defined) else None)

    def kinds(households, by_area):
        return Counter(slow.class_and_ages(household, by_area) for household in households)

    yardstick = evaluation.yardstick.set_index("households")["exact_share"]
    several = [household for household in synthetic if len(household[2]) > 1]
    places = {"": True} if within_areas else {"": False, ", in the same area": True}
    for place, by_area in places.items():
        for label, ours in (("all", synthetic), ("two or more", several)):
            matched = (kinds(ours, by_area) & kinds(reference, by_area)).total()
            share = matched / len(ours) if ours else np.nan
            assert yardstick[label + place] == pytest.approx(share, nan_ok=True)

    rows = evaluation.unique_households[["unique", "reproduced"]].to_numpy().tolist()
    for row, by_area in zip(rows, [True] if within_areas else [True, False], strict=True):
        unique = {kind for kind, count in kinds(reference, by_area).items() if count == 1}
        assert row == [len(unique), len(unique & set(kinds(synthetic, by_area)))]


def test_matching_of_two_cities_equals_the_slow_reference():
    def written_out(city):
        persons = city.persons[["role", "sex", "age"]].itertuples(index=False, name=None)
        return [
            (home.area, home.family_type, [next(persons) for _ in range(home.size)])
            for home in city.households.itertuples()
        ]

    cities = [pw.virtual_city(500, seed=seed) for seed in (1, 2)]
    by_type = pw.evaluate(*cities).match_by_family_type.set_index("family_type")
    found = by_type.drop(columns=["synthetic", "reference"]).stack()
    assert found[found > 0].to_dict() == slow.match(*map(written_out, cities))


@settings(max_examples=15)
@given(
    slow.cities,
    slow.cities,
    st.lists(st.sampled_from(["area", "family_type", "size", "sex", "role"]), unique=True),
)
def test_the_ard_by_any_keys_equals_the_slow_reference(synthetic, reference, keys):
    found = stratified_ard(slow.population(synthetic), slow.population(reference), "age", keys)
    np.testing.assert_allclose(found.iloc[:, 1:], slow.ard(synthetic, reference, "age", keys))


def test_strata_that_are_missing_or_zero_are_left_out_and_counted():
    synthetic = singles("a", 10, 60) + singles("b", 5) + singles("c", 80) + singles("e", 30)
    reference = singles("a", 50) + singles("b", 0) + singles("d", 100) + singles("e", 20)
    found = stratified_ard(slow.population(synthetic), slow.population(reference), "age", ["area"])
    np.testing.assert_allclose(found, [[0, 0.2, 1, 0, 0], [1, (0.2 + 0.5) / 2, 2, 2, 1]])


def test_the_ard_takes_the_attributes_of_a_lone_table():
    def sampled(incomes):
        return pw.Population(pd.DataFrame({"tenure": ["own", "own", None], "income": incomes}))

    ours, theirs = sampled([150.0, np.nan, -30.0]), sampled([100.0, 200.0, -20.0])
    assert stratified_ard(ours, theirs, "income", ["tenure"])["ard"].tolist() == [0.25, 0.375]
    evaluation = pw.evaluate(ours, theirs, ard={"income": ["tenure"]})
    assert evaluation.to_dict()["ard"]["income"]["average"] == 0.3125
    assert "No households were matched" in evaluation.notes[0]
    with pytest.raises(pw.InputError, match="synthetic has only one of the two tables"):
        pw.evaluate(ours, theirs)


@pytest.mark.parametrize(
    ("measure", "keys", "message"),
    [
        ("income", [], "synthetic: the population has no column income. A measure is"),
        ("age", ["colour"], "no column colour"),
        ("sex", [], "a measure is a number"),
        ("age", ["sex", "sex"], "named twice"),
        ("age", list("abcdefghijk"), "more than the 10"),
        ("person_age", ["age/10"], "age is the measure"),
        ("age", 3, "a list of keys"),
        ("oldest_age", ["sex"], "use person_age"),
        ("father_gap", ["role"], "fathers have no column role"),
    ],
)
def test_a_bad_ard_is_refused(measure, keys, message):
    city = slow.population(singles("a", 30))
    with pytest.raises(pw.InputError, match=message):
        stratified_ard(city, city, measure, keys)


def test_unique_households_are_counted_by_the_size_of_their_area():
    reference = singles("village", 20, 21, 22, 22) + singles("town", 20, 30, *[40] * 98)
    reference += singles("not synthesized", 40)
    synthetic = singles("village", 20, 30, 22) + singles("town", 21, 40)
    found = pw.evaluate(slow.population(synthetic), slow.population(reference)).unique_households
    assert found.to_numpy().tolist() == [
        ["1 to 99", 1, 4, 2, 1, 0.5],
        ["100 to 999", 1, 100, 2, 0, 0],
        ["whole population", 3, 105, 2, 2, 1],
    ]


def test_a_cell_is_dominant_above_ninety_percent_of_its_row_or_column():
    town = singles("a", *[25] * 10, 85) + singles("b", *[25] * 9, 100)
    reference = singles("a", 25, 85) + singles("b", 25)
    found = dominant_cells(
        slow.population(town), "area", "age/10", reference=slow.population(reference)
    )
    assert sorted(found.drop(columns="table").to_numpy().tolist()) == [
        ["age 100+", "area b", 1, 1, 0],
        ["age 80-89", "area a", 1, 1, 1],
        ["area a", "age 20-29", 10, 10 / 11, 0.5],
    ]


def test_the_only_area_does_not_dominate():
    assert dominant_cells(slow.population(singles("a", 25, 45)), "area", "age/10").empty


@pytest.mark.parametrize(
    ("household", "slot", "age"),
    [
        ([0, 2], 0, 0),
        ([0, -1], 0, 0),
        ([0, 0], 0, 0),
        ([0, 1], 14, 0),
        ([0, 1], 0, 128),
        ([0], 0, 0),
    ],
)
def test_the_core_refuses_what_would_read_out_of_bounds(household, slot, age):
    arrays = np.array(household), np.full(2, slot, np.int8), np.full(2, age, np.int16)
    with pytest.raises(ValueError, match=r"person|household"):
        matching.classify_households(np.zeros(2, np.uint32), *arrays, 1)
