"""popweave against PopulationSim on the households of Anne Arundel County.

Both run as commands, from CSV files to a written population, on the same sample and the same
tract tables of size, type, children and income. popweave also draws race and writes its report.
Errors are recounted here from the two outputs. PopulationSim has the settings of its own examples,
and an environment of its own under build/, which the first run installs from PyPI.

Target: at least 20 times as fast, with no greater error.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
STUDY = ROOT.parent / "shared" / "data" / "us" / "anne_arundel_households"
# PopulationSim 0.10 predates pandas 3.
REQUIREMENTS = ["populationsim==0.10.0", "pandas<3"]
TABLES = {"size": "size", "type": "household_type", "children": "children", "income": "income"}
CORRELATED = ["size", "income", "vehicles"]


def environment(folder):
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    done = folder / "installed"
    if not done.exists():
        print(f"Installing PopulationSim into {folder} (it needs Python 3.12 or older)", flush=True)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *REQUIREMENTS], check=True)
        done.touch()
    return python


def condition(column, cell):
    """A cell of the study as an expression over `households`."""
    values = f"households['{column}']"
    if cell.startswith(".."):
        return f"{values} <= {cell[2:]}"
    if cell.endswith("+"):
        return f"{values} >= {cell[:-1]}"
    if cell.replace("-", "").isdigit():
        low, _, high = cell.partition("-")
        return f"({values} >= {low}) & ({values} <= {high or low})"
    return f"{values} == '{cell}'"


def read_targets():
    """Whole households by tract and (column, cell); shares by largest remainders."""
    targets = {}
    for name, column in TABLES.items():
        table = pd.read_csv(STUDY / f"households_{name}.csv", dtype={column: str})
        wide = table.pivot(index="area", columns=column, values=table.columns[-1])
        if "share" in table:
            totals = targets["size"].sum(axis=1)[wide.index]
            exact = wide.div(wide.sum(axis=1), axis=0).mul(totals, axis=0)
            place = (exact % 1).rank(axis=1, ascending=False, method="first")
            wide = exact // 1 + place.le(totals - (exact // 1).sum(axis=1), axis=0)
        targets[column] = wide
    targets = pd.concat(targets, axis=1)
    return targets[targets["size"].sum(axis=1) > 0].astype(int)


def write_project(folder, sample, targets, simultaneous):
    for name in ("configs", "data", "output"):
        (folder / name).mkdir(parents=True)
    seed = sample.rename(columns={"area": "PUMA"}).rename_axis("hh_id").reset_index()
    seed.to_csv(folder / "data" / "households.csv", index=False)
    seed[["hh_id", "PUMA"]].to_csv(folder / "data" / "persons.csv", index=False)
    pumas = pd.read_csv(STUDY / "areas.csv").set_index("area")["parent"][targets.index].astype(int)
    crosswalk = pd.DataFrame({"TRACT": targets.index, "PUMA": pumas.to_numpy(), "REGION": 1})
    crosswalk.to_csv(folder / "data" / "geo_cross_walk.csv", index=False)
    names = [f"cell_{number}" for number in range(targets.shape[1])]
    controls = targets.set_axis(names, axis=1).assign(total=targets["size"].sum(axis=1))
    controls.rename_axis("TRACT").to_csv(folder / "data" / "TRACT_control_data.csv")
    rows = [("total", 10**9, "households.weight > 0")]
    for name, (column, cell) in zip(names, targets.columns, strict=True):
        rows.append((name, 1000 if column == "income" else 10_000, condition(column, cell)))
    spec = pd.DataFrame(rows, columns=["target", "importance", "expression"])
    spec = spec.assign(geography="TRACT", seed_table="households", control_field=spec["target"])
    spec.to_csv(folder / "configs" / "controls.csv", index=False)
    inputs = ["households", "persons", "geo_cross_walk", "TRACT_control_data"]
    settings = {
        "INTEGERIZE_WITH_BACKSTOPPED_CONTROLS": True,
        "SUB_BALANCE_WITH_FLOAT_SEED_WEIGHTS": False,
        "GROUP_BY_INCIDENCE_SIGNATURE": True,
        "USE_SIMUL_INTEGERIZER": simultaneous,
        "USE_CVXPY": False,
        "max_expansion_factor": 30,
        "geographies": ["REGION", "PUMA", "TRACT"],
        "seed_geography": "PUMA",
        "input_table_list": [{"tablename": name, "filename": f"{name}.csv"} for name in inputs],
        "household_weight_col": "weight",
        "household_id_col": "hh_id",
        "total_hh_control": "total",
        "output_synthetic_population": {
            "household_id": "household_id",
            "households": {
                "filename": "households.csv",
                "columns": [name for name in sample if name not in ("area", "weight")],
            },
            "persons": {"filename": "persons.csv", "columns": []},
        },
        "models": [
            "input_pre_processor",
            "setup_data_structures",
            "initial_seed_balancing",
            "meta_control_factoring",
            "final_seed_balancing",
            "integerize_final_seed_weights",
            "sub_balancing.geography=TRACT",
            "expand_households",
            "write_synthetic_population",
        ],
    }
    settings["input_table_list"][0]["index_col"] = "hh_id"
    (folder / "configs" / "settings.yaml").write_text(json.dumps(settings))  # JSON is YAML.


def timed(*line):
    """Wall and CPU seconds of a command."""
    before, start = os.times(), time.perf_counter()
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    wall, after = time.perf_counter() - start, os.times()
    if done.returncode:
        sys.exit(done.stdout[-3000:] + done.stderr[-3000:])
    return wall, sum(after[2:4]) - sum(before[2:4])


def measured(seconds, households, sample, targets):
    row = {"wall s": seconds[0], "CPU s": seconds[1], "households": len(households)}
    for column, cell in targets.columns:
        inside = eval(condition(column, cell), {"households": households})
        counts = inside.groupby(households["area"]).sum().reindex(targets.index, fill_value=0)
        name = f"error, {column}"
        row[name] = row.get(name, 0) + (counts - targets[column, cell]).abs().sum()
    row["error, all"] = sum(row[f"error, {column}"] for column in TABLES.values())
    weighted = sample.loc[sample.index.repeat(sample["weight"]), CORRELATED]
    gaps = households[CORRELATED].corr("spearman") - weighted.corr("spearman")
    row["largest rank correlation gap"] = np.abs(gaps.to_numpy()).max()
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--environment", type=Path, default=ROOT / "build" / "populationsim")
    parser.add_argument(
        "--sequential",
        action="store_true",
        help="turn off PopulationSim's simultaneous integerizer, which is on by default",
    )
    arguments = parser.parse_args()
    if not STUDY.is_dir():
        sys.exit(f"{STUDY} is missing")
    python = environment(arguments.environment.resolve())
    sample, targets = pd.read_csv(STUDY / "sample_households.csv"), read_targets()
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        out, project = Path(scratch, "popweave"), Path(scratch, "populationsim")
        runs = [timed(sys.executable, "-m", "popweave", "synthesize", STUDY, out) for _ in range(3)]
        households = pd.read_parquet(out / "households.parquet").astype({"area": "int64"})
        results["popweave"] = measured(sorted(runs)[1], households, sample, targets)

        # Two tracts first, so that compiling its kernels is not in the time.
        write_project(Path(scratch, "warm"), sample, targets.iloc[:2], not arguments.sequential)
        timed(python, "-m", "populationsim", "-w", Path(scratch, "warm"))
        write_project(project, sample, targets, not arguments.sequential)
        seconds = timed(python, "-m", "populationsim", "-w", project)
        households = pd.read_csv(project / "output" / "households.csv")
        households = households.rename(columns={"TRACT": "area"})
        results["PopulationSim"] = measured(seconds, households, sample, targets)
    table = pd.DataFrame(results)
    print(table.to_string(float_format=lambda x: f"{x:,.0f}" if x % 1 == 0 else f"{x:,.3f}"))
    wall, cpu = (
        table.loc[row, "PopulationSim"] / table.loc[row, "popweave"] for row in table.index[:2]
    )
    ours, theirs = table.loc["error, all"]
    print(f"\n{wall:.1f} times as fast ({cpu:.1f} by CPU time); the target is 20")
    print(f"absolute error {ours:,.0f} against {theirs:,.0f}; the target is no greater")


if __name__ == "__main__":
    main()
