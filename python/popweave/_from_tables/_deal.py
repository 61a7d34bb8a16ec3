"""Meets a table jointly across the blocks under one of its areas.

Each block is dealt what the model expects of it. Blocks are built in waves, and what one wave
leaves wrong is dealt among the blocks that still wait.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popweave._from_tables._blocks import BLOCK_PERSONS, Cut, Fitted, Use, shared_uses
from popweave._from_tables._design import Searched
from popweave._from_tables._records import ANY_ERROR, EXCESS, NO_ERROR
from popweave._from_tables._roster import POOL
from popweave._model import Flags, Floats, Ints, round_evenly

_PART_PERSONS = 250_000  # Smaller blocks share a task and a file, up to about so many persons.
_TRACE = 0.01  # Lets the blocks share, by size, a cell that the model leaves empty.
_MANY = 30  # Blocks.
_RARE = 10  # By chance alone, a wave may overfill a cell that is owed fewer units.
# A wave ends when one in so many persons is left. Counts must be met, so they get many short
# waves. Shares get few, which keeps more workers busy.
_COUNT_WAVES, _SHARE_WAVES = [2**n for n in range(1, 40)], [3.5, 10, 30]


@dataclass(frozen=True, eq=False)
class Span:
    """One node of a table, and the blocks under it."""

    table: Searched
    row: int
    cuts: Ints
    expected: Floats  # [cut, cell]

    @cached_property
    def total(self) -> Floats:
        total: Floats = self.expected.sum(axis=0, dtype=np.float64)
        return total

    def goal(self, units: Floats) -> Floats:
        return self.table.margin.scaled(np.array([self.row]), units[None]).ravel()

    def deal(self, waiting: Flags, now: Flags, built: Floats) -> tuple[Floats, Ints | int]:
        """Targets by [cut, cell] for the ``waiting`` cuts that are built ``now``, and which errors
        no later block can make up for."""
        left = self.expected[waiting].sum(axis=0, dtype=np.float64)
        goal = self.goal(built + left)
        fair = goal * left / self.total
        # The waiting blocks owe what the goal still lacks. But where tables conflict, they must
        # not be bent to make up for all the others. So they stray from their fair part only by
        # what chance explains (four deviations), by what the model may miss (5%), and by a few
        # units in a rare cell.
        leeway = 4 * np.sqrt(fair) + 0.05 * fair + 8
        owed = np.clip(goal - built, np.maximum(fair - leeway, 0), fair + leeway)
        targets = round_evenly((self.expected[now] * (owed / left)).T).T
        is_rare = (owed < _RARE) & self.table.margin.is_count
        # What the model cannot draw is found by swaps alone, and each block must do its part.
        is_final = waiting.sum() == 1 or not self.table.is_modelled
        # So too with a guide, once earlier waves have left something to make up for.
        is_final |= self.table.is_guide and not waiting.all()
        final = ANY_ERROR if is_final else np.where(is_rare, EXCESS, NO_ERROR)
        return targets, final


def spans_of(tables: Sequence[Searched], fitted: Fitted) -> dict[Use, Span]:
    spans = {}
    for use, cuts in shared_uses(fitted.cuts).items():
        persons = np.array([fitted.cuts[cut].persons for cut in cuts])
        expected = np.array([fitted.expected[cut].pop(use) for cut in cuts])
        expected += (_TRACE * persons / persons.sum()).astype(np.float32)[:, None]
        spans[use] = span = Span(tables[use[0]], use[1], np.array(cuts), expected)
        if not span.table.is_modelled:
            _balance(span)
    return spans


def _balance(span: Span) -> None:
    """Bring a sample that ignores the table to it, while each block keeps its own total."""
    expected = span.expected
    goal = span.goal(expected.sum(axis=0, dtype=np.float64))
    listed = ~np.isnan(goal)
    own = expected[:, listed].astype(np.float64)
    totals = own.sum(axis=1, keepdims=True)
    for _ in range(10):  # Two margins, which a few turns of scaling meet closely.
        own *= (goal[listed] + _TRACE) / own.sum(axis=0)
        own *= totals / own.sum(axis=1, keepdims=True)
    expected[:, listed] = own


def schedule(cuts: Sequence[Cut], spans: dict[Use, Span]) -> tuple[list[range], list[int]]:
    """The parts, each a run of cuts that make one task and one file, and the wave of each.

    The blocks that can make up for the most come last: those whose pools are least bound, and of
    those the largest.
    """
    has_counts = any(span.table.margin.is_count for span in spans.values())
    rank = [(-int(cut.block.bands[POOL, -1]), cut.persons, at) for at, cut in enumerate(cuts)]
    closes: dict[int, list[Span]] = {}
    for span in spans.values():
        # The last block is built alone. Many blocks' shares are not worth waiting for a large one.
        small = [cut for cut in span.cuts if cuts[cut].persons <= BLOCK_PERSONS]
        choice = span.cuts if has_counts or len(small) < _MANY else small
        closes.setdefault(max(rank[cut] for cut in choice)[-1], []).append(span)
    starts, held = [], 0
    for at, cut in enumerate(cuts):
        if not at or at in closes or at - 1 in closes or held + cut.persons > _PART_PERSONS:
            starts.append(at)
            held = 0
        held += cut.persons
    parts = [range(*ends) for ends in zip(starts, [*starts[1:], len(cuts)], strict=False)]
    if not spans:
        return parts, [0] * len(parts)

    part_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    total = left = sum(cut.persons for cut in cuts)
    waves = np.zeros(len(parts), dtype=np.intp)
    ends = _COUNT_WAVES if has_counts else _SHARE_WAVES
    for number in sorted(range(len(parts)), key=lambda n: max(rank[cut] for cut in parts[n])):
        waves[number] = bisect_right(ends, total / left)
        left -= sum(cuts[cut].persons for cut in parts[number])
    for last in sorted(closes, key=rank.__getitem__):
        others = np.concatenate([span.cuts[span.cuts != last] for span in closes[last]])
        waves[part_of[last]] = max(waves[part_of[last]], waves[part_of[others]].max() + 1)
    return parts, waves.tolist()
