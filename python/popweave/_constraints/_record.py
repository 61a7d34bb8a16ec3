"""The record of a run: how well it met its tables, and the summaries that every method writes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from popweave._constraints._cells import add_rows
from popweave._constraints._margins import Margin
from popweave._constraints._reconcile import Reconciler
from popweave._model import AGES, SEXES, Floats, Ints, in_parallel
from popweave.population import FIT_COLUMNS

_ROWS = 1024  # Areas at a time, so that the work stays in the cache.


@dataclass(frozen=True)
class Record:
    fit: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    run: dict[str, Any]  # What the method adds to run.json.


def record(
    tables: Reconciler,
    results: Iterable[tuple[Margin, Floats]],
    totals: Mapping[str, Ints],
    pyramid: Ints | None,
    *,
    nearest: bool = False,
    threads: int = 1,
) -> Record:
    """
    Args:
        results: each margin's units by [node, cell].
        totals: by unit, what each of the reconciler's leaves got.
        pyramid: persons by [sex, age], where they have both.
        nearest: round each scaled share to the nearest, as the papers do.
    """
    codes = np.array(tables.tree.codes, dtype=object)
    by_area, by_cell = [], []
    for margin, result in results:
        runs = [slice(at, at + _ROWS) for at in range(0, len(result), _ROWS)]
        work = partial(_sums, margin, units=result, nearest=nearest)
        found = list(in_parallel(work, runs, threads))
        *sums, counted = np.concatenate([by_node for by_node, _ in found], axis=1)
        columns = np.full(len(result), margin.table.name, object), codes[margin.nodes], *sums
        by_area.append([column[counted > 0] for column in (*columns, counted.astype(np.int64))])
        *sums, shown = np.sum([own for _, own in found], axis=0)
        sums, shown = [own.round(3) for own in sums], shown > 0
        labels = np.array(margin.labels, dtype=object)
        by_cell.append([c[shown] for c in (np.full(len(labels), margin.table.name), labels, *sums)])
    fit = _frame(by_area, [*FIT_COLUMNS, "published_error", "cells"])
    fit = fit.sort_values(["table", "area"], ignore_index=True)
    cells = _frame(by_cell, ["table", "cell", "target", "result", "published"])
    ages = pd.DataFrame({"sex": np.repeat(SEXES, AGES), "age": [*range(AGES)] * 2, "count": 0})
    summaries = {
        "fit_tables": _by_table(fit, {m.table.name for m in tables.margins if not m.is_count}),
        "fit_cells": cells.groupby(["table", "cell"], sort=False, as_index=False).sum(),
        "pyramid": ages[:0] if pyramid is None else ages.assign(count=pyramid.ravel()),
        "areas": _areas(tables, totals),
        "adjustments": tables.adjustments(),
    }
    return Record(fit.drop(columns="cells"), summaries, {})


def _sums(margin: Margin, nodes: slice, units: Floats, nearest: bool) -> tuple[Floats, Floats]:
    """For some nodes. By node: the target, the absolute, squared and published errors, and the
    cells counted. By cell: the target, the result, the published figure, and whether it has any."""
    exact = margin.scaled(nodes, units[nodes])
    spoken = ~np.isnan(exact)
    exact, result = np.where(spoken, exact, 0), units[nodes] * spoken
    target = np.floor(exact + 0.5) if nearest else _whole(margin, exact, result)
    published = np.nan_to_num(margin.published[nodes]) if margin.is_count else target
    error, listed = np.abs(result - target), margin.cells.listed
    counted = spoken[:, :listed].sum(axis=1) + (error[:, listed:] > 0).sum(axis=1)
    by_node = [x.sum(axis=1) for x in (target, error, error**2, np.abs(result - published))]
    shown = (target + result + published).any(axis=0)
    # Rounded shares lean toward the result, so only the exact ones would show a bias.
    by_cell = [x.sum(axis=0) for x in (target, result, published if margin.is_count else exact)]
    return np.array([*by_node, counted]), np.array([*by_cell, shown])


def _whole(margin: Margin, exact: Floats, result: Floats) -> Floats:
    """Of the ways to round scaled shares up or down that keep each group's total, the nearest to
    the result. So a share of 0.4 households is met by none and by one, but not by two."""
    if margin.is_count:
        return exact
    floor = np.floor(exact + 1e-6)
    spare = np.round(margin.by_group(exact - floor))
    claim = (exact - floor) + ((exact - floor > 1e-6) & (result > floor))
    order = np.argsort(3 * margin.group - claim, axis=1, kind="stable")  # By group, then claim.
    before = np.searchsorted(np.sort(margin.group), margin.group)
    whole: Floats = floor + (np.argsort(order, axis=1) - before < spare)
    return whole


def _frame(pieces: list[list[Floats]], names: list[str]) -> pd.DataFrame:
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    return pd.DataFrame(dict(zip(names, columns or [np.zeros(0)] * len(names), strict=True)))


def _by_table(fit: pd.DataFrame, of_shares: set[str]) -> pd.DataFrame:
    """With the mean and the deviation of the cells' absolute errors, as Zhang and Murata give."""
    sums = fit.drop(columns="area").groupby("table", as_index=False).sum()
    sums.insert(1, "kind", np.where(sums["table"].isin(of_shares), "share", "count"))
    mean = sums["absolute_error"] / sums["cells"]
    spread = (sums["squared_error"] / sums["cells"] - mean**2).clip(lower=0) ** 0.5
    last = sums.pop("published_error")
    return sums.assign(mean_error=mean, sd_error=spread, published_error=last)


def _areas(tables: Reconciler, totals: Mapping[str, Ints]) -> pd.DataFrame:
    leaves, piece = np.unique(tables.leaves, return_inverse=True)
    codes, names = ([some[at] for at in leaves] for some in (tables.tree.codes, tables.tree.names))
    sums = {unit: add_rows(n, piece, len(leaves)).astype(np.int64) for unit, n in totals.items()}
    return pd.DataFrame({"area": codes, "name": names, **sums})
