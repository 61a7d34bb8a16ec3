"""The attributes as the runner sees them: checked from the study, then drawn round by round.

A round counts the units of each group, solves, and deals the values out. Attributes that nothing
ties together share a round, and the pass that deals one round also counts for the next.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from popweave._attributes._columns import Grouping
from popweave._attributes._declared import Attribute, ColumnNames, Declared
from popweave._attributes._lending import Lender, Loan
from popweave._attributes._numbers import writer
from popweave._attributes._pass import Drawing, Pass, visit
from popweave._attributes._rest import without_attributes
from popweave._attributes._results import added_to, missed_notes
from popweave._attributes._solve import Urns, shared_out, solve
from popweave._attributes._space import Space
from popweave._attributes._stage import Stage
from popweave._attributes._swaps import Goal, waves
from popweave._attributes._ties import ties
from popweave._constraints import ONE_CELL, Reconciler, Record, Settled, margin_notes, record
from popweave._model import Floats, InputError, Ints, Parts, Tallies, derived_seed
from popweave.study import Contents, Table

_MOST_SHARED_VALUES = 2000  # Their pairs are a table of their own.
_Counts = dict[int, tuple[Ints, Ints]]  # By part: the keys that it has, and their units.


class Attributes:
    """
    Attributes:
        names: of the attributes that it draws.
        rest: the study that the households are built from.
    """

    def __init__(
        self,
        held: Contents,
        leaves: Ints,
        tolerance: float,
        threads: int,
        columns: ColumnNames | None,
    ) -> None:
        """``columns`` are those of the population, if one is being enriched."""
        self._declared = declared = Declared(held, columns)
        self.names, self.rest, self._threads = list(declared.drawn), held, threads
        if not self.names:
            return
        self._is_enriching, lender = columns is not None, Lender(held)
        lent = {name: lender.values(own) for name, own in declared.drawn.items() if own.is_lent}
        others = [] if columns else _comparable(held, declared)
        self._space = space = Space(declared, [*declared.tables, *others], lent)
        margins = [m for t in declared.tables for m in space.margins(t, held.tree, leaves)]
        self._tables = Reconciler(held.tree, leaves, tolerance, margins, "the population")
        self._others = [m for t in others for m in space.margins(t, held.tree, leaves)]
        self._tables.settle()
        self._expected = self._tables.adjustments()
        if columns is None:
            self.rest = without_attributes(held, declared)
        self._loans = self._borrowed(lender, columns) if columns else {}
        self._rounds = list(self._in_rounds())
        self._notes = margin_notes(margins) + self._uncovered()
        unused = [table.name for table in held.tables if columns and table not in declared.tables]
        if unused:
            self._notes.append(f"{', '.join(unused)}: not used, having no attribute to draw.")

    def _borrowed(self, lender: Lender, columns: ColumnNames) -> dict[str, Loan]:
        declared, loans = self._declared, {}
        known = {unit: set(names) - set(self.names) for unit, names in columns.items()}
        for name, own in declared.drawn.items():
            if own.is_lent:
                levels = {c: self._space.levels(c) for c in (*self.names, *own.conditions)}
                loans[name] = lender.loan(own, known, levels, declared)
            known.setdefault(own.unit, set()).add(name)
        return loans

    def _in_rounds(self) -> Iterator[list[Stage]]:
        declared = self._declared
        round_of: dict[str, int] = {}

        def needs(own: Attribute) -> set[str | None]:
            tables = [declared.columns_of(table) for table in declared.tables]
            columns = [
                c for some in tables if own.name in map(declared.carried, some) for c in some
            ]
            if own.name in self._loans:
                columns += [some.column for some in self._loans[own.name].classes]
            return set(map(declared.carried, [*own.conditions, *columns]))

        for name, own in declared.drawn.items():
            round_of[name] = 1 + max((round_of[x] for x in needs(own) if x in round_of), default=-1)
        for number in range(max(round_of.values()) + 1):
            pending = [name for name in self.names if round_of[name] >= number]
            yield [
                Stage(own, pending, declared, self._space, self._tables, self._loans.get(name))
                for name, own in declared.drawn.items()
                if round_of[name] == number
            ]

    def _uncovered(self) -> list[str]:
        tree, leaves, notes = self._tables.tree, self._tables.leaves, []
        for name, own in self._declared.drawn.items():
            rows = [m.rows(tree, leaves) for m in self._tables.margins if m.table in own.tables]
            bare = leaves[np.max([np.full(len(leaves), -1), *rows], axis=0) < 0]
            if len(bare) and not own.is_lent:
                notes.append(
                    f"No table of {name} covers {len(bare):,} of the areas, such as "
                    f"{tree.codes[bare[0]]}. They take its shares in all the tables together."
                )
            if own.may_lack:
                notes.append(f"The tables of {name} are partial, so others have an empty cell.")
            if own.shared and len(self._space.levels(name)) > _MOST_SHARED_VALUES:
                raise InputError(f"{name} is shared, so it may have {_MOST_SHARED_VALUES:,} values")
        return notes

    def compare(self, totals: Mapping[str, Ints], *, are_exact: bool) -> None:
        """Name a contradiction with the other tables, or with the units of each lowest area, before
        anyone is made. The figures that a run uses are settled later, against those it made."""
        if not self.names:
            return
        for name, own in self._declared.drawn.items():
            if own.unit not in totals:
                raise InputError(
                    f"{name} is an attribute of {own.unit}, and the population has none"
                )
        tables, own_rows = self._fresh(), np.arange(len(self._tables.leaves))
        counts = [
            Settled(tables.maker, unit, ONE_CELL, tables.leaves, own_rows, some[:, None] * 1.0)
            for unit, some in totals.items()
            # A method may count a large area in several pieces.
            if are_exact and len(some) == len(own_rows)
        ]
        for m in (margin for margin in self._others if margin.is_count):
            other = tables.settled(m, m.table.source, m.cells, m.values)
            counts.append(replace(other, noise=m.table.noise))
        for settled in counts[::-1]:  # One by one, since they may differ a little themselves.
            self._settle(tables := self._fresh(), [settled])
            self._expected = max(tables.adjustments(), self._expected, key=len)

    def _fresh(self) -> Reconciler:
        return replace(self._tables, margins=[copy(margin) for margin in self._tables.margins])

    def _settle(self, tables: Reconciler, built: Sequence[Settled]) -> None:
        try:
            tables.settle(built)
        except InputError as error:
            if not self._is_enriching:
                raise
            hint = "If a table is of another year or source, rename its column count to share"
            raise InputError(f"{error}. {hint}") from None

    def checked(self, made: Record) -> Record:
        about, warnings = ties(self._declared, self._loans)

        own = Record(pd.DataFrame(), {"attributes": about, "adjustments": self._expected}, {})
        return added_to(made, own, self._declared, warnings + self._uncovered())

    def apply(self, seed: int, parts: Parts, made: Record) -> Record:
        tables = self._fresh()
        results: dict[int, Floats] = {}
        counted = [[g for stage in stages for g in stage.counted] for stages in self._rounds]
        tallies = parts.visit(visit, Pass(seed, [], counted[0]))
        for stages, following in zip(self._rounds, [*counted[1:], []], strict=True):
            tallies = self._draw(stages, following, tallies, tables, results, parts, seed)
        own = record(
            tables, [(tables.margins[at], results[at]) for at in sorted(results)], {}, None
        )
        about, warnings = ties(self._declared, self._loans)
        own = Record(own.fit, {**own.tables, "attributes": about}, {})
        notes = self._notes + warnings + missed_notes(own, tables.tolerance)
        return added_to(made, own, self._declared, notes)

    def _draw(
        self,
        stages: Sequence[Stage],
        following: list[Grouping],
        tallies: Mapping[int, Tallies],
        tables: Reconciler,
        results: dict[int, Floats],
        parts: Parts,
        seed: int,
    ) -> dict[int, Tallies]:
        """One round. Takes the parts' tallies for it, and gives those of ``following``."""
        pairs = {number: zip(own[::2], own[1::2], strict=True) for number, own in tallies.items()}
        drawings, goals = [], []
        urns: dict[int, list[Urns]] = {number: [] for number in tallies}
        for stage in stages:
            counts = [{n: next(own) for n, own in pairs.items()} for _ in stage.counted]
            drawing, own_goals, whole = self._fit(stage, counts, tables, results, seed)
            drawings.append(drawing)
            goals.append(own_goals)
            for number, some in shared_out(whole, counts[0], derived_seed(seed, drawing.name)):
                urns[number].append(some)
        every = [goal for own in goals for goal in own]

        def entered(ended: Mapping[int, Tallies]) -> dict[int, Tallies]:
            rest = {number: iter(own) for number, own in ended.items()}
            for number, own in rest.items():
                for goal in every:
                    goal.enter(number, own)
            return {number: list(own) for number, own in rest.items()}

        counts_next = entered(
            parts.visit(visit, Pass(seed, drawings, [] if every else following), urns)
        )
        mending = Pass(seed, [drawing for drawing in drawings if drawing.lookups], following)
        for wave, waiting in waves(parts.sizes, every) if every else ():
            quotas = [[goal.quotas(wave, waiting) for goal in own] for own in goals if own]
            bounds = {n: [[x for q in own for x in q[n]] for own in quotas] for n in wave}
            counts_next |= entered(parts.visit(visit, mending, bounds))
        results |= {goal.use.at: goal.total() for goal in every if goal.use.is_last}
        return counts_next

    def _fit(
        self,
        stage: Stage,
        counts: Sequence[_Counts],
        tables: Reconciler,
        results: dict[int, Floats],
        seed: int,
    ) -> tuple[Drawing, list[Goal], Urns]:
        """Settle one attribute's tables against the units that there are, and solve."""
        attribute, grouping = stage.attribute, stage.grouping
        (keys, sizes), *across = map(_summed, counts)
        zone = grouping.unravel(keys)[0]
        built = {
            use.known: use.settled(
                tables.maker, grouping.zones, zone, stage.known_keys(use, keys), sizes
            )
            for use in stage.own
        }
        settled = list(built.values())
        for use, own, (some, units) in zip(stage.across, stage.counted[1:], across, strict=True):
            settled.append(
                use.settled(
                    tables.maker, own.zones, *np.divmod(some, math.prod(own.shape[1:])), units
                )
            )
        used = [tables.margins[use.at] for use in (*stage.own, *stage.across)]
        self._settle(replace(tables, margins=used), settled)
        urns, solved = solve(stage, tables, keys, sizes, seed, self._threads)
        results |= solved
        goals = [
            Goal(use, attribute.name, own, tables)
            for use, own in zip(stage.across, stage.counted[1:], strict=True)
        ]
        goals = [goal for goal in goals if goal.bounds]
        by_value = np.bincount(urns.value, urns.count, len(stage.levels)).astype(np.float64)
        lent = stage.loan.shared if stage.loan else 0.0
        free = 0 if stage.own else len(stage.levels) - (not attribute.may_lack)
        drawing = Drawing(
            attribute.name,
            grouping,
            math.prod(grouping.shape) // math.prod(stage.alike.shape),
            keys[stage.applies(keys)] if goals or attribute.shared or lent else keys[:0],
            stage.levels,
            writer(attribute, stage.levels, by_value, tables.tree),
            lent if attribute.shared is None else attribute.shared,
            np.arange(free, dtype=np.int32),
            [goal.lookup for goal in goals],
        )
        return drawing, goals, urns


def _comparable(held: Contents, declared: Declared) -> list[Table]:
    """The other counts that have no column but those of the attributes' tables, sex and age."""
    columns = {
        (t.unit, c) for t in declared.tables for c in (*declared.columns_of(t), "sex", "age")
    }
    return [
        table
        for table in held.tables
        if table.is_count and not table.summed and table not in declared.tables
        if all((table.unit, column) in columns for column in table.columns or ["age"])
    ]


def _summed(counts: _Counts) -> tuple[Ints, Ints]:
    keys, units = (np.concatenate(column) for column in zip(*counts.values(), strict=True))
    distinct, at = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(at, units, len(distinct)).astype(np.int64)
