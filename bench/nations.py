"""One run each of all China, of the whole chain of steps, and of comparing two whole Japans."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from timing import DATA, Cost, command, japan_study, verdict


def summary(population: Path, cost: Cost) -> pd.DataFrame:
    areas = pd.read_csv(population / "areas.csv")
    fit = pd.read_csv(population / "fit_tables.csv", index_col="table")
    size = sum(file.stat().st_size for file in population.rglob("*.parquet") if file.is_file())
    print(f"  {areas['persons'].sum():,} persons in {len(areas):,} areas, {size / 1e6:,.0f} MB")
    print(f"  {cost.seconds:.1f} s, {cost.peak_bytes / 1e6:,.0f} MB of memory")
    print(fit[["kind", "target", "published_error", "absolute_error"]].to_string())
    return fit


def china(folder: Path) -> None:
    command("import", DATA / "china" / "census_county_2020_v1.xlsx", "--into", folder / "china")
    fit = summary(folder / "out", command("synthesize", folder / "china", folder / "out"))
    verdict("error in the counts", fit["absolute_error"].sum(), most=0)


def chain(folder: Path) -> None:
    writer = Path(__file__).with_name("small_areas.py")
    options = ["--areas", "200000", "--persons", "300", "--chain"]
    subprocess.run([sys.executable, writer, folder, *options], check=True)
    summary(folder / "out", command("synthesize", folder / "chain", folder / "out"))


def evaluation(folder: Path) -> None:
    study = japan_study(folder / "japan")
    summary(folder / "0", command("synthesize", study, folder / "0"))
    command("synthesize", study, folder / "1", "--seed", 1)
    cost = command("evaluate", folder / "0", folder / "1")
    print(f"  comparing two of them: {cost.seconds:.1f} s")
    verdict("peak GB", cost.peak_bytes / 1e9, most=2)


if __name__ == "__main__":
    CASES = {case.__name__: case for case in (china, chain, evaluation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"Some of {', '.join(CASES)}.")
    for case in parser.parse_args().cases or CASES:
        print(case, flush=True)
        with tempfile.TemporaryDirectory() as name:
            CASES[case](Path(name))
