"""What a run from a sample says of itself: its fit, the dependence that it kept, its report."""

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from popweave._from_sample._copulas._ranks import is_identifier, ranks_of, spearman
from popweave._from_sample._kinds import is_number
from popweave._from_sample._margins import Margin, reading_order
from popweave._from_sample._sample import Sample
from popweave._from_sample._totals import SMALLEST_BASE
from popweave._model import AreaTree
from popweave.population import Population
from popweave.study import Recount, Study, _fit, contents

if TYPE_CHECKING:
    from popweave.report import Section

_CORRELATED_COLUMNS = 8
_CORRELATED_UNITS = 100_000  # Enough for two decimals.


def against_scaled(counted: Recount, scaled: list[Margin], tree: AreaTree) -> Recount:
    """The recount with the targets that the run aimed at, where it scaled the published ones."""
    if not scaled:
        return counted
    cells = dict(counted.cells)
    for table in dict.fromkeys(margin.table for margin in scaled):
        used = {
            (tree.codes[margin.node], *box): value
            for margin in scaled
            if margin.table is table
            for box, value in zip(margin.listed, margin.values.tolist(), strict=True)
        }
        frame = cells[table.name]
        rows = frame[["area", *table.columns, "target"]].to_numpy().tolist()
        cells[table.name] = frame.assign(target=[used.get(tuple(r[:-1]), r[-1]) for r in rows])
    return Recount(cells, pd.concat([_fit(*item) for item in cells.items()], ignore_index=True))


def cell_sums(cells: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table's targets and results, summed over the areas."""
    rows = []
    for name, frame in cells.items():
        columns = list(frame.columns.drop(["area", "target", "result"]))
        groups = frame.assign(_all="total").groupby(columns or ["_all"], observed=True)
        sums = groups[["target", "result"]].sum().reset_index().to_numpy().tolist()
        sums.sort(key=lambda row: reading_order(row[:-2]))
        rows += [(name, ", ".join(box), target, result) for *box, target, result in sums]
    return pd.DataFrame(rows, columns=["table", "cell", "target", "result"])


def missed_shares(study: Study, fit: pd.DataFrame, tolerance: float) -> list[str]:
    """A note on each table of shares that is far from met. No run stops for shares."""
    is_share = fit["table"].isin(
        [table.name for table in contents(study).tables if not table.is_count]
    )
    allowed = tolerance * fit["target"].clip(lower=SMALLEST_BASE)
    missed = fit[is_share & (fit["absolute_error"] / 2 > allowed)]
    return [
        f"The shares of {table} are missed in {len(rows):,} of its areas, most in "
        f"{rows.nlargest(1, 'absolute_error')['area'].item() or 'the whole study'}: they gave way "
        "to the counts, or the sample lacks the combinations that they need."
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
    from popweave.report import Section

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
            "Rank correlations in the whole weighted sample and in the population. Tables whose "
            "margins differ from the sample's move them, and a one-parameter copula evens them out."
        )
        sections.append(Section("Dependence", [text, correlations]))
    return sections


def sample_page(population: Population) -> str:
    from popweave.report import render_page

    sections = sample_sections(population)
    return render_page(population.run, population.fit, population.tables, sections)
