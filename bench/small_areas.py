"""Writes studies of many small areas, counted from the virtual country so that they can be met.

Example: python bench/small_areas.py folder --areas 10000
"""

import argparse
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import popweave as pw

LOCAL = {"persons": "area sex age/5", "households": "area family_type size"}
LINKS = {"couples": "gap", "fathers": "child_age gap", "mothers": "child_age gap"}


def in_small_areas(country: pw.Population, persons: int) -> tuple[pw.Population, pd.DataFrame]:
    """Each municipality's households, dealt at random into areas of about so many persons."""
    homes = country.households
    town = homes["area"].cat.codes.to_numpy()
    order = np.lexsort([np.random.default_rng(0).random(len(homes)), town])
    step = np.cumsum(homes["size"].to_numpy()[order]) // persons
    starts = (np.diff(step, prepend=-1) > 0) | (np.diff(town[order], prepend=-1) != 0)
    area = np.empty(len(homes), dtype=np.int32)
    area[order] = np.cumsum(starts) - 1
    codes = [f"S{number:07}" for number in range(starts.sum())]
    towns = homes["area"].cat.categories
    areas = pd.DataFrame(
        {"area": [*towns, *codes], "parent": [*[""] * len(towns), *towns[town[order][starts]]]}
    )
    homes = homes.assign(area=pd.Categorical.from_codes(area, codes))
    return pw.Population(homes, country.persons), areas


def write(folder: Path, areas: int, persons: int) -> None:
    """In `shares`, the nation's couples by gap as shares. In `counts`, its links as counts."""
    pw.virtual_country(areas * persons, truth=folder / "truth")
    country, tree = in_small_areas(pw.load(folder / "truth"), persons)
    shutil.rmtree(folder / "truth")
    study = pw.tabulate(country, LOCAL | LINKS, areas=tree)
    study.save(folder / "counts")
    (folder / "shares").mkdir()
    for name in ("areas", *LOCAL):
        shutil.copy(folder / "counts" / f"{name}.csv", folder / "shares")
    couples = study.tables["couples"].rename(columns={"count": "share"})
    couples.to_csv(folder / "shares" / "couples.csv", index=False)


def write_chain(folder: Path, areas: int, persons: int) -> None:
    """In `chain`, twenty copies of a country, with three attributes and a square for each area."""
    copies, rng = 20, np.random.default_rng(0)
    pw.virtual_country(areas // copies * persons, truth=folder / "truth")
    country, tree = in_small_areas(pw.load(folder / "truth"), persons)
    homes, people = country.households, country.persons
    works = rng.random(len(people)) < np.where(people["age"].between(20, 64), 0.8, 0.2)
    activity = pd.Series(np.where(works, "employed", "inactive")).where(people["age"] >= 15)
    owns = rng.random(len(homes)) < np.where(homes["size"] > 1, 0.75, 0.35)
    cars = rng.binomial(2, np.where(owns, 0.6, 0.3))
    homes = homes.assign(tenure=np.where(owns, "owned", "rented"), cars=cars)
    further = {
        "persons_activity": "area activity",
        "persons_activity_age": "activity age=15-19,20-64,65+",
        "households_tenure": "area tenure",
        "households_cars": "area cars",
        "households_both": "tenure cars",
        "couples": "gap",
    }
    truth = pw.Population(homes, people.assign(activity=activity))
    study, out = pw.tabulate(truth, LOCAL | further, areas=tree), folder / "chain"
    study.save(out)
    for file in out.glob("*.csv"):
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        if "area" not in table:
            table.assign(count=table["count"].astype(int) * copies).to_csv(file, index=False)
            continue
        for copy in range(copies):
            codes = {n: f"{copy:02}" + table[n] for n in ("area", "parent") if n in table}
            own = table.assign(**codes).replace({"parent": {f"{copy:02}": ""}})
            own.to_csv(file, index=False, header=not copy, mode="a" if copy else "w")
    codes = pd.read_csv(out / "areas.csv", dtype=str).dropna(subset="parent")["area"]
    side, corners = int(len(codes) ** 0.5) + 1, np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    features = []
    for number, code in enumerate(codes):
        ring = (0.008 * (corners + divmod(number, side))).round(3).tolist()
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"area": code}, "geometry": shape})
    whole = {"type": "FeatureCollection", "features": features}
    (out / "boundaries.geojson").write_text(json.dumps(whole))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--areas", type=int, default=100_000)
    parser.add_argument("--persons", type=int, default=280, help="in an area")
    parser.add_argument("--chain", action="store_true", help="with attributes and boundaries")
    options = parser.parse_args()
    (write_chain if options.chain else write)(options.folder, options.areas, options.persons)
