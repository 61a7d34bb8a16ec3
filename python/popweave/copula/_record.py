"""What a run from a sample says of itself: its fit, the dependence that it kept, its report."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave.copula._kinds import Kinds, is_number
from popweave.copula._margins import Box, Margin, box_text, reading_order
from popweave.copula._ranks import is_identifier, ranks_of, spearman
from popweave.copula._sample import Sample
from popweave.copula._totals import SMALLEST_BASE
from popweave.population import Population
from popweave.population._population import FIT_COLUMNS
from popweave.study._areas import AreaTree
from popweave.study._table import Table

if TYPE_CHECKING:
    from popweave.report._page import Section

_CORRELATED_COLUMNS = 8
_CORRELATED_UNITS = 100_000  # Enough for two decimals.


def recount(
    units: pd.DataFrame,
    leaves: NDArray[np.intp],
    totals: NDArray[np.int64],
    margins: list[Margin],
    tree: AreaTree,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fit by table and area, and by table and cell, counted from the finished units."""
    kinds = Kinds(units, margins)
    starts = np.append(0, np.cumsum(totals))
    fit = []
    sums: dict[tuple[Table, tuple[Box, ...]], NDArray[np.float64]] = {}
    for margin in margins:
        first, end = starts[np.searchsorted(leaves, [margin.node, tree.end[margin.node]])]
        rows = kinds.rows(margin)[kinds.of_row[first:end]]
        held = np.bincount(rows, minlength=len(margin.boxes)).astype(np.float64)
        both = np.array([margin.targets(held), held])
        if margin.ends_free or (margin.table.is_count and not margin.is_complete):
            both[:, -1] = 0
        miss = both[1] - both[0]
        area = tree.codes[margin.node]
        fit.append((margin.table.name, area, both[0].sum(), np.abs(miss).sum(), miss @ miss))
        sums[margin.table, margin.boxes] = sums.get((margin.table, margin.boxes), 0) + both
    cells = [
        (table.name, box_text(table, box), target, result, reading_order(box))
        for (table, boxes), both in sums.items()
        for box, target, result in zip(boxes, *both, strict=True)
        if target or result
    ]
    cells.sort(key=lambda cell: (cell[0], cell[-1]))
    by_cell = pd.DataFrame([c[:-1] for c in cells], columns=["table", "cell", "target", "result"])
    by_cell = by_cell.groupby(["table", "cell"], sort=False, as_index=False).sum()
    return pd.DataFrame(fit, columns=FIT_COLUMNS), by_cell


def missed_shares(fit: pd.DataFrame, margins: list[Margin], tolerance: float) -> list[str]:
    """A note on each table of shares that is far from met. No run stops for shares."""
    is_share = np.array([not margin.is_count for margin in margins], dtype=np.bool_)
    allowed = tolerance * fit["target"].clip(lower=SMALLEST_BASE)
    missed = fit[is_share & (fit["absolute_error"] / 2 > allowed)]
    return [
        f"The shares of {table} are missed in {len(rows):,} of its areas, most in "
        f"{rows.nlargest(1, 'absolute_error')['area'].item() or 'the whole study'}: they gave way to "
        "the counts, or the sample lacks the combinations that they need."
        for table, rows in missed.groupby("table")
    ]


def dependence(sample: Sample, units: pd.DataFrame) -> pd.DataFrame:
    """Spearman's correlation between numeric attributes, in the sample and in the population."""
    columns = [
        str(column)
        for column, values in sample.records.items()
        if is_number(values) and not is_identifier(str(column)) and values.nunique() > 1
    ][:_CORRELATED_COLUMNS]
    units = units[columns].iloc[:: len(units) // _CORRELATED_UNITS + 1]
    result = pd.DataFrame(list(combinations(columns, 2)), columns=["attribute", "with"])
    for name, frame, weights in (
        ("sample", sample.records, sample.weights),
        ("population", units, np.ones(len(units))),
    ):
        ranks = {column: ranks_of(frame[column]) for column in columns}
        pairs = combinations(columns, 2)
        result[name] = [round(spearman(ranks[a], ranks[b], weights), 3) for a, b in pairs]
    return result


def sample_sections(population: Population) -> list["Section"]:
    from popweave.report._page import Section

    sections = []
    if len(copulas := population.tables.get("copulas", pd.DataFrame())):
        text = (
            "Each sample area's copula, fitted by maximum pseudo-likelihood. The statistic is "
            "Cramér-von Mises's, and a small p-value says that the family does not describe the "
            "sample."
        )
        sections.append(Section("Copulas", [text, copulas]))
    if len(correlations := population.tables.get("dependence", pd.DataFrame())):
        text = (
            "Rank correlations in the weighted sample and in the population. They differ a little "
            "wherever the tables' margins differ from the sample's."
        )
        sections.append(Section("Dependence", [text, correlations]))
    return sections


def sample_page(population: Population) -> str:
    from popweave.report._page import render_page

    sections = sample_sections(population)
    return render_page(population.run, population.fit, population.tables, sections)
