"""All of Japan against pyarrow's writing of the same tables, and all of China against Japan."""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from timing import DATA, command, japan_study, timed, verdict

REPEATS = 3
CHINA_BYTES = 4e9  # Of disk.


def rewrite(population: Path, folder: Path) -> float:
    """Seconds that pyarrow takes to write both tables from memory, with its default settings."""
    seconds = 0.0
    for name in ("households.parquet", "persons.parquet"):
        table = pq.read_table(population / name)
        seconds += timed(lambda t=table, n=name: pq.write_table(t, folder / n))[0]
        (folder / name).unlink()
    return seconds


def summary(population: Path) -> tuple[int, pd.DataFrame]:
    areas = pd.read_csv(population / "areas.csv")
    fit = pd.read_csv(population / "fit_tables.csv", index_col="table")
    size = sum(file.stat().st_size for file in population.rglob("*.parquet") if file.is_file())
    adjusted = len(pd.read_csv(population / "adjustments.csv"))
    print(f"  {areas['persons'].sum():,} persons in {len(areas):,} areas, {size / 1e6:,.0f} MB")
    print(f"  {adjusted} figures adjusted\n{fit[['kind', 'target', 'absolute_error']]}")
    return int(areas["persons"].sum()), fit


def japan(folder: Path) -> float:
    """Gives the seconds a person."""
    print("Japan, 2020")
    study, out = japan_study(folder / "japan"), folder / "out"
    # In turns, and the fastest of each, since other work on a machine only ever adds time.
    costs = [command("synthesize", study, out, "--threads", n) for n in (1, 2) * REPEATS]
    print("  seconds on one and two threads in turn:", *(f"{cost.seconds:.1f}" for cost in costs))
    one, two = min(costs[::2]), min(costs[1::2])
    persons, fit = summary(out)
    # In a process of its own, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        baseline = pool.submit(rewrite, out, folder).result()
    print(f"  one thread {one.seconds:.1f} s, two {two.seconds:.1f} s, pyarrow {baseline:.1f} s")
    print(f"  peak memory {two.peak_bytes / 1e6:,.0f} MB")
    verdict("error in the counts", fit.query("kind == 'count'")["absolute_error"].sum(), most=0)
    for name in ("couples_by_age", "mothers_by_cohort"):
        verdict(f"{name}, % off", 100 * fit["absolute_error"][name] / fit["target"][name], most=3)
    verdict("time over pyarrow's", two.seconds / baseline, most=10)
    verdict("peak bytes a person", two.peak_bytes / persons, most=40)
    verdict("one thread's time over two's", one.seconds / two.seconds, least=1.7)
    shutil.rmtree(out)
    return two.seconds / persons


def china(folder: Path, japans: float) -> None:
    print("China, 2020")
    if (free := shutil.disk_usage(folder).free) < CHINA_BYTES:
        sys.exit(f"{folder} has {free / 1e9:.1f} GB free, of {CHINA_BYTES / 1e9:.0f} needed")
    command("import", DATA / "china" / "census_county_2020_v1.xlsx", "--into", folder / "china")
    cost = command("synthesize", folder / "china", folder / "out", "--threads", 2)
    persons, _ = summary(folder / "out")
    print(f"  two threads {cost.seconds:.1f} s; {free / 1e9:.0f} GB of disk was free")
    verdict("peak GB", cost.peak_bytes / 1e9, most=4)
    verdict("time a person over Japan's", cost.seconds / persons / japans, most=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-china", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        japans = japan(Path(folder))
        if not arguments.without_china:
            china(Path(folder), japans)


if __name__ == "__main__":
    main()
