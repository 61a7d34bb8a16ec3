"""popweave against PopulationSim on one set-up, made from Utah's ACS sample.

The set-up has 936 zones in 36 tracts, 3 sample areas and one region, and 36 controls, 14 of them on
persons. Its totals are counted from a population whose zones differ in size, age and income. As in
an agency's set-up they then disagree a little: the controls of persons are off by about 2%.

Both run as commands on one thread, from the set-up to synthetic_households.csv and
synthetic_persons.csv, so popweave's time is that of import, synthesize and export together. Errors
are recounted here from each one's final_expanded_household_ids.csv. PopulationSim has the settings
of its own examples, and an environment of its own, which the first run installs from PyPI. It takes
many minutes; --alone runs only popweave.

Targets: every zone's households exact, no more error, 0.9 of the effective sample size, and 30
times as fast.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from copula import ROOT, environment, timed
from timing import DATA, verdict

PUMAS, TRACTS, ZONES = 3, 12, 26  # In the region, in a sample area and in a tract.


def bands(name, column, *edges):
    edges = ["-np.inf", *edges, "np.inf"]
    return {
        f"{name}_{n}": f"({column} >= {edges[n - 1]}) & ({column} < {edges[n]})"
        for n in range(1, len(edges))
    }


# By geography and importance: each control's expression.
CONTROLS = {
    ("TAZ", 10**9): {"num_hh": "(households.WGTP > 0) & (households.WGTP < np.inf)"},
    ("TAZ", 5000): bands("size", "households.NP", 2, 3, 4),
    ("TAZ", 1000): bands("income", "households.HINCP", 40_000, 80_000, 140_000)
    | bands("head", "households.AGEHOH", 30, 45, 65),
    ("TAZ", 500): bands("age", "persons.AGEP", 18, 35, 65),
    ("TRACT", 1000): bands("workers", "households.WORKERS", 1, 2, 3)
    | {"owner": "households.TEN.isin([1, 2])", "renter": "~households.TEN.isin([1, 2])"}
    | bands("building", "households.BLD", 2, 4),
    ("TRACT", 500): {
        "male": "persons.SEX == 1",
        "female": "persons.SEX == 2",
        "hispanic": "persons.HISP > 1",
        "white": "(persons.HISP == 1) & (persons.RAC1P == 1)",
    },
    ("REGION", 1000): bands("occupation", "persons.OCCP", 1000, 3600, 4700, 6000)
    | {"no_occupation": "persons.OCCP.isna()"},
}
SPEC = pd.DataFrame(
    [
        (target, level, "persons" if "persons." in text else "households", importance, target, text)
        for (level, importance), some in CONTROLS.items()
        for target, text in some.items()
    ],
    columns=["target", "geography", "seed_table", "importance", "control_field", "expression"],
)


def seeds():
    households = pd.read_parquet(DATA / "us" / "utah" / "h_49.parquet").query("WGTP > 0 and NP > 0")
    households = households[households["PUMA"].isin(sorted(set(households["PUMA"]))[:PUMAS])]
    households = households.assign(hh_id=np.arange(len(households)) + 1).set_index("hh_id")
    persons = pd.read_parquet(DATA / "us" / "utah" / "p_49.parquet")
    persons = persons.merge(households["SERIALNO"].reset_index()).sort_values(["hh_id", "SPORDER"])
    households["AGEHOH"] = persons.groupby("hh_id")["AGEP"].first()
    households["WORKERS"] = persons["ESR"].isin([1, 2, 4, 5]).groupby(persons["hh_id"]).sum()
    households = households[["PUMA", "WGTP", "NP", "HINCP", "TEN", "BLD", "AGEHOH", "WORKERS"]]
    persons = (
        persons[["hh_id", "SPORDER", "AGEP", "SEX", "HISP", "RAC1P"]]
        .astype(int)
        .join(persons["OCCP"].astype(float))
    )
    return households.astype(int), persons


def incidence(households, persons):
    """What each household adds to each control, by Python's own reading of the expressions."""
    columns = {}
    for control in SPEC.itertuples():
        adds = eval(control.expression, {"households": households, "persons": persons, "np": np})
        is_own = control.seed_table == "households"
        columns[control.target] = (adds if is_own else adds.groupby(persons["hh_id"]).sum()) * 1
    return pd.DataFrame(columns)


def zone_totals(households, adds):
    random, rows = np.random.default_rng(0), []
    traits = households[["NP", "HINCP", "AGEHOH", "BLD"]].rank(pct=True) - 0.5
    for puma, own in households.groupby("PUMA"):
        for _ in range(TRACTS):
            tract, leaning = len(rows) // ZONES + 1, random.normal(0, 1, 4)
            for _ in range(ZONES):
                tilt = traits.loc[own.index] @ (leaning + random.normal(0, 1, 4))
                chances = own["WGTP"] * np.exp(tilt)
                size = int(random.exponential(own["WGTP"].sum() / TRACTS / ZONES))
                counts = random.multinomial(size, chances / chances.sum()) @ adds.loc[own.index]
                rows.append(
                    {"REGION": 1, "PUMA": puma, "TRACT": tract, "TAZ": len(rows) + 1, **counts}
                )
    zones = pd.DataFrame(rows)
    of_persons = SPEC["target"][SPEC["seed_table"] == "persons"]
    zones[of_persons] = (
        zones[of_persons] * random.normal(1, 0.02, zones[of_persons].shape)
    ).round()
    return zones.astype(int)


def write_set_up(folder, households, persons, zones):
    for name in ("configs", "data", "output"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    levels = ["REGION", "PUMA", "TRACT", "TAZ"]
    tables = {"households": households.reset_index(), "persons": persons}
    tables["geo_cross_walk"] = zones[levels]
    for level, own in SPEC.groupby("geography"):
        tables[f"{level}_control_data"] = zones.groupby(level)[own["target"]].sum().reset_index()
    for name, table in tables.items():
        table.to_csv(folder / "data" / f"{name}.csv", index=False)
    SPEC.to_csv(folder / "configs" / "controls.csv", index=False)
    steps = (
        "input_pre_processor setup_data_structures initial_seed_balancing meta_control_factoring"
    )
    steps += " final_seed_balancing integerize_final_seed_weights sub_balancing.geography=TRACT"
    steps += (
        " sub_balancing.geography=TAZ expand_households write_tables write_synthetic_population"
    )
    settings = {
        "INTEGERIZE_WITH_BACKSTOPPED_CONTROLS": True,
        "SUB_BALANCE_WITH_FLOAT_SEED_WEIGHTS": False,
        "GROUP_BY_INCIDENCE_SIGNATURE": True,
        "USE_SIMUL_INTEGERIZER": True,
        "USE_CVXPY": False,
        "max_expansion_factor": 30,
        "geographies": levels,
        "seed_geography": "PUMA",
        "input_table_list": [{"tablename": name, "filename": f"{name}.csv"} for name in tables],
        "household_weight_col": "WGTP",
        "household_id_col": "hh_id",
        "total_hh_control": "num_hh",
        "output_tables": {"action": "include", "tables": ["expanded_household_ids"]},
        "output_synthetic_population": {
            "household_id": "household_id",
            "households": {"filename": "synthetic_households.csv", "columns": ["NP", "HINCP"]},
            "persons": {"filename": "synthetic_persons.csv", "columns": ["SPORDER", "AGEP", "SEX"]},
        },
        "models": steps.split(),
    }
    settings["input_table_list"][0]["index_col"] = "hh_id"
    (folder / "configs" / "settings.yaml").write_text(json.dumps(settings))  # JSON is YAML.


def measured(seconds, output, households, adds, zones):
    ids = pd.read_csv(output / "final_expanded_household_ids.csv")
    made = adds.loc[ids["hh_id"]].groupby(ids["TAZ"].to_numpy()).sum()
    gaps = made.reindex(zones["TAZ"], fill_value=0).to_numpy() - zones[adds.columns]
    row = {"wall s": seconds[0], "CPU s": seconds[1], "inexact zones": (gaps["num_hh"] != 0).sum()}
    for (level, unit), own in SPEC.groupby(["geography", "seed_table"]):
        error = gaps[own["target"]].groupby(zones[level]).sum().abs().to_numpy().sum()
        row[f"error, {unit} by {level}"] = error
    row["error"] = sum(value for name, value in row.items() if name.startswith("error"))
    copies = ids["hh_id"].value_counts().reindex(households.index, fill_value=0)
    row["effective sample size"] = copies.sum() ** 2 / (copies**2).sum()
    row["most copies for a weight of 1"] = (copies / households["WGTP"]).max()
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--environment", type=Path, default=ROOT / "build" / "populationsim")
    parser.add_argument("--alone", action="store_true", help="run only popweave")
    parser.add_argument(
        "--keep", type=Path, help="a folder for the set-up; PopulationSim's run there is used again"
    )
    arguments = parser.parse_args()
    if not DATA.is_dir():
        sys.exit(f"this needs the real data in {DATA}")
    os.environ |= dict.fromkeys(
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
    )
    households, persons = seeds()
    adds = incidence(households, persons)
    zones = zone_totals(households, adds)
    print(f"{zones['num_hh'].sum():,} households in {len(zones)} zones, from {len(households):,}")
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        set_up = arguments.keep or Path(scratch, "set_up")
        write_set_up(set_up, households, persons, zones)
        if not arguments.alone:
            if not (times := set_up / "seconds.json").exists():
                python = environment(arguments.environment.resolve())
                times.write_text(
                    json.dumps(timed(python, "-E", "-m", "populationsim", "-w", set_up))
                )
            seconds = json.loads(times.read_text())
            results["PopulationSim"] = measured(seconds, set_up / "output", households, adds, zones)
        runs = []
        for number in range(3):
            study, made, out = (
                Path(scratch, f"{name}{number}") for name in ("study", "made", "out")
            )
            commands = [
                ("import", set_up, "--into", study),
                ("synthesize", study, made, "--threads", "1"),
                ("export", made, out, "--format", "populationsim"),
            ]
            runs.append(np.sum([timed(sys.executable, "-m", "popweave", *c) for c in commands], 0))
        results["popweave"] = measured(np.median(runs, axis=0), out, households, adds, zones)
    table = pd.DataFrame(results)
    print(table.to_string(float_format=lambda x: f"{x:,.0f}" if x % 1 == 0 else f"{x:,.2f}"))
    if not arguments.alone:
        ratios = table["popweave"] / table["PopulationSim"]
        print(f"  zones whose households are not exact: {table['popweave']['inexact zones']:.0f}")
        verdict("error, as a share of PopulationSim's", ratios["error"], most=1)
        verdict("effective sample size, likewise", ratios["effective sample size"], least=0.9)
        verdict("times as fast", 1 / ratios["wall s"], least=30)
        verdict("times as fast by CPU time", 1 / ratios["CPU s"], least=30)


if __name__ == "__main__":
    main()
