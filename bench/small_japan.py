"""A Japan of one area at a small scale, in a census year, for the projection's benchmarks."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import popweave as pw
from timing import DATA

RATES, NATIONAL = DATA / "japan" / "rates", DATA / "japan" / "national"
SCALE = 100
# The censuses' persons and institutional households.
PERSONS = {2000: 126_925_843, 2005: 127_767_994, 2010: 128_057_352}
PERSONS |= {2015: 127_094_745, 2020: 126_146_099}
INSTITUTIONS = {2000: 101_628, 2005: 100_299, 2010: 108_197, 2015: 116_888, 2020: 125_205}
SEXES = {"M": "male", "F": "female"}
TYPES = {
    "one_person": "single",
    "couple_only": "couple",
    "couple_children": "couple_children",
    "lone_parent": "lone_parent",
    "other": "other",
}
FAMILY_TYPES = {
    "lone_parent": "father_children|mother_children",
    "other": "couple_parents|couple_parent|couple_children_parents|couple_children_parent|other",
}
# Census 2020, table 10.
EXTENDED_TYPES = {
    "couple_parents": 159_224,
    "couple_parent": 608_813,
    "couple_children_parents": 499_365,
    "couple_children_parent": 917_696,
    "other": 2_098_118,
}


def published(pattern: str) -> Path:
    return next(RATES.glob(pattern))


def households() -> pd.DataFrame:
    """By year and type, with those of unknown type spread. From 2025 they are the IPSS's."""
    table = pd.read_csv(published("households_by_type_*"), index_col="year")
    counts = table[list(TYPES)].rename(columns=TYPES)
    return counts.mul(table["total"] / counts.sum(axis=1), axis=0)


def by_type(result: pw.Population) -> pd.DataFrame:
    """The same table of a projection."""
    counts = result.tables["households_by_type"].groupby(["year", "household_type"])["count"]
    return counts.sum().unstack()[list(TYPES.values())]


def ages(year: int) -> pd.Series:
    """Persons of known age, by sex and age up to 100."""
    table = pd.read_csv(published("census_population_*"))
    table = table.groupby(table["age"].str.rstrip("+").astype(int).clip(upper=100))
    counts = table[[f"{code}{year}" for code in SEXES]].sum().set_axis(SEXES.values(), axis=1)
    return counts.unstack().rename_axis(["sex", "age"])


def births() -> pd.DataFrame:
    """By year and the mother's age."""
    table = pd.read_csv(published("hfd_*"), sep=r"\s+", skiprows=2)
    age = table["Age"].str.rstrip("+-").astype(int).clip(15, 49)
    return table.groupby(["Year", age])["Total"].sum().unstack()


def earlier_tables(year: int) -> dict[str, pd.DataFrame]:
    """The national tables for a census before 2020, without the two tables of 2025.

    Only 2020 has couples and kinds of household by age. Their shares of each age are carried back.
    """
    then, now = ages(year), ages(2020)
    couples = pd.read_csv(NATIONAL / "couples_by_age.csv")
    wife = couples["wife_age"].astype(str).str.rstrip("+").astype(int)
    couples["share"] *= (then["female"] / now["female"])[wife].to_numpy()
    classes = pd.read_csv(NATIONAL / "persons_by_household_class.csv")
    band = [then.index.get_level_values("sex"), np.minimum(then.index.codes[1] // 5 * 5, 85)]
    growth = then.groupby(band).sum() / now.groupby(band).sum()
    low = classes["age"].str.extract(r"(\d+)")[0].astype(int)
    classes["share"] *= growth[list(zip(classes["sex"], low, strict=True))].to_numpy()
    mothers = births().loc[:year].rename(lambda born: year - born).stack().round()
    mothers = mothers.rename_axis(["child_age", "gap"]).reset_index(name="share")
    general = pd.read_csv(published("households_by_type_*"), index_col="year").loc[year]
    inside = round(general["total"] * general["mean_size"])
    collective = pd.read_csv(NATIONAL / "persons_in_collective.csv")
    return {
        "persons_single_age": then.reset_index(name="share"),
        "couples_by_age": couples,
        "households_extended_types": pd.DataFrame(
            EXTENDED_TYPES.items(), columns=["family_type", "share"]
        ),
        "persons_by_household_class": classes,
        "mothers_by_cohort": mothers,
        "persons_in_collective": collective.assign(share=[PERSONS[year] - inside, inside]),
    }


def small_japan(year: int = 2020, scale: int = SCALE) -> pw.Population:
    """One person for every ``scale``, synthesized from the national tables."""
    counts = households().loc[year].rename(FAMILY_TYPES)
    counts["collective"] = INSTITUTIONS[year]
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch)
        if year == 2020:
            for file in NATIONAL.iterdir():
                shutil.copyfile(file, study / file.name)
        else:
            for name, table in earlier_tables(year).items():
                table.to_csv(study / f"{name}.csv", index=False)
            (study / "study.toml").write_text(
                f'year = {year}\n[tables.mothers_by_cohort]\ngiven = ["child_age"]\n'
                '[tables.persons_by_household_class]\ngiven = ["family_type"]\n'
                "[tables.households_extended_types]\npartial = true\n"
            )
        counts = (counts / scale).round().astype(int).rename_axis("family_type")
        counts.rename("count").to_csv(study / "households.csv")
        (study / "persons.csv").write_text(f"age,count\n0+,{PERSONS[year] // scale}\n")
        return pw.synthesize(pw.read_study(study), seed=1)
