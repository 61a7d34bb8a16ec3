"""Lays a margin beside other counts, in the areas and cells that they have in common."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popweave._constraints._cells import Cells, Common, add_rows, common_cells
from popweave._constraints._margins import Margin
from popweave._model import AreaTree, Floats, Ints

MAX_POINTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Settled:
    """What a margin must agree with: another margin, or what has been built from the margins."""

    name: str
    unit: str
    cells: Cells
    nodes: Ints
    rows: Ints  # By lowest area: the index of the node above it, or -1.
    values: Floats | Ints  # [node, cell]
    is_joint: bool = False  # It was built to meet all the tables together.
    noise: float = 0.0


@dataclass(frozen=True, eq=False)
class Side:
    """How the nodes and cells of one of the two add up to [top, common cell]."""

    common: Common
    top_of_row: Ints
    is_short: Ints  # The tops that have an area which it does not count.
    tops: int

    def bounds(self, values: Floats | Ints) -> tuple[Floats, Floats]:
        low, high = (add_rows(x, self.top_of_row, self.tops) for x in self.common.bounds(values))
        if len(self.is_short):
            high = high.copy()
            high[self.is_short] = np.inf
        return low, high

    @cached_property
    def figures(self) -> Floats:
        """How many published figures each sum has."""
        rows = np.bincount(self.top_of_row[self.top_of_row >= 0], minlength=self.tops)
        cells = np.bincount(self.common.of_cell, minlength=len(self.common.is_open))
        return np.outer(rows, cells) * 1.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its arrays are by [top, common cell]. Beside towns, counties are the tops."""

    margin: Margin
    other: Settled
    tops: Ints  # Nodes of the tree.
    top_of_leaf: Ints
    ours: Side
    theirs: Side
    own: Floats
    low: Floats  # The least and the most that the other allows.
    high: Floats

    @cached_property
    def wanted(self) -> Floats:
        return np.clip(self.own, self.low, self.high)

    @cached_property
    def differs(self) -> bool:
        return bool((self.own < self.low).any() or (self.own > self.high).any())

    @property
    def variance(self) -> Floats:
        """Of the difference, if each figure is off by anything up to its table's noise."""
        ours, theirs = self.margin.table.noise, self.other.noise
        return (ours**2 * self.ours.figures + theirs**2 * self.theirs.figures) / 3


def tops_of(tree: AreaTree, *sides: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    """The highest of the nodes above each lowest area, given each side's nodes and rows."""
    # A node comes before those under it, so the lower number is the higher area.
    above = [np.append(nodes, len(tree.codes))[rows] for nodes, rows in sides]
    return np.unique(np.min(above, axis=0), return_inverse=True)


def top_of_rows(nodes: Ints, rows: Ints, top_of_leaf: Ints) -> Ints:
    top = np.full(len(nodes) + 1, -1)
    top[rows] = top_of_leaf
    return top[:-1]


def compare(tree: AreaTree, margin: Margin, rows: Ints, other: Settled) -> Comparison | None:
    if np.broadcast(margin.cells.of_point, other.cells.of_point).size > MAX_POINTS:
        return None  # What is built from both compares them soon enough.
    if not ((rows >= 0) & (other.rows >= 0)).any():
        return None
    both = (margin.nodes, rows), (other.nodes, other.rows)
    tops, top = tops_of(tree, *both)
    ours, theirs = (
        Side(common, top_of_rows(nodes, own, top), top[own < 0], len(tops))
        for common, (nodes, own) in zip(common_cells(margin.cells, other.cells), both, strict=True)
    )
    (own, own_high), (low, high) = ours.bounds(margin.values), theirs.bounds(other.values)
    if not (is_known := own_high == own).all():
        low = np.where(is_known, low, 0)  # Where the margin is silent, it may have more.
    return Comparison(margin, other, tops, top, ours, theirs, own, low, high)
