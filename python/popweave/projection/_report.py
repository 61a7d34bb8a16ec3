"""The report's sections for a projection and for a starting sample."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave.population import Population
from popweave.projection._axes import HOUSEHOLD_TYPES
from popweave.projection._census import MIGRANTS
from popweave.report import Block, Section, band, lines, pyramid, render_page

Tables = Mapping[str, pd.DataFrame]

_BAND = (0.05, 0.95)
_LISTED_YEARS = 12


def projection_page(population: Population) -> str:
    tables = population.tables
    sections = [
        Section("Paths", _paths(tables)),
        Section("Pyramids", _pyramids(tables["persons_by_age"])),
        Section("Household types", _household_types(tables["households_by_type"])),
        Section("Replicates", _replicates(tables["replicates"]) if "replicates" in tables else []),
        Section("Calibration", _calibration_blocks(tables)),
    ]
    return render_page(population.run, None, {}, sections)


def _some_years(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows at round steps, with the last."""
    step = next(s for s in (1, 2, 5, 10, 20, 50, 100) if len(frame) <= s * _LISTED_YEARS)
    return frame.iloc[sorted({*range(0, len(frame), step), len(frame) - 1})]


def _paths(tables: Tables) -> list[Block]:
    years = tables["years"].set_index("year")
    flows = years.iloc[1:]
    blocks: list[Block] = [lines("Persons and households", years[["persons", "households"]])]
    if len(flows):
        seekers = tables["events"].set_index("year").iloc[1:][["men_seeking", "women_seeking"]]
        unions = flows[["marriages", "divorces"]].join(seekers.rename(columns=_spaced))
        vital = [name for name in ("births", "deaths", *MIGRANTS) if name in flows]
        blocks += [
            lines("Arrivals and departures", flows[vital]),
            lines("Marriages and divorces", unions, note="Seekers without a partner stay single."),
        ]
    ages = tables["persons_by_age"]
    group = pd.cut(ages["age"], [-1, 14, 64, np.inf], labels=["0-14", "15-64", "65+"])
    by_band = ages.groupby(["year", group], observed=False)["count"].sum().unstack()
    return [
        *blocks,
        lines("Persons by age", by_band),
        "Every year is in years.csv, and by area in years_by_area.csv.",
        _some_years(tables["years"]),
    ]


def _pyramids(ages: pd.DataFrame) -> list[Block]:
    years = np.unique(ages["year"])
    first = ages[ages["year"] == years[0]]
    shown = np.unique(years[np.linspace(0, len(years) - 1, 4).round().astype(int)])
    return [
        pyramid(
            str(year),
            ages[ages["year"] == year],
            outline=first if year > years[0] else None,
            outline_name=str(years[0]),
        )
        for year in shown
    ]


def _household_types(types: pd.DataFrame) -> list[Block]:
    counts = types.groupby(["year", "household_type"])["count"].sum().unstack()
    counts = counts[list(HOUSEHOLD_TYPES)]
    shares = counts.div(counts.sum(axis=1), axis=0)
    return [
        lines("Households", counts.rename(columns=_spaced)),
        lines("Per cent of households", 100 * shares.rename(columns=_spaced)),
        "Collective households are left out. All family types are in households_by_type.csv.",
        _some_years(shares.add_suffix("_share").reset_index()),
    ]


def _replicates(paths: pd.DataFrame) -> list[Block]:
    measures = paths.columns.drop(["replicate", "year"])
    by_year = paths.groupby("year")[list(measures)]
    low, high = (by_year.quantile(q) for q in _BAND)
    middle = by_year.median()
    blocks: list[Block] = [
        f"The line is the median of {paths.replicate.max():,} replicates, and the band holds "
        "the middle 90%. It shows the chance in the draws, not the doubt about the rates. Every "
        "path is in replicates.csv."
    ]
    for name in measures:
        is_stock = name in ("persons", "households") or name.endswith("_share")
        rows = slice(None) if is_stock else slice(1, None)
        scale, unit = (100, " (%)") if name.endswith("_share") else (1, "")
        if len(middle.iloc[rows]):
            series = (scale * frame[name].iloc[rows] for frame in (middle, low, high))
            blocks.append(band(_spaced(name).capitalize() + unit, *series))
    last = {"5%": low.iloc[-1], "median": middle.iloc[-1], "95%": high.iloc[-1]}
    counts = pd.DataFrame(last).loc[[name for name in measures if not name.endswith("_share")]]
    return [*blocks, counts.round().rename_axis(f"in {middle.index[-1]}").reset_index()]


def _calibration_blocks(tables: Tables) -> list[Block]:
    blocks: list[Block] = []
    if "calibration" in tables and len(tables["calibration"]):
        table = tables["calibration"]
        blocks.append(
            "A target is the benchmark, scaled to the population's own start and joined by "
            "straight lines between its years. calibration.csv has all three figures."
        )
        blocks += [
            lines(_spaced(name).capitalize(), rows.set_index("year")[["target", "result"]])
            for name, rows in table.groupby("measure", sort=False)
        ]
        blocks.append(largest_gaps(table))
    if "multipliers" in tables:
        wide = tables["multipliers"].pivot(index="year", columns="rate", values="multiplier")
        text = "Each rate was multiplied by these. multipliers.csv can join a folder of rates."
        chart = lines("Multipliers", wide.ffill().fillna(1).rename(columns=_spaced))
        blocks.append(Section("Multipliers", [text, chart, wide.reset_index()]))
    return blocks


def largest_gaps(calibration: pd.DataFrame) -> pd.DataFrame:
    """For each measure, the year in which the result is furthest from the target."""
    is_share = calibration["measure"].str.endswith("_share")
    base = calibration["target"].where(~is_share, 1).clip(lower=1)
    gap = 100 * (calibration["result"] - calibration["target"]) / base
    text = [f"{g:+.2f}{' points' if s else '%'}" for g, s in zip(gap, is_share, strict=True)]
    worst = gap.abs().groupby(calibration["measure"], sort=False).idxmax()
    return calibration.assign(largest_gap=text).loc[worst, ["measure", "largest_gap", "year"]]


def sample_page(sample: Population) -> str:
    cells, ages = sample.tables["sample_households"], sample.tables["sample_persons"]
    gap = 100 * (cells["sample_share"] - cells["target_share"]).abs().max()
    rows = [column for column in ("head_sex", "head_age") if column in cells]
    if rows and "household_type" in cells:
        cells = cells.pivot_table("households", rows, "household_type", "sum", 0, sort=False).pipe(
            lambda wide: wide.assign(total=wide.sum(axis=1)).reset_index()
        )
    text = f"Every share is within {gap:.4f} points of its target (sample_households.csv)."
    sections = [
        Section("Households by head and type", [text, cells]),
        Section("Persons by sex and age", ["The difference is in percentage points.", ages]),
    ]
    return render_page(sample.run, None, {}, sections)


def _spaced(name: object) -> str:
    return str(name).replace("_", " ")
