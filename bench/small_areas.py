"""Writes studies of many small areas, counted from the virtual country so that they can be met.

Example: python bench/small_areas.py folder --areas 10000
"""

import argparse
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--areas", type=int, default=100_000)
    parser.add_argument("--persons", type=int, default=280, help="in an area")
    options = parser.parse_args()
    write(options.folder, options.areas, options.persons)
