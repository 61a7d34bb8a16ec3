"""A study's tables, cut into one margin for each table and area."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popweave._model import UNKNOWN, AreaTree, apportion, parse_cell
from popweave.study import Table

Box = tuple[str, ...]  # A cell for each of the table's columns; `unknown` holds anything.


@dataclass(frozen=True, eq=False)
class Margin:
    """One table in one area.

    Its rows are the listed boxes, then what is left of each group, then all else. A unit is in
    the first row that holds it. Shares hold within a group; counts are one group.
    """

    table: Table
    node: int
    listed: tuple[Box, ...]
    values: NDArray[np.float64]  # Of the listed boxes.
    is_count: bool
    rest: float | None = None  # The units outside a partial table's counts, once that is known.

    @property
    def is_complete(self) -> bool:
        return not self.table.partial and not self.table.given

    @cached_property
    def _group_boxes(self) -> list[Box]:
        return [group_box(self.table, box) for box in self.listed]

    @cached_property
    def boxes(self) -> tuple[Box, ...]:
        closed = self.table.given and not self.table.partial
        leftovers = dict.fromkeys(self._group_boxes) if closed else ()
        return (*self.listed, *leftovers, (UNKNOWN,) * len(self.table.columns))

    @property
    def ends_free(self) -> bool:
        """Whether the table says nothing of the last row."""
        return not self.is_complete and self.rest is None

    @cached_property
    def groups(self) -> NDArray[np.int32]:
        """For each row, the first row of its group."""
        groups = np.zeros(len(self.boxes), dtype=np.int32)
        if self.table.given and not self.table.is_count:
            first: dict[Box, int] = {}
            keys = [*self._group_boxes, *self.boxes[len(self.listed) : -1]]
            groups[:-1] = [first.setdefault(key, row) for row, key in enumerate(keys)]
        if self.ends_free:
            groups[-1] = len(groups) - 1
        return groups

    @cached_property
    def amounts(self) -> NDArray[np.float64]:
        amounts = np.zeros(len(self.boxes))
        amounts[: len(self.listed)] = self.values
        amounts[-1] = 1 if self.ends_free else self.rest or 0
        return amounts

    @cached_property
    def shares(self) -> NDArray[np.float64]:
        sums = np.bincount(self.groups, self.amounts)[self.groups]
        return np.divide(self.amounts, sums, out=np.zeros(len(sums)), where=sums > 0)

    def targets(self, held: NDArray[np.float64]) -> NDArray[np.int64]:
        """The whole numbers that the rows should hold, given what they do hold."""
        if self.is_count:
            return self.amounts.astype(np.int64)
        return apportion_in_groups(held, self.shares, self.groups)


def apportion_in_groups(
    held: NDArray[np.float64], shares: NDArray[np.float64], groups: NDArray[np.int32]
) -> NDArray[np.int64]:
    """Deal out again what each group holds, in whole numbers."""
    parts = np.zeros(len(held), dtype=np.int64)
    for group in set(groups.tolist()):
        rows = groups == group
        parts[rows] = apportion(round(held[rows].sum()), shares[rows])
    return parts


def group_box(table: Table, box: Box) -> Box:
    return tuple(
        cell if column in table.given else UNKNOWN
        for column, cell in zip(table.columns, box, strict=True)
    )


def box_text(table: Table, box: Box) -> str:
    cells = [cell for cell in box if cell != UNKNOWN]
    if len(cells) < len(table.columns):
        cells.append("not listed")
    return ", ".join(cells) or "total"


def reading_order(box: Box) -> list[tuple[bool, tuple[tuple[float, float], ...], str]]:
    return [(parse_cell(cell).is_unknown, parse_cell(cell).bands, cell) for cell in box]


def area_text(tree: AreaTree, node: int) -> str:
    return f"area {tree.codes[node]}" if node else "the whole study"


def table_margins(table: Table, tree: AreaTree) -> Iterator[Margin]:
    """The table's margins, with its unknown cells spread."""
    cells = table.frame[list(table.columns)].to_numpy(dtype=object)
    values = table.frame["value"].to_numpy(dtype=np.float64)
    unknown = np.equal(cells, np.array(UNKNOWN, dtype=object)).any(axis=1)
    for area, rows in table.frame.groupby("area", observed=True).indices.items():
        boxes = tuple(map(tuple, cells[rows].tolist()))
        margin = Margin(table, tree.index[str(area)], boxes, values[rows], table.is_count)
        if unknown[rows].any():
            margin = _spread_unknown(margin)
        if not table.is_count:
            margin = _without_empty_groups(margin)
        if margin.listed or table.is_count:
            yield margin


def _spread_unknown(margin: Margin) -> Margin:
    """Spread each unknown box pro rata over the boxes that agree with what is known of it.

    Where those are all empty it takes their place, and the sample decides.
    """
    rows = list(zip(margin.listed, margin.values.tolist(), strict=True))
    known = {box: value for box, value in rows if UNKNOWN not in box}
    for box, value in sorted(rows, key=lambda row: row[0].count(UNKNOWN)):
        if UNKNOWN not in box or not value:
            continue
        agreeing = [other for other in known if all(map(overlap, box, other))]
        weights = np.array([known[other] for other in agreeing])
        if not weights.any():
            known = {other: n for other, n in known.items() if other not in agreeing} | {box: value}
            continue
        whole = margin.is_count and value.is_integer()
        parts = apportion(value, weights) if whole else value * weights / weights.sum()
        known |= dict(zip(agreeing, (weights + parts).tolist(), strict=True))
    return replace(margin, listed=tuple(known), values=np.array(list(known.values())))


def overlap(first: str, second: str) -> bool:
    if first == second or UNKNOWN in (first, second):
        return True
    one, other = parse_cell(first), parse_cell(second)
    return bool(set(one.labels) & set(other.labels)) or any(
        a <= d and c <= b for a, b in one.bands for c, d in other.bands
    )


def _without_empty_groups(margin: Margin) -> Margin:
    """Shares that are all zero say nothing."""
    kept = np.bincount(margin.groups, margin.amounts)[margin.groups][: len(margin.listed)] > 0
    if kept.all():
        return margin
    listed = tuple(box for box, keep in zip(margin.listed, kept, strict=True) if keep)
    return replace(margin, listed=listed, values=margin.values[kept])
