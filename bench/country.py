"""The virtual country, where zero error is possible: its error, and its time at two sizes."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from timing import command, verdict


def run(persons: int, folder: Path) -> float:
    study, out = folder / f"study{persons}", folder / "out"
    command("virtual-country", study, "--persons", persons)
    cost = command("synthesize", study, out)
    fit = pd.read_csv(out / "fit_tables.csv", index_col="table")
    pairs = fit.loc[fit.index.str.match("couples|fathers|mothers"), "target"].sum()
    print(f"{persons:,} persons: {cost.seconds:.1f} s, {cost.peak_bytes / 1e6:,.0f} MB")
    print(fit[["target", "absolute_error", "squared_error"]])
    verdict(f"error, % of {pairs:,.0f} pairs", 100 * fit["absolute_error"].sum() / pairs, most=0.01)
    return cost.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=10_000_000, help="of the smaller country")
    persons = parser.parse_args().persons
    with tempfile.TemporaryDirectory() as folder:
        small, large = (run(size, Path(folder)) for size in (persons, 10 * persons))
    verdict("time of ten times the persons", large / small, most=11)


if __name__ == "__main__":
    main()
