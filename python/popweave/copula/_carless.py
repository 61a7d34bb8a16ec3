"""Where households without a car live (Nejad et al., 2021, section 5)."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popweave._files import require_replaceable, staged_folder
from popweave._from_sample import is_number
from popweave._model import MAX_SEED, InputError, checked_seed, random_stream
from popweave.copula._logit import Logit, in_cell
from popweave.copula._map import Boundaries, draw_map, read_boundaries
from popweave.population import (
    UNIT_FILES,
    Population,
    PopulationOrFolder,
    load,
    replicates_in,
    write_record,
)

_MEASURES = ("carless", "low_income", "carless_low_income")
_LISTED_AREAS = 20


def carless(
    populations: PopulationOrFolder | Iterable[PopulationOrFolder],
    *,
    model: Logit | None = None,
    low_income: float = 25_000,
    level: float = 0.9,
    seed: int = 0,
    geojson: str | PathLike[str] | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Count each area's households without a car, with a low income, and with both.

    Args:
        populations: a population or its folder, several replicates, or the folder that holds them.
        model: the chance that a household has a car. Without one, ``vehicles`` says so.
        low_income: an ``income`` under this is low.
        level: the share of further replicates that an interval should hold.
        seed: for the model's draws.
        geojson: the areas' boundaries, for the map in the report.
        out: a folder for ``carless.csv`` and ``report.html``.

    Returns:
        ``area``, ``name``, ``households``, and the mean over the replicates of ``carless``,
        ``low_income`` and ``carless_low_income``, each with its ``_share`` and the ``_lower`` and
        ``_upper`` ends of its interval. One replicate has no interval, and a model then gives
        its expected counts instead of a draw.

    >>> homes = pd.DataFrame({"area": "north", "vehicles": [0, 0, 1], "income": 30_000})
    >>> pw.copula.carless(pw.Population(homes))["carless"].tolist()
    [2.0]
    """
    seed = checked_seed(seed)
    _require_between("level", level, 0, 1)
    _require_between("low_income", low_income, -math.inf, math.inf)
    if not isinstance(model, Logit | None):
        raise InputError(f"model must be a Logit, such as NEJAD_2021, not {model!r}")
    if out is not None:
        _require_own_folder(Path(out))
    elif geojson is not None:
        raise InputError("the map goes into the report: give out as well, or call carless_map")
    features = None if geojson is None else read_boundaries(geojson)
    sources = list(replicates_in(populations))
    if not sources:
        raise InputError("there is no population to count")
    for source in sources:
        if not isinstance(source, Population | str | PathLike):
            raise InputError(f"expected a population or its folder, not {type(source).__name__}")
    seeds = random_stream(seed, "carless").integers(MAX_SEED, size=len(sources)).tolist()
    counts = []
    for number in reversed(range(len(sources))):  # One in memory at a time, and the first last.
        source = sources[number]
        first = source if isinstance(source, Population) else load(source)
        try:
            draw_seed = seeds[number] if len(sources) > 1 else None
            counts.append(_counts(first.households, model, low_income, draw_seed))
        except InputError as error:
            name = f"population {number + 1}" if source is first else source
            raise InputError(f"{name}: {error}") from error
    table = _summary(counts, first.tables.get("areas"), level)
    if out is not None:
        options = {
            "model": None if model is None else repr(model),
            "low_income": float(low_income),
            "level": float(level),
            "replicates": len(sources),
        }
        run = {"command": "carless", "seed": seed, "options": options, "population": first.run}
        page = _page(first, table, model, options, features)
        with staged_folder(Path(out)) as staging:
            write_record(staging, run, tables={"carless": table}, page=page)
    return table


def _require_between(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number between {low} and {high}, not {value!r}")


def _require_own_folder(out: Path) -> None:
    require_replaceable(out)
    if any(any(out.rglob(name)) for name in UNIT_FILES):
        raise InputError(
            f"{out} holds a population, which writing there would destroy; name a new folder"
        )


def _counts(
    households: pd.DataFrame, model: Logit | None, low_income: float, seed: int | None
) -> pd.DataFrame:
    if not len(households.columns):
        raise InputError("it has persons only, and cars are counted by household")
    if model is None and "vehicles" not in households:
        raise InputError("its households have no column vehicles; give a model of car ownership")
    for column in ("area", "income", *(["vehicles"] if model is None else [])):
        if column not in households:
            raise InputError(f"its households have no column {column}")
        if missing := int(households[column].isna().sum()):
            raise InputError(f"{column} is missing for {missing:,} households")
    if model is None:
        no_car = in_cell(households["vehicles"], "0", "vehicles").astype(np.float64)
    else:
        cars = (
            model.probabilities(households) if seed is None else model.draw(households, seed=seed)
        )
        no_car = (1 - cars.to_numpy(dtype=np.float64)).astype(np.float64)
    income = households["income"]
    if is_number(income):
        low = income.to_numpy() < low_income
    else:
        low = in_cell(income, f"..{math.ceil(low_income) - 1}", "low_income")
    flags = pd.DataFrame(dict(zip(_MEASURES, (no_car, low, no_car * low), strict=True)))
    areas = pd.Series(households["area"].array, index=flags.index)
    counts = flags.assign(households=1).groupby(areas, observed=True).sum()
    return counts.set_axis(counts.index.astype(str))


def _summary(counts: list[pd.DataFrame], areas: pd.DataFrame | None, level: float) -> pd.DataFrame:
    if any(set(count.index) != set(counts[0].index) for count in counts):
        raise InputError("the populations are not replicates: they cover different areas")
    names = {} if areas is None else dict(zip(areas["area"], areas["name"], strict=True))
    codes = sorted({*names, *counts[0].index})
    k = len(counts)

    def stacked(column: str) -> pd.DataFrame:
        return pd.concat([c[column].reindex(codes, fill_value=0) for c in counts], axis=1)

    households = stacked("households").mean(axis=1)
    table = pd.DataFrame({"name": [names.get(code, "") for code in codes]}, index=codes)
    table["households"] = households.round().astype(np.int64)
    for measure in _MEASURES:
        mean = stacked(measure).mean(axis=1)
        reach = stacked(measure).std(axis=1) * _prediction_factor(k, level)
        table[measure] = mean.round(1)
        table[f"{measure}_lower"] = (mean - reach).clip(lower=0).round(1)
        table[f"{measure}_upper"] = (mean + reach).clip(upper=households).round(1)
        table[f"{measure}_share"] = (mean / households).round(5)
    return table.rename_axis("area").reset_index()


def _prediction_factor(replicates: int, level: float) -> float:
    """Student's prediction interval keeps its level with few replicates; percentiles do not."""
    if replicates < 2:
        return math.nan
    from scipy.special import stdtrit

    return float(stdtrit(replicates - 1, (1 + level) / 2)) * math.sqrt(1 + 1 / replicates)


def _page(
    population: Population,
    table: pd.DataFrame,
    model: Logit | None,
    options: Mapping[str, Any],
    features: Boundaries | None,
) -> str:
    """The population's own report, with the table and the map."""
    from popweave.report import Block, Section, render_page

    total, no_car, low, both = table[["households", *_MEASURES]].sum()
    replicates = options["replicates"]
    blocks: list[Block] = [
        f"Of {total:,.0f} households, {no_car:,.0f} ({no_car / (total or 1):.1%}) have no car, "
        f"{low:,.0f} ({low / (total or 1):.1%}) have an income under {options['low_income']:,.0f}, "
        f"and {both:,.0f} are both. Cars are "
        + ("those of the sample's records." if model is None else "given by the logit below."),
        f"Counts are means of {replicates} replicates, and a further one falls between lower and "
        f"upper {options['level']:.0%} of the time. The intervals leave out the errors of the "
        "sample, the tables and any model. The rest of this page describes the first replicate."
        if replicates > 1
        else "One population gives no intervals: synthesize replicates for them.",
    ]
    if features is not None:
        figure, undrawn = draw_map(table, features)
        blocks.append(figure)
        if undrawn:
            blocks.append(
                f"{len(undrawn):,} areas with households have no boundary and are not on the "
                f"map, among them {', '.join(undrawn[:_LISTED_AREAS])}."
            )
    shown = ["area", "name", "households", "carless", "carless_lower", "carless_upper"]
    shown += ["carless_share", "low_income", "carless_low_income"]
    most = table.nlargest(_LISTED_AREAS, "carless")[shown].dropna(axis=1, how="all")
    most = most.round({name: 0 for name in shown if name != "carless_share"})
    blocks.append(
        Section("The areas with most carless households (all are in carless.csv)", [most])
    )
    if model is not None:
        terms = model.table.dropna(axis=1, how="all")
        terms["mean"] = [model._term(population.households, term).mean() for term in terms["term"]]
        text = "The mean is the term's over the households; a cell with 0 holds none of them."
        blocks.append(Section("The logit of having a car", [text, terms]))
    sections = [Section("Carless households", blocks)]
    return render_page(population.run, population.fit, population.tables, sections)
