"""From the labels of a pivot to what each figure counts, however the table was pivoted."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import groupby
from operator import and_, itemgetter

import numpy as np
import pandas as pd

from popweave._model import InputError, listed
from popweave.sources._dimensions import FAMILY_TYPE, PRIVATE, Dimension
from popweave.sources._pivot import Line, Pivot, counts, figure_sum
from popweave.sources._reader import Imported, NewTable
from popweave.sources._subtotals import Categories, Cube, Values, finest_tables
from popweave.study import COLUMNS


@dataclass(frozen=True)
class Recap:
    """Households that are counted again beside the others (再掲), such as those of three
    generations. They make a partial table of one cell."""

    label: str
    table: str
    cell: tuple[tuple[str, str], ...]  # Columns and their texts.


@dataclass(frozen=True)
class Meaning:
    """What a figure counts, such as persons who are male and 30-34, of any family type."""

    unit: str | None = None
    box: Categories = frozenset()
    foreign: str | None = None  # A label for something that a study has no column for.
    recap: Recap | None = None

    def __and__(self, other: "Meaning") -> "Meaning":
        box = dict(self.box)
        for dimension, category in other.box:
            box[dimension] = box.get(dimension, category) & category
        return Meaning(
            other.unit or self.unit,
            frozenset(box.items()),
            self.foreign or other.foreign,
            self.recap or other.recap,
        )


def meaning(dimension: Dimension, category: int, unit: str | None = None) -> Meaning:
    return Meaning(unit, frozenset({(dimension, category)}))


TOTAL = Meaning()
# Labels of figures that comment on the counts and add no units: rates, means and earlier years.
_REMARK = re.compile("[率比%％]|平均|当たり|中位|総年齢|面積|密度|増減|組替|再掲|人口集中")
TOPIC_ROW = "事項名"  # The line that names, column by column, what the next line classifies.
# Gives the meaning of a label, with the name of what it classifies where the sheet has that.
Vocabulary = Callable[[str, str], Meaning]
# For each row or column, its area: a code, "" if this side names none, or None to leave it out.
Areas = list[str | None]


def read_crosstab(
    pivot: Pivot,
    areas: tuple[Areas, Areas],
    vocabulary: Vocabulary,
    titled: Meaning,
    marks: dict[str, float],
    into: Imported,
) -> None:
    """Add the tables of a pivot, whose lines of areas have been taken out, to ``into``.

    ``titled`` is what the title says is counted, for figures whose labels do not say.
    """
    height, width = pivot.figures.shape
    row_ids, rows = _distinct(_side(pivot.rows, height, vocabulary))
    column_ids, columns = _distinct(_side(pivot.columns, width, vocabulary))
    pairs = [row & column for row in rows for column in columns]
    ids, meanings = _distinct(_of_a_study(p if p.unit else titled & p) for p in pairs)
    cell = ids.reshape(len(rows), len(columns))[np.ix_(row_ids, column_ids)]

    by_column = any(areas[1])
    area_ids, codes = pd.factorize(np.array(areas[by_column], dtype=object))
    area = np.broadcast_to(area_ids if by_column else area_ids[:, None], cell.shape)
    filled = pivot.figures != ""
    if "" in marks:  # A blank then stands for a figure, except in a row that is only a heading.
        filled |= filled.any(axis=1, keepdims=True)
    filled &= area >= 0
    filled &= np.array([code is not None for code in areas[0]])[:, None]
    filled &= np.array([code is not None for code in areas[1]])
    usable = np.array(
        [bool(m.unit) and not m.foreign and all(c for _, c in m.box) for m in meanings]
    )
    foreign = list(
        dict.fromkeys(filter(None, (meanings[n].foreign for n in np.unique(cell[filled]))))
    )
    wanted = filled & usable[cell]
    if not wanted.any():
        cause = "neither its title nor its header says what it counts"
        if foreign:
            cause = f"it has only {listed(foreign)}. Include the total of that item"
        raise InputError(
            f"{pivot.source}: no figure is a count of persons, households or couples that a study "
            f"can use; {cause}"
        )
    if (unused := filled & ~wanted).any():
        what = f"Figures for {listed(foreign)}: a study has no column for them"
        is_remark = np.array([bool(_REMARK.search(m.foreign or "")) for m in meanings])
        into.lost += figure_sum(pivot.figures[unused & ~is_remark[cell]])
        into.leave_out(
            what if foreign else "Figures whose labels do not say what they count",
            figure_sum(pivot.figures[unused]),
            repeats=True,
        )
    values = counts(pivot, wanted, marks)
    if (missing := wanted & np.isnan(values)).any():
        at = np.argwhere(missing)[0].tolist()
        into.left_out.append(
            f"{missing.sum():,} figures that are suppressed or not available, the first at "
            f"{pivot.place(*at)} ({pivot.figures[*at] or 'blank'}). They are zero wherever "
            "the other figures reach their total."
        )
    matrix = np.full((len(codes), len(meanings)), np.nan)
    known = wanted & ~missing
    matrix[area[known], cell[known]] = values[known]
    if (differs := known & (matrix[area, cell] != values)).any():
        at = np.argwhere(differs)[0].tolist()
        last = np.argwhere(known & (area == area[*at]) & (cell == cell[*at]))[-1].tolist()
        raise InputError(
            f"{pivot.source}: {pivot.place(*at)} and {pivot.place(*last)} have the same area and "
            f"categories but different figures ({values[*at]:,.0f} and {values[*last]:,.0f})"
        )

    kept = np.flatnonzero(usable)
    add_tables(pivot.source, np.asarray(codes), [meanings[n] for n in kept], matrix[:, kept], into)


def add_tables(
    source: str,
    areas: np.typing.NDArray[np.object_],
    meanings: list[Meaning],
    values: Values,
    into: Imported,
) -> None:
    """Add the tables that figures by [area, meaning] hold."""
    for unit in sorted({m.unit for m in meanings if m.unit}):
        chosen = [n for n, m in enumerate(meanings) if m.unit == unit and not m.recap]
        boxes = [meanings[n].box for n in chosen]
        if boxes:
            finest_tables(Cube(source, unit, areas, boxes, values[:, chosen]), into)
    for item, figures in zip(meanings, values.T, strict=True):
        if item.recap and (known := ~np.isnan(figures)).any():
            columns = {"area": areas[known], **dict(item.recap.cell)}
            frame = pd.DataFrame(columns | {"count": figures[known].astype(np.int64)})
            into.tables.append(NewTable(item.recap.table, frame, {"partial": True}))


def _of_a_study(item: Meaning) -> Meaning:
    """Mark a figure as foreign if its unit cannot have its columns, as persons by head's age."""
    if item.recap:
        is_plain = _without_totals(item).box <= {(FAMILY_TYPE, PRIVATE)}
        if item.unit != "households" or not is_plain:
            return Meaning(foreign=f"(再掲){item.recap.label} in detail")
        return replace(item, box=frozenset())
    for dimension, category in item.box if item.unit and not item.foreign else ():
        column = dimension.column
        allowed = column in COLUMNS[str(item.unit)] or column.startswith("members_")
        allowed |= dimension.is_attribute
        if not allowed and category != dimension.everything:
            return Meaning(foreign=f"{item.unit} by {column}")
    return item


def _distinct(meanings: Iterable[Meaning]) -> tuple[np.typing.NDArray[np.intp], list[Meaning]]:
    index: dict[Meaning, int] = {}
    ids = [index.setdefault(_without_totals(item), len(index)) for item in meanings]
    return np.array(ids, dtype=np.intp), list(index)


def _without_totals(item: Meaning) -> Meaning:
    box = frozenset((d, category) for d, category in item.box if category != d.everything)
    return replace(item, box=box)


def fill_merged(lines: list[Line]) -> None:
    """Undo merged cells: repeat a label over the blanks after it, until an outer label changes."""
    changed: list[bool] = []
    for line in lines:
        changed = changed or [False] * len(line.labels)
        last = ""
        for at, label in enumerate(line.labels):
            now = label or ("" if changed[at] else last)
            changed[at] |= now != last
            line.labels[at] = last = now


def _side(lines: list[Line], length: int, vocabulary: Vocabulary) -> list[Meaning]:
    """The meaning of each row or column of figures."""
    interpret = cache(lambda label, topic: vocabulary(label, topic) if label else TOTAL)
    read: list[list[Meaning]] = []
    topics: list[str] | None = None
    for line in lines:
        if line.name == TOPIC_ROW:
            topics = line.labels
            continue
        if topics is None:
            totals = {label for label in set(line.labels) if re.match(r"総数\(", label)}
            topics = [line.name + ("".join(totals) if len(totals) == 1 else "")] * length
        read.append(_nested(list(map(interpret, line.labels, topics))))
        topics = None
    return list(map(cache(_all_of), zip(*read, strict=True))) if read else [TOTAL] * length


def _all_of(meanings: Iterable[Meaning]) -> Meaning:
    return reduce(and_, meanings, TOTAL)


def _nested(line: list[Meaning]) -> list[Meaning]:
    """Read a line in which one dimension heads runs of another, as "men" heads a list of ages.

    A dimension heads another if the other's labels come round again after its own change.
    """
    single = [next(iter(m.box))[0] if len(m.box) == 1 and not m.unit else None for m in line]
    dimensions = list(dict.fromkeys(filter(None, single)))
    if len(dimensions) < 2:
        return line
    dimensions.sort(key=single.count)  # The outer one has fewer rows.
    labelled = [(d, m) for d, m in zip(single, line, strict=True) if d]
    runs = [set(run) for d, run in groupby(labelled, itemgetter(0)) if d == dimensions[-1]]
    if len(set().union(*runs)) == sum(map(len, runs)):  # Separate lists, one after the other.
        return line
    state: list[Meaning] = [TOTAL] * len(dimensions)
    result = []
    for at, (label, dimension) in enumerate(zip(line, single, strict=True)):
        if dimension is not None:
            depth = dimensions.index(dimension)
        elif label == TOTAL:  # A bare total belongs to the list that it opens.
            opened = single[at + 1] if at + 1 < len(line) else None
            depth = dimensions.index(opened) if opened else 0
            if at and single[at - 1] == dimensions[-1]:
                depth = 0
        else:
            result.append(_all_of([*state[:-1], label]))
            continue
        state[depth:] = [label] + [TOTAL] * (len(state) - depth - 1)
        result.append(_all_of(state))
    return result
