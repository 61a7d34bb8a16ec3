"""All of Japan under each of the three adjustments of the birth cohorts."""

import tempfile
from pathlib import Path

import pandas as pd

from timing import command, japan_study

TABLES = ["mothers_by_cohort", "couples_by_age", "persons_by_household_class"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        study, out = japan_study(Path(name) / "japan"), Path(name) / "out"
        for cohorts in ("child", "parents", "pairs"):
            cost = command("synthesize", study, out, "--cohorts", cohorts)
            fit = pd.read_csv(out / "fit_tables.csv", index_col="table").loc[TABLES]
            fit["% off"] = (100 * fit["absolute_error"] / fit["target"]).round(2)
            print(f"{cohorts}: {cost.seconds:.0f} s")
            print(fit[["target", "absolute_error", "squared_error", "% off"]], flush=True)


if __name__ == "__main__":
    main()
