"""How well a population meets its tables, from the counts that the engine kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popweave._from_tables._design import is_in_frame
from popweave._from_tables._frame import frame_facts
from popweave._from_tables._margins import Margin
from popweave._from_tables._parts import add_columns, add_rows, paired_cells
from popweave._from_tables._plan import Plan, Setup
from popweave._from_tables._records import Floats
from popweave._from_tables._waves import Outcome
from popweave._model import AGES, SEXES
from popweave.population import FIT_COLUMNS


@dataclass(frozen=True)
class Measures:
    fit: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def measure(plan: Plan, outcome: Outcome, rounding: str) -> Measures:
    """Targets are the reconciled counts, and shares scaled to the units that were made."""
    setup = plan.setup
    codes = np.array(setup.tables.tree.codes, dtype=object)
    fits, cells = [], []
    for margin, result in _results(plan, outcome):
        target = margin.scaled(np.arange(len(result)), result, rounding)
        spoken = ~np.isnan(target)
        target, result = np.where(spoken, target, 0), np.where(spoken, result, 0)
        error, listed = np.abs(result - target), margin.cells.listed
        counted = spoken[:, :listed].sum(axis=1) + (error[:, listed:] > 0).sum(axis=1)
        sums = target.sum(axis=1), error.sum(axis=1), (error**2).sum(axis=1), counted
        columns = (np.full(len(target), margin.table.name), codes[margin.nodes], *sums)
        fits.append([column[counted > 0] for column in columns])
        shown = target.any(axis=0) | result.any(axis=0)
        names, labels = (
            np.full(margin.cells.count, margin.table.name),
            np.array(margin.labels, dtype=object),
        )
        cells.append([c[shown] for c in (names, labels, target.sum(axis=0), result.sum(axis=0))])
    fit = _frame(fits, [*FIT_COLUMNS, "cells"]).sort_values(["table", "area"], ignore_index=True)
    by_cell = _frame(cells, ["table", "cell", "target", "result"])
    by_sex = outcome.persons.sum(axis=(0, 1))
    tables = {
        "fit_tables": _by_table(
            fit, {m.table.name for m in setup.tables.margins if not m.is_count}
        ),
        "fit_cells": by_cell.groupby(["table", "cell"], sort=False, as_index=False).sum(),
        "pyramid": pd.DataFrame(
            {"sex": np.repeat(SEXES, AGES), "age": [*range(AGES)] * 2, "count": by_sex.ravel()}
        ),
        "areas": area_totals(setup),
        "adjustments": setup.tables.adjustments(),
    }
    return Measures(fit[FIT_COLUMNS], tables)


def _frame(pieces: list[list[Floats]], names: list[str]) -> pd.DataFrame:
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _by_table(fit: pd.DataFrame, of_shares: set[str]) -> pd.DataFrame:
    """With the mean and the deviation of the cells' absolute errors, as Zhang and Murata give."""
    sums = fit.drop(columns="area").groupby("table", as_index=False).sum()
    sums.insert(1, "kind", np.where(sums["table"].isin(of_shares), "share", "count"))
    mean = sums["absolute_error"] / sums["cells"]
    spread = (sums["squared_error"] / sums["cells"] - mean**2).clip(lower=0) ** 0.5
    return sums.assign(mean_error=mean, sd_error=spread)


def area_totals(setup: Setup) -> pd.DataFrame:
    tree = setup.tables.tree
    leaves, piece = np.unique(setup.tables.leaves, return_inverse=True)
    totals = [setup.frame[:, :-1].sum(axis=1), setup.roster.persons.sum(axis=(1, 2, 3))]
    households, persons = add_rows(np.stack(totals, axis=1), piece, len(leaves)).astype(np.int64).T
    codes, names = ([some[leaf] for leaf in leaves] for some in (tree.codes, tree.names))
    return pd.DataFrame(
        {"area": codes, "name": names, "households": households, "persons": persons}
    )


def _results(plan: Plan, outcome: Outcome) -> Iterator[tuple[Margin, Floats]]:
    """Each margin's units by [node, cell]."""
    setup = plan.setup
    tree, leaves = setup.tables.tree, setup.tables.leaves
    searched = {
        table.margin: units for table, units in zip(plan.searched, outcome.units, strict=True)
    }
    in_frame = {fact.unit: fact for fact in frame_facts(setup.points, setup.frame, leaves)}
    in_roster = replace(setup.roster, persons=outcome.persons).fact(leaves)
    for margin in setup.tables.margins:
        if margin in searched:
            yield margin, searched[margin]
            continue
        fact = in_frame[margin.unit] if is_in_frame(margin) else in_roster
        cell, key = paired_cells(margin.cells, fact.cells)
        cell_of = np.full(fact.cells.count, margin.cells.count - 1)
        cell_of[key] = cell
        units = add_rows(fact.values, margin.rows(tree, leaves), len(margin.nodes))
        yield margin, add_columns(units, cell_of, margin.cells.count)
