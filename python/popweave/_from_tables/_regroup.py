"""Sets up the last resort of a very small study, which cpp/core/synthesis/regroup.hpp explains."""

from dataclasses import replace

import numpy as np

from popweave._from_tables._design import Goal, Searched, compile_design, lay_rows
from popweave._from_tables._plan import Plan
from popweave._from_tables._records import Regrouping

_MOST_PERSONS = 1_000  # Each may take some thousands of proposals.
_MOST_ROWS = 1_000_000


def regrouping(plan: Plan) -> Regrouping | None:
    """None unless the study is tiny, and leaves to swaps some counts that can be taken as exact."""
    setup, searched = plan.setup, [table.margin for table in plan.searched]
    tables, margins = setup.tables, setup.tables.margins
    if (
        setup.roster.persons.sum() > _MOST_PERSONS
        or not any(margin.is_count for margin in searched)
        or any(margin.table.noise for margin in margins)
        or sum(margin.values.size for margin in margins) > _MOST_ROWS
    ):
        return None
    every = [Searched.of(margin, setup.points, setup.positions) for margin in margins]
    goals = [Goal(table, values, values) for table in every for values in table.margin.values]
    rows, firsts = lay_rows(goals)
    before = np.cumsum([0, *(len(margin.nodes) for margin in margins)])
    cuts = plan.fitted.cuts
    leaves = np.concatenate([tables.leaves[cut.areas] for cut in cuts])
    nodes = np.array([margin.rows(tables.tree, leaves) for margin in margins]).T
    households, extra, roster = (
        np.concatenate([getattr(cut.block, name) for cut in cuts])
        for name in ("households", "extra", "roster")
    )
    return Regrouping(
        compile_design(setup.points, setup.positions, margins, every),
        replace(cuts[0].block, households=households, extra=extra, roster=roster),
        rows,
        np.where(nodes >= 0, firsts[before[:-1] + nodes], -1),
        np.array([kind.weight for kind in setup.kinds.kinds]),
        np.array([margin not in searched for margin in margins]),
    )
