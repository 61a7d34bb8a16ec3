"""Places on public files, each checked by a recount and by shapely. `places.py` runs this."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely

import popweave as pw
from timing import DATA, command, verdict

JAPAN, ENGLAND, DC = DATA / "japan", DATA / "england", DATA / "us" / "dc"


def homes_astray(made: pw.Population, file: Path, code: str) -> int:
    """Homes that lie in no polygon whose code starts with their area's."""
    _, _, shapes, (codes,) = pyogrio.raw.read(file, columns=[code])
    homes = made.households
    tree = shapely.STRtree(shapely.from_wkb(shapes))
    home, shape = tree.query(shapely.points(homes[["lon", "lat"]].to_numpy()), "within")
    is_own = np.char.startswith(codes[shape].astype(str), homes["area"].to_numpy(str)[home])
    return len(homes) - len(np.unique(home[is_own]))


def flows(made: pw.Population) -> "pd.Series[int]":
    """Workers by the areas of their home and of their workplace, and not by their work_area."""
    workers = made.persons.dropna(subset="work_area").merge(made.households, on="household_id")
    there = workers["work_id"].map(made.places.set_index("place_id")["area"].astype(str))
    there = there.where(workers["work_area"] != "outside", "outside").fillna("nowhere")
    return workers.groupby([workers["area"].astype(str), there.rename("work_area")]).size()


def tottori(folder: Path) -> None:
    table = JAPAN / "more" / "tottori_commuting_2020.csv"
    files = [*sorted((JAPAN / "official").glob("census2020*")), table]
    command("import", *files, "--into", folder)
    shutil.copyfile(JAPAN / "small_areas" / "h27ka31.kmz", folder / "boundaries.kmz")
    made = pw.synthesize(pw.read_study(folder), areas="31000")
    given = pd.read_csv(table, dtype={"area": str}).query("work_area != 'unknown'")
    given, found = given.set_index(["area", "work_area"])["count"], flows(made)
    given, found = (n / n.groupby("area").transform("sum") for n in (given, found))
    off = 100 * found.sub(given, fill_value=0).abs()
    print(f"Tottori: {len(made.persons):,} persons\n{made.tables['place_kinds']}")
    borrowed = [note for note in made.run["notes"] if "no polygon of their own" in note]
    verdict("notes of municipalities without a polygon", len(borrowed), most=0)
    verdict("largest error of a commuting share, in points", off.max(), most=1)
    verdict(
        "workers in other flows in the worst area, %", off.groupby("area").sum().max() / 2, most=1
    )


def trafford(folder: Path) -> None:
    def table(name: str, column: str, labels: str) -> pd.DataFrame:
        rows = pd.read_csv(ENGLAND / f"2021_{name}_trafford.csv")
        rows = rows[rows["sex"] != "All persons"] if "sex" in rows else rows
        rows = rows.rename(columns={"area_code": "area", labels: column, "value": "count"})
        rows[column] = rows[column].str.replace(" (people|person) in household", "", regex=True)
        return rows.filter(["area", "sex", column, "count"])

    lookup = pd.read_csv(ENGLAND / "statistical_lookup.csv")
    areas = lookup[["oa21cd", "msoa21cd"]].set_axis(["area", "parent"], axis=1)
    schools = pd.read_csv(ENGLAND / "trafford_schools_and_colleges.csv")
    low, high = schools["lowest_admission_age"], schools["highest_admission_age"]
    places = schools[["name", "lon", "lat", "capacity"]].rename(columns={"name": "place"})
    tables = {
        "areas": pd.concat([areas, pd.DataFrame({"area": areas["parent"].unique(), "parent": ""})]),
        "households": table("household_size_oa", "size", "indicator").query("size != '0'"),
        "persons": table("population_by_5_year_age_bands_oa", "age", "indicator"),
        "places": places.assign(kind="school", age=low.astype(str) + "-" + high.astype(str)),
    }
    file = ENGLAND / "trafford_oa_generalised.geojson"
    made = pw.synthesize(pw.Study(tables, settings={"noise": 3}, boundaries=file))
    made.save(folder)
    print(f"Trafford: {len(made.persons):,} persons\n{made.tables['place_kinds']}")
    verdict("homes outside their area", homes_astray(made, file, "area_code"), most=0)
    young = made.persons.query("5 <= age <= 10")
    fits = young["age"].between(young["school_id"].map(low), young["school_id"].map(high))
    verdict(f"of {len(young):,} children of 5 to 10, without a fit school", (~fits).sum(), most=0)
    pupils = np.bincount(made.persons["school_id"].dropna().astype(int), minlength=len(schools))
    verdict("schools over capacity", (pupils > schools["capacity"]).sum(), most=0)
    homes = young.groupby("household_id")["school_id"].agg(["size", "nunique"]).query("size > 1")
    print(f"  homes whose children of 5 to 10 share a school: {homes['nunique'].eq(1).mean():.1%}")


def kadoma(folder: Path) -> None:
    command("import", JAPAN / "small_areas" / "tblT001082C27.csv", "--into", folder)
    for file in (JAPAN / "small_areas").glob("r2ka27223.*"):
        shutil.copyfile(file, folder / f"boundaries{file.suffix}")
    made = pw.synthesize(pw.read_study(folder), areas="27223")
    print(f"Kadoma: {len(made.persons):,} persons in {made.households['area'].nunique()} areas")
    astray = homes_astray(made, folder / "boundaries.shp", "KEY_CODE")
    verdict("homes outside their area", astray, most=0)


def columbia(folder: Path) -> None:
    file = DC / "dc_od_main_JT00_2023.csv.gz"
    command("import", file, "--into", folder)
    blocks = pd.read_csv(DC / "dc_xwalk.csv.gz", dtype=str)
    homes = blocks[["trct", "blklondd", "blklatdd"]].set_axis(["area", "lon", "lat"], axis=1)
    homes.assign(kind="home").to_csv(folder / "places.csv", index=False)
    made = pw.synthesize(pw.read_study(folder))
    jobs = pd.read_csv(file, dtype={"h_geocode": str, "w_geocode": str})
    ends = [jobs[f"{end}_geocode"].str[:11] for end in "hw"]
    given = jobs.groupby(ends)["S000"].sum().rename_axis(["area", "work_area"])
    print(f"District of Columbia: {given.sum():,} jobs in {len(given):,} pairs of tracts")
    verdict("error of the flows", flows(made).sub(given, fill_value=0).abs().sum(), most=0)


def main(folder: Path) -> None:
    for case in (tottori, trafford, kadoma, columbia):
        case(folder / case.__name__)
