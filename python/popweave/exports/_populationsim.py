"""The files that PopulationSim would write, for a population from an imported set-up."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from popweave._model import InputError
from popweave.population import PopulationReader

_SEED_ID = "sample_household_id"


def write_populationsim(reader: PopulationReader, folder: Path) -> None:
    settings = reader.run.get("settings", {})
    if "populationsim" not in settings or not {"area_tree", "area_cells"} <= reader.tables.keys():
        raise InputError(
            "the format populationsim is for a population whose study was imported from a "
            "PopulationSim set-up, since that says what to write; use the format csv"
        )
    reader.require_all_members()
    set_up, weights = settings["populationsim"], reader.tables.get("weights")
    zones = _zones(reader.tables["area_tree"], set_up["geographies"])
    drawn = zones.loc[:, set_up["seed_geography"] :]
    files = _summaries(reader.tables["area_cells"], zones, set_up)
    copies = None
    if settings.get("sample", {}).get("weights") != "only":
        files |= _population(reader, drawn, set_up)
        copies = files["final_expanded_household_ids.csv"][set_up["seed_id"]].value_counts()
    files |= _weights(weights, copies, drawn, set_up)
    for name, frame in files.items():
        with (folder / re.sub(r"[/\\]", "_", name)).open("wb") as file:
            frame.iloc[:0].to_csv(file, index=False, lineterminator="\n")  # Arrow would quote it.
            rows = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
            csv.write_csv(rows, file, csv.WriteOptions(include_header=False, batch_size=1 << 14))


def _zones(tree: pd.DataFrame, geographies: list[str]) -> pd.DataFrame:
    """The crosswalk, indexed by the lowest areas' codes."""
    tree = tree.set_index("area")
    codes = lowest = tree.index.difference(pd.Index(tree["parent"]))
    columns = {}
    for level in reversed(geographies):
        rows = tree.reindex(codes)
        if not rows["name"].fillna("").str.startswith(f"{level} ").all():
            raise InputError(
                f"the study's areas no longer follow the set-up: each of {level} must be named as "
                f"'{level} 1' is, and lie in an area of the geography before it"
            )
        ids = rows["name"].str.removeprefix(f"{level} ")
        is_whole = ids.str.fullmatch(r"-?\d{1,18}").all()
        columns[level] = (ids.astype(np.int64) if is_whole else ids).to_numpy()
        codes = pd.Index(rows["parent"])
    return pd.DataFrame(columns, index=lowest)[geographies]


def _population(
    reader: PopulationReader, zones: pd.DataFrame, set_up: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Households are numbered from 1 in the order of their zones and seed ids."""
    seed_id, own_id = set_up["seed_id"], set_up["synthetic_id"]
    households = reader.units["households"].whole()
    area = households["area"].astype("category").cat
    zone = zones.index.get_indexer(area.categories)[area.codes]
    rank = zones.groupby([*zones.columns]).ngroup().to_numpy()
    order = np.lexsort((pd.factorize(households[_SEED_ID], sort=True)[0], rank[zone]))
    households = households.take(order).reset_index(drop=True)
    expanded = zones.take(zone[order]).reset_index(drop=True)
    expanded[seed_id] = households[_SEED_ID]
    files = {"final_expanded_household_ids.csv": expanded}
    for unit in reader.units:
        columns, units = dict(set_up[unit]["columns"]), households
        home = np.arange(len(households))
        if unit == "persons":
            units = reader.units[unit].whole()
            home = pd.Index(households["household_id"]).get_indexer(pd.Index(units["household_id"]))
            order = np.argsort(home, kind="stable")
            units, home = units.take(order), home[order]
        frame = expanded.take(home).reset_index(drop=True)
        if columns.pop(seed_id, None) is None or seed_id == own_id:
            del frame[seed_id]
        columns.pop(own_id, None)
        frame.insert(0 if unit == "households" else frame.shape[1], own_id, home + 1)
        if missing := [column for column in columns.values() if column not in units]:
            raise InputError(f"the population's {unit} lack the set-up's column {missing[0]}")
        seed = pd.DataFrame({name: units[column].array for name, column in columns.items()})
        files[set_up[unit]["filename"]] = pd.concat([frame, seed], axis=1)
        reader.advance(len(frame))
    return files


def _summaries(
    cells: pd.DataFrame, zones: pd.DataFrame, set_up: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Each geography's controls, with those of lower ones summed, beside what the run gave."""
    levels, controls = set_up["geographies"], set_up["controls"]
    targets = {control["table"]: target for target, control in controls.items()}
    kind = "integer" if set_up["integerize"] else "balanced"
    cells = cells.assign(table=cells["table"].map(targets)).dropna(subset="table")
    wide = cells.pivot(index="area", columns="table")
    files, summaries = {}, {}
    for depth, level in enumerate(levels):
        sums = wide.groupby(zones[level]).sum().round(6)
        names = [
            t
            for t in controls
            if controls[t]["geography"] in levels[depth:] and t in sums["target"]
        ]
        if set_up["total"] in names:
            sums = sums[sums["target"][set_up["total"]] > 0]
        control = sums["target"][names]
        result = sums["result" if set_up["integerize"] else "weighted"][names]
        parts = {"control": control, "result": result, "diff": (result - control).round(6)}
        summary = pd.concat([x.add_suffix(f"_{name}") for name, x in parts.items()], axis=1)
        summary = summary.rename_axis("id").reset_index()
        summary.insert(0, "geography", level)
        files[f"final_summary_{level}.csv"] = summaries[level] = summary
        for zone in control.index if depth == 0 else ():
            columns = {"control_name": names, "control_value": control.loc[zone].to_numpy()}
            columns[f"{levels[-1]}_{kind}_weight"] = result.loc[zone].to_numpy()
            files[f"final_summary_{level}_{zone}.csv"] = pd.DataFrame(columns)
    below = levels.index(set_up["seed_geography"]) + 1
    for lower in levels[below:]:
        files |= {
            f"final_summary_{lower}_{level}.csv": summaries[level] for level in levels[:below]
        }
    return files


def _weights(
    weights: pd.DataFrame | None,
    copies: "pd.Series[int] | None",
    zones: pd.DataFrame,
    set_up: dict[str, Any],
) -> dict[str, pd.DataFrame]:
    """Each seed household's weight in every zone, and in all zones together."""
    seed_id, files, totals = set_up["seed_id"], {}, {}
    if weights is not None:
        rows = zones.loc[weights["area"]].reset_index(drop=True)
        rows[seed_id], rows["sample_weight"] = weights[_SEED_ID], weights["sample_weight"]
        rows["balanced_weight"] = weights["weight"]
        for depth, level in enumerate(zones.columns):
            keys = [seed_id, level, *zones.columns[:depth], "sample_weight"]
            sums = rows.groupby(keys, observed=True)["balanced_weight"].sum()
            files[f"final_{level}_weights.csv"] = sums.reset_index()
            totals[f"{level}_balanced_weight"] = sums.groupby(seed_id, observed=True).sum()
    if copies is not None and set_up["integerize"]:
        totals |= {f"{level}_integer_weight": copies for level in zones.columns}
    if totals:
        summary = pd.DataFrame(totals).fillna(0).sort_index().rename_axis(seed_id)
        files["final_summary_hh_weights.csv"] = summary.reset_index()
    return files
