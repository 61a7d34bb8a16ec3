"""The study that the households are built from: all but the attributes."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from popweave._attributes._declared import Declared
from popweave._constraints import holding
from popweave._model import UNKNOWN, AreaTree, Cell, parse_cell
from popweave.study import Contents, Table, meetings

_WEIGHT = 0.5  # A table that is summed from another gives way to those that were published.


def without_attributes(held: Contents, declared: Declared) -> Contents:
    """A table of tenure by size also says how many households have each size. Where no other table
    does, the households are built to its sums, or else no tenures could meet it."""
    tables = [table for table in held.tables if table not in declared.tables]
    summed = [found for table in declared.tables if (found := _summed(table, declared))]
    for table in sorted(summed, key=lambda table: (table.partial, -len(table.frame))):
        if not any(_implies(other, table, held.tree) for other in tables):
            tables.append(table)
    return replace(held, tables=tuple(tables))


def is_for_enriching(held: Contents) -> bool:
    """Whether a study has attributes, and says nothing of the households that should have them."""
    declared = Declared(held, None)
    return bool(declared.drawn) and not held.samples and len(declared.tables) == len(held.tables)


def _summed(table: Table, declared: Declared) -> Table | None:
    """The table summed over its attributes, if those sums count all the units in their cells."""
    drawn = [column for column in table.columns if declared.is_drawn(column)]
    conditions = [pair for column in drawn for pair in declared.conditions(column).items()]
    if not table.is_count or table.partial or any(declared.is_drawn(c) for c, _ in conditions):
        return None
    frame = table.frame[["area", *(c for c in table.columns if c not in drawn), "value"]].copy()
    for column, cell in conditions:
        own = frame[column] if column in frame else pd.Series(cell, frame.index, dtype=str)
        frame[column] = own.astype(str).map({text: _common(text, cell) for text in own.unique()})
    frame = frame[(frame != "").drop(columns="area").all(axis=1)]
    columns = sorted(set(frame.columns) - {"area", "value"})
    for column in columns:
        cells = [parse_cell(text) for text in frame[column].unique() if text != UNKNOWN]
        if meetings(cells).sum() > len(cells):  # Its bands differ from value to value.
            return None
    if frame.empty:
        return None
    frame["value"] = frame["value"].fillna(np.inf)  # A sum with a hidden figure is hidden too.
    sums = frame.groupby(["area", *columns], sort=False, as_index=False, observed=True)[
        ["value"]
    ].sum()
    sums["value"] = sums["value"].replace(np.inf, np.nan)
    return Table(
        f"{table.name} (summed)",
        table.source,
        table.unit,
        tuple(columns),
        True,
        sums,
        weight=table.weight * _WEIGHT,
        partial=bool(conditions),
        noise=table.noise * math.sqrt(len(frame) / len(sums)),
    )


def _common(text: str, condition: str) -> str:
    """What lies in both cells, or nothing."""
    own, other = parse_cell(text), parse_cell(condition)
    if own.is_unknown:
        return text
    bands = [(max(a, c), min(b, d)) for a, b in own.bands for c, d in other.bands]
    labels = tuple(label for label in own.labels if label in other.labels)
    common = Cell(tuple(band for band in bands if band[0] <= band[1]), labels)
    return "" if common.is_unknown else str(common)


def _implies(other: Table, table: Table, tree: AreaTree) -> bool:
    """Whether the counts of ``table`` are sums of those of ``other``."""
    if (
        other.summed
        or other.unit != table.unit
        or not other.is_count
        or not set(table.columns) <= set(other.columns)
    ):
        return False
    if other.partial and not (table.partial and other.columns == table.columns):
        return False
    for column in table.columns:
        own, theirs = ([t for t in some.texts(column) if t != UNKNOWN] for some in (table, other))
        meets = meetings([parse_cell(text) for text in (*own, *theirs)])[: len(own), len(own) :]
        if meets.sum() > len(holding(own, np.array(theirs, dtype=object))[0]):
            return False  # One of its cells lies across the edge of another.
    is_known = np.zeros(len(tree.codes), dtype=np.bool_)
    is_known[[tree.index[code] for code in other.texts("area")]] = True
    lacks = np.zeros(len(tree.codes), dtype=np.bool_)  # One of its children is not known.
    for node in range(len(tree.codes) - 1, -1, -1):
        is_known[node] |= tree.end[node] > node + 1 and not lacks[node]
        lacks[tree.parent[node]] |= bool(node) and not is_known[node]
    return bool(is_known[[tree.index[code] for code in table.texts("area")]].all())
