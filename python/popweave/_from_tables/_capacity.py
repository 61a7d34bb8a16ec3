"""How many persons the households in a table by size hold.

The table says so, except in an open band such as 6+. Its sizes are taken to go on falling as they
did: after 60 households of five, 30 of six or more hold about 6.5 persons each.
"""

import math
from dataclasses import dataclass

import numpy as np

from popweave._constraints import Margin, paired_cells
from popweave._from_tables._points import Points
from popweave._from_tables._records import MAX_SLOTS
from popweave._model import Flags, Floats, Ints, parse_cell


@dataclass(frozen=True, eq=False)
class Sizes:
    """Its arrays are by the margin's listed cell."""

    margin: Margin
    least: Floats
    expected: Floats  # In a closed band, the most.
    is_open: Flags
    tail: float  # The mean members beyond its least size in the open band.


def is_collective(points: Points) -> Flags:
    return np.array([kind.family_type == "collective" for kind in points.kinds.kinds])


def private_cells(points: Points, margin: Margin) -> tuple[Ints, Ints]:
    """Each pair of a cell and a kind of private household that may lie in it."""
    cell, kind = paired_cells(margin.cells, points.kind_cells)
    private = ~is_collective(points)[kind]
    return cell[private], kind[private]


def counts_every_size(points: Points, margin: Margin) -> bool:
    is_by_size = margin.unit == "households" and margin.has("size")
    return is_by_size and margin.cells.count - 1 not in private_cells(points, margin)[0]


def sizes_of(points: Points, margin: Margin) -> Sizes:
    cell, kind = private_cells(points, margin)
    size = np.array([own.size for own in points.kinds.kinds])[kind]
    least, most = np.full(margin.cells.count, float(MAX_SLOTS)), np.zeros(margin.cells.count)
    np.minimum.at(least, cell, size)
    np.maximum.at(most, cell, size)
    codes, texts = margin.boxes["size"]
    least, most = np.minimum(least, most)[: len(codes)], most[: len(codes)]
    ends = np.array([max(parse_cell(text).bands, default=(0, math.inf))[1] for text in texts])
    is_open = (ends[codes] > MAX_SLOTS) & (most > least)

    # If each size is a steady share of the one before, the tail is the band's households over
    # those of the size just under it. A flat one up to the limit is the longest that does not rise.
    households = np.nansum(margin.values[:, : len(codes)], axis=0)
    first = least[is_open].min(initial=MAX_SLOTS)
    before = (households / (most - least + 1))[most == first - 1].sum()
    tail = min((households[is_open].sum() + 1) / (before + 1), (MAX_SLOTS - first) / 2)
    return Sizes(margin, least, np.where(is_open, least + tail, most), is_open, tail)
