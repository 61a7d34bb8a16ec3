"""Whole commands against an earlier release, installed beside this one: time and fit.

Example: python bench/release.py ../release/bin/python
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import pandas as pd

from timing import DATA, command, japan_study, verdict

REPEATS = 3


def studies(folder: Path, python: str) -> dict[str, list[object]]:
    """Each case's study and options. The release writes them, so that both versions read them."""
    command("virtual-city", folder / "truth", python=python)
    command("tabulate", folder / "truth", folder / "city", python=python)
    counties = DATA / "china/census_county_2020_v1.xlsx"
    command("import", counties, "--into", folder / "china", python=python)
    return {
        "city": [folder / "city"],
        "yongdeng": [folder / "china", "--areas", "620121"],
        "anne_arundel": [DATA / "us/anne_arundel_households"],
        "japan": [japan_study(folder / "japan", python)],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="The interpreter that has the release.")
    parser.add_argument("cases", nargs="*", help="Some of city, yongdeng, anne_arundel and japan.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = studies(folder, arguments.python)
        for case in arguments.cases or cases:
            study, *options = cases[case]
            seconds: dict[str, list[float]] = {"release": [], "now": []}
            for which in [*seconds] * REPEATS:  # In turns, since the machine's speed drifts.
                python = arguments.python if which == "release" else None
                cost = command("synthesize", study, folder / which, *options, python=python)
                seconds[which].append(cost.seconds)
            before, now = map(statistics.median, seconds.values())
            fits = {which: pd.read_csv(folder / which / "fit.csv") for which in seconds}
            print(f"{case}: the release takes {before:.2f} s, and this version {now:.2f} s")
            errors = {n: fit.groupby("table")["absolute_error"].sum() for n, fit in fits.items()}
            print(pd.DataFrame(errors).astype(int))
            verdict("time over the release's", now / before, most=1.1)


if __name__ == "__main__":
    main()
