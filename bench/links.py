"""Links by single years in small areas. They are counted from a population, so they can be met."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import popweave as pw
from small_areas import in_small_areas
from timing import command, verdict

PERSONS = 100_000
TABLES = {
    "persons": "area sex age",
    "households": "area family_type size",
    "couples": "area gap",
    "fathers": "area gap",
    "mothers": "area gap",
}


def main(release: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pw.virtual_country(PERSONS, truth=folder / "truth")
        for size in (100, 300, 1000):
            country, areas = in_small_areas(pw.load(folder / "truth"), size)
            pw.tabulate(country, TABLES, areas=areas).save(folder / "study")
            for python in [*([release] if release else []), None]:
                cost = command("synthesize", folder / "study", folder / "out", python=python)
                links = pd.read_csv(folder / "out/fit_tables.csv", index_col="table")
                links = links.loc[["couples", "fathers", "mothers"]].sum()
                off = 100 * links["absolute_error"] / links["target"]
                who = "the release" if python else "this version"
                print(f"areas of {size}, {who}: {off:.2f}% off in {cost.seconds:.1f} s")
            if size == 100:
                verdict("% off", off, most=5)


if __name__ == "__main__":
    main(*sys.argv[1:])
