"""Synthesis from a sample, as the runner sees it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from popweave._constraints import (
    LEAST_TOTAL,
    ONE_CELL,
    Margin,
    Reconciler,
    Record,
    Settled,
    add_rows,
    margin_notes,
    record,
    table_margins,
)
from popweave._from_sample._dependence import correlated_columns, dependence
from popweave._from_sample._donors import column_sets
from popweave._from_sample._empirical import EmpiricalCopula
from popweave._from_sample._parametric import choose_families
from popweave._from_sample._sample import Sample, area_text, columns_of, study_sample
from popweave._from_sample._task import Areas, Copying
from popweave._from_sample._totals import area_totals, first_guess
from popweave._model import Floats, InputError, Ints, RunTasks, Tallies, sums_before
from popweave.study import Contents, Table

_TASK_UNITS = 50_000  # A task takes further areas until it has so many units,
_TASK_VARIABLES = 200_000  # or so many areas times kinds.
_CORRELATED_UNITS = 100_000  # Enough for two decimals.


class FromSample:
    def __init__(
        self,
        held: Contents,
        areas: Sequence[str] | None,
        tolerance: float,
        threads: int,
        method: str,
    ) -> None:
        self._notes: list[str] = []
        self._threads, self._method, tree = threads, method, held.tree
        self._sample = sample = study_sample(held, self._notes)
        sets = column_sets(sample, held.tables, self._notes)

        def set_up(leaves: Ints) -> tuple[list[EmpiricalCopula], Reconciler]:
            copulas = [
                EmpiricalCopula(own, _margins(own, some, leaves), axis)
                for axis, (own, some) in enumerate(sets)
            ]
            margins = [margin for copula in copulas for margin in copula.margins]
            return copulas, Reconciler(
                tree, leaves, tolerance, margins, f"the copies of {sample.name}"
            )

        self._copulas, tables = set_up(tree.leaves)
        start: Floats | Ints = first_guess(tables, sample, self._notes)
        if areas is not None:  # A chosen area may owe its total to those that are not chosen.
            leaves = tree.leaves_under(areas)
            start = area_totals(tables, start)[np.searchsorted(tree.leaves, leaves)]
            self._copulas, tables = set_up(leaves)
        self._tables = tables
        self._notes += margin_notes(tables.margins)
        tables.agree()
        tables.warn_of_noise(self._notes)
        totals, own = area_totals(tables, start), np.arange(len(tables.leaves))
        counts = tables.maker, sample.unit, ONE_CELL, tables.leaves, own, totals[:, None] * 1.0
        tables.settle([Settled(*counts, is_joint=True)])
        self.totals = {sample.unit: totals}
        self._require_labels(totals)
        for copula in self._copulas:
            copula.aim(tables.rising())
        self._tasks = self._cut(totals)

    def _require_labels(self, totals: Ints) -> None:
        """A large share of a label that no record has is more likely a slip than a difference."""
        tables = self._tables
        for margin in (margin for margin in tables.margins if not margin.is_count):
            units = add_rows(totals, margin.rows(tables.tree, tables.leaves), len(margin.nodes))
            lacks = np.bincount(margin.cells.of_point.ravel(), minlength=margin.cells.count) == 0
            shares = np.nan_to_num(margin.values)
            needed = shares * lacks * (units / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
            excess = needed - tables.tolerance * np.maximum(units, LEAST_TOTAL)[:, None]
            if excess.max() > 0:
                row, cell = divmod(int(excess.argmax()), excess.shape[1])
                raise InputError(
                    f"{margin.table.source}, {area_text(tables.tree, margin.nodes[row])}: "
                    f"{self._sample.name} has no record with {' and '.join(margin.table.columns)} "
                    f"{margin.labels[cell]}, and {needed[row, cell]:,.0f} are needed. Correct the "
                    "table, or raise the tolerance"
                )

    def _cut(self, totals: Ints) -> list[Areas]:
        """Areas that lie under one node of a margin stay in one task."""
        tree, leaves = self._tables.tree, self._tables.leaves
        is_tied = np.zeros(len(leaves), dtype=np.bool_)
        for margin in self._tables.margins:
            rows = margin.rows(tree, leaves)
            is_tied[1:] |= (rows[1:] == rows[:-1]) & (rows[1:] >= 0)
        ids, kinds = sums_before(totals).tolist(), max(c.kinds for c in self._copulas)
        tasks: list[Areas] = []
        first = 0
        for end in [*np.flatnonzero(~is_tied)[1:].tolist(), len(leaves)]:
            size, own = ids[end] - ids[first], slice(first, end)
            if (
                size >= _TASK_UNITS
                or (end - first) * kinds >= _TASK_VARIABLES
                or end == len(leaves)
            ):
                tasks.append(Areas(len(tasks), size, leaves[own], totals[own], first, ids[first]))
                first = end
        return tasks

    def adjustments(self, run: RunTasks) -> pd.DataFrame:
        """Whether the sample can meet the tables shows only in the fit, so this makes one."""
        common = Copying(self._sample, self._copulas, pd.Index([]), 0, None, [], 1, fits_only=True)
        return self._fit(common, run)[0].adjustments()

    def build(self, seed: int, run: RunTasks) -> Record:
        sample, notes, totals = self._sample, list(self._notes), self.totals[self._sample.unit]
        leaves, families, further = self._tables.leaves, None, {}
        if self._method != "empirical" and totals.any():
            chosen = choose_families(
                sample, leaves[totals > 0], self._method, seed, self._threads, notes
            )
            families, further["copulas"] = chosen
        codes, columns = (
            pd.Index([sample.tree.codes[at] for at in leaves]),
            correlated_columns(sample),
        )
        stride = int(totals.sum()) // _CORRELATED_UNITS + 1
        common = Copying(sample, self._copulas, codes, seed, families, columns, stride)
        tables, results, (*_, ages, values) = self._fit(common, run)
        pyramid = ages.reshape(len(self._tasks), -1).sum(axis=0)
        has_ages = sample.unit == "persons" and pyramid.any()
        pairs = zip(tables.margins, results[len(tables.margins) :], strict=True)
        made = record(tables, pairs, self.totals, pyramid if has_ages else None)
        made.tables.update(
            further, dependence=dependence(sample, pd.DataFrame(values, columns=columns))
        )
        made.run["notes"] = notes + _missed_shares(made, tables.tolerance)
        return made

    def _fit(self, common: Copying, run: RunTasks) -> tuple[Reconciler, list[Floats], Tallies]:
        """The tables as the fit left them, the tasks' units by [node, cell], and all tallies."""
        ended: dict[int, Tallies] = {}
        run(common, self._tasks, ended.__setitem__)
        by_task = (ended.pop(number) for number in range(len(self._tasks)))
        tallies = [np.concatenate(some) for some in zip(*by_task, strict=True)]
        tables = replace(self._tables, margins=[copy(margin) for margin in self._tables.margins])
        results = [
            add_rows(units, margin.rows(tables.tree, tables.leaves), len(margin.nodes))
            for margin, units in zip(2 * [*tables.margins], tallies, strict=False)
        ]
        for margin, result in zip(tables.margins, results, strict=False):
            if margin.is_count:
                tables.accept(margin, result)
        return tables, results, tallies


def _margins(donors: Sample, tables: list[Table], leaves: Ints) -> list[Margin]:
    possible = np.ones(len(donors.weights), dtype=np.bool_)
    return [
        margin
        for table in tables
        for margin in table_margins(
            table, columns_of(donors.records, table), possible, donors.tree, leaves
        )
    ]


def _missed_shares(made: Record, tolerance: float) -> list[str]:
    """A note on each table of shares that is far from met. No run stops for that."""
    fit, shares = made.fit, made.tables["fit_tables"].query("kind == 'share'")["table"]
    is_far = fit["absolute_error"] / 2 > tolerance * fit["target"].clip(lower=LEAST_TOTAL)
    return [
        f"The shares of {table} are missed in {len(rows):,} of its areas, most in "
        f"{rows.nlargest(1, 'absolute_error')['area'].item() or 'the whole study'}: they gave way "
        "to the counts, or the sample lacks the combinations that they need."
        for table, rows in fit[fit["table"].isin(shares) & is_far].groupby("table")
    ]
