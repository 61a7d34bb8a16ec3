"""A synthesis meets the tables that were counted from a known population."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave._from_tables import _plan
from popweave.virtual import virtual_street
from synthesis.checks import (
    assert_fit_is_true,
    assert_same,
    assert_well_formed,
    errors,
    implausible,
    table,
)


def sibling_gaps(population):
    children = population.persons.query("role == 'child'")[["household_id", "person_id", "age"]]
    pairs = children.merge(children, on="household_id").query("person_id_x < person_id_y")
    return (pairs["age_x"] - pairs["age_y"]).abs()


def test_the_city_of_500000_households_meets_its_21_tables():
    study = pw.tabulate(pw.virtual_city(500_000))
    population = pw.synthesize(study, seed=1)
    assert_fit_is_true(study, population)
    found = errors(population)
    assert found["households"] == found["persons"] == 0
    assert found["couples"] + found["fathers"] + found["mothers"] <= 100
    assert population.tables["adjustments"].empty
    assert not implausible(population)
    assert (sibling_gaps(population) == 0).mean() < 0.03
    assert_well_formed(population)


def test_works_without_persons_by_family_type(city):
    layouts = {"households": "family_type size", "persons": "sex age/5", "couples": "gap"}
    study = pw.tabulate(city, layouts)
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert sum(errors(population).values()) <= 10
    assert not implausible(population)
    assert any("Who lives" in prior for prior in population.run["priors"])
    assert not any("Husbands" in prior for prior in population.run["priors"])


LAYOUTS = {
    "households_type": "family_type",
    "households_size": "size=1,2,3,4+",
    "households_head": "head_sex head_age/10",
    "households_old": "members_65+=0,1,2+",
    "households_both": "size=1,2,3+ members_0-14=0,1+",
    "persons_total": "",
    "persons_age": "sex age/5",
    "persons_type": "family_type sex age/10",
    "persons_role": "role sex age/20",
    "persons_size": "size=1,2,3+ age/20",
    "couples_gap": "gap",
    "couples_ages": "husband_age/5 wife_age/5",
    "fathers_gap": "gap/5",
    "mothers_cohort": "child_age/10 gap/5",
    "siblings_gap": "gap=0,1-2,3-5,6+",
}


@pytest.mark.parametrize("seed", range(24))
def test_any_choice_of_tables_is_met_and_counted_truly(city, seed):
    names = set(np.random.default_rng(seed).choice(list(LAYOUTS), 1 + seed % 6).tolist())
    names |= {"households_type" if seed % 2 else "persons_age"}
    study = pw.tabulate(city, {name: "area " + LAYOUTS[name] for name in names})
    population = pw.synthesize(study, seed=seed)
    assert_well_formed(population)
    assert population.tables["adjustments"].empty, population.tables["adjustments"].to_string()
    assert_fit_is_true(study, population)
    assert not implausible(population)
    fit = population.fit
    assert (fit["absolute_error"] <= 0.01 * fit["target"]).all(), fit.to_string()


def test_areas_of_a_hundred_persons_keep_the_rules():
    city = pw.virtual_city(2_000)
    city.households["area"] = (city.households["household_id"] % 40).astype(str)
    study = pw.tabulate(city)
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert errors(population)["persons"] == errors(population)["households"] == 0
    assert not implausible(population)


def test_a_table_of_siblings_overrules_the_prior(city):
    tables = dict(
        pw.tabulate(city, {"households": "family_type size", "persons": "sex age"}).tables
    )
    tables["siblings"] = table("gap share", ("0", 10), ("1+", 90))
    gaps = sibling_gaps(pw.synthesize(pw.Study(tables)))
    assert (gaps == 0).mean() == pytest.approx(0.1, abs=0.005)


def test_national_tables_are_met_jointly(country):
    population = pw.synthesize(country, seed=1)
    assert_fit_is_true(country, population)
    assert not implausible(population)
    fit = population.fit
    is_link = fit["table"].str.match("couples|fathers|mothers")
    assert fit.loc[~is_link, "absolute_error"].sum() == 0
    assert fit.loc[is_link, "absolute_error"].sum() < 0.001 * fit.loc[is_link, "target"].sum()


@pytest.mark.parametrize("options", [{}, {"method": "classic", "proposals": 2}])
def test_threads_do_not_change_the_result(country, options):
    one, two = (pw.synthesize(country, seed=4, threads=n, **options) for n in (1, 2))
    assert_same(one, two)
    assert one.run == two.run


def test_another_seed_gives_another_population(city):
    study = pw.tabulate(city)
    one, other = (pw.synthesize(study, seed=seed).persons["age"] for seed in (0, 1))
    assert (one != other).mean() > 0.9


def test_a_large_area_is_built_in_pieces_that_add_up(city, monkeypatch):
    monkeypatch.setattr(_plan, "_PIECE_PERSONS", 15_000)
    study = pw.tabulate(city)
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert errors(population)["persons"] == errors(population)["households"] == 0
    assert sum(errors(population).values()) < 60
    assert len(population.tables["areas"]) == 1


def test_the_street_meets_its_tables_5_to_7():
    study = virtual_street(3, by_street=True)
    population = pw.synthesize(study, areas="street01")
    assert_fit_is_true(study, population, ["street01"])
    assert len(population.persons) == 13_981
    own = population.fit[population.fit["area"] == "street01"]
    assert own["table"].nunique() == 7
    assert own["absolute_error"].sum() == 0
    assert not implausible(population)
    assert_well_formed(population)


def test_a_provinces_households_are_met_across_its_streets(small_parts):
    study = virtual_street(4)
    population = pw.synthesize(study)
    assert_fit_is_true(study, population)
    assert population.tables["adjustments"].empty
    assert sum(errors(population).values()) <= 10, errors(population)


@pytest.mark.parametrize("error", ["squared", "absolute"])
def test_classic_improves_with_more_proposals(city, error):
    study = pw.tabulate(city)
    totals = []
    for proposals in (0, 5, 50):
        population = pw.synthesize(study, method="classic", proposals=proposals, error=error)
        assert_fit_is_true(study, population)
        assert population.run["proposals"] == pytest.approx(proposals * len(city.persons), abs=64)
        assert errors(population)["persons"] == 0
        assert not implausible(population)
        totals.append(sum(errors(population).values()))
    assert totals[0] > 2 * totals[1] > 4 * totals[2]


def test_classic_scales_shares_by_equation_1(city):
    tables = dict(pw.tabulate(city).tables)
    shares = np.array([1, 1, 1]) / 3
    tables["couples"] = pd.DataFrame({"gap": ["..0", "1-3", "4+"], "share": shares})
    couples = pw.tabulate(city).tables["couples"]["count"].sum()
    cells = pw.synthesize(pw.Study(tables), method="classic", proposals=20).tables["fit_cells"]
    own = cells[cells["table"] == "couples"]
    assert list(own["target"]) == list(np.floor(shares * couples + 0.5))
    assert (own["result"] - own["target"]).abs().max() <= 2


def test_classic_reports_the_mean_and_deviation_of_the_cells_errors():
    study = virtual_street(1, by_street=True)
    population = pw.synthesize(study, method="classic", proposals=3)
    cells = population.tables["fit_cells"].query("table == 'households_06_aged_60'")
    off = (cells["result"] - cells["target"]).abs()
    row = population.tables["fit_tables"].set_index("table").loc["households_06_aged_60"]
    assert off.sum() > 0
    assert (row["mean_error"], row["sd_error"]) == pytest.approx((off.mean(), off.std(ddof=0)))


@pytest.mark.parametrize("method", ["anneal", "classic"])
@pytest.mark.parametrize(
    ("cohorts", "given"), [("pairs", []), ("child", ["child_age"]), ("parents", ["parent_age"])]
)
def test_each_adjustment_of_cohorts_is_its_own_kind_of_share(city, method, cohorts, given):
    layouts = {"households": "family_type size", "persons": "sex age"}
    tables = dict(pw.tabulate(city, layouts | {"mothers": "parent_age/10 child_age/10"}).tables)
    births = tables["mothers"].assign(count=7 * tables["mothers"]["count"])
    population = pw.synthesize(
        pw.Study(tables | {"mothers": births}), cohorts=cohorts, method=method
    )
    shares = {"mothers": births.rename(columns={"count": "share"})}
    meant = pw.Study(tables | shares, options={"mothers": {"given": given} if given else {}})
    if method == "anneal":
        assert_fit_is_true(meant, population)
    pairs = births["count"].sum() / 7
    assert errors(population)["mothers"] < 0.02 * pairs
