"""Builds one population from a plan, wave by wave."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from popweave._constraints import Margin
from popweave._from_tables._blocks import Cut, Use
from popweave._from_tables._design import Goal, lay_rows
from popweave._from_tables._plan import Plan
from popweave._from_tables._portrait import Portrait, Sampling
from popweave._from_tables._priors import INSTITUTIONS
from popweave._from_tables._records import ANY_ERROR, LINKS, NO_ERROR, Classic, Effort
from popweave._from_tables._regroup import regrouping
from popweave._from_tables._task import Job, Part, Shared
from popweave._model import FAMILY_TYPES, Floats, Ints, RunTasks, Tallies, derived_seed

# The last few errors of a block cost the most. They are worth it in a small run, in the block
# that closes a large table of counts, and in an area that has all its counts to itself, unless it
# is one of many small ones.
_PATIENT, _HASTY, _FEW_BLOCKS, _LARGE, _FEW_SMALL = 16, 2, 30, 10_000, 300
# A small area's own counts of links need many uniform swaps, each of about 50 nanoseconds.
_SMALL, _STIRS_A_PERSON, _STIRS_A_BLOCK, _STIRS_A_RUN = 500, 40_000, 4_000_000, 1_500_000_000


@dataclass(eq=False)
class Outcome:
    units: dict[Margin, Floats]  # For the margins that the core counts, by [node, cell].
    households: Ints  # By area.
    persons: Ints  # As the roster has them.
    implausible: int = 0
    proposals: int = 0
    portrait: Portrait = field(default_factory=Portrait)


def build_population(plan: Plan, seed: int, classic: Classic | None, run: RunTasks) -> Outcome:
    cuts = plan.fitted.cuts
    shared, code_of_leaf = _shared(plan, classic, seed)
    households = np.cumsum([0, *(cut.block.households.sum() for cut in cuts)]).tolist()
    persons = np.cumsum([0, *(cut.persons for cut in cuts)]).tolist()
    outcome = Outcome(
        {table.margin: np.zeros(table.margin.values.shape) for table in plan.searched},
        np.zeros(len(plan.setup.frame), dtype=np.int64),
        np.zeros_like(plan.setup.roster.persons),
    )
    waves = np.repeat(plan.waves, [len(part) for part in plan.parts])
    if not classic and (together := regrouping(plan)):
        dealt = _deal(plan, 0 * waves, 0, outcome)
        jobs = [_job(plan, cut, 0, dealt, seed, code_of_leaf) for cut in range(len(cuts))]
        run(
            shared, [Part(0, persons[-1], jobs, 0, 0, together)], partial(_enter_all, outcome, plan)
        )
        return outcome
    for wave in sorted(set(plan.waves)):
        dealt, parts = _deal(plan, waves, wave, outcome), []
        for number, own in enumerate(plan.parts):
            if plan.waves[number] == wave:
                jobs = [_job(plan, cut, wave, dealt, seed, code_of_leaf) for cut in own]
                size = persons[own.stop] - persons[own.start]
                parts.append(Part(number, size, jobs, households[own.start], persons[own.start]))
        run(shared, parts, partial(_enter, outcome, plan))
    return outcome


def _shared(plan: Plan, classic: Classic | None, seed: int) -> tuple[Shared, Ints]:
    setup = plan.setup
    kinds, leaves = setup.kinds, setup.tables.leaves
    inhabited = np.unique(leaves[setup.frame.any(axis=1)])
    generations = np.array([kind.generations for kind in kinds.kinds], dtype=np.int8)
    institutions = [INSTITUTIONS.index(k.institution) if k.institution else -1 for k in kinds.kinds]
    shared = Shared(
        plan.design,
        classic,
        np.array([FAMILY_TYPES.index(kind.family_type) for kind in kinds.kinds], dtype=np.int8),
        generations if kinds.counts_generations else None,
        None if kinds.open is None else np.array(institutions, dtype=np.int8),
        pa.array([setup.tables.tree.codes[leaf] for leaf in inhabited], pa.string()),
        Sampling.of(int(setup.frame[:, :-1].sum()), seed),
    )
    return shared, np.searchsorted(inhabited, leaves)


class _Quota(NamedTuple):
    """What one block is dealt of one table."""

    target: Floats
    final: Ints | int = ANY_ERROR
    is_last: bool = False


_Dealt = dict[tuple[Use, int], _Quota]  # By use and cut.


def _deal(plan: Plan, waves: Ints, wave: int, outcome: Outcome) -> _Dealt:
    """To the cuts of one wave. ``waves`` is by cut."""
    dealt: _Dealt = {}
    for (table, row), span in plan.spans.items():
        waiting, now = waves[span.cuts] >= wave, waves[span.cuts] == wave
        if now.any():
            targets, final = span.deal(waiting, now, outcome.units[span.table.margin][row])
            is_last = bool(waiting.sum() == 1)
            for cut, target in zip(span.cuts[now].tolist(), targets, strict=True):
                dealt[(table, row), cut] = _Quota(target, final, is_last)
    return dealt


def _job(plan: Plan, at: int, wave: int, dealt: _Dealt, seed: int, code_of_leaf: Ints) -> Job:
    cut, goals = plan.fitted.cuts[at], []
    for use in cut.uses:
        table = plan.searched[use[0]]
        target, final, _ = dealt.get((use, at), _Quota(table.margin.values[use[1]]))
        goals.append(Goal(table, target, plan.fitted.factors[use], final))
    rows, firsts = lay_rows(goals)
    uses = [(table, int(first)) for (table, _), first in zip(cut.uses, firsts, strict=True)]
    # The pilot was this block if there is no other, and the joint fit has included it.
    rounds = 0 if plan.spans or len(plan.fitted.cuts) == 1 else _rounds(cut.persons)
    is_early = wave == 0 and len(plan.fitted.cuts) > _FEW_BLOCKS
    is_early &= bool(((rows.group >= 0) == (rows.final == NO_ERROR)).all())  # No count is dealt.
    effort = Effort(_patience(plan, at, dealt), is_early, _stirs(plan, cut))
    block = replace(cut.block, uses=uses, effort=effort)
    stream = derived_seed(seed, "block", at)
    return Job(block, rows, rounds, stream, code_of_leaf[cut.areas])


def _patience(plan: Plan, at: int, dealt: _Dealt) -> int:
    cut = plan.fitted.cuts[at]
    closes = any(
        len(plan.spans[use].cuts) > _FEW_BLOCKS and dealt[use, at].is_last
        for use in cut.uses
        if use in plan.spans and plan.searched[use[0]].margin.is_count
    )
    # An area that is built in pieces shares its tables among them, and yet has them to itself.
    sizes = plan.fitted.sizes
    is_affordable = cut.persons > _LARGE or np.searchsorted(sizes, _LARGE, "right") <= _FEW_SMALL
    is_alone = is_affordable and all(
        margin.is_local and margin.is_count and margin.unit not in LINKS and not margin.table.noise
        for margin in (plan.searched[table].margin for table, _ in cut.uses)
    )
    return _PATIENT if len(plan.fitted.cuts) <= _FEW_BLOCKS or closes or is_alone else _HASTY


def _stirs(plan: Plan, cut: Cut) -> int:
    own = (plan.searched[use[0]].margin for use in cut.uses if use not in plan.spans)
    has_links = any(m.is_count and m.unit in LINKS and not m.table.noise for m in own)
    if cut.persons > _SMALL or not has_links:
        return 0
    share = _STIRS_A_RUN // len(plan.fitted.cuts)
    return min(_STIRS_A_PERSON * cut.persons, _STIRS_A_BLOCK, share)


def _rounds(persons: int) -> int:
    """Sampling noise hides what more rounds would gain in a small block."""
    return 3 * (persons // 500).bit_length()


def _enter(outcome: Outcome, plan: Plan, number: int, tallies: Tallies) -> None:
    cuts = [plan.fitted.cuts[at] for at in plan.parts[number]]
    uses = [(plan.searched[table].margin, row) for cut in cuts for table, row in cut.uses]
    _add(outcome, cuts, uses, tallies)


def _enter_all(outcome: Outcome, plan: Plan, _: int, tallies: Tallies) -> None:
    """For the one part of a study that was regrouped."""
    margins = plan.setup.tables.margins
    outcome.units = {margin: np.zeros(margin.values.shape) for margin in margins}
    uses = [(margin, row) for margin in margins for row in range(len(margin.nodes))]
    _add(outcome, plan.fitted.cuts, uses, tallies)


def _add(
    outcome: Outcome, cuts: list[Cut], uses: list[tuple[Margin, int]], tallies: Tallies
) -> None:
    units, households, persons, (implausible, proposals), *seen = tallies
    outcome.portrait.add(seen)
    first_row = first_area = 0
    for margin, row in uses:
        outcome.units[margin][row] += units[first_row : first_row + margin.cells.count]
        first_row += margin.cells.count
    for cut in cuts:
        own = outcome.persons[cut.areas]
        own[:] = persons[first_area : first_area + len(own)].reshape(own.shape)
        outcome.households[cut.areas] = households[first_area : first_area + len(own)]
        first_area += len(own)
    outcome.implausible += int(implausible)
    outcome.proposals += int(proposals)
