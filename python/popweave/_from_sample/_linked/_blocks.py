"""Blocks of lowest areas that draw on the same records, and the limits on those records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popweave._from_sample._linked._controls import Control
from popweave._from_sample._linked._records import Records
from popweave._from_sample._sample import Sample
from popweave._model import Floats, Ints

_BLOCK_VARIABLES = 1_000_000  # Areas times kinds. Each takes about 400 bytes while it is solved.
_BORROWED = 1e-3  # A borrowed record is for its own cell, and should not show where no table asks.
_MOST_BORROWED = 100  # For one cell.


@dataclass(frozen=True, eq=False)
class Block:
    areas: slice  # Of the run's lowest areas.
    donors: Ints  # Records.
    start: Floats  # By donor, as are the limits on its copies, in fractions and in whole numbers.
    limits: tuple[Floats, Floats]
    whole_limits: tuple[Floats, Floats]


def kinds_of(columns: Sequence[Ints], records: int) -> Ints:
    """A number for each record, the same for those that add the same to every column."""
    if not columns:
        return np.zeros(records, dtype=np.intp)
    table = np.ascontiguousarray(np.column_stack(columns))
    rows = table.view(np.dtype((np.void, table.strides[0]))).ravel()
    return np.unique(rows, return_inverse=True)[1]


def cut_blocks(
    records: Records,
    controls: Sequence[Control],
    leaves: Ints,
    sizes: Floats,
    settings: Mapping[str, float],
) -> list[Block]:
    """``sizes`` has each lowest area's households, or NaN where no table gives them."""
    sample = records.sample
    homes = np.array([sample.sample_area(leaf) for leaf in leaves])
    blocks = []
    for home in np.unique(homes):
        own = np.flatnonzero(homes == home)
        donors = np.arange(len(sample.weights))[sample.inside(home)]
        weights = sample.weights[donors]
        private = weights[records.is_private[donors]].sum() or weights.sum()
        # An area of no households may still have residents of group quarters.
        parts = np.nan_to_num(sizes[own], nan=private / len(own)).clip(min=1e-3)
        expected = weights * parts.sum() / private
        least = expected * settings.get("min_expansion", 0) * records.is_private[donors]
        most = expected * settings.get("max_expansion", np.inf)
        if "max_expansion" not in settings:
            borrowed = _borrowed(sample, controls, home, own)
            donors = np.append(donors, borrowed)
            expected = np.append(expected, np.full(len(borrowed), _BORROWED * expected.mean()))
            least = np.append(least, np.zeros(len(borrowed)))
            most = np.append(most, np.full(len(borrowed), np.inf))
        whole = np.floor(most + 1e-9).clip(min=1)
        whole = whole if whole.sum() >= expected.sum() else np.ceil(most)
        varying = [c.adds[donors] for c in controls if np.ptp(c.rows[own])]
        room = max(1, _BLOCK_VARIABLES // (kinds_of(varying, len(donors)).max() + 1))
        # Blocks share the whole limits by rounding a running sum, from a start for each record.
        phase, done = np.arange(len(donors)) * (5**0.5 - 1) / 2 % 1, 0.0
        for some in _runs(sample, home, leaves[own], room):
            share = parts[some].sum() / parts.sum()
            low, high = (
                np.floor(x * (done + share) + phase + 1e-9) - np.floor(x * done + phase + 1e-9)
                for x in (np.floor(least), whole.clip(max=1e12))
            )
            high = np.where(np.isinf(whole), np.inf, np.maximum(low, high))
            done += share
            areas = slice(int(own[some][0]), int(own[some][-1]) + 1)
            limits = least * share, most * share
            blocks.append(Block(areas, donors, expected * share, limits, (low, high)))
    return sorted(blocks, key=lambda block: block.areas.start)


def _runs(sample: Sample, node: int, leaves: Ints, room: int) -> list[slice]:
    """Cuts the rising ``leaves`` under a node into runs of whole children of one area.

    So every area of the tree either lies inside one run, or holds whole runs.
    """
    tree = sample.tree
    runs: list[slice] = []
    child, may_grow = node + 1, False
    while child < tree.end[node]:
        first, end = np.searchsorted(leaves, [child, tree.end[child]]).tolist()
        if end - first > room:
            runs += _runs(sample, child, leaves, room)
            may_grow = False
        elif end == first:  # It has records of its own, or was not chosen.
            may_grow &= sample.sample_area(child) != child
        elif may_grow and end - runs[-1].start <= room:
            runs[-1] = slice(runs[-1].start, end)
        else:
            runs.append(slice(first, end))
            may_grow = True
        child = int(tree.end[child])
    return runs or [slice(0, 1)]


def _borrowed(sample: Sample, controls: Sequence[Control], home: int, own: Ints) -> Ints:
    """Records of the nearest wider area, for the cells that a sample area needs and lacks."""
    found = [np.zeros(0, dtype=np.intp)]
    for control in controls:
        inside = np.setdiff1d(control.rows[own], np.append(np.delete(control.rows, own), -1))
        needed = (control.values[inside] > 0).any(axis=0)
        for cell in np.flatnonzero(needed & ~control.adds[sample.inside(home)].any(axis=0)):
            node, some = home, found[0]
            while node and not len(some):
                span = sample.inside(node := int(sample.tree.parent[node]))
                some = span.start + np.flatnonzero(control.adds[span, cell])
            found.append(some[:: len(some) // _MOST_BORROWED + 1])
    return np.unique(np.concatenate(found))
