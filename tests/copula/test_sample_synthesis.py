"""Populations from a sample, recounted with pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from popweave import _core

AREAS = pd.DataFrame(
    {"area": ["N", "S", "n1", "n2", "s1"], "parent": ["", "", "N", "N", "S"], "name": ""}
)
SAMPLE = pd.DataFrame(
    [
        ("N", 1, "alone", 10_000, 0, 30),
        ("N", 1, "alone", 40_000, 1, 10),
        ("N", 2, "married", 50_000, 1, 20),
        ("N", 2, "other", 20_000, 1, 10),
        ("N", 3, "married", 90_000, 2, 20),
        ("S", 1, "alone", 11_000, 1, 20),
        ("S", 2, "married", 51_000, 2, 20),
        ("S", 3, "married", 21_000, 2, 10),
        ("S", 4, "other", 91_000, 3, 10),
    ],
    columns=["area", "size", "type", "income", "vehicles", "weight"],
)


def table(column, measure="count", **areas):
    rows = [(area, cell, n) for area, cells in areas.items() for cell, n in cells.items()]
    return pd.DataFrame(rows, columns=["area", column, measure])


SIZES = table(
    "size",
    n1={"1": 400, "2": 300, "3+": 300},
    n2={"1": 10, "2": 50, "3+": 40},
    s1={"1": 100, "2": 100, "3+": 300},
)


def study(options=None, sample=SAMPLE, size=SIZES, **tables):
    named = {f"households_{name}": frame for name, frame in {"size": size, **tables}.items()}
    return pw.Study({"areas": AREAS, "sample_households": sample, **named}, options=options)


def run(*arguments, **tables):
    return pw.synthesize(study(*arguments, **tables))


def counts(population, column, *areas):
    households = population.households
    inside = households[households["area"].isin(areas)] if areas else households
    return {key: n for key, n in inside[column].value_counts().items() if n}


def notes(population):
    return " ".join(population.run["notes"])


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([3, 20, 300]))
def test_tables_that_some_records_meet_are_met_exactly(seed, units):
    random = np.random.default_rng(seed)
    sample = pd.DataFrame(random.integers(0, 4, (40, 4)), columns=list("abcd"))
    truth = sample.sample(
        3 * units, replace=True, weights=random.random(40) ** 3, random_state=seed
    )
    truth["area"] = random.choice(["n1", "n2", "s1"], len(truth))
    upper = truth.assign(area=truth["area"].str[0].str.upper())
    cuts = [(truth, ["a", "b"]), (truth, ["c"]), (upper, ["b", "d"])]
    tables = {
        f"households_{number}": frame[["area", *columns]].value_counts().reset_index()
        for number, (frame, columns) in enumerate(cuts)
    }
    made = pw.Study({"areas": AREAS, "sample_households": sample, **tables})
    result = pw.synthesize(made, seed=seed, tolerance=0).households
    result["area"] = result["area"].astype(str)
    for frame, columns in cuts:
        ours = result if frame is truth else result.assign(area=result["area"].str[0].str.upper())
        keys = ["area", *columns]
        assert ours[keys].value_counts().to_dict() == frame[keys].value_counts().to_dict()
    assert len(result.merge(sample.drop_duplicates())) == len(result)


def test_raking_keeps_the_odds_ratio_of_the_sample():
    sample = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "weight": [4, 1, 1, 2]})
    x, y = table("x", n1={0: 20_000, 1: 80_000}), table("y", n1={0: 55_000, 1: 45_000})
    households = run(sample=sample, size=x, y=y).households
    (a, b), (c, d) = pd.crosstab(households["x"], households["y"]).to_numpy()
    assert a * d / (b * c) == pytest.approx(8, rel=0.002)


def test_an_area_copies_its_own_sample_area_by_weight_and_borrows_what_that_lacks():
    result = run(type=table("type", n2={"alone": 10, "married": 50, "other": 40}))
    assert set(counts(result, "income", "s1")) == {11_000, 51_000, 21_000, 91_000}
    assert counts(result, "income", "n1")[10_000] == pytest.approx(300, abs=30)
    result = run(size=table("size", n1={"1": 5, "4": 7}))
    assert counts(result, "income")[91_000] == 7
    assert result.households["income"].dtype == np.int64


def test_the_seed_decides_and_threads_and_other_areas_do_not():
    made = study(race=table("race", "share", n1={"a": 1, "b": 2}))
    one, four = (pw.synthesize(made, seed=3, threads=n).households for n in (1, 4))
    pd.testing.assert_frame_equal(one, four)
    assert not one.equals(pw.synthesize(made, seed=4).households)
    alone = pw.synthesize(made, seed=3, areas=["n1"]).households
    pd.testing.assert_frame_equal(alone.iloc[:, 2:], one.iloc[:1000, 2:])


def test_counts_of_a_higher_area_become_shares_for_a_part_of_it():
    made = study(income=table("income", N={"..24999": 330, "25000+": 770}))
    assert (pw.synthesize(made).households["income"][:1100] < 25_000).sum() == 330
    part = pw.synthesize(made, areas=["n1"]).households
    assert (len(part), (part["income"] < 25_000).sum()) == (1000, 300)


def test_a_table_may_mix_levels():
    result = run(size=table("size", N={"1": 70, "2": 30}, n1={"1": 5, "2": 25}))
    assert counts(result, "size", "n2") == {1: 65, 2: 5}
    assert "No table gives a total for 1 of the areas, such as s1" in notes(result)


def test_shares_are_met_as_far_as_the_counts_allow():
    shares = table("type", "share", n1={"alone": 4, "married": 5, "other": 1}, s1={"married": 1})
    result = run(type=shares)
    assert counts(result, "type", "n1") == {"alone": 400, "married": 500, "other": 100}
    assert counts(result, "type", "s1") == {"alone": 100, "married": 400}
    assert result.fit.groupby("table")["absolute_error"].sum().tolist() == [0, 200]
    assert "shares of households_type are missed in 1 of its areas, most in s1" in notes(result)


def test_given_shares_hold_within_listed_groups_and_partial_counts_in_listed_cells():
    cars = pd.DataFrame({"size": "1", "vehicles": ["0", "1"], "share": [0.1, 0.9]})
    options = {"households_cars": {"given": ["size"]}, "households_type": {"partial": True}}
    result = run(options, cars=cars, type=table("type", n1={"other": 7}))
    assert counts(result, "vehicles")[0] == 51
    assert counts(result, "type", "n1") == {"alone": 400, "married": 593, "other": 7}
    assert not result.fit["absolute_error"].any()


def test_unknown_cells_are_spread_pro_rata():
    result = run(size=table("size", n1={"1": 30, "2": 60, "unknown": 9}, n2={"unknown": 20}))
    assert counts(result, "size", "n1") == {1: 33, 2: 66}
    assert sum(counts(result, "size", "n2").values()) == 20
    rows = [("married", "2", 10), ("married", "3", 30), ("married", "unknown", 4)]
    rows += [("alone", "1", 50), ("other", "2", 0), ("other", "unknown", 6)]
    result = run(size=pd.DataFrame(rows, columns=["type", "size", "count"]).assign(area="n1"))
    assert counts(result, "type") == {"married": 44, "alone": 50, "other": 6}
    assert counts(result, "size")[3] == 33


def test_a_column_that_the_sample_lacks_is_drawn_independently():
    result = run(race=table("race", n1={"a": 250, "b": 750}))
    assert counts(result, "race", "n1") == {"a": 250, "b": 750}
    shares = (result.households["race"] == "a").groupby(result.households["size"] > 1).mean()
    np.testing.assert_allclose(shares, 0.25, atol=0.05)  # In the areas with no table too.
    assert "race is drawn independently" in result._report(result)


def test_a_new_column_follows_the_attributes_that_its_table_crosses_it_with():
    rows = [("1", "rent", 1), ("2+", "rent", 1), ("2+", "own", 3)]
    tenure = pd.DataFrame(rows, columns=["size", "tenure", "share"]).assign(area="s1")
    result = run({"households_tenure": {"given": ["size"]}}, tenure=tenure)
    south = result.households.query("area == 's1'")
    assert pd.crosstab(south["size"] > 1, south["tenure"]).to_numpy().tolist() == [
        [0, 100],
        [300, 100],
    ]


def test_tables_may_cut_a_new_column_differently():
    result = run(
        rooms=table("rooms", n2={"1": 20, "2-5": 80}),
        large=table("rooms", n2={"1-3": 70, "4-5": 30}),
    )
    assert counts(result, "rooms", "n2") == {"1": 20, "2-3": 50, "4-5": 30}
    result = run(race=table("race", n2={"a|b": 20, "c": 80}))
    assert counts(result, "race", "n2") == {"a|b": 20, "c": 80}
    assert not result.fit["absolute_error"].any()


def test_the_nearest_records_stand_in_for_a_number_that_the_sample_lacks():
    result = run(size=table("size", s1={"1": 5, "6+": 3}))
    assert counts(result, "size") == {1: 5, 6: 3}
    assert "no record in 1 cells of households_size" in notes(result)


def test_small_disagreements_are_reconciled_and_listed():
    made = study(type=table("type", n1={"alone": 400, "married": 505, "other": 100}))
    listed = pw.check(made)
    assert set(listed["table"]) == {"households_type"}
    assert (listed["used"] - listed["published"]).sum() == -5
    result = pw.synthesize(made)
    assert result.tables["adjustments"].equals(listed)
    assert counts(result, "size", "n1")[1] == counts(result, "type", "n1")["alone"] == 400
    assert result.fit[["absolute_error", "published_error"]].sum().tolist() == [0, 5]
    assert (result.households.query("size == 1")["type"] == "alone").all()


def test_the_heavier_table_has_its_way():
    types = table("type", n1={"alone": 403, "married": 500, "other": 97})
    for heavy, singles in (("households_size", 400), ("households_type", 403)):
        assert counts(run({heavy: {"weight": 3}}, type=types), "size", "n1")[1] == singles


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"type": table("type", n1={"alone": 400, "married": 700})},
            r"households_type, area n1: households sum to 1,100 but households_size has 1,000",
        ),
        (
            {
                "type": table("type", n1={"alone": 300, "married": 700}),
                "options": {"households_type": {"weight": 2}},  # Equals would share the difference.
            },
            r"households_size, area n1: households sum to 400 in 1 but households_type has 300",
        ),
        (
            {"type": table("type", N={"alone": 410, "married": 790})},
            "households_type, area N: households sum to 790 in married but households_size has 690",
        ),
        (
            {"type": table("type", "share", n1={"alone": 4, "widowed": 6})},
            "area n1: sample_households has no record with type widowed, and 600 are needed",
        ),
        ({"size": table("size", "share", n1={"1": 1})}, "no table says how many households"),
        ({"sample": SAMPLE.assign(weight=0)}, "weight"),
    ],
)
def test_what_cannot_be_met_is_refused(tables, message):
    with pytest.raises(pw.InputError, match=message):
        pw.check(study(**tables))


def test_tables_of_another_unit_and_unknown_methods_are_refused():
    persons = table("sex", n1={"male": 1})
    with pytest.raises(pw.InputError, match="persons_sex"):
        pw.check(pw.Study({**study().tables, "persons_sex": persons}))
    with pytest.raises(pw.InputError, match="empirical, archimedean, clayton"):
        pw.synthesize(study(), method="gauss")


def test_a_sample_alone_is_expanded_by_its_weights(tmp_path):
    result = pw.synthesize(pw.Study({"sample_persons": SAMPLE.drop(columns=["area"])}))
    result.save(tmp_path / "out")
    persons = pw.load(tmp_path / "out").persons
    assert list(persons) == ["person_id", "area", "income", "size", "type", "vehicles"]
    assert len(persons) == SAMPLE["weight"].sum()


def test_the_papers_method_gives_the_margins_the_dependence_of_the_chosen_family():
    points = pw.copula.Copula("gumbel", 2.5).sample(300, seed=1)
    sample = pd.DataFrame({"size": np.digitize(points[:, 0], [0.3, 0.6]) + 1, "x": points[:, 1]})
    made = study(sample=sample, size=table("size", n1={"1": 3000, "2": 500, "3": 1500}))
    result = pw.synthesize(made, method="archimedean")
    chosen = result.tables["copulas"].query("chosen").squeeze()
    assert chosen["family"] == "gumbel"
    assert counts(result, "size") == {1: 3000, 2: 500, 3: 1500}
    again = pw.copula.fit_copula(result.households[["size", "x"]], "gumbel")
    assert again.theta == pytest.approx(chosen["theta"], rel=0.05)


def test_the_core_refuses_indices_out_of_bounds():
    with pytest.raises(ValueError, match="ranks"):
        _core.copula.empirical_copula(np.ones((1, 1), np.int32), np.ones(1))


def test_many_cross_tables_over_a_sparse_sample_are_met_exactly():
    # Hardly any two of these records differ in one table alone, so single moves mend little.
    random = np.random.default_rng(0)
    levels = {"a": 7, "b": 4, "c": 5, "d": 4, "e": 16, "f": 9, "g": 2, "h": 7}
    sample = pd.DataFrame({name: random.integers(n, size=2000) for name, n in levels.items()})
    truth = sample.sample(6000, replace=True, random_state=0)
    truth["area"] = random.choice(["n1", "n2", "s1"], len(truth))
    cuts = [["area", *columns] for columns in ("ab", "ac", "ad", "cd", "e", "fg", "h")]
    tables = {f"households_{n}": truth.value_counts(c).reset_index() for n, c in enumerate(cuts)}
    made = pw.Study({"areas": AREAS, "sample_households": sample, **tables})
    result = pw.synthesize(made, tolerance=0).households.astype({"area": str})
    for keys in cuts:
        assert result.value_counts(keys).to_dict() == truth.value_counts(keys).to_dict()


def test_a_check_keeps_to_the_chosen_areas():
    types = table("type", n1={"alone": 400, "married": 700}, s1={"alone": 100, "married": 401})
    adjustments = pw.check(study(type=types), areas=["S"])
    assert adjustments[["area", "published", "used"]].to_numpy().tolist() == [["s1", 300, 301]]
