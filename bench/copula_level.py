"""How often the Cramér-von Mises test rejects a true and a wrong family at the 5% level.

Each data set is 150 weighted records in three dimensions, with Kendall's tau near 0.45. Tied data
has four values in two columns and two in the third.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd

from popweave.copula import Copula, compare_copulas

# Each true family, its theta, and the wrong family that is tried on its data.
CASES = [("clayton", 1.6, "frank"), ("frank", 4.9, "clayton")]
CASES += [("gumbel", 1.8, "clayton"), ("joe", 2.5, "frank")]


def trial(case):
    seed, tied = case
    family, theta, wrong = CASES[seed % len(CASES)]
    data = Copula(family, theta, 3).sample(150, seed=seed)
    if tied:
        data = np.column_stack([np.digitize(data[:, :2], [0.3, 0.55, 0.85]), data[:, 2] > 0.6])
    weights = np.random.default_rng([seed, 1]).uniform(1, 3, len(data))
    tests = compare_copulas(
        data, [family, wrong], weights=weights, bootstraps=19, seed=seed, threads=1
    ).set_index("family")
    return tied, family, *(tests["p_value"][[family, wrong]] < 0.05)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data-sets", type=int, default=1000, help="with ties, and as many without"
    )
    cases = product(range(parser.parse_args().data_sets), (False, True))
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(trial, cases, chunksize=20))
    results = pd.DataFrame(rows, columns=["tied", "family", "true rejected", "wrong rejected"])
    for table in (
        results.groupby(["tied", "family"]).mean(),
        results.drop(columns="family").groupby("tied").mean(),
    ):
        print(table.to_string(float_format="{:.1%}".format), end="\n\n")


if __name__ == "__main__":
    main()
