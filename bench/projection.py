"""The projection's speed and memory.

    python bench/projection.py                      a year against one NumPy pass; threads
    python bench/projection.py --population FOLDER  a whole run of the command: time and memory

The year is that of `popweave project`: every event, the yearly counts, and regrouping when due. Its
baseline draws deaths and drops the dead from the five columns of a population's persons.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import popweave as pw
from popweave import projection

MOST_PASSES = 3
MOST_GIGABYTES = 12
JAPAN = 126_146_099


def numpy_pass(columns: list[np.ndarray], dying: np.ndarray, random: np.random.Generator) -> float:
    """Seconds a person."""
    began = time.perf_counter()
    sex, age = columns[-2:]
    lives = random.random(len(age)) >= dying[sex, age]
    survivors = [column[lives] for column in columns]
    return (time.perf_counter() - began) / len(age) if len(survivors[0]) else float("nan")


def timed_years(
    city: pw.Population, years: int, threads: int
) -> tuple[pw.Population, float, float]:
    """The result, and seconds a person: the mean of the years, and the median of passes between."""
    persons = city.persons
    columns = [persons[name].to_numpy() for name in ("person_id", "household_id")]
    columns += [persons[name].cat.codes.to_numpy() for name in ("role", "sex")]
    columns.append(persons["age"].to_numpy())
    dying = projection.default_rates()["death"]["probability"].to_numpy().reshape(2, -1)
    random = np.random.default_rng(0)
    passes, year_times, began = [], [], []

    def clock(state: projection.State) -> None:
        if began:
            moment, size = began[-1]
            year_times.append((time.perf_counter() - moment) / size)
        passes.append(numpy_pass(columns, dying, random))
        living = np.count_nonzero(state.household >= 0)
        began.append((time.perf_counter(), living))

    result = pw.project(city, years=years + 1, events=[clock, *projection.EVENTS], threads=threads)
    return result, statistics.mean(year_times), statistics.median(passes)


def speed(households: int, years: int) -> None:
    city = pw.virtual_city(households, seed=1)
    print(f"{len(city.persons):,} persons, mean of {years} years")
    results = []
    for threads in (1, 2):
        result, year, baseline = timed_years(city, years, threads)
        results.append(result)
        print(
            f"  {threads} thread(s): a year {1e-6 / year:5.1f} million persons/s, "
            f"the NumPy pass {1e-6 / baseline:5.1f}; "
            f"ratio {year / baseline:.2f} (target: at most {MOST_PASSES})"
        )
    one, two = results
    if not (one.persons.equals(two.persons) and one.households.equals(two.households)):
        sys.exit("the results on one thread and on two differ")
    print("  the results on one thread and on two are the same")


def whole_run(population: Path, years: int, rates: Path | None) -> None:
    """Run the command, reading and writing included, and report the peak of its memory."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        line = [sys.executable, "-m", "popweave", "project", population, out, "--years", str(years)]
        began = time.perf_counter()
        child = subprocess.Popen([*line, *(["--rates", rates] if rates else [])])
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit("the command failed")
        persons = pd.read_csv(out / "years.csv")["persons"].iloc[0]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{persons:,} persons for {years} years: {seconds:.0f} s, peak {peak / 1e9:.2f} GB "
        f"(target: under {MOST_GIGABYTES} GB for Japan's {JAPAN:,})"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--population", type=Path, help="a folder to run the command on")
    parser.add_argument("--rates", type=Path, help="its rates, instead of the built-in ones")
    parser.add_argument("--households", type=int, default=2_500_000, help="of the virtual city")
    parser.add_argument("--years", type=int, default=30)
    options = parser.parse_args()
    if options.population:
        whole_run(options.population, options.years, options.rates)
    else:
        speed(options.households, options.years)
