"""The numbers of a table: its counts, shares or sums, and the importance of its cells."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, band_readings, fold, is_band, quoted
from popweave._model import Flags, InputError
from popweave.study._limits import MAX_COUNT
from popweave.study._spellings import TOTAL_WORDS, in_english

MEASURES = ("count", "share")
SUM, IMPORTANCE = "sum", "importance"
HIDDEN = "x"
# What offices print for a figure that they withhold. A dash is not among them, since it often is 0.
_HIDDEN_MARKS = (HIDDEN, "X", ":", ".", "..", "...", "…", "*", "/", "c", "[c]", "[x]", ": c", ":c")


def measure_of(grid: Grid, attributes: Collection[object]) -> str:
    """The column of the table's numbers. One of the study's ``attributes`` may be named sum."""
    measures = [measure for measure in MEASURES if measure in grid.cells]
    if SUM in grid.cells and not (measures and SUM in attributes):
        measures.append(SUM)
    if len(measures) > 1:
        raise InputError(f"{grid.source} has both {measures[0]} and {measures[1]}; keep one")
    if not measures:
        raise InputError(
            f"{grid.source} has no column count or share, only "
            f"{', '.join(map(quoted, grid.cells.columns[:8]))}. A table has one row for each "
            "cell, with its number in one of those two columns"
        )
    return measures[0]


def summed_column(grid: Grid, samples: Sequence[pd.DataFrame]) -> str:
    """In a table of sums, the sample's numeric column that says ``all`` in every row."""
    summed = [
        str(name)
        for name in grid.cells
        if name not in ("area", SUM)
        and any(name in sample and sample[name].dtype.kind in "iuf" for sample in samples)
        and all(fold(text) in TOTAL_WORDS for text in grid.distinct(name)[1])
    ]
    if len(summed) != 1:
        raise InputError(
            f"{grid.source} has the column sum, so just one of its columns must say all in every "
            "row and be a numeric column of the sample, as in area,income,sum and Z1,all,9000000. "
            "If the numbers count households or persons, name their column count"
        )
    return summed[0]


def read_values(grid: Grid, measure: str, is_total: Flags) -> NDArray[np.float64]:
    """Each row's number. It is NaN in a hidden cell, and in a total row that gives none."""
    is_count = measure == "count"
    special = dict.fromkeys(("", *_HIDDEN_MARKS), math.nan)
    values = grid.numbers(measure, whole=is_count, estimates=True, special=special)
    if (is_hidden := np.isnan(values) & ~is_total).any():
        rows, texts = grid.distinct(measure)
        cause = f"is empty; write 0, or {HIDDEN} for a hidden figure, or delete the row"
        grid.refuse(is_hidden & (np.array(texts) == "")[rows], measure, cause)
        if is_hidden[~is_total].all():
            raise InputError(f"{grid.source}: every figure is hidden")
        grid.note(f"{is_hidden.sum():,} of its figures are hidden; their cells are free, not zero")
    grid.refuse(values < 0, measure, "is negative")
    limit = MAX_COUNT if is_count else 1e100
    grid.refuse(values > limit, measure, f"is above the limit of {limit:,}")
    if measure == "share" and not (values[~is_total] > 0).any():
        raise InputError(f"{grid.source}: every share is zero")
    return values


def written(values: "pd.Series[float]") -> "pd.Series[str]":
    """Numbers as text that is read back the same: 1.234 is 1.2340, which cannot be a thousand."""
    texts = (
        values.astype(str).str.removesuffix(".0").str.replace(r"(\.\d{3})$", r"\g<1>0", regex=True)
    )
    return texts.where(values.notna(), HIDDEN)


def without_size_zero(grid: Grid, measure: str) -> Grid:
    """England's tables have a row for households of no people, whose count is always 0."""
    if "size" not in grid.cells or measure == SUM:
        return grid
    rows, texts = grid.distinct("size")
    is_empty = np.array([_is_zero(in_english(text)) for text in texts])[rows]
    if is_empty.any():
        rows, texts = grid.distinct(measure)
        is_empty &= (np.array(texts) == "0")[rows]
    return grid.rows(~is_empty) if 0 < is_empty.sum() < len(is_empty) else grid


def _is_zero(text: str) -> bool:
    return is_band(text) and text.startswith("0") and band_readings(text) == [(0, 0)]


def read_importance(grid: Grid) -> NDArray[np.float64]:
    """Each row's importance, which is 1 where it is empty."""
    importance = grid.numbers(IMPORTANCE, special={"": 1.0})
    grid.refuse(importance <= 0, IMPORTANCE, "must be above zero")
    return importance
