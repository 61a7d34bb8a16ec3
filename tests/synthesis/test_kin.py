"""Kin, institutions and priors, each judged from the output alone."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave._from_tables._arrangements import ARRANGEMENTS, FAMILIES
from synthesis.checks import errors, table

AGES = table("age share", ("0-14", 20), ("15-39", 33), ("40-64", 30), ("65+", 17))


def made(like="general", **tables):
    study = pw.Study({"persons_age": AGES} | tables, settings={"priors": {"like": like}})
    return pw.synthesize(study, threads=1)


@pytest.fixture(scope="module")
def town():
    rows = [("other", 1500), ("couple_children_parents", 200), ("single", 900), ("collective", 40)]
    return made(households=table("family_type count", *rows, ("couple", 800)))


def test_every_arrangement_has_its_sizes():
    for arrangement in (*ARRANGEMENTS.values(), *FAMILIES.values()):
        sizes = [size for size in range(2, 33) if arrangement.holds(size)]
        assert sizes and sizes == [len(arrangement.slots(size)) for size in sizes]


def test_kin_live_together_and_have_fitting_sexes_and_ages(town):
    pw.Population(town.households, town.persons)
    persons = town.persons.merge(town.households)
    for column, sex, most in (("mother_id", "female", 55), ("father_id", "male", 100)):
        assert persons[column].dtype == "Int64"
        children = persons.dropna(subset=column)
        parents = persons.loc[children[column]].set_axis(children.index)
        assert (parents["household_id"] == children["household_id"]).all()
        assert (parents["sex"] == sex).all()
        assert (parents["age"] - children["age"]).between(15, most).all()
        assert persons.query("role == 'child'")[column].notna().all()
    married = persons.dropna(subset="spouse_id")
    assert (persons["sex"][married["spouse_id"]].to_numpy() != married["sex"]).all()
    assert married.query("family_type == 'other'").groupby("household_id").size().max() >= 4
    young = persons.query("family_type == 'other' and age < 15")
    assert young["mother_id"].fillna(young["father_id"]).notna().mean() > 0.85


def test_institutions_have_the_ages_of_their_kinds(town):
    homes = town.households
    assert homes["institution"].notna().equals(homes["family_type"] == "collective")
    ages = town.persons.merge(homes).groupby("institution")["age"]
    assert ages.min()["care_home"] >= 40 and ages.median()["care_home"] > 70
    assert ages.median()["dormitory"] < 25


def test_men_alone_can_fill_every_number_of_generations():
    population = made(
        households=table("family_type generations count", *[("other", n, 3) for n in range(1, 11)]),
        persons_sex=table("sex count", ("male", 200), ("female", 0)),
    )
    assert errors(population)["households"] == errors(population)["persons_sex"] == 0
    assert population.persons["spouse_id"].isna().all()


@pytest.mark.parametrize("measure", ["share", "count"])
def test_a_town_of_few_women_gets_sharers_in_place_of_families(measure):
    rows = [("male", "0-14", 600), ("female", "0-14", 570), ("male", "15+", 7_000)]
    persons = table(f"sex age {measure}", *rows, ("female", "15+", 1_330))
    homes = table("size count", ("1", 200), ("2-3", 600), ("4-5", 700), ("6+", 550))
    town = pw.synthesize(pw.Study({"households": homes, "persons": persons}), threads=1)
    assert sum(errors(town).values()) == town.run["implausible_households"] == 0
    girls = town.persons.query("sex == 'female' and age < 15")
    assert len(girls) / len(town.persons) == pytest.approx(0.06, abs=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_a_count_of_members_that_needs_nearly_all_the_elderly_is_met(seed):
    homes = [("single|other", *own) for own in (("0", 3_500), ("1", 530), ("2", 130), ("3+", 14))]
    tables = {
        "households_old": table("family_type members_65+ count", *homes),
        "persons_type": table("family_type count", ("single|other", 16_400), ("collective", 600)),
        "persons_age": table("age count", ("0-14", 5_000), ("15-64", 11_167), ("65+", 833)),
    }
    options = {"households_old": {"partial": True}}
    study = pw.Study(tables, options=options, settings={"priors": {"like": "china"}})
    assert sum(errors(pw.synthesize(study, seed=seed, threads=1)).values()) == 0


def test_a_mean_size_alone_gives_a_hump_of_sizes():
    population = made(
        households=table("family_type count", ("single|other", 2000)), persons=table("count", 8400)
    )
    sizes = population.households["size"]
    assert 3 <= sizes.mode()[0] <= 5 and 0.05 < (sizes == 1).mean() < 0.2
    assert not population.run["notes"]


def test_a_prior_that_is_bent_far_is_named(caplog):
    made("japan", households=table("count", 1000), persons=table("count", 5500))
    assert "The prior on sizes was bent far" in caplog.text


def test_priors_are_learned_from_a_survey_without_relationships(tmp_path):
    """In this place the young live alone, and husbands are ten years older than their wives."""
    rng = np.random.default_rng(0)
    wives = rng.integers(35, 70, 600)
    persons = pd.DataFrame(
        {
            "household_id": np.r_[0:600, 0:600, 600:1000],
            "sex": np.repeat(["female", "male", "female", "male"], [600, 600, 200, 200]),
            "age": np.r_[wives, wives + rng.integers(9, 12, 600), rng.integers(20, 50, 400)],
        }
    ).assign(person_id=range(1600), role="member")
    homes = persons.groupby("household_id").size().reset_index(name="size")
    pw.Population(homes.assign(area="a", family_type="other"), persons).save(tmp_path / "survey")
    tables = {"persons_age": persons.groupby(["sex", "age"]).size().reset_index(name="count")}
    pw.Study(tables, settings={"priors": {"like": "../survey"}}).save(tmp_path / "study")
    found = pw.synthesize(pw.read_study(tmp_path / "study"), threads=1).persons
    husbands = found.query("role == 'husband'")
    gaps = husbands["age"] - found["age"][husbands["spouse_id"]].to_numpy()
    assert gaps.between(7, 13).mean() > 0.85 and len(husbands) == pytest.approx(600, rel=0.1)
    assert (found.query("role == 'single'")["age"] < 52).mean() > 0.9


def test_unknown_priors_are_refused():
    with pytest.raises(pw.InputError, match="none of japan, china and general"):
        made("jpan", households=table("count", 10))


def test_the_portrait_equals_a_recount(town, tmp_path):
    persons = town.persons.merge(town.households)
    band = (persons["age"] // 5).clip(upper=17)
    living = town.tables["living"]
    assert list(living["alone"]) == list(np.bincount(band, persons["family_type"] == "single"))
    has_parent = persons[["mother_id", "father_id"]].notna().any(axis=1)
    assert list(living["with_parent"]) == list(np.bincount(band, has_parent))
    private = persons.assign(band=band).query("family_type != 'collective'")
    pairs = private.merge(private, on="household_id").query("band_x == 0 and band_y == 6")
    assert town.tables["contacts"]["30-34"][0] == pytest.approx(len(pairs) / sum(band == 0), 1e-3)
    examples = town.tables["examples"]
    assert list(examples["size"]) == list(town.households["size"][examples["household_id"]])
    town.save(tmp_path / "town")
    page = (tmp_path / "town" / "report.html").read_text()
    assert len(examples) == 20 and "Does this look right?" in page and "Rests on a prior" in page


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spouse_id": [2, None, None]}, "does not name this person in turn"),
        ({"spouse_id": [9, 1, None]}, "no member of the same household"),
        ({"mother_id": [None, None, 1]}, "is not female"),
        ({"mother_id": [3, None, None]}, "is younger"),
        ({"role": ["husband", "wife", "parent"]}, "0 of the role child"),
        ({"sex": ["female"] * 3}, "does not go with the role husband"),
    ],
)
def test_wrong_roles_and_kin_are_refused_but_still_load(change, message, tmp_path, caplog):
    homes = table("household_id area family_type size", (1, "a", "couple_children", 3))
    rows = [(1, "husband", "male", 40), (2, "wife", "female", 38), (3, "child", "female", 9)]
    persons = table("person_id role sex age", *rows).assign(household_id=1, **change)
    with pytest.raises(pw.InputError, match=message):
        pw.Population(homes, persons)
    homes.to_parquet(tmp_path / "households.parquet")
    persons.to_parquet(tmp_path / "persons.parquet")
    assert len(pw.load(tmp_path).persons) == 3 and message in caplog.text
