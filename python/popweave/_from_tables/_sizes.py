"""What the tables say of the sizes of households, before anything is solved."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popweave._from_tables._records import MAX_SLOTS
from popweave._model import FAMILY_TYPES, Floats, parse_cell
from popweave.study import Table

PRIVATE = set(FAMILY_TYPES) - {"collective"}
_TAIL = 5  # Sizes beyond the last that a table tells apart: 7 to 12 for `7+`.


def size_steps(tables: Sequence[Table], types: set[str]) -> list[int]:
    """The sizes at which a cell about any of the family types starts, or has just ended."""
    steps: set[float] = set()
    for table in tables:
        if "size" not in table.columns:
            continue
        sizes, texts = table.coded["size"]
        if "family_type" in table.columns:
            codes, names = table.coded["family_type"]
            is_named = [bool(types & set(parse_cell(name).labels or types)) for name in names]
            sizes = sizes[np.array(is_named)[codes]]
        for text in (texts[code] for code in np.unique(sizes)):
            steps.update(step for low, high in parse_cell(text).bands for step in (low, high + 1))
    return sorted(int(step) for step in steps if 1 < step < math.inf)


def largest_size(tables: Sequence[Table], has_collectives: bool) -> int:
    """The size of the largest private household that is offered to the solver.

    Every size costs time, so the limit of 32 is offered only if some area needs it: if its
    households of open size average so many that their numbers would not fall towards the end.
    """
    usual = min(max([7, *size_steps(tables, PRIVATE)]) + _TAIL, MAX_SLOTS)
    counts = [table for table in tables if table.is_count]
    persons = [_private(t, has_collectives, 1.0) for t in counts if t.unit == "persons"]
    for table in (t for t in counts if t.unit == "households" and not t.partial):
        least, most = np.ones(len(table.frame)), np.full(len(table.frame), np.inf)
        if "size" in table.columns:
            codes, texts = table.coded["size"]
            bands = [parse_cell(text).bands or ((1, math.inf),) for text in texts]
            least, most = np.array([(min(own)[0], max(own)[1]) for own in bands])[codes].T
        # A geometric tail with its mean a third of the way along falls about sixfold by its end.
        roomy = np.where(most > usual, least + (usual - least) / 3, most)
        room = _private(table, has_collectives, roomy)
        for held in persons if len(room) and (most > usual).any() else []:
            if (held - room).max() > 0 or held.sum() > room.sum():
                return MAX_SLOTS
    return usual


def _private(table: Table, has_collectives: bool, each: Floats | float) -> "pd.Series[float]":
    """By area: the counts, times ``each``, of the cells that are surely of private households."""
    values = table.frame["value"].to_numpy() * each
    codes, areas = table.coded["area"]
    if has_collectives:
        if "family_type" not in table.columns:
            return pd.Series(dtype=float)
        types, names = table.coded["family_type"]
        values = values * np.array(["collective" not in name for name in names])[types]
    return pd.Series(np.bincount(codes, values, len(areas)), index=areas)
