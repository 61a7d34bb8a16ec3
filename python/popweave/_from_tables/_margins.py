"""A study's tables as margins: a cell for every point, and values by area and cell."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popweave._from_tables._parts import Cells, connect
from popweave._from_tables._points import Points, classes, locate
from popweave._from_tables._records import Flags, Floats, Ints
from popweave._model import AGES, AreaTree, InputError, apportion
from popweave.study import COLUMNS, Boxes, Coded, Table, combinations

COHORTS = ("child", "parents", "pairs")


@dataclass(eq=False)
class Margin:
    """The rows of one table for areas that do not overlap, in cells that do not overlap."""

    table: Table
    boxes: dict[str, Coded]  # The listed cells, by column.
    cells: Cells
    group: Ints  # By cell. Shares hold within a group.
    nodes: Ints  # Rising.
    values: Floats  # [node, cell]; NaN where the cell is free. Reconciling replaces them.
    unknown: Floats  # By node: the units that were spread.
    is_count: bool
    is_local: bool  # Each node is one lowest area.
    is_in_roster: bool = False  # It depends on the roster alone, so no swap changes it.
    published: Floats = field(init=False)
    rivals: list[str] = field(default_factory=list)  # What it was made to agree with.

    def __post_init__(self) -> None:
        self.published = self.values

    @property
    def unit(self) -> str:
        return self.table.unit

    def has(self, *columns: str) -> bool:
        return any(own.startswith(columns) for own in self.table.columns)

    @cached_property
    def labels(self) -> list[str]:
        order = [*(name for name in COLUMNS[self.unit] if name in self.boxes), *self.boxes]
        columns = (self.boxes[name] for name in dict.fromkeys(order))
        texts = [[texts[code] for code in codes.tolist()] for codes, texts in columns]
        named = [" ".join(row) for row in zip(*texts, strict=True)] or ["all"]
        return named + ["not listed"] * (self.cells.count - len(named))

    def rows(self, tree: AreaTree, leaves: Ints) -> Ints:
        """For each lowest area, the position of the node above it, or -1."""
        row = np.searchsorted(self.nodes, leaves, side="right") - 1
        return np.where((row >= 0) & (leaves < tree.end[self.nodes[row]]), row, -1)

    def scaled(self, rows: Ints, units: Floats, rounding: str | None = None) -> Floats:
        """The targets of some nodes that have so many ``units``, as [node, cell]."""
        values = self.values[rows]
        if self.is_count:
            return values
        listed = ~np.isnan(values)
        shares, units = np.where(listed, values, 0), np.where(listed, units, 0)
        target = np.full(values.shape, np.nan)
        for cells in self._groups:
            own, total = shares[:, cells], units[:, cells].sum(axis=1)
            if rounding == "remainders":
                target[:, cells] = apportion(total, own)
            else:
                whole = own.sum(axis=1, keepdims=True)
                target[:, cells] = own / np.where(whole > 0, whole, 1) * total[:, None]
        target[~listed] = np.nan
        return np.floor(target + 0.5) if rounding == "nearest" else target

    @cached_property
    def _groups(self) -> list[Ints]:
        order = np.argsort(self.group, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1)


def coverage(tree: AreaTree, nodes: Ints, leaves: Ints) -> tuple[Ints, Ints]:
    """How many of ``leaves``, and of all lowest areas, lie under each node."""
    chosen, every = (
        np.searchsorted(some, tree.end[nodes]) - np.searchsorted(some, nodes)
        for some in (leaves, tree.leaves)
    )
    return chosen, every


def is_cohort_table(table: Table) -> bool:
    return table.unit in ("fathers", "mothers") and len(table.columns) >= 2


def table_margins(
    table: Table, points: Points, tree: AreaTree, leaves: Ints, cohorts: str | None
) -> Iterator[Margin]:
    """A table's margins over the chosen lowest areas. A count of a larger area acts as shares."""
    boxes = Boxes.of(table, rounded=True)
    nodes = np.array([tree.index[code] for code in boxes.areas], dtype=np.intp)
    chosen, every = coverage(tree, nodes, leaves)
    cohorts = cohorts if is_cohort_table(table) else None
    is_count = (chosen == every) & table.is_count & (cohorts is None)
    is_listed = np.zeros(len(tree.codes) + 1, dtype=np.intp)
    np.add.at(is_listed, nodes, 1)
    np.add.at(is_listed, tree.end[nodes], -1)
    depth = np.cumsum(is_listed)[nodes]  # How many listed areas hold each.
    values, possible = points.columns(table)

    order = np.argsort(nodes)
    order = order[chosen[order] > 0]
    layer = 4 * depth + 2 * is_count + (every == 1)
    waiting = [order[layer[order] == key] for key in np.unique(layer[order])]
    while waiting:
        rows = waiting.pop(0)
        used = np.flatnonzero(boxes.listed[rows].any(axis=0))
        cells = {name: (codes[used], texts) for name, (codes, texts) in boxes.columns.items()}
        box = locate(cells, values, possible.shape)
        if box is None:  # Areas cut the same values in different ways.
            pattern = classes(boxes.listed[rows])[0]
            if not pattern.any():
                raise InputError(
                    f"{table.source}, area {boxes.areas[rows[0]]}: an unknown cell overlaps known "
                    "ones, but none lies within it to spread it over"
                )
            half = pattern <= pattern.max() // 2
            waiting += [rows[half], rows[~half]]
            continue
        group, first = combinations([cells[name][0] for name in table.given], len(used))
        groups = {name: (cells[name][0][first], cells[name][1]) for name in table.given}
        point_group = locate(groups, values, possible.shape)
        assert point_group is not None
        if cohorts:
            group, point_group = _cohort_groups(box, len(used), cohorts)
        count = int(group.max()) + 1
        free = len(used) + count
        rest = np.where((point_group >= 0) & (not table.partial), len(used) + point_group, free)
        cell = np.where(box >= 0, box, rest)
        group = np.concatenate([group, np.arange(count + 1)])
        grid = np.ix_(rows, used)
        counted = bool(is_count[rows[0]])
        targets = _targets(boxes.values[grid], boxes.listed[grid], group, table.partial, counted)
        yield Margin(
            table,
            cells,
            Cells(cell, len(used), free + 1, possible),
            group,
            nodes[rows],
            targets,
            boxes.spread[rows],
            counted,
            bool(every[rows[0]] == 1),
        )


def _cohort_groups(box: Ints, boxes: int, cohorts: str) -> tuple[NDArray[np.intp], Ints]:
    """Groups of boxes and of points: by the child's age, the parent's, or all in one."""
    parent, child = np.indices((AGES, AGES))
    age = {"child": child, "parents": parent, "pairs": 0 * child}[cohorts]
    of_box, of_age, _ = connect(box[box >= 0], age[box >= 0], boxes, AGES)
    groups = np.unique(of_box)
    number = np.full(boxes + AGES, -1)
    number[groups] = np.arange(len(groups))
    return number[of_box], number[of_age[age]]


def _targets(values: Floats, listed: Flags, group: Ints, partial: bool, is_count: bool) -> Floats:
    """A cell that is not listed is zero, unless the table is silent about it or its group."""
    boxes = values.shape[1]
    targets = np.full((len(values), len(group)), np.nan if partial else 0.0)
    targets[:, :boxes] = np.where(listed, values, targets[:, :boxes])
    targets[:, -1] = np.nan
    if not is_count:  # Shares that are all zero give no proportions.
        speaks = np.zeros((len(values), int(group[-1]) + 1), dtype=np.bool_)
        row, box = np.nonzero(values > 0)
        speaks[row, group[box]] = True
        targets[~speaks[:, group]] = np.nan
    return targets
