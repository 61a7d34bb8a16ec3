"""Links by single years in small areas. They are counted from a population, so they can be met."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

import popweave as pw
from small_areas import in_small_areas
from timing import command, verdict

PERSONS = 20_000
TABLES = {
    "persons": "area sex age",
    "households": "area family_type size",
    "couples": "area gap",
    "fathers": "area gap",
    "mothers": "area gap",
}
VARIANTS = {
    "": TABLES,
    ", with persons by family type": TABLES | {"persons": "area family_type sex age"},
}


def main(release: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pw.virtual_country(PERSONS, truth=folder / "truth")
        for size, (variant, tables) in product((100, 300, 1000), VARIANTS.items()):
            country, areas = in_small_areas(pw.load(folder / "truth"), size)
            pw.tabulate(country, tables, areas=areas).save(folder / "study")
            for python in [*([release] if release else []), None]:
                cost = command("synthesize", folder / "study", folder / "out", python=python)
                links = pd.read_csv(folder / "out/fit_tables.csv", index_col="table")
                links = links.loc[["couples", "fathers", "mothers"]].sum()
                off = 100 * links["absolute_error"] / links["target"]
                who = "the release" if python else "this version"
                print(f"areas of {size}{variant}, {who}: {off:.2f}% off in {cost.seconds:.1f} s")
            if size == 100:
                verdict("% off", off, most=5)


if __name__ == "__main__":
    main(*sys.argv[1:])
