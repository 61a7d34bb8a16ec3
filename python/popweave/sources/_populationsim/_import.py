"""A PopulationSim set-up as a study.

Each control's expression becomes a column of the sample, and the control a partial table that
counts the records with 1 there. An expression that gives other numbers becomes a table of sums.
"""

import filecmp
import re
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._model import InputError
from popweave.sources._populationsim._expressions import evaluated
from popweave.sources._populationsim._files import (
    SETTINGS,
    SetUp,
    codes_of,
    numbers_of,
    read_csv,
    require_columns,
)
from popweave.sources._populationsim._zones import Zones
from popweave.study import Study, contents

_CONTROL_COLUMNS = (
    "target",
    "geography",
    "seed_table",
    "importance",
    "control_field",
    "expression",
)
# A seed column of one of these names would take on its meaning in a study.
_RESERVED = (
    *("area", "weight", "weights", "wgtp", "pwgtp", "count", "share", "sum", "importance", "value"),
    *("household_id", "person_id", "sample_household_id", "sample_person_id", "person_number"),
    *("family_type", "size", "role", "sex", "age", "relationship", "group_quarters"),
    *("spouse_id", "mother_id", "father_id"),
)
Row = dict[str, Any]


def is_set_up(path: Path) -> bool:
    return (path / "configs" / SETTINGS).is_file()


def import_set_up(folder: Path, into: Path, *, replace: bool) -> pd.DataFrame:
    """Write the study, and say what was done as ``import_files`` does."""
    set_up, notes = SetUp(folder), list[str]()
    study = _study(set_up, notes)
    is_used = into.is_dir() and any(not file.name.startswith(".") for file in into.iterdir())
    is_same = is_used and not replace and _holds(into, study)
    if is_used and not (replace or is_same):
        raise InputError(
            f"{into} is not empty, and a set-up makes a whole study; name a new folder, or import "
            "with --replace to renew an earlier import"
        )
    if not is_same:
        study.save(into)
    held = contents(study)
    sizes = [f"{len(sample):,} seed {unit}" for unit, sample in held.samples.items()]
    sizes += [f"{len(held.tables):,} controls", f"{len(held.tree.leaves):,} lowest zones"]
    log = [
        ("read", "a PopulationSim set-up"),
        ("unchanged" if is_same else "wrote", ", ".join(sizes)),
    ]
    if ignored := set_up.ignored():
        log.append(("left out", f"These settings are ignored: {', '.join(ignored)}."))
    log += [("note", note) for note in dict.fromkeys([*notes, *study.notes])]
    rows = [(folder.resolve().name, *row) for row in log]
    return pd.DataFrame(rows, columns=["file", "action", "detail"])


def _holds(folder: Path, study: Study) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        study.save(fresh := Path(scratch, "study"))
        names = [file.name for file in fresh.glob("[!.]*")]
        return len(filecmp.cmpfiles(folder, fresh, names, shallow=False)[0]) == len(names)


def _study(set_up: SetUp, notes: list[str]) -> Study:
    geographies = [str(level) for level in set_up.setting("geographies", list)]
    seed_level, total = (set_up.setting(key, str) for key in ("seed_geography", "total_hh_control"))
    if seed_level not in geographies or len(set(geographies)) < len(geographies):
        raise InputError(f"{SETTINGS}: geographies must list {seed_level} and each level once")
    zones = Zones(set_up, geographies, notes)
    seeds, samples = _seeds(set_up, zones, seed_level, notes)
    file = set_up.setting("control_file_name", str, "controls.csv")
    controls = _controls(set_up.folder / "configs" / file, geographies, seeds)
    if total not in controls:
        raise InputError(f"{file} lacks the control {total}, which total_hh_control names")
    households = zones.values(controls[total]["geography"], controls[total]["control_field"])

    tables: dict[str, pd.DataFrame] = {}
    options, kept = {}, {}
    used: dict[str, list[str]] = {unit: [] for unit in seeds}
    for target, control in controls.items():
        unit = control["seed_table"]
        try:
            amounts, columns = evaluated(control["expression"], unit, seeds[unit])
        except ValueError as error:
            raise InputError(f"{file}, the expression of {target}: {error}") from None
        used[unit] += columns
        name, column = (
            _free(f"{unit}_{target.removeprefix(unit)}", tables),
            _free(f"control_{target}", samples[unit]),
        )
        values = zones.values(control["geography"], control["control_field"], households)
        if values.empty:
            continue
        if not amounts.any() and values.any():
            notes.append(f"No seed record counts toward {target}, so it cannot be met.")
        frame, importance = pd.DataFrame({"area": values.index}), control["importance"]
        if target == total and unit == "households" and (amounts == 1).all():
            frame["count"] = values.to_numpy()
        elif amounts.isin([0, 1]).all():
            frame = frame.assign(**{column: 1}, count=values.to_numpy(), importance=importance)
            options[name] = {"partial": True}
        else:
            frame = frame.assign(**{column: "all"}, sum=values.to_numpy(), importance=importance)
        tables[name], samples[unit][column] = frame, amounts
        kept[target] = {"table": name, "column": column, "geography": control["geography"]}

    steps = set_up.setting("run_list", dict, {}).get("steps") or set_up.setting("models", list, [])
    integerize = not set_up.setting("NO_INTEGERIZATION_EVER", bool, False)
    integerize &= not steps or any(str(step).startswith("expand_households") for step in steps)
    output = set_up.setting("output_synthetic_population", dict, {})
    remembered = {
        "geographies": geographies,
        "seed_geography": seed_level,
        "seed_id": set_up.setting("household_id_col", str),
        "synthetic_id": str(output.get("household_id", "HH_ID" if output else "household_id")),
        "total": total,
        "integerize": integerize,
        "controls": kept,
        "persons": {},
    }
    for unit, seed in seeds.items():
        remembered[unit] = _carry(unit, seed, samples[unit], output, used[unit], remembered, notes)
    if "persons" in seeds:
        _add_sex_and_age(seeds["persons"], samples["persons"], notes)
    tables |= {f"sample_{unit}": pd.DataFrame(columns) for unit, columns in samples.items()}
    settings = {"sample": _sample_options(set_up, integerize, notes), "populationsim": remembered}
    return Study({"areas": zones.areas(), **tables}, options=options, settings=settings)


def _sample_options(set_up: SetUp, integerize: bool, notes: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key in ("max_expansion", "min_expansion"):
        if factor := set_up.setting(f"{key}_factor", int | float, 0):
            options[key] = factor
    if not integerize:
        options["weights"] = "also"
        notes.append(
            "The set-up asks for weights, so a run gives them beside the population. For weights "
            'alone, set weights = "only" in study.toml.'
        )
    return options


def _seeds(
    set_up: SetUp, zones: Zones, level: str, notes: list[str]
) -> tuple[dict[str, pd.DataFrame], dict[str, Row]]:
    """By unit: the seed records that can be drawn, and the first columns of their sample."""
    key, weight = (set_up.setting(f"household_{name}_col", str) for name in ("id", "weight"))
    households, file = set_up.table("households", key, weight, level), set_up.files["households"]
    ids, weights = codes_of(households, key, file), numbers_of(households, weight, file)
    if (twice := ids[ids.duplicated()]).size:
        raise InputError(f"{file}: {key} {twice.iloc[0]} is used twice")
    areas = codes_of(households, level, file)
    codes = dict(zip(zones.ids[level], zones.codes[level], strict=True))
    if not (drawn := areas.isin(codes) & (weights > 0)).any():
        raise InputError(f"{file}: no household has a weight and a {level} of the crosswalk")
    if not drawn.all():
        notes.append(
            f"{(~drawn).sum():,} households of {file} have no weight, or are of a {level} outside "
            "the crosswalk. They and their persons are left out."
        )
    seeds = {"households": households[drawn]}
    first = {"household_id": ids, "area": areas.map(codes), "weight": weights}
    samples: dict[str, Row] = {"households": {name: x[drawn] for name, x in first.items()}}
    if set_up.has("persons"):
        persons = set_up.table("persons", key)
        homes = codes_of(persons, key, set_up.files["persons"])
        if strays := (~homes.isin(ids)).sum():
            notes.append(f"{strays:,} seed persons have no household in {file} and are left out.")
        if (own := homes.isin(ids[drawn])).any():
            seeds["persons"] = persons[own]
            samples["persons"] = {"household_id": homes[own], "person_id": own.cumsum()[own]}
    return seeds, samples


def _controls(path: Path, geographies: list[str], seeds: Collection[str]) -> dict[str, Row]:
    """The rows of the control file, by target."""
    table = read_csv(path)
    require_columns(table, path.name, *_CONTROL_COLUMNS)
    rows = pd.DataFrame({name: codes_of(table, name, path.name) for name in _CONTROL_COLUMNS})
    importance = numbers_of(table, "importance", path.name)
    rows["importance"] = importance.clip(lower=1)  # As PopulationSim does.
    controls: dict[str, Row] = {}
    for row in rows.to_dict("records"):
        target = row["target"]
        for column, known in (("geography", geographies), ("seed_table", seeds)):
            if row[column] not in known:
                raise InputError(
                    f"{path.name}, {target}: {column} {row[column]} is none of {', '.join(known)}"
                )
        if target in controls:
            raise InputError(f"{path.name} has two controls with the target {target}")
        controls[target] = {str(key): value for key, value in row.items()}
    return controls


def _carry(
    unit: str,
    seed: pd.DataFrame,
    sample: Row,
    output: Row,
    used: list[str],
    remembered: Row,
    notes: list[str],
) -> Row:
    """Add to a sample the seed columns that the output or a control names. Returns the output's
    file, and the sample's name for each of its columns."""
    stated = output.get(unit) or {}
    if not isinstance(stated, dict) or not isinstance(stated.get("columns") or [], list):
        raise InputError(f"{SETTINGS}: output_synthetic_population needs {unit} with its columns")
    wanted = [*map(str, stated.get("columns") or [])] if stated else [*seed.columns]
    if missing := [column for column in wanted if column not in seed]:
        notes.append(f"The seed {unit} lack the output columns {', '.join(missing)}.")
    levels = remembered["geographies"]
    written = levels[levels.index(remembered["seed_geography"]) :]
    names = {remembered["seed_id"]: "sample_household_id"}
    for column in dict.fromkeys([*wanted, *used]):
        if column in seed and column not in (*names, *written):
            names[column] = _free(column, sample)
            sample[names[column]] = seed[column]
    default = f"{unit}.csv" if stated else f"synthetic_{unit}.csv"
    columns = {column: names[column] for column in wanted if column in names}
    return {"filename": Path(str(stated.get("filename", default))).name, "columns": columns}


def _add_sex_and_age(seed: pd.DataFrame, sample: Row, notes: list[str]) -> None:
    """From the variables of the American Community Survey, where the seed has both."""
    if {"SEX", "AGEP"} <= {*seed} and seed["SEX"].isin([1, 2]).all():
        sample["sex"], sample["age"] = seed["SEX"].map({1: "male", 2: "female"}), seed["AGEP"]
        notes.append("The persons' sex and age are taken from SEX, where 1 is male, and AGEP.")


def _free(name: str, taken: Collection[str]) -> str:
    """The name as a study spells it, changed if it is reserved or taken."""
    name = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:100] or "seed"
    name = f"seed_{name}" if name in _RESERVED else name
    return next(
        x for x in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3))) if x not in taken
    )
