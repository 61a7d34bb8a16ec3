"""Whether the solver meets what can be met, and how its time grows with a table's cells."""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import popweave as pw
from timing import timed, verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from synthesis.random_studies import missed


def seconds_for(labels: int) -> float:
    """A sample of four records a label, and a table of the labels in each of 20 areas."""
    rng = np.random.default_rng(0)
    names = [f"job {at}" for at in range(labels)]
    cells = pd.MultiIndex.from_product(
        [[f"a{at}" for at in range(20)], names], names=["area", "job"]
    )
    counts = cells.to_frame(index=False).assign(count=rng.integers(0, 9, len(cells)))
    tables = {"sample_persons": pd.DataFrame({"job": names * 4}), "persons": counts}
    return statistics.median(timed(lambda: pw.synthesize(pw.Study(tables)))[0] for _ in range(5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2_000)
    seeds = range(parser.parse_args().studies)
    few, many = seconds_for(500), seconds_for(2_500)
    print(f"500 labels take {few:.2f} s and 2,500 take {many:.2f} s")
    verdict("five times the labels, over the time", many / few, most=5.5)
    with ProcessPoolExecutor() as pool:
        found = {
            seed: tables
            for seed, tables in zip(seeds, pool.map(missed, seeds), strict=True)
            if tables
        }
    print(f"{len(seeds):,} random studies: none refused; missed {found}")
    verdict("studies that missed an exact count", len(found), most=0)


if __name__ == "__main__":
    main()
