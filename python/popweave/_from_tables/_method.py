"""Synthesis from tables, as the runner sees it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from popweave._constraints import Margin, Record, add_columns, add_rows, paired_cells, record
from popweave._from_tables._design import is_in_frame
from popweave._from_tables._frame import frame_facts
from popweave._from_tables._plan import Plan, make_plan, set_up
from popweave._from_tables._portrait import fixed_by
from popweave._from_tables._records import Classic
from popweave._from_tables._waves import Outcome, build_population
from popweave._model import Floats, InputError, RunTasks
from popweave.study import Contents


class FromTables:
    def __init__(
        self,
        held: Contents,
        areas: Sequence[str] | None,
        tolerance: float,
        threads: int,
        cohorts: str | None,
        classic: Classic | None,
    ) -> None:
        self._setup = setup = set_up(held, areas, tolerance, cohorts, threads)
        self._threads, self._classic = threads, classic
        self.totals = {
            "households": setup.frame[:, :-1].sum(axis=1),
            "persons": setup.roster.persons.sum(axis=(1, 2, 3)),
        }

    @cached_property
    def _plan(self) -> Plan:
        if not self.totals["persons"].any():
            raise InputError("the tables count nobody in the areas chosen")
        return make_plan(self._setup, self._threads)

    def adjustments(self, run: RunTasks) -> pd.DataFrame:
        return self._setup.tables.adjustments()

    def build(self, seed: int, run: RunTasks) -> Record:
        setup = self._setup
        outcome = build_population(self._plan, seed, self._classic, run)
        results, pyramid = self._results(outcome), outcome.persons.sum(axis=(0, 1))
        totals = self.totals | {"households": outcome.households}
        nearest = bool(self._classic)
        made = record(
            setup.tables, results, totals, pyramid, nearest=nearest, threads=self._threads
        )
        broken = (
            f"{outcome.implausible:,} households break a plausibility rule, since no swap within "
            "the counts could mend them."
        )
        made.tables.update(outcome.portrait.tables(setup.kinds))
        made.run.update(
            fixed_by=fixed_by(setup.tables.margins),
            proposals=outcome.proposals,
            implausible_households=outcome.implausible,
            priors=setup.priors,
            notes=setup.notes + [broken] * bool(outcome.implausible),
        )
        return made

    def _results(self, outcome: Outcome) -> Iterator[tuple[Margin, Floats]]:
        """Each margin's units by [node, cell], from the counts that the engine kept."""
        setup = self._setup
        tree, leaves = setup.tables.tree, setup.tables.leaves
        in_frame = {fact.unit: fact for fact in frame_facts(setup.points, setup.frame, leaves)}
        in_roster = replace(setup.roster, persons=outcome.persons).fact(leaves)
        for margin in setup.tables.margins:
            if margin in outcome.units:
                yield margin, outcome.units[margin]
                continue
            fact = in_frame[margin.unit] if is_in_frame(margin) else in_roster
            cell, key = paired_cells(margin.cells, fact.cells)
            cell_of = np.full(fact.cells.count, margin.cells.count - 1)
            cell_of[key] = cell
            units = add_columns(fact.values, cell_of, margin.cells.count)
            yield margin, add_rows(units, margin.rows(tree, leaves), len(margin.nodes))
