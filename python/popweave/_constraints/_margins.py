"""A study's tables as margins: a cell for every point, and values by area and cell."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from popweave._constraints._cells import Cells, add_columns, has_fractions
from popweave._constraints._locate import Values, locate
from popweave._model import AreaTree, Flags, Floats, InputError, Ints, round_evenly
from popweave.study import COLUMNS, Boxes, Coded, Table, combinations

# From each point's box and the number of boxes, to the groups of the boxes and of the points.
Grouping = Callable[[Ints, int], tuple[Ints, Ints]]


@dataclass(eq=False)
class Margin:
    """The rows of one table for areas that do not overlap, in cells that do not overlap.

    A table that gives both a county and its towns is two margins.
    """

    table: Table
    boxes: dict[str, Coded]  # The listed cells, by column.
    cells: Cells
    group: Ints  # By cell. Shares hold within a group.
    nodes: Ints  # Its areas in the tree, rising.
    values: Floats  # [node, cell]; NaN where the table is silent. Reconciling replaces them.
    unknown: Floats  # By node: the units of unknown cells, which were spread over the known ones.
    is_count: bool
    is_local: bool  # Each node is one lowest area.
    importance: Floats | None = None  # [node, listed cell], if the table gives it.
    published: Floats = field(init=False)
    stated: Floats = field(init=False)  # As published, or as the user chose to have it changed.
    rivals: tuple[str, ...] = ()  # What it was made to agree with.

    def __post_init__(self) -> None:
        self.published = self.stated = self.values
        if self.is_count and has_fractions(self.values):
            self.values = round_evenly(np.nan_to_num(self.values)) + 0 * self.values

    @property
    def unit(self) -> str:
        return self.table.unit

    def has(self, *columns: str) -> bool:
        """Whether it has a column that starts with one of these."""
        return any(own.startswith(columns) for own in self.table.columns)

    @cached_property
    def labels(self) -> list[str]:
        order = [*(name for name in COLUMNS[self.unit] if name in self.boxes), *self.boxes]
        columns = (self.boxes[name] for name in dict.fromkeys(order))
        texts = [[texts[code] for code in codes.tolist()] for codes, texts in columns]
        named = [" ".join(row) for row in zip(*texts, strict=True)] or ["all"]
        return named + ["not listed"] * (self.cells.count - len(named))

    def rows(self, tree: AreaTree, leaves: Ints) -> Ints:
        """For each lowest area, the index of the node above it, or -1."""
        row = np.searchsorted(self.nodes, leaves, side="right") - 1
        return np.where((row >= 0) & (leaves < tree.end[self.nodes[row]]), row, -1)

    def scaled(self, rows: Ints | slice, units: Floats) -> Floats:
        """The targets of some nodes that have so many ``units``, as [node, cell]."""
        values = self.values[rows]
        if self.is_count:
            return values
        shares, held = self.by_group(np.nan_to_num(values)), self.by_group(units * (values >= 0))
        return values / np.where(shares > 0, shares, 1) * held

    def by_group(self, values: Floats) -> Floats:
        """For each [node, cell], the sum over the cell's group."""
        return add_columns(values, self.group, int(self.group.max()) + 1)[:, self.group]

    def cells_at(self, values: Values) -> Ints:
        """The cells of other points than the margin's own."""
        return _cut(self.table, self.boxes, locate(self.boxes, values)[0], values, None)[0]


def table_margins(
    table: Table,
    values: Values,
    possible: Flags,
    tree: AreaTree,
    leaves: Ints,
    grouping: Grouping | None = None,
) -> Iterator[Margin]:
    """A table's margins over the chosen lowest areas.

    Counts act as shares if their area is only partly chosen, or within the groups of a
    ``grouping``.
    """
    boxes = Boxes.of(table, rounded=True)
    nodes = np.array([tree.index[code] for code in boxes.areas], dtype=np.intp)
    chosen, every = tree.count_under(nodes, leaves), tree.count_under(nodes, tree.leaves)
    is_count = (chosen == every) & table.is_count & (grouping is None)
    order = np.argsort(nodes)
    order = order[chosen[order] > 0]
    level = 4 * tree.count_over(nodes, nodes) + 2 * is_count + (every == 1)
    waiting = [order[level[order] == key] for key in np.unique(level[order])]
    while waiting:
        rows = waiting.pop(0)
        used = np.flatnonzero(boxes.listed[rows].any(axis=0))
        columns = {name: (codes[used], texts) for name, (codes, texts) in boxes.columns.items()}
        box, overlap = locate(columns, values)
        if overlap:  # Areas cut the same values in different ways, so halve them.
            pattern = np.unique(boxes.listed[rows], axis=0, return_inverse=True)[1].ravel()
            if not pattern.any():
                raise InputError(
                    f"{table.source}, area {boxes.areas[rows[0]]}: an unknown cell overlaps known "
                    "ones, but none lies within it to spread it over"
                )
            half = pattern <= pattern.max() // 2
            waiting += [rows[half], rows[~half]]
            continue
        cell, group = _cut(table, columns, np.broadcast_to(box, possible.shape), values, grouping)
        is_all = len(used) == boxes.values.shape[1]
        grid, counted = rows if is_all else np.ix_(rows, used), bool(is_count[rows[0]])
        yield Margin(
            table,
            columns,
            Cells(cell, len(used), len(group), possible),
            group,
            nodes[rows],
            _targets(boxes.values[grid], boxes.listed[grid], group, table.partial, counted),
            boxes.spread[rows],
            counted,
            bool(every[rows[0]] == 1),
            boxes.importance[grid] if table.has_importance else None,
        )


def margin_notes(margins: Sequence[Margin], cohorts: Sequence[Margin] = ()) -> list[str]:
    """A sentence for each table of counts that is not taken as it stands."""
    notes = []
    for table in dict.fromkeys(margin.table for margin in margins if margin.table.is_count):
        own = [margin for margin in margins if margin.table is table]
        if spread := sum(margin.unknown.sum() for margin in own if margin.is_count):
            notes.append(f"{table.name}: {spread:,.0f} {table.unit} of unknown cells were spread.")
        if not all(margin.is_count for margin in own):
            is_cohort = own[0] in cohorts
            reason = "adjusted as birth cohorts" if is_cohort else "of more areas than were chosen"
            notes.append(f"{table.name}: its counts are {reason}, so they act as shares.")
    return notes


def _cut(
    table: Table, boxes: dict[str, Coded], box: Ints, values: Values, grouping: Grouping | None
) -> tuple[Ints, Ints]:
    """The cell of each point and the group of each cell.

    The cells are the boxes, then the rest of each group, then all else.
    """
    listed = max((len(codes) for codes, _ in boxes.values()), default=1)
    if grouping:
        group, point_group = grouping(box, listed)
    else:
        group, first = combinations([boxes[name][0] for name in table.given], listed)
        given = {name: (boxes[name][0][first], boxes[name][1]) for name in table.given}
        point_group = locate(given, values)[0]
    groups = int(group.max()) + 1
    rest = listed + np.where((point_group >= 0) & (not table.partial), point_group, groups)
    return np.where(box >= 0, box, rest), np.concatenate([group, np.arange(groups + 1)])


def _targets(values: Floats, listed: Flags, group: Ints, partial: bool, is_count: bool) -> Floats:
    """A cell that is not listed is zero, unless the table is silent about it or its group."""
    boxes = values.shape[1]
    targets = np.full((len(values), len(group)), np.nan if partial else 0.0)
    np.copyto(targets[:, :boxes], values, where=listed)
    targets[:, -1] = np.nan
    if not is_count:  # Shares that are all zero give no proportions.
        speaks = np.zeros((len(values), int(group[-1]) + 1), dtype=np.bool_)
        row, box = np.nonzero(values > 0)
        speaks[row, group[box]] = True
        targets[~speaks[:, group]] = np.nan
    return targets
