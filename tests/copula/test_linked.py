"""Whole households with their persons, checked by counting the result with pandas."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw

AGES = ["..17", "18-64", "65+"]


def table(*columns, rows):
    return pd.DataFrame(rows, columns=columns)


def linked_sample(seed=0, records=300):
    random = np.random.default_rng(seed)
    size = random.integers(1, 6, records)
    households = pd.DataFrame({"household_id": np.arange(records) + 100})
    households["area"] = np.where(np.arange(records) % 2, "north", "south")
    households["weight"] = random.integers(5, 30, records)
    households["tenure"] = random.choice(["own", "rent"], records)
    households["income"] = random.integers(10, 200, records) * 500
    persons = pd.DataFrame({"household_id": households["household_id"].repeat(size).to_numpy()})
    persons["sex"] = random.choice(["male", "female"], len(persons))
    persons["age"] = random.integers(0, 90, len(persons))
    persons["job"] = random.choice(["none", "farm", "shop"], len(persons))
    return households, persons


def counted_study(seed, **settings):
    """Tables at three levels, counted from a population that the sample can make."""
    households, persons = linked_sample(seed)
    random, zones, areas = np.random.default_rng(seed), [], [("north", ""), ("south", "")]
    for number in range(24):
        home, tract = ("north", "south")[number // 12], f"t{number // 4}"
        areas += [(tract, home), (f"z{number}", tract)]
        own = households[households["area"] == home]
        drawn = own.sample(
            random.integers(1, 200), replace=True, weights="weight", random_state=random
        )
        zones.append(drawn.assign(area=f"z{number}", tract=tract))
    homes = pd.concat(zones)
    homes["size"] = homes["household_id"].map(persons["household_id"].value_counts())
    people = homes.merge(persons).assign(
        age=lambda p: pd.cut(p["age"], [-1, 17, 64, 99], labels=AGES)
    )

    def count(frame, *columns):
        counts = frame.groupby([*columns], observed=True).size().reset_index(name="count")
        return counts.rename(columns={"tract": "area"})

    tables = {
        "areas": table("area", "parent", rows=sorted(set(areas))),
        "sample_households": households,
        "sample_persons": persons,
        "households_size": count(homes, "area", "size"),
        "households_tenure": count(homes, "tract", "tenure"),
        "persons_age": count(people, "area", "age"),
        "persons_job": count(people, "job"),
    }
    return pw.Study(tables, settings=settings), tables


def simple(tables, households=None, persons=None, **options):
    if households is None:
        households = table("household_id", "weight", rows=[(1, 10), (2, 10)])
        persons = table("household_id", "agep", rows=[(1, 70), (2, 30), (2, 5)])
    samples = {"sample_households": households, "sample_persons": persons}
    return pw.Study(tables | {k: v for k, v in samples.items() if v is not None}, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variables", [1_000_000, 100])
def test_tables_of_both_units_are_met_at_three_levels(seed, variables, monkeypatch):
    monkeypatch.setattr("popweave._from_sample._linked._blocks._BLOCK_VARIABLES", variables)
    study, tables = counted_study(seed)
    made = pw.synthesize(study, seed=seed, threads=1)
    homes = made.households.astype({"area": str})
    people = made.persons.merge(homes[["household_id", "area", "sample_household_id"]])
    tract = tables["areas"].set_index("area")["parent"]
    bands = pd.cut(people["age"], [-1, 17, 64, 99], labels=AGES)
    for name, counts in {
        "households_size": homes.groupby(["area", "size"]).size(),
        "households_tenure": homes.groupby([homes["area"].map(tract), "tenure"]).size(),
        "persons_age": people.groupby(["area", bands], observed=True).size(),
        "persons_job": people.groupby("job").size(),
    }.items():
        assert (
            counts[counts > 0].to_dict()
            == tables[name].set_index(counts.index.names)["count"].to_dict()
        )
    seeds = tables["sample_households"].set_index("household_id")
    assert (
        homes["sample_household_id"].map(seeds["area"]) == homes["area"].map(tract).map(tract)
    ).all()
    ages = tables["sample_persons"].groupby("household_id")["age"].agg(sorted)
    copied = people.groupby("household_id")["age"].agg(sorted)
    assert copied.tolist() == ages[homes["sample_household_id"]].tolist()


def test_the_seed_decides_and_threads_do_not(tmp_path):
    study, _ = counted_study(0)
    pw.synthesize_to(study, tmp_path / "out", threads=2)
    saved, again, other = (
        pw.load(tmp_path / "out"),
        *(pw.synthesize(study, seed=s, threads=1) for s in (0, 1)),
    )
    pd.testing.assert_frame_equal(saved.persons, again.persons)
    assert saved.run["persons"] == len(saved.persons)
    assert not other.households.equals(again.households)


def test_a_part_of_the_areas_keeps_its_own_counts():
    study, tables = counted_study(1)
    made = pw.synthesize(study, areas="z3", threads=1)
    assert len(made.persons) == tables["persons_age"].query("area == 'z3'")["count"].sum()


def test_a_sample_without_sex_and_age_gives_a_population_that_loads_and_exports(tmp_path):
    ages = table("agep", "count", rows=[("0-17", 4), ("18-64", 4), ("65+", 6)])
    study = simple({"households": pd.DataFrame({"count": [10]}), "persons_age": ages})
    pw.synthesize(study).save(tmp_path / "out")
    made = pw.load(tmp_path / "out")
    assert made.households["size"].value_counts().to_dict() == {1: 6, 2: 4}
    pw.export(tmp_path / "out", tmp_path / "csv")
    assert len(pd.read_csv(tmp_path / "csv" / "persons.csv")) == 14


@pytest.mark.parametrize(("old", "young", "expected"), [(100, 1, 7), (1, 100, 4)])
def test_the_less_important_cell_gives_way(old, young, expected):
    ages = table("agep", "count", "importance", rows=[("0-17", 6, young), ("65+", 7, old)])
    tables = {"households": pd.DataFrame({"count": [10]}), "persons_age": ages}
    made = pw.synthesize(simple(tables, options={"persons_age": {"partial": True}}))
    assert (len(made.households), (made.persons["agep"] == 70).sum()) == (10, expected)
    assert made.fit["absolute_error"].sum() == 3


def test_an_important_higher_area_overrules_its_zones():
    tables = {
        "areas": table("area", "parent", rows=[("t", ""), ("a", "t"), ("b", "t")]),
        "households": table("area", "count", rows=[("a", 100), ("b", 100)]),
        "households_zones": table(
            "area", "size", "count", "importance", rows=[("a", 1, 50, 1), ("b", 1, 50, 1)]
        ),
        "households_tract": table("area", "size", "count", "importance", rows=[("t", 1, 140, 50)]),
    }
    options = {name: {"partial": True} for name in ("households_zones", "households_tract")}
    assert (pw.synthesize(simple(tables, options=options)).households["size"] == 1).sum() == 140


def test_no_record_is_expanded_beyond_its_limits():
    households, persons = linked_sample()
    households = households.drop(columns="area").assign(weight=10)
    zones = [f"z{n}" for n in range(10)]
    rows = [(z, tenure, n) for z in zones for tenure, n in (("own", 290), ("rent", 10))]
    tables = {"households": table("area", "tenure", "count", rows=rows)}
    limits = {"sample": {"max_expansion": 1.5, "min_expansion": 0.6}}
    made = pw.synthesize(simple(tables, households, persons, settings=limits), threads=1)
    copies = made.households["sample_household_id"].value_counts()
    assert copies.between(6, 15).all()
    assert len(copies) == 300
    assert (made.households["area"].value_counts() == 300).all()
    assert any("missed beyond the tolerance" in note for note in made.run["notes"])


def test_weights_alone_are_those_of_a_plain_raking():
    households, persons = linked_sample()
    households = households.drop(columns="area")
    adds = pd.crosstab(persons["household_id"], persons["job"]).assign(total=1).to_numpy()
    targets, weights = np.array([6000, 4000, 5500, 5000]), households["weight"].to_numpy(float)
    for _ in range(3000):
        for column, target in zip(adds.T, targets, strict=True):
            weights = weights * np.exp(column * (target - weights @ column) / (weights @ column**2))
    jobs = table("job", "count", rows=zip(["farm", "none", "shop"], targets, strict=False))
    tables = {"households": pd.DataFrame({"count": [5000]}), "persons": jobs}
    made = pw.synthesize(
        simple(tables, households, persons, settings={"sample": {"weights": "only"}})
    )
    np.testing.assert_allclose(made.households["weight"], weights, rtol=1e-3)
    np.testing.assert_allclose(made.tables["weights"]["weight"], weights, rtol=1e-3)


def test_a_sum_is_met_as_nearly_as_the_sample_allows():
    households = table("income", "size", rows=[(i, s) for i in (20_000, 80_000) for s in (1, 2)])
    tables = {
        "households": table("area", "count", rows=[("a", 200), ("b", 20)]),
        "households_income": table(
            "area", "income", "sum", rows=[("a", "all", 9e6), ("b", "all", 9e5)]
        ),
    }
    made = pw.synthesize(simple(tables, households)).households.groupby("area")["income"]
    assert made.size().tolist() == [200, 20]
    assert made.sum().tolist() == [8_980_000, 880_000]  # A swap moves 60,000.


def test_shares_hold_over_zones_of_one_household():
    zones = [f"z{n}" for n in range(200)]
    rows = [(z, size, share) for z in zones for size, share in ((1, 0.8), (2, 0.2))]
    tables = {
        "households": pd.DataFrame({"area": zones, "count": 1}),
        "households_size": table("area", "size", "share", rows=rows),
    }
    assert (pw.synthesize(simple(tables)).households["size"] == 1).sum() == pytest.approx(
        160, abs=5
    )


def test_residents_count_as_persons_but_not_as_households_and_may_be_borrowed():
    rows = [(1, "a", 10, "no"), (2, "b", 10, "no"), (3, "b", 0, "institutional")]
    households = table("household_id", "area", "weight", "group_quarters", rows=rows)
    persons = table("household_id", "weight", rows=[(1, 10), (1, 10), (2, 10), (3, 4)])
    rows = [("a", "no", 20), ("a", "institutional", 7), ("b", "institutional", 5)]
    tables = {
        "households": table("area", "count", rows=[("a", 10), ("b", 0)]),
        "persons": table("area", "group_quarters", "count", rows=rows),
    }
    made = pw.synthesize(simple(tables, households, persons)).households
    counts = made.groupby(["area", "family_type"], observed=True).size().to_dict()
    assert counts == {("a", "other"): 10, ("a", "collective"): 7, ("b", "collective"): 5}


@pytest.mark.parametrize(
    ("members", "family_type", "roles", "mothers"),
    [
        ("head:f:40", "single", "single", {}),
        ("head:f:40 partner:m:41", "couple", "wife husband", {}),
        ("head:m:40 spouse:f:38 child:m:9", "couple_children", "husband wife child", {9: 38}),
        ("head:f:40 child:m:9", "mother_children", "lone_parent child", {9: 40}),
        (
            "head:f:40 spouse:m:41 parent_in_law:f:70",
            "couple_parent",
            "wife husband parent",
            {41: 70},
        ),
        ("head:f:40 spouse:m:41 parent:f:70", "other", "member member member", {40: 70}),
        ("head:m:40 spouse:m:41", "other", "member member", {}),
        ("head:f:40 child:f:9 other:m:30", "other", "member member member", {9: 40}),
        ("resident:f:80", "collective", "member", {}),
    ],
)
def test_relationships_give_types_roles_and_kin(members, family_type, roles, mothers, tmp_path):
    rows = [(7, *member.split(":")) for member in members.split()]
    persons = table("household_id", "relationship", "sex", "age", rows=rows)
    households = table("household_id", "weight", rows=[(7, 2)])
    counts = {"persons": pd.DataFrame({"count": [2 * len(rows)]})}
    pw.synthesize(simple(counts, households, persons)).save(tmp_path / "out")
    made = pw.load(tmp_path / "out")
    assert made.households["family_type"].tolist() == [family_type] * 2
    people = made.persons.set_index("person_id")
    assert people["role"].tolist() == roles.split() * 2
    children = people.dropna(subset="mother_id")
    theirs = people.loc[children["mother_id"]]
    assert dict(zip(children["age"], theirs["age"], strict=True)) == mothers
    assert children["household_id"].tolist() == theirs["household_id"].tolist()
    assert people["spouse_id"].notna().sum() == 4 * ("spouse" in members or "partner" in members)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"persons": table("agpe", "count", rows=[(5, 1)])}, "sample_persons has no column agpe"),
        ({"sample_persons": table("household_id", rows=[[1], [9]])}, "lacks, such as 9"),
        ({"sample_households": table("household_id", rows=[[1], [1]])}, "1 is used twice"),
        (
            {"sample_persons": table("household_id", "relationship", rows=[(1, "boss")])},
            "boss is none",
        ),
    ],
)
def test_faults_are_named(tables, message):
    with pytest.raises(pw.InputError, match=message):
        pw.check(pw.Study({**simple({}).tables, **tables}))


def test_a_check_names_a_column_that_a_lone_sample_lacks(caplog):
    sizes = table("hhsize", "count", rows=[(1, 9), (2, 1)])
    pw.check(simple({"households": sizes}, table("size", rows=[[1], [2]])))
    assert "has no column hhsize" in caplog.text
    assert "If that means size" in caplog.text


def test_a_table_whose_totals_are_out_of_date_is_offered_as_shares():
    sizes = table("size", "count", rows=[(1, 80), (2, 100)])
    tables = {"households": pd.DataFrame({"count": [220]}), "households_size": sizes}
    with pytest.raises(pw.InputError, match="can act as shares"):
        pw.check(simple(tables, table("size", rows=[[1], [2]])))
