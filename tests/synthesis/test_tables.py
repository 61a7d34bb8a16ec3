"""What small studies mean: areas, shares, unknowns, disagreements and refusals."""

import numpy as np
import pytest

import popweave as pw
from popweave._model._vocabulary import FAMILY_TYPES
from synthesis.checks import assert_fit_is_true, assert_well_formed, errors, implausible, table

AREAS = table("area parent", ("P", ""), ("a", "P"), ("b", "P"), ("c", "P"))


def households(**by_area):
    rows = [(area, *row) for area, own in by_area.items() for row in own.items()]
    return table("area family_type count", *rows)


def by(frame, *columns):
    return frame.groupby(list(columns), observed=True).size().to_dict()


@pytest.mark.parametrize("method", ["anneal", "classic"])
def test_empty_areas_and_areas_of_one_household(method):
    study = pw.Study(
        {
            "areas": AREAS,
            "households": households(a={"single": 0}, b={"couple_children": 1}, c={"single": 1}),
            "persons": table(
                "area sex age count",
                ("a", "male", 30, 0),
                ("b", "male", 40, 1),
                ("b", "female", 38, 1),
                ("b", "female", 5, 1),
                ("c", "male", 77, 1),
            ),
        }
    )
    population = pw.synthesize(study, method=method)
    assert population.persons[["role", "age"]].to_numpy().tolist() == [
        ["husband", 40],
        ["wife", 38],
        ["child", 5],
        ["single", 77],
    ]
    assert list(population.households["area"]) == ["b", "c"]
    assert list(population.tables["areas"]["persons"]) == [0, 3, 1]
    assert_fit_is_true(study, population)


@pytest.mark.parametrize("method", ["anneal", "classic"])
def test_builds_every_family_type(method):
    study = pw.Study({"households": households(a=dict.fromkeys(FAMILY_TYPES, 50))})
    population = pw.synthesize(study, method=method)
    assert by(population.households, "family_type") == dict.fromkeys(FAMILY_TYPES, 50)
    assert_well_formed(population)
    assert not implausible(population)


def test_a_higher_area_refines_the_lower_ones_exactly():
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 30, size=(3, 80))
    bands = [
        (area, f"{low}-{low + 19}", truth[at, low : low + 20].sum())
        for at, area in enumerate("abc")
        for low in range(0, 80, 20)
    ]
    single = [("P", age, count) for age, count in enumerate(truth.sum(axis=0))]
    tables = {"persons_bands": bands, "persons_single": single}
    study = pw.Study({"areas": AREAS} | {n: table("area age count", *r) for n, r in tables.items()})
    population = pw.synthesize(study)
    assert list(np.bincount(population.persons["age"], minlength=80)) == list(truth.sum(axis=0))
    assert_fit_is_true(study, population)
    assert set(errors(population).values()) == {0}

    part = pw.synthesize(study, areas=["a", "b"])
    assert len(part.persons) == truth[:2].sum()
    assert_fit_is_true(study, part, ["a", "b"])
    assert "persons_single: its counts are of more areas" in " ".join(part.run["notes"])


def test_ages_run_on_smoothly_between_bands():
    bands = [(f"{low}-{low + 4}", 50_000 - 500 * low) for low in range(0, 80, 5)]
    ages = pw.synthesize(pw.Study({"persons": table("age count", *bands)})).persons["age"]
    steps = np.diff(np.bincount(ages))[20:70]
    assert np.abs(steps + 100).max() < 400


def test_areas_may_cut_the_ages_in_their_own_ways():
    rows = [("a", "0-39", 60), ("a", "40+", 40), ("b", "0-19", 10), ("b", "20+", 90)]
    study = pw.Study({"persons": table("area age count", *rows)})
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert errors(population) == {"persons": 0}


def test_unknown_ages_are_spread_and_noted():
    rows = [("20-49", 600), ("50+", 300), ("unknown", 90)]
    population = pw.synthesize(pw.Study({"persons": table("age count", *rows)}))
    assert (population.persons["age"] < 50).sum() == 660
    assert len(population.persons) == 990
    assert "90 persons of unknown" in population.run["notes"][0]


def test_shares_hold_within_their_groups_and_leave_others_free():
    sizes = [("couple_children", 3, 1), ("couple_children", 5, 3)]
    study = pw.Study(
        {
            "households": households(a={"couple_children": 400, "mother_children": 300}),
            "households_size": table("family_type size share", *sizes),
        },
        options={"households_size": {"given": ["family_type"]}},
    )
    made = by(pw.synthesize(study).households, "family_type", "size")
    assert made["couple_children", 3] == pytest.approx(100, abs=1)
    assert made["couple_children", 3] + made["couple_children", 5] == 400
    assert made["mother_children", 2] > 150


def test_those_outside_all_general_households_live_in_collectives():
    general = dict.fromkeys(FAMILY_TYPES[:-1], 0) | {"single": 100, "couple": 100}
    tables = {"households": households(a=general), "persons": table("area count", ("a", 320))}
    population = pw.synthesize(pw.Study(tables, options={"households": {"partial": True}}))
    assert population.households.query("family_type == 'collective'")["size"].sum() == 20


def test_the_sex_of_the_heads_shapes_the_family_types():
    study = pw.Study(
        {
            "households": table("head_sex count", ("female", 900), ("male", 100)),
            "persons": table("sex count", ("female", 1_150), ("male", 350)),
        }
    )
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert errors(population)["persons"] == 0
    assert errors(population)["households"] <= 10


def test_a_partial_table_alone_makes_only_what_it_counts():
    options = {"households": {"partial": True}}
    study = pw.Study({"households": households(a={"couple": 100})}, options=options)
    assert by(pw.synthesize(study).households, "family_type") == {"couple": 100}


def test_children_live_alone_only_where_a_count_says_so():
    tables = {
        "households": households(a={"single": 100, "couple_children": 300}),
        "persons": table("area age count", ("a", "0-14", 400), ("a", "15-59", 800)),
    }
    assert not implausible(pw.synthesize(pw.Study(tables)))
    alone = [("a", "single", "0-14", 7), ("a", "single", "15+", 93)]
    tables["households_alone"] = table("area family_type head_age count", *alone)
    population = pw.synthesize(pw.Study(tables, options={"households_alone": {"partial": True}}))
    assert len(implausible(population)) == 7
    assert set(errors(population).values()) == {0}


def test_says_so_where_the_counts_leave_households_implausible():
    persons = table("area age count", ("a", "5", 4), ("a", "30", 6))
    study = pw.Study({"households": households(a={"single": 10}), "persons": persons})
    population = pw.synthesize(study)
    assert population.run["implausible_households"] == len(implausible(population)) == 4
    assert "4 households break" in population.run["notes"][0]


def two_counts(females):
    ages = [("a", "0-49", 6_000), ("a", "50+", 4_000)]
    return {
        "persons_age": table("area age count", *ages),
        "persons_sex": table("area sex count", ("a", "male", 5_000), ("a", "female", females)),
    }


def test_a_small_disagreement_is_reconciled_and_listed():
    study = pw.Study(two_counts(5_050), options={"persons_sex": {"weight": 2}})
    listed = pw.check(study)
    assert listed[["table", "area", "cell", "published", "used"]].to_numpy().tolist() == [
        ["persons_age", "a", "0-49", 6_000, 6_030],
        ["persons_age", "a", "50+", 4_000, 4_020],
    ]
    population = pw.synthesize(study)
    assert len(population.persons) == 10_050
    assert population.tables["adjustments"].equals(listed)


def test_a_contradiction_is_named_before_any_work(tmp_path):
    study = pw.Study(two_counts(6_000))
    message = r"persons_sex, area a: persons sum to 11,000 but persons_age has 10,000.* 1,000"
    with pytest.raises(pw.InputError, match=message):
        pw.synthesize_to(study, tmp_path / "out")
    assert not list(tmp_path.iterdir())
    assert len(pw.check(study, tolerance=0.1)) == 2


@pytest.mark.parametrize(
    ("name", "rival", "message"),
    [
        (
            "persons",
            table("area count", ("a", 500)),
            "persons, area a: .* 500 .* households have 300",
        ),
        ("couples", table("area gap count", ("a", 2, 70)), "couples, area a: .* 70 .* have 100"),
        ("households_all", table("area count", ("P", 900)), "P: .* 200 but households_all has 900"),
        (
            "persons",
            table("area sex count", ("a", "male", 280), ("a", "female", 20)),
            "persons, area a: .*from households",
        ),
        (
            "households_old",
            table("area members_65+ count", ("a", 0, 10), ("a", 3, 190)),
            "households_old, area a: .* difference of 190",
        ),
    ],
)
def test_tables_of_different_units_and_levels_are_compared(name, rival, message):
    areas = AREAS.head(2)
    tables = {"areas": areas, "households": households(a={"single": 100, "couple": 100})}
    with pytest.raises(pw.InputError, match=message):
        pw.check(pw.Study(tables | {name: rival}))


def test_an_area_that_no_table_counts_is_noted():
    study = pw.Study({"areas": AREAS, "households": households(a={"single": 3})})
    assert "b, c; they have none" in pw.synthesize(study).run["notes"][0]
    with pytest.raises(pw.InputError, match=r"no table has a count .* in area b"):
        pw.synthesize(study, areas="b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "method must be one of anneal, classic"),
        ({"method": "clayton"}, "without a sample"),
        ({"proposals": 5}, "options of the method classic"),
        ({"method": "classic", "proposals": float("nan")}, "proposals must be a number"),
        ({"method": "classic", "temperatures": (1, 0)}, "a temperature must be"),
        ({"method": "classic", "error": "cubed"}, "error must be one of"),
        ({"areas": "z"}, "area 'z' is not in the study"),
        ({"areas": 31000}, "codes as text"),
        ({"areas": []}, "one or more codes"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"cohorts": "child"}, "the study has none"),
        ({"client": "tcp://127.0.0.1:1"}, "client must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pw.InputError, match=message):
        pw.synthesize(pw.Study({"households": households(a={"single": 3})}), **options)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table("size share", (1, 1)), "nothing says how many"),
        (table("size count", (1, 0)), "count nobody"),
        (table("size count", (50, 1_000)), "at most 32"),
        (table("area count", *[(area, 10**10) for area in "abc"]), "at most 20,000,000,000"),
        (table("size count", (9, 10**10)), "at most 20,000,000,000"),
    ],
)
def test_studies_beyond_the_limits_are_refused(frame, message):
    with pytest.raises(pw.InputError, match=message):
        pw.synthesize(pw.Study({"households": frame}))
