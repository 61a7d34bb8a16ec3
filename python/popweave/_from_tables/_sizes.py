"""What the tables say of the sizes and ages of households, before anything is solved."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popweave._from_tables._priors import AGE, pyramid
from popweave._from_tables._records import MAX_SLOTS
from popweave._model import FAMILY_TYPES, Floats, parse_cell
from popweave.study import Table

PRIVATE = set(FAMILY_TYPES) - {"collective"}
_TAIL = 5  # Sizes beyond the last that a table tells apart: 7 to 12 for `7+`.
_LARGE = 4.3  # Where the mean size is above this, households of 13 are no longer rare.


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
    tail = _TAIL * (2 if (mean_size(tables) or 0) > _LARGE else 1)
    usual = min(max([7, *size_steps(tables, PRIVATE)]) + tail, MAX_SLOTS)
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
    if has_collectives and "family_type" not in table.columns:
        return pd.Series(dtype=float)
    values = _private_values(table) * each
    codes, areas = table.coded["area"]
    return pd.Series(np.bincount(codes, values, len(areas)), index=areas)


def most_generations(tables: Sequence[Table]) -> int:
    """The most generations that a table asks for and at least 1, or 0 if none counts them."""
    most = 0
    for table in (table for table in tables if "generations" in table.columns):
        codes, texts = table.coded["generations"]
        for code in np.unique(codes[table.frame["value"].to_numpy() > 0]):
            most = max(most, int(min(parse_cell(texts[code]).bands, default=(1,))[0]))
        most = max(most, 1)
    return most


def mean_size(tables: Sequence[Table]) -> float | None:
    """Roughly, the mean size of all the private households, if the tables show it."""
    whole = [table for table in tables if not table.partial and not table.given]
    for table in whole:
        if table.unit == "households" and "size" in table.columns:
            codes, texts = table.coded["size"]
            bands = [parse_cell(text).bands or ((math.nan, math.nan),) for text in texts]
            # An open band such as `6+` averages about 7.2.
            middle = np.array([(b[0][0] + min(b[-1][1], 1.4 * b[0][0])) / 2 for b in bands])[codes]
            weights = _private_values(table) * np.isfinite(middle)
            if len(texts) > 3 and weights.any():
                return float(np.average(np.nan_to_num(middle), weights=weights))
    households, persons = (
        max((_private_values(t).sum() for t in whole if t.is_count and t.unit == unit), default=0)
        for unit in ("households", "persons")
    )
    return float(persons / households) if households and persons else None


def young_share(tables: Sequence[Table]) -> float | None:
    """The share of persons who are under 20, by the table that has the most bands of age."""
    found = [t for t in tables if t.unit == "persons" and "age" in t.columns]
    found = [t for t in found if not t.partial and set(t.given) <= {"sex"}]
    if not found:
        return None
    table = max(found, key=lambda table: len(table.texts("age")))
    codes, texts = table.coded["age"]
    within = np.array([parse_cell(text).holds(AGE) * pyramid() for text in texts])
    persons = np.bincount(codes, table.frame["value"].fillna(0), len(texts)) * within.any(axis=1)
    young = within[:, :20].sum(axis=1) / np.maximum(within.sum(axis=1), 1e-30)
    return float(persons @ young / persons.sum()) if persons.any() else None


def _private_values(table: Table) -> Floats:
    """Its values, with zero for the cells that may hold collective households."""
    values: Floats = table.frame["value"].fillna(0).to_numpy()
    if "family_type" not in table.columns:
        return values
    types, names = table.coded["family_type"]
    return np.where(np.array(["collective" in name for name in names])[types], 0, values)
