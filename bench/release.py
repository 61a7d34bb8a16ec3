"""Whole commands against an earlier release, installed beside this one: time, memory and fit.

Example: python bench/release.py ../release/bin/python japan neighbourhoods
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from timing import DATA, Cost, command, japan_study, verdict

REPEATS = 3


def compared(folder: Path, runs: dict[str, tuple[str | None, Sequence[object]]]) -> dict[str, Cost]:
    """Each run's median cost, given its interpreter, and its study and options."""
    costs: dict[str, list[Cost]] = {name: [] for name in runs}
    for name in [*runs] * REPEATS:  # In turns, since the machine's speed drifts.
        python, (study, *options) = runs[name]
        shutil.rmtree(folder / name, ignore_errors=True)
        costs[name].append(command("synthesize", study, folder / name, *options, python=python))
    medians = {n: Cost(*map(statistics.median, zip(*own, strict=True))) for n, own in costs.items()}
    for name, cost in medians.items():
        each = ", ".join(f"{own.seconds:.2f}" for own in costs[name])
        print(f"  {name}: {cost.seconds:.2f} s ({each}), {cost.peak_bytes / 1e6:,.0f} MB")
    fits = {name: pd.read_csv(folder / name / "fit.csv").groupby("table") for name in runs}
    print(pd.DataFrame({n: fit["absolute_error"].sum() for n, fit in fits.items()}).to_string())
    return medians


def against(folder: Path, python: str, *study: object, most: float, **others: Sequence[object]):
    runs = {"release": (python, study), "now": (None, study)}
    costs = compared(folder, runs | {name: (None, own) for name, own in others.items()})
    verdict("time over the release's", costs["now"].seconds / costs["release"].seconds, most=most)
    return costs


# The release writes each study that it can, so that both versions do the same job.
def city(folder: Path, python: str) -> None:
    command("virtual-city", folder / "truth", python=python)
    command("tabulate", folder / "truth", folder / "city", python=python)
    against(folder, python, folder / "city", most=1.1)


def yongdeng(folder: Path, python: str) -> None:
    counties = DATA / "china/census_county_2020_v1.xlsx"
    command("import", counties, "--into", folder / "china", python=python)
    against(folder, python, folder / "china", "--areas", "620121", most=1.1)


def anne_arundel(folder: Path, python: str) -> None:
    against(folder, python, DATA / "us/anne_arundel_households", most=1.1)


def tutorial(folder: Path, python: str) -> None:
    files = sorted((DATA / "japan/official").glob("census2020*"))
    for name, own in (("now", None), ("release", python)):
        cost = command("import", *files, "--into", folder / f"study of {name}", python=own)
        print(f"  importing, {name}: {cost.seconds:.2f} s")
    costs = against(folder, python, folder / "study of release", "--areas", "31201", most=0.5)
    start = statistics.median(command("--version").seconds for _ in range(REPEATS))
    print(f"  `popweave --version`, over the release's run: {start / costs['release'].seconds:.2f}")


def japan(folder: Path, python: str) -> None:
    study = japan_study(folder / "japan", python)
    costs = against(folder, python, study, most=2 / 3, alone=[study, "--threads", 1])
    verdict(
        "one thread's time over two's", costs["alone"].seconds / costs["now"].seconds, least=1.7
    )


def neighbourhoods(folder: Path, python: str) -> None:
    for areas in ("10000", "100000"):
        writer = Path(__file__).with_name("small_areas.py")
        subprocess.run([sys.executable, writer, folder / areas, "--areas", areas], check=True)
    others = {"counts": [folder / "100000/counts"], "tenth": [folder / "10000/shares"]}
    costs = against(folder, python, folder / "100000/shares", most=0.25, **others)
    seconds = {name: cost.seconds for name, cost in costs.items()}
    verdict("peak GB", costs["now"].peak_bytes / 1e9, most=1.5)
    verdict("counts of links, over the release's", seconds["counts"] / seconds["release"], most=0.5)
    verdict("time of ten times the areas", seconds["now"] / seconds["tenth"], most=11)


if __name__ == "__main__":
    CASES = {f.__name__: f for f in (city, yongdeng, anne_arundel, tutorial, japan, neighbourhoods)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="The interpreter that has the release.")
    parser.add_argument("cases", nargs="*", help=f"Some of {', '.join(CASES)}.")
    arguments = parser.parse_args()
    for case in arguments.cases or CASES:
        print(case, flush=True)
        with tempfile.TemporaryDirectory() as name:
            CASES[case](Path(name), arguments.python)
