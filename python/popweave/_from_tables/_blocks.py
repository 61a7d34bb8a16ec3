"""Cuts the areas into blocks, and fits the maximum-entropy model to all of them at once.

The cuts depend on the study alone, so the result is the same on any number of threads or workers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popweave._core import synthesis as core
from popweave._from_tables._design import Goal, Searched, lay_rows
from popweave._from_tables._points import classes
from popweave._from_tables._priors import pyramid
from popweave._from_tables._records import LINKS, Block
from popweave._from_tables._roster import Roster
from popweave._model import Floats, Ints

BLOCK_PERSONS = 400_000  # A block of this size works within a core's cache.
_BLOCK_AREAS = 1_000
_JOINT_ROUNDS = 12  # The pilot has come near already, but for links that a block has to itself.
_OWN_ROUNDS = 30

Use = tuple[int, int]  # A searched table, and the index of one of its nodes.


@dataclass(frozen=True, eq=False)
class Cut:
    """Neighbouring areas that lie under the same nodes of the searched tables."""

    areas: slice
    persons: int
    uses: list[Use]
    block: Block  # Its `uses` are set once its rows are laid.


@dataclass(frozen=True, eq=False)
class Fitted:
    cuts: list[Cut]
    factors: dict[Use, Floats]
    expected: list[dict[Use, Floats]]  # By cut: its units in the tables that it shares.

    @cached_property
    def sizes(self) -> Ints:
        """The persons of the cuts, rising."""
        return np.sort([cut.persons for cut in self.cuts])


def cut_blocks(households: Ints, extra: Ints, roster: Roster, rows: Ints) -> list[Cut]:
    """``rows`` gives each area's node in each searched table, as [area, table], or -1."""
    persons = roster.persons.sum(axis=(1, 2, 3))
    differs = np.arange(len(extra)) == 0
    for keys in (rows, roster.bands.reshape(len(extra), -1)):
        differs[1:] |= (keys[1:] != keys[:-1]).any(axis=1)
    factor = np.broadcast_to(pyramid().astype(np.float32), roster.persons.shape[1:])
    starts: list[int] = []
    held = 0
    for area, count in enumerate(persons.tolist()):
        if differs[area] or held + count > BLOCK_PERSONS or area - starts[-1] >= _BLOCK_AREAS:
            starts.append(area)
            held = 0
        held += count
    cuts = []
    for first, end in zip(starts, [*starts[1:], len(extra)], strict=True):
        own = slice(first, end)
        ages, bands = roster.persons[own], roster.bands[first]
        block = Block(households[own], extra[own], ages, roster.group_of, factor, bands, [])
        uses = [(table, int(row)) for table, row in enumerate(rows[first]) if row >= 0]
        if count := int(persons[own].sum()):
            cuts.append(Cut(own, count, uses, block))
    return cuts


def shared_uses(cuts: Sequence[Cut]) -> dict[Use, list[int]]:
    """The cuts under each node that has more than one."""
    users: dict[Use, list[int]] = {}
    for at, cut in enumerate(cuts):
        for use in cut.uses:
            users.setdefault(use, []).append(at)
    return {use: some for use, some in users.items() if len(some) > 1}


def fit_blocks(
    design: core.Design, tables: Sequence[Searched], cuts: list[Cut], threads: int
) -> Fitted:
    """Fit a pilot of merged blocks and then, if they share tables, all blocks from there."""
    cuts, factors = _pilot(design, tables, cuts, threads)
    shared = shared_uses(cuts)
    if not shared:
        return Fitted(cuts, factors, [{} for _ in cuts])
    goals = {
        (table, row): Goal(tables[table], tables[table].margin.values[row], factor)
        for (table, row), factor in factors.items()
    }
    blocks = [(_merged([cut.block]), cut.uses) for cut in cuts]
    own_tables = (tables[table] for table, row in goals if (table, row) not in shared)
    is_slow = any(
        t.is_modelled and (t.margin.unit in LINKS or not t.margin.is_count) for t in own_tables
    )
    rounds = _OWN_ROUNDS if is_slow else _JOINT_ROUNDS
    factors, pools, cells = _fit(design, goals, blocks, rounds, threads)
    expected = []
    for at, cut in enumerate(cuts):
        cuts[at] = replace(cut, block=replace(cut.block, pool_factor=pools[at]))
        ends = np.cumsum([tables[table].cells for table, _ in cut.uses])
        if any(use in shared and not tables[use[0]].is_modelled for use in cut.uses):
            rows, firsts = lay_rows([replace(goals[use], factor=factors[use]) for use in cut.uses])
            uses = [(table, int(first)) for (table, _), first in zip(cut.uses, firsts, strict=True)]
            drawn = core.sample(design, replace(cuts[at].block, uses=uses), rows)
            modelled = [tables[table].is_modelled for table, _ in cut.uses]
            cells[at] = np.where(np.repeat(modelled, np.diff(ends, prepend=0)), cells[at], drawn)
        own = zip(cut.uses, np.split(cells[at], ends[:-1]), strict=False)
        expected.append({use: units.astype(np.float32) for use, units in own if use in shared})
    return Fitted(cuts, factors, expected)


def _pilot(
    design: core.Design, tables: Sequence[Searched], cuts: list[Cut], threads: int
) -> tuple[list[Cut], dict[Use, Floats]]:
    """Merges the blocks that use the same tables, and each table's nodes."""
    used = np.zeros((len(cuts), len(tables)), dtype=np.uint8)
    for at, cut in enumerate(cuts):
        used[at, [table for table, _ in cut.uses]] = 1
    team, firsts = classes(np.hstack([used, [cut.block.bands.ravel() for cut in cuts]]))
    goals = {}
    for at, table in enumerate(tables):
        target = table.margin.values.sum(axis=0)  # Free in any node is free here.
        goals[at, 0] = Goal(table, target, np.ones(table.cells, dtype=np.float32))
    blocks = [
        (
            _merged([cuts[at].block for at in np.flatnonzero(team == number)]),
            [(table, 0) for table, _ in cuts[first].uses],
        )
        for number, first in enumerate(firsts)
    ]
    # The more persons, the less noise there is to hide what the slow directions still lack. The
    # slowest is that of the guides.
    persons = sum(cut.persons for cut in cuts)
    rounds = min(20 + int(persons**0.5 / 16), 120)
    if any(table.is_guide for table in tables):
        rounds += min(persons // 8_000, 2_000)
    factors, pools, _ = _fit(design, goals, blocks, rounds, threads)
    return (
        [
            replace(cut, block=replace(cut.block, pool_factor=pools[number]))
            for cut, number in zip(cuts, team, strict=True)
        ],
        {use: factors[use[0], 0] for cut in cuts for use in cut.uses},
    )


def _merged(blocks: Sequence[Block]) -> Block:
    """One area that holds everyone."""
    households, extra, roster = (
        np.concatenate([getattr(block, name) for block in blocks]).sum(axis=0, keepdims=True)
        for name in ("households", "extra", "roster")
    )
    return replace(blocks[0], households=households, extra=extra, roster=roster)


def _fit(
    design: core.Design,
    goals: dict[Use, Goal],
    blocks: Sequence[tuple[Block, list[Use]]],
    rounds: int,
    threads: int,
) -> tuple[dict[Use, Floats], list[Floats], list[Floats]]:
    # A guide would only make the model take each step twice.
    heeded = [
        replace(g, target=g.target * np.nan) if g.table.is_guide else g for g in goals.values()
    ]
    rows, firsts = lay_rows(heeded)
    first = dict(zip(goals, firsts.tolist(), strict=True))
    records = [replace(block, uses=[(u[0], first[u]) for u in uses]) for block, uses in blocks]
    factor, pools, cells = core.fit(design, records, rows, rounds, threads)
    return dict(zip(goals, np.split(factor, firsts[1:]), strict=False)), [*pools], [*cells]
