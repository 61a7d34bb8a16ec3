"""Synthesis by balancing a sample's records, as the runner sees it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from popweave._constraints import (
    LEAST_TOTAL,
    Margin,
    Reconciler,
    Record,
    add_rows,
    margin_notes,
    record,
)
from popweave._from_sample._linked._balance import Balance
from popweave._from_sample._linked._blocks import cut_blocks
from popweave._from_sample._linked._controls import (
    Control,
    controls_of,
    record_margins,
    total_control,
    total_controls,
)
from popweave._from_sample._linked._records import study_records
from popweave._from_sample._linked._task import Originals, cut_tasks, rows_by_area
from popweave._from_sample._totals import area_totals, first_guess
from popweave._model import AGES, Floats, Ints, RunTasks
from popweave.study import Contents


class Balanced:
    def __init__(
        self, held: Contents, areas: Sequence[str] | None, tolerance: float, threads: int
    ) -> None:
        self._held, self._notes, tree = held, list[str](), held.tree
        self._records = records = study_records(held, self._notes)
        self._leaves = leaves = tree.leaves if areas is None else tree.leaves_under(areas)
        self._options = held.settings.get("sample", {})
        margins = record_margins(records, held.tables, leaves)
        self._tables = Reconciler(tree, leaves, tolerance, margins, "the copies of the sample")
        # An importance says how a cell is to give way, so that is left to the fit. So is a table of
        # some units, such as group quarters, which often comes from another survey than the rest.
        agreed = [m for m in margins if m.importance is None]
        agreed = [m for m in agreed if not (m.table.summed or m.table.partial)]
        (agreeing := replace(self._tables, margins=agreed)).agree()
        agreeing.warn_of_noise(self._notes)
        self._notes += margin_notes(margins)
        self._controls = controls_of(records, margins, leaves)
        totals = total_controls(records, margins, tree, leaves) + self._uncounted()
        sizes = np.full(len(leaves), np.nan)
        for total in totals[::-1]:
            own = total.rows[total.rows >= 0]
            sizes[total.rows >= 0] = total.values[own, 0] / np.bincount(own)[own]

        def balanced() -> Balance:
            controls = [*self._controls, *totals]
            blocks = cut_blocks(records, controls, leaves, sizes, self._options)
            return Balance(blocks, controls, sizes, threads)

        self._balance = balanced()
        if not all(margin.is_count for margin in margins):
            # Now it is known how many units the shares are of.
            self._controls = [*map(self._with_shares, margins, self._controls)]
            self._balance = balanced()
        rows = np.column_stack([np.bincount(owner) for owner in records.owner.values()])
        expected = self._balance.expected(rows).round().astype(np.int64)
        self.totals = dict(zip(records.owner, expected.T, strict=True))

    def _uncounted(self) -> list[Control]:
        """Totals for the areas where no table would tell the fit how many units to make."""
        tables, sample = self._tables, self._records.sample
        is_open = np.ones(len(self._leaves), dtype=np.bool_)
        for margin in tables.ranked():
            if margin.importance is not None or not (margin.table.partial or margin.table.summed):
                is_open &= margin.rows(tables.tree, self._leaves) < 0
        if not is_open.any():
            return []
        own = [t for t in self._held.tables if t.unit == sample.unit and not t.summed]
        every = tables.tree.leaves
        wide = replace(tables, leaves=every, margins=record_margins(self._records, own, every))
        private = replace(sample, weights=sample.weights * self._records.is_private)
        totals = area_totals(wide, first_guess(wide, private, self._notes))
        rows = np.where(is_open, np.arange(len(is_open)), -1)
        return [total_control(self._records, rows, totals[np.isin(every, self._leaves)] * 1.0)]

    def _with_shares(self, margin: Margin, control: Control) -> Control:
        if margin.is_count:
            return control
        units = add_rows(self._balance.expected(control.adds), control.rows, len(margin.nodes))
        return replace(control, values=margin.scaled(slice(None), units))

    def adjustments(self, run: RunTasks) -> pd.DataFrame:
        """Whether the sample can meet the tables shows only in the fit, so this makes one."""
        return self._given_way(self._results(self._amounts(0)), []).adjustments()

    def _amounts(self, seed: int) -> sparse.csr_array:
        is_whole = self._options.get("weights") != "only"
        return self._balance.copies(seed) if is_whole else self._balance.weights()

    def _by_area(self, amounts: sparse.csr_array) -> list[Floats]:
        """For each margin, by [lowest area, cell]."""
        return [(amounts @ control.adds) / control.scale for control in self._controls]

    def _results(self, amounts: sparse.csr_array) -> list[Floats]:
        """For each margin, by [node, cell]."""
        return [
            add_rows(units, control.rows, len(control.values)).round(3)
            for control, units in zip(self._controls, self._by_area(amounts), strict=True)
        ]

    def _given_way(self, results: list[Floats], notes: list[str]) -> Reconciler:
        """The tables with the counts that the fit reached, and a note on those far from met."""
        tables = replace(self._tables, margins=[copy(m) for m in self._tables.margins])
        for margin, result in zip(tables.margins, results, strict=True):
            target = margin.scaled(slice(None), result)
            missed = np.nan_to_num(np.abs(result - target)).sum(axis=1)
            allowed = tables.tolerance * np.nansum(target, axis=1).clip(min=LEAST_TOTAL)
            if (missed > allowed).any():
                worst = tables.tree.codes[margin.nodes[missed.argmax()]] or "the whole study"
                notes.append(
                    f"{margin.table.name} is missed beyond the tolerance in "
                    f"{np.sum(missed > allowed):,} of its areas, most in {worst}, by "
                    f"{missed.max():,.0f}. It gave way to other tables or to the limits on "
                    "expansion, or the sample lacks the records that it needs."
                )
            if margin.is_count and not margin.table.summed and (missed >= 0.5).any():
                margin.values = result.round() + 0 * target
                margin.rivals += (tables.maker,)
        return tables

    def build(self, seed: int, run: RunTasks) -> Record:
        records, notes, amounts = self._records, list(self._notes), self._amounts(seed)
        codes = pd.Index([self._held.tree.codes[leaf] for leaf in self._leaves])
        set_up = self._held.settings.get("populationsim")
        hidden = [own["column"] for own in set_up["controls"].values()] if set_up else []
        originals = Originals.of(records, codes, hidden)
        run(originals, cut_tasks(amounts, originals.sizes), lambda *_: None)

        results = self._results(amounts)
        totals = dict(zip(records.owner, rows_by_area(amounts, originals.sizes).T, strict=False))
        copies = np.asarray(amounts.sum(axis=0))
        pairs = zip(self._tables.margins, results, strict=True)
        made = record(self._tables, pairs, totals, self._pyramid(copies))
        made.tables["adjustments"] = self._given_way(results, notes).adjustments()
        sums = made.tables["fit_tables"]["table"].isin(
            t.name for t in self._held.tables if t.summed
        )
        made.tables["fit_tables"].loc[sums, "kind"] = "sum"
        made.tables["expansion"] = self._expansion(copies)
        weights = None
        if "weights" in self._options:
            weights = amounts if amounts.dtype.kind == "f" else self._balance.weights()
            made.tables["weights"] = self._weights(weights, codes)
        if weights is amounts:
            notes.append("Each row is a record in an area, and stands for as many as its weight.")
        if set_up:
            made.tables["area_tree"] = self._held.tree.frame()
            made.tables["area_cells"] = self._area_cells(amounts, weights, codes)
        made.run.update({unit: int(some.sum()) for unit, some in totals.items()}, notes=notes)
        return made

    def _pyramid(self, copies: Floats) -> Ints | None:
        persons = self._records.written.get("persons")
        if len(self._records.written) < 2 or persons is None or not {"sex", "age"} <= {*persons}:
            return None
        keys = (persons["sex"] == "female").to_numpy() * AGES + persons["age"].to_numpy()
        counts = np.bincount(keys, copies[self._records.owner["persons"]], 2 * AGES)
        return counts.round().astype(np.int64)

    def _expansion(self, copies: Floats) -> pd.DataFrame:
        """How far the run strayed from the sample's weights, by sample area."""
        sample, rows = self._records.sample, []
        nodes, firsts = np.unique(sample.nodes, return_index=True)
        split = (np.split(x, firsts[1:]) for x in (copies * 1.0, sample.weights))
        for node, made, given in zip(nodes, *split, strict=True):
            if made.any():
                sizes = (x.sum() ** 2 / np.square(x).sum() for x in (given, made))
                factor = (made / given).max() * given.sum() / made.sum()
                rows.append((sample.tree.codes[node], len(made), np.sum(made > 0), *sizes, factor))
        names = ["area", "records", "used", "effective_before", "effective_after", "most_expanded"]
        return pd.DataFrame(rows, columns=names).round(2)

    def _weights(self, weights: sparse.csr_array, codes: pd.Index) -> pd.DataFrame:
        """A record goes by its id or, in a sample without, by all its columns."""
        sample, entries = self._records.sample, weights.tocoo()
        key = f"sample_{sample.unit.removesuffix('s')}_id"
        named = sample.records[[key]] if key in sample.records else sample.records
        frame = named.take(entries.col).reset_index(drop=True)
        frame.insert(0, "area", codes[entries.row])
        return frame.assign(sample_weight=sample.weights[entries.col], weight=entries.data)

    def _area_cells(
        self, amounts: sparse.csr_array, weights: sparse.csr_array | None, codes: pd.Index
    ) -> pd.DataFrame:
        """For PopulationSim's summaries: each table's first cell in every lowest area. A higher
        area's target stands with its first lowest area."""
        weighted = self._by_area(amounts if weights is None else weights)
        frames = []
        for margin, control, result, fractional in zip(
            self._tables.margins, self._controls, self._by_area(amounts), weighted, strict=True
        ):
            is_first = np.diff(control.rows, prepend=-1) != 0
            target = np.nan_to_num(margin.published[control.rows, 0]) * is_first
            columns = {"target": target, "result": result[:, 0], "weighted": fractional[:, 0]}
            frame = pd.DataFrame({"table": margin.table.name, "area": codes, **columns})
            frames.append(frame[control.rows >= 0])
        return pd.concat(frames, ignore_index=True)
