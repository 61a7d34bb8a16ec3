"""Small areas: noisy counts, persons whom the households do not hold, and wide bands of age."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.study import recount
from synthesis.checks import assert_fit_is_true, assert_well_formed, table
from synthesis.trafford import trafford

LAYOUTS = {
    "households_type": "area family_type",
    "households_size": "area size=1,2,3,4,5+",
    "persons_age": "area age/10",
    "persons_sex": "area sex",
}
SIZES = table("size count", ("1", 300), ("2", 300), ("3", 200), ("4", 100), ("5+", 40))  # 2,116.


@pytest.fixture(scope="module")
def true_tables():
    """Eighty neighbourhoods in four districts."""
    city = pw.virtual_city(10_000, seed=1)
    city.households["area"] = "n" + (city.households["household_id"] % 80).astype(str)
    rows = [(f"n{at}", f"d{at % 4}") for at in range(80)] + [(f"d{at}", "") for at in range(4)]
    layouts = LAYOUTS | {"persons_district": "area/1 sex age/10"}
    return dict(pw.tabulate(city, layouts, areas=table("area parent", *rows)).tables)


def perturbed(tables, names=LAYOUTS):
    rng, noisy = np.random.default_rng(0), {}
    for name in names:
        counts = tables[name]["count"]
        noisy[name] = tables[name].assign(
            count=counts + rng.integers(-2, 3, len(counts)) * (counts > 2)
        )
    return {"areas": tables["areas"]} | noisy


def private(population):
    return population.households.query("family_type != 'collective'")


def residents(population):
    homes = population.households.query("family_type == 'collective'")
    return homes.groupby("area", observed=True)["size"].sum().to_dict()


def test_noisy_tables_all_give_a_little_and_no_total_drifts(true_tables):
    tables = perturbed(true_tables)
    study = pw.Study(tables, settings={"noise": 2})
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert not population.fit["absolute_error"].any()
    assert set(population.tables["adjustments"]["table"]) == set(LAYOUTS)
    # The truth is one way to meet them all, so the least change is smaller than the noise.
    noise = sum((tables[n]["count"] - true_tables[n]["count"]).abs().sum() for n in LAYOUTS)
    assert population.fit["published_error"].sum() < 0.5 * noise
    assert len(population.households) == pytest.approx(10_000, rel=0.004)
    assert len(population.persons) == pytest.approx(
        true_tables["persons_sex"]["count"].sum(), rel=0.003
    )


@pytest.mark.parametrize(
    "options", [{}, {"persons_district": {"noise": 0}, "households_type": {"noise": 0}}]
)
def test_exact_tables_and_higher_areas_anchor_the_result(true_tables, options):
    tables = true_tables | perturbed(true_tables, set(LAYOUTS) - set(options))
    population = pw.synthesize(pw.Study(tables, options=options, settings={"noise": 2}))
    assert not {"persons_district", *options} & set(population.tables["adjustments"]["table"])


def test_noise_is_suggested_and_does_not_excuse_a_large_difference(true_tables):
    tables = perturbed(true_tables)
    with pytest.raises(pw.InputError, match=r"look perturbed.* noise = 3"):
        pw.check(pw.Study(tables))
    tables["persons_sex"].loc[0, "count"] += 90
    with pytest.raises(pw.InputError, match=r"area n0: .* more than their noise explains"):
        pw.check(pw.Study(tables, settings={"noise": 2}))


def test_noise_is_suggested_even_within_the_tolerance(caplog):
    types = table("family_type count", ("single", 302), ("couple|couple_children|other", 641))
    tables = {"households_size": SIZES, "households_type": types}
    pw.check(pw.Study(tables | {"households_all": table("count", (938,))}))
    assert "look perturbed" in caplog.text


@pytest.mark.parametrize(
    ("choice", "households", "in_institutions", "persons"),
    [
        (None, 940, 200, 2_316),
        ("institutions", 940, 200, 2_316),
        ("households", 1_029, 0, 2_316),
        ("omit", 940, 0, 2_116),
    ],
)
def test_a_surplus_is_named_and_never_packed_into_the_open_band(
    choice, households, in_institutions, persons, caplog
):
    tables = {"households": SIZES, "persons": table("age count", ("0-19", 500), ("20+", 1_816))}
    population = pw.synthesize(pw.Study(tables, settings={"surplus": choice} if choice else {}))
    assert "200 of the 2,316 persons" in population.run["notes"][0]
    assert ("200 of the 2,316 persons" in caplog.text) == (choice is None)
    assert len(private(population)) == pytest.approx(households, abs=2 * (choice == "households"))
    assert (sum(residents(population).values()), len(population.persons)) == (
        in_institutions,
        persons,
    )
    assert private(population).query("size >= 5")["size"].mean() < 5.6
    assert_well_formed(population)


def test_a_surplus_that_is_thin_in_every_area_is_not_packed_in_either(true_tables):
    tables = perturbed(true_tables, ["households_size", "persons_sex"])
    tables["persons_sex"]["count"] += 4
    population = pw.synthesize(pw.Study(tables, settings={"noise": 2, "surplus": "institutions"}))
    assert sum(residents(population).values()) == pytest.approx(640, rel=0.2)
    tail = np.bincount(private(population)["size"], minlength=9)[5:9]
    assert (np.diff(tail) <= 0).all()


def test_a_surplus_of_most_of_the_persons_needs_the_users_word():
    tables = {"households": SIZES[:4], "persons": table("count", (19_000,))}
    with pytest.raises(pw.InputError, match=r"17,100 of the 19,000 persons .* choose surplus"):
        pw.check(pw.Study(tables))
    assert pw.check(pw.Study(tables, settings={"surplus": "institutions"})).empty
    with pytest.raises(pw.InputError, match="surplus must be one of institutions"):
        pw.Study(tables, settings={"surplus": "drop"})


def test_a_districts_residents_of_institutions_go_to_the_areas_with_a_surplus(true_tables):
    tables = perturbed(true_tables)
    for name in ("persons_age", "persons_sex"):
        tables[name].loc[tables[name].query("area == 'n5'").index[-1], "count"] += 60
    rows = [(f"d{at}", "collective", 60 * (at == 1)) for at in range(4)]
    tables["persons_homes"] = table("area family_type count", *rows)
    study = pw.Study(tables, options={"persons_homes": {"partial": True}}, settings={"noise": 2})
    found = residents(pw.synthesize(study))
    assert sum(found.values()) == 60
    assert found["n5"] >= 50


def test_single_ages_run_on_smoothly_from_wide_rounded_bands():
    counts = zip(["0-19", "20-39", "40-59", "60-79", "80+"], [40, 85, 70, 45, 10], strict=True)
    rows = table("age count", *counts).merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross")
    study = pw.Study({"persons": rows.assign(count=rows["count"] * 1_000)}, settings={"noise": 2})
    ages = np.bincount(pw.synthesize(study).persons["age"])
    assert ages[1:80] == pytest.approx(np.convolve(ages, np.ones(3) / 3, "same")[1:80], rel=0.01)


def test_fractional_counts_are_rounded_and_listed():
    tables = {"households": table("size count", ("1", 80.4), ("2+", 119.6))}
    population = pw.synthesize(pw.Study(tables))
    assert len(population.households) == 200
    assert population.tables["adjustments"]["published"].tolist() == [80.4, 119.6]


@pytest.mark.parametrize("institutions", [False, True])
def test_trafford(data, institutions):
    study = trafford(data, institutions=institutions, noise=3)
    population = pw.synthesize(study)
    fit = recount(study, population).fit.query("table != 'persons_institutions'")
    assert fit["absolute_error"].sum() <= 4_700
    years = np.bincount(population.persons["age"])[20:70].reshape(-1, 5)
    assert (abs(years / years.sum(axis=1, keepdims=True) - 0.2) <= 0.02).all()
    if institutions:
        assert sum(residents(population).values()) == pytest.approx(1_352, rel=0.05)
        homes = population.households.query("family_type == 'collective'")
        each = homes.groupby("area", observed=True)["size"].agg(["size", "sum"])
        assert (each["size"] <= 3 + each["sum"] / 10).all()
