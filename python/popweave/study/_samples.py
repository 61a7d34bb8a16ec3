"""Microdata: one row for each sampled household or person."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, date_readings, fold, fold_name, is_number, plain, quoted
from popweave._model import InputError
from popweave.study._area_codes import AreaCodes
from popweave.study._columns import BLANK, TOTAL
from popweave.study._spellings import UNKNOWN_WORDS

_MISSING = UNKNOWN_WORDS | {"", "na", "n/a", "#n/a", "nan", "null", "."}
_IDENTIFIER = re.compile(r"(?:.*_)?(?:id|serial|serialno)")
_BAND = re.compile(r"\d+ ?(?:\+|[-~] ?\d+)|\.\.\d+")
_DAMAGED = re.compile(r"#.*|-?inf(?:inity)?|\([\d.,]+\)|[\d.,]+-")
_SURVEY_WEIGHT = re.compile(
    r"(?:hh?|household|per|person|sample|sampling|survey|final)_?(?:weight|wgt|wt)"
    r"|wgt|wt(?:hh|per)fin|exp(?:ansion)?_?fac(?:tor)?|gewicht|poids"
)
_TOTALS = ("total", "grand total", "合計", "総数", "合计", "总计")


def parse_sample(grid: Grid, areas: AreaCodes, tables: Collection[Grid]) -> pd.DataFrame:
    """A sample with numbers as numbers, and its rows and columns in a canonical order."""
    if "weight" not in grid.cells:
        grid = _with_weight(grid, tables)
    attributes = sorted(set(grid.cells) - {"area", "weight"}, key=str)
    if not attributes:
        raise InputError(f"{grid.source} has no attribute beside area and weight")
    for name in ("weights", "wgtp", "pwgtp", "count"):
        if name in attributes and "weight" not in grid.cells:
            raise InputError(f"{grid.source}: name the column {name} weight, or add that column")
    grid = _without_total(grid)
    columns: dict[str, Any] = {}
    if "area" in grid.cells:
        rows, codes = areas.read(grid, "area", allow_others=True)
        grid.refuse(rows == TOTAL, "area", "is not an area")
        if codes:
            grid.refuse(rows == BLANK, "area", "is empty")
            columns["area"] = pd.Series(codes, dtype=str).array.take(rows)
    for name in map(str, attributes):
        columns[name] = _attribute(grid, name, [table for table in tables if name in table.cells])
    if "weight" in grid.cells:
        weights = grid.numbers("weight")
        grid.refuse(weights < 0, "weight", "is negative")
        if not 0 < weights.max() < 1e100:
            raise InputError(f"{grid.source}: the weights are all zero, or far too large")
        columns["weight"] = _narrowed(weights)
    return pd.DataFrame(columns).sort_values(list(columns), ignore_index=True)


def _with_weight(grid: Grid, tables: Collection[Grid]) -> Grid:
    """Take the one column that is named as a survey's weight is, and name any doubtful one."""
    free = [str(name) for name in grid.cells if not any(name in table.cells for table in tables)]
    named = [name for name in free if _SURVEY_WEIGHT.fullmatch(name)]
    if (
        len(named) == 1
        and grid.cells.shape[1] > 1
        and all(map(is_number, grid.distinct(named[0])[1]))
    ):
        grid.note(f"the column {named[0]} was taken for the weight")
        return replace(grid, cells=grid.cells.rename(columns={named[0]: "weight"}))
    if doubtful := named or [name for name in free if re.search("weight|wgt|wght", name)]:
        grid.note(
            f"every record weighs the same; if {' or '.join(doubtful[:4])} is the survey's weight, "
            "name that column weight"
        )
    return grid


def _without_total(grid: Grid) -> Grid:
    """Drop a last row that is labelled as the total."""
    for column, value in grid.cells.iloc[-1].items():
        is_total = isinstance(value, str) and fold(value) in _TOTALS
        if is_total and len(grid.cells) > 1 and (grid.cells[column] == value).sum() == 1:
            grid.note(f"row {grid.cells.index[-1]}, a total, was left out")
            return grid.rows(np.arange(len(grid.cells)) < len(grid.cells) - 1)
    return grid


def _narrowed(values: NDArray[np.float64]) -> NDArray[Any]:
    is_whole = (values == np.floor(values)) & (np.abs(values) <= 2**53)
    return values.astype(np.int64) if is_whole.all() else values


def _attribute(grid: Grid, name: str, tables: Sequence[Grid]) -> Any:
    """A column as numbers or else as labels. ``tables`` are those that have the column."""
    given = grid.cells[name]
    if given.dtype.kind in "iuf":
        values = given.to_numpy(dtype=np.float64, na_value=np.nan)
        grid.refuse(np.isinf(values), name, "is not a number")
        if given.dtype.kind == "f" or not (np.abs(values) >= 1e15).any():
            return _narrowed(values)
    rows, texts = grid.distinct(name)
    missing = {text: math.nan for text in texts if fold(text) in _MISSING}
    is_odd = np.array([text not in missing and not is_number(text) for text in texts])
    # Codes that would not survive as numbers stay text, unless a table is to be matched with them.
    is_code = not tables and any(re.fullmatch(r"0\d+|\d{16,}", text) for text in texts)
    if not is_odd.any() and not is_code:
        return _narrowed(grid.numbers(name, special=missing))

    grid.refuse(np.array(["\n" in text for text in texts])[rows], name, "runs over several lines")
    if any(_BAND.fullmatch(plain(text)) for text in texts):
        is_date = np.array([bool(date_readings(text)) for text in texts])
        grid.refuse(is_date[rows], name, "is a date; a spreadsheet may have made it from a band")
    is_empty = np.array([text in missing for text in texts])
    if (
        not _IDENTIFIER.fullmatch(name)
        and 0 < is_odd[rows].sum() <= (~is_odd & ~is_empty)[rows].sum()
    ):
        _check_strays(grid, name, rows, texts, is_odd, tables)
    return pd.Series(_labels(grid, name, rows, texts)).array.take(rows)


def _check_strays(
    grid: Grid,
    name: str,
    rows: NDArray[np.intp],
    texts: list[str],
    is_odd: NDArray[np.bool_],
    tables: Sequence[Grid],
) -> None:
    """A few texts among numbers make them all labels, which is rarely what was meant."""
    cells = {cell for table in tables for cell in table.distinct(name)[1]}
    listed = {fold_name(member) for cell in cells for member in cell.split("|")}
    is_stray = is_odd & [
        fold_name(text) not in listed and not _BAND.fullmatch(plain(text)) for text in texts
    ]
    is_wrong = is_stray & [bool(tables or _DAMAGED.fullmatch(fold(text))) for text in texts]
    cause = "is not a number, as the rest of the column is; leave a missing value empty"
    grid.refuse(is_wrong[rows], name, cause)
    if is_stray.any():
        grid.note(f"{name} was read as labels, since it holds {quoted(texts[is_stray.argmax()])}")


def _labels(grid: Grid, name: str, rows: NDArray[np.intp], texts: list[str]) -> Any:
    """The texts, with spellings that differ only in case or spacing made the commonest of them."""
    labels = [plain(text) for text in texts]
    if not _IDENTIFIER.fullmatch(name):
        commonest: dict[str, str] = {}
        for _, label in sorted(zip(np.bincount(rows).tolist(), labels, strict=True)):
            commonest[fold_name(label)] = label
        if changed := sorted(x for x in labels if commonest[fold_name(x)] != x):
            meant = commonest[fold_name(changed[0])]
            more = f", and {len(changed) - 1:,} more labels likewise" * (len(changed) > 1)
            grid.note(f"{name} {quoted(changed[0])} was read as {quoted(meant)}{more}")
        labels = [commonest[fold_name(label)] for label in labels]
    return [label or np.nan for label in labels]
