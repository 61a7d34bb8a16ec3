"""Do the households look real where no table fixes them? It prints each figure with its bound.

Parts: japan and national (each makes all of Japan), yongdeng, surveys, world and mean_size.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.dataset as ds
from scipy.sparse import csr_array

import popweave as pw
from timing import DATA, command, japan_study, verdict

BANDS = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
SEXES = ("male", "female")


def between(name: str, value: float, least: float, most: float) -> None:
    met = "met" if least <= value <= most else "MISSED"
    print(f"  {name}: {value:,.4g} ({least:,.4g} to {most:,.4g}: {met})", flush=True)


def japanese_figures(study: Path, out: Path, areas: list[str]) -> pd.Series:
    """In thousands, part by part."""
    command("synthesize", study, out, *(f"--areas={area}" for area in areas))
    figures = []
    for part in sorted((out / "persons.parquet").iterdir()):
        persons = ds.dataset(part).to_table().to_pandas()
        homes = pd.read_parquet(out / "households.parquet" / part.name)
        home = (persons["household_id"] - homes["household_id"][0]).to_numpy()
        age, kind = persons["age"].to_numpy(), homes["family_type"]

        def having(flags: pd.Series, home: np.ndarray = home) -> np.ndarray:
            return np.bincount(home, flags) > 0

        of = {name: (kind == name).to_numpy()[home] for name in ("collective", "single", "other")}
        minors_only = ~having((persons["role"] == "child") & (age >= 20))
        parent = persons["mother_id"].fillna(persons["father_id"]) - persons["person_id"][0]
        parent = parent.to_numpy(np.int64, na_value=-1)
        spouse = (persons["spouse_id"] - persons["person_id"][0]).to_numpy(np.int64, na_value=-1)
        descends = (parent >= 0) | ((spouse >= 0) & (parent[spouse] >= 0))
        figures.append(
            {
                "residents": of["collective"].sum(),
                "alone": (of["single"] & (age >= 65)).sum(),
                "mothers": ((kind == "mother_children") & minors_only).sum(),
                "fathers": ((kind == "father_children") & minors_only).sum(),
                "three": having((parent >= 0) & descends[parent]).sum(),
                "children": (of["other"] & (age < 15)).sum(),
                "with_parent": (of["other"] & (age < 15) & (parent >= 0)).sum(),
            }
        )
    return pd.DataFrame(figures).sum() / 1000


def japan(folder: Path, areas: list[str]) -> None:
    print("Japan from the tutorial's two files, in thousands")
    files = sorted((DATA / "japan" / "official").glob("census2020*"))
    command("import", *files, "--into", folder / "study")
    found = japanese_figures(folder / "study", folder / "out", areas)
    between("residents of institutions", found["residents"], 0.85 * 2983, 1.15 * 2983)
    between("65+ alone", found["alone"], 6717, 1.12 * 6717)
    verdict("mothers whose children are all under 20", found["mothers"], most=1.5 * 647)
    verdict("such fathers", found["fathers"], most=2 * 74)


def national(folder: Path, areas: list[str]) -> None:
    print("Japan with the national tables too")
    found = japanese_figures(japan_study(folder / "study"), folder / "out", areas)
    between("three generations by kin, thousands", found["three"], 0.9 * 2338, 1.1 * 2338)
    share = 100 * found["with_parent"] / found["children"]
    verdict("% of children under 15 in `other` who have a parent there", share, least=90)


def yongdeng(folder: Path, _: list[str]) -> None:
    print("Yongdeng")
    command("import", DATA / "china" / "census_county_2020_v1.xlsx", "--into", folder / "study")
    adults = pw.synthesize(pw.read_study(folder / "study"), areas="620121").persons.query(
        "age >= 15"
    )
    verdict("% of 15+ with a spouse at home", 100 * adults["spouse_id"].notna().mean(), least=62)


def contacts(households: pd.DataFrame, persons: pd.DataFrame) -> np.ndarray:
    """The share of all pairs within households that joins each two bands of age."""
    home = pd.Index(households["household_id"]).get_indexer(persons["household_id"])
    band = np.minimum(persons["age"].to_numpy() // 5, len(BANDS) - 1)
    weights = np.broadcast_to(households.get("weight", 1.0), len(households))[home]
    held, weighted = (csr_array((own, (home, band))) for own in (np.ones(len(home)), weights))
    pairs = (weighted.T @ held).toarray() - np.diag(np.bincount(band, weights))
    return pairs / pairs.sum()


def survey(place: str, code: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ACS's households. This extract has no relationships, so all are of the type `other`."""
    homes = pd.read_parquet(DATA / "us" / place / f"h_{code}.parquet").query("WGTP > 0 and NP > 0")
    people = pd.read_parquet(DATA / "us" / place / f"p_{code}.parquet")
    home = pd.Index(homes["SERIALNO"]).get_indexer(people["SERIALNO"])
    people, home = people[home >= 0], home[home >= 0]
    households = pd.DataFrame({"size": np.bincount(home), "weight": homes["WGTP"].to_numpy(float)})
    persons = pd.DataFrame({"household_id": home, "age": people["AGEP"].to_numpy(int)})
    return (
        households.assign(household_id=households.index, area="all", family_type="other"),
        persons.assign(
            person_id=persons.index,
            role="member",
            sex=np.take(SEXES, people["SEX"].to_numpy(int) - 1),
        ),
    )


def surveys(folder: Path, _: list[str]) -> None:
    for place, code in (("utah", 49), ("dc", 11)):
        print(f"{place}: % of household contacts misplaced, from persons by sex and age, and sizes")
        households, persons = survey(place, code)
        is_first = np.random.default_rng(0).random(len(households)) < 0.5
        first, second = (
            (households[own], persons[own[persons["household_id"]]])
            for own in (is_first, ~is_first)
        )
        pw.Population(*second).save(folder / place)

        def misplaced(truth: tuple[pd.DataFrame, pd.DataFrame], like: str) -> float:
            homes, people = truth
            people = people.merge(homes[["household_id", "weight"]])
            people["age"] = np.take(BANDS, people["age"] // 5, mode="clip")
            tables = {
                "households": homes.groupby("size")["weight"].sum().reset_index(name="count"),
                "persons": people.groupby(["sex", "age"])["weight"].sum().reset_index(name="count"),
            }
            made = pw.synthesize(pw.Study(tables, settings={"priors": {"like": like}}), threads=1)
            return 50 * np.abs(contacts(made.households, made.persons) - contacts(*truth)).sum()

        verdict("the default priors", misplaced((households, persons), "general"), most=8)
        itself = 50 * np.abs(contacts(*second) - contacts(*first)).sum()
        learned = misplaced(first, str(folder / place))
        print(f"  of one half: the other half itself {itself:.1f}, its priors {learned:.1f}")
        verdict("learned over the half itself", learned / itself, most=1.2)


def countries() -> list[tuple[pd.Series, pd.DataFrame]]:
    """Each country's latest figures that have sizes and types, and its ages at about that time."""
    sheet = pd.read_excel(
        DATA / "world" / "undesa_pd_2022_hh-size-composition.xlsx", header=None, engine="openpyxl"
    )[1:]
    rows = sheet.apply(pd.to_numeric, errors="coerce").assign(name=sheet[0])
    rows["year"] = pd.to_datetime(sheet[3], errors="coerce", dayfirst=True).dt.year
    rows = rows.dropna(subset=[4, 5, 6, 7, 8, 30, 31, 32, 33, 36, 37, "year"])
    ages = pd.concat(
        pd.read_csv(DATA / "world" / f"pop{sex[0].upper()}.txt", sep="\t").assign(sex=sex)
        for sex in SEXES
    )
    found = []
    for _, row in rows.sort_values("year", kind="stable").groupby(1).tail(1).iterrows():
        own = ages[ages["country_code"] == row[1]]
        year = str(min(2020, 5 * round(row["year"] / 5)))
        if len(own):
            found.append((row, own[["sex", "age"]].assign(share=own[year])))
    return found


def world(_: Path, __: list[str]) -> None:
    print("The UN's countries, 5,000 households each, from ages, sizes and types")
    types = ["single", "couple", "couple_children", "father_children|mother_children"]
    types.append(
        "couple_parents|couple_parent|couple_children_parents|couple_children_parent|other"
    )
    results = []
    for row, ages in countries():
        shares = np.array([row[31], row[32], row[33], row[36] + row[37]])
        shares = [row[5], *(shares / shares.sum() * row[[6, 7, 8]].sum())]
        tables = {
            "households": pd.DataFrame({"count": [5000]}),
            "households_size": pd.DataFrame(
                {"size": ["1", "2-3", "4-5", "6+"], "share": row[[5, 6, 7, 8]].to_numpy(float)}
            ),
            "households_type": pd.DataFrame({"family_type": types, "share": shares}),
            "persons": ages,
        }
        made = pw.synthesize(pw.Study(tables), threads=1)
        fit, age = made.tables["fit_tables"], made.persons.groupby("household_id")["age"]
        results.append(
            {
                "off": 100 * (fit["absolute_error"] / fit["target"]).max(),
                "size": len(made.persons) / 5000 - row[4],
                "65+": 100 * (age.max() >= 65).mean() - row[18],
                "under 15": 100 * (age.min() < 15).mean() - row[14],
                "of each": 100 * ((age.min() < 15) & (age.max() >= 65)).mean() - row[20],
            }
        )
    found = pd.DataFrame(results)
    verdict(f"worst % off a table in {len(found)} countries", found["off"].max(), most=1)
    print(f"  mean size, which no table gives, less the published: {found['size'].mean():.2f}")
    for name in ("65+", "under 15", "of each"):
        between(f"households with a member {name}, mean points off", found[name].mean(), -2.5, 2.5)
        print(f"    without regard to sign: {found[name].abs().mean():.1f}")


def mean_size(_: Path, __: list[str]) -> None:
    print("5,000 households that hold 21,000 persons")
    tables = {
        "households": pd.DataFrame({"family_type": ["single|other"], "count": [5000]}),
        "persons": pd.DataFrame({"sex": SEXES, "count": [10_600, 10_400]}),
    }
    sizes = pw.synthesize(pw.Study(tables)).households["size"]
    between("the commonest size", sizes.mode()[0], 3, 5)
    between("% of one person", 100 * (sizes == 1).mean(), 10, 20)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (japan, national, yongdeng, surveys, world, mean_size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--areas", nargs="*", default=[], help="of Japan; the bounds are for all")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch), options.areas)
