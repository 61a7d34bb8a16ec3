"""Tidy tables of rates and counts, from a folder, a workbook or DataFrames."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from popweave._files import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    Grid,
    fold_name,
    parse_band,
    read_grids,
    read_table,
    tidy,
)
from popweave._model import SEXES, InputError
from popweave.projection._axes import AGE, AGES, HOUSEHOLD_TYPES, MARITAL_STATUSES, PARITIES, Mask
from popweave.study import REMARKS

Table: TypeAlias = pd.DataFrame | str | PathLike[str]
Tables: TypeAlias = Mapping[str, pd.DataFrame] | str | PathLike[str]

GAPS = np.arange(1 - AGES, AGES)
_LABELS = {
    "sex": SEXES,
    "head_sex": SEXES,
    "marital_status": MARITAL_STATUSES,
    "household_type": HOUSEHOLD_TYPES,
    "with_parent": ("no", "yes"),
}
_NUMBERS = {
    **dict.fromkeys(("age", "wife_age", "head_age"), AGE),
    "gap": GAPS,
    "parity": np.arange(PARITIES),
    "order": np.arange(PARITIES) + 1,
}
_HEADER = (
    *("year", "area", "sex", "age", "probability", "share", "count", "rate", "multiplier"),
    *("parent", "gap", "head_age", "origin", "destination", "ratio"),
)


class Tidy:
    """One table. Its errors name the file, the row and the cell."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.source, self.frame, self.notes = grid.source, grid.cells, grid.notes
        for column in REMARKS:
            if column in self and "parent" not in self:  # A table of areas may name them.
                self.frame = self.frame.drop(columns=column)
                grid.note(f"the column {column} is not used")
        if self.frame.empty:
            raise InputError(f"{self.source} has no rows")

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def digest(self) -> str:
        text = self.frame.to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()

    def require(self, needed: Sequence[str], allowed: Sequence[str]) -> None:
        if missing := [column for column in needed if column not in self]:
            raise InputError(f"{self.source} lacks the column {', '.join(missing)}")
        known = list(dict.fromkeys([*allowed, *needed]))
        if extra := [column for column in self.frame.columns if column not in known]:
            raise InputError(
                f"{self.source} cannot have the column {extra[0]}; it may have {', '.join(known)}"
            )

    def refuse(self, column: str, wrong: ArrayLike, cause: str) -> None:
        self._grid.refuse(np.asarray(wrong, dtype=np.bool_), column, cause)

    def text(self, column: str) -> "pd.Series[str]":
        codes, texts = self._grid.distinct(column)
        return pd.Series(np.array(texts, dtype=object)[codes], dtype=str)

    def numbers(
        self, column: str, low: float = 0, high: float = math.inf, *, blanks: bool = False
    ) -> NDArray[np.float64]:
        values = self._grid.numbers(column, special={"": math.nan} if blanks else None)
        cause = "is negative" if high == math.inf else f"is not from {low:g} to {high:g}"
        self.refuse(column, (values < low) | (values > high), cause)
        return values

    def areas(self) -> "pd.Series[str]":
        """Each row's area. The empty code stands for every area."""
        return self.text("area") if "area" in self else pd.Series([""] * len(self), dtype=str)

    def years(self) -> NDArray[np.int64]:
        if "year" not in self:
            return np.zeros(len(self), dtype=np.int64)
        years = self._grid.numbers("year", whole=True)
        self.refuse("year", (years < 0) | (years > 9999), "is not a year")
        return years.astype(np.int64)

    def masks(self, column: str) -> tuple[NDArray[np.intp], Mask]:
        """For each row, which of the column's distinct cells it has; and the values in each."""
        codes, texts = self._grid.distinct(column)
        masks = []
        for code, text in enumerate(texts):
            try:
                masks.append(np.any([_holds(column, one) for one in text.split("|")], axis=0))
            except ValueError as error:
                self.refuse(column, codes == code, str(error))
        return codes, np.array(masks)

    def labels(self, column: str) -> NDArray[np.intp]:
        """The code of each row's one label."""
        codes, masks = self.masks(column)
        self.refuse(column, masks.sum(axis=1)[codes] > 1, "must be one category, not several")
        labels: NDArray[np.intp] = masks.argmax(axis=1)[codes]
        return labels

    def grid(self, axes: Sequence[str], block: NDArray[np.intp] | None = None) -> NDArray[np.int32]:
        """The row that covers each cell of each block, or -1. An absent axis has length 1."""
        block = np.zeros(len(self), dtype=np.intp) if block is None else block
        shape = [int(block.max()) + 1]
        # Axis by axis, each row is repeated for every value that its cell holds.
        row, cell = np.arange(len(self)), block
        for axis in axes:
            if axis not in self:
                shape.append(1)
                continue
            codes, masks = self.masks(axis)
            widths, values = masks.sum(axis=1), np.nonzero(masks)[1]
            repeats = widths[codes[row]]
            shift = np.repeat(np.cumsum(widths)[codes[row]] - np.cumsum(repeats), repeats)
            cell = np.repeat(cell * masks.shape[1], repeats) + values[np.arange(len(shift)) + shift]
            row = np.repeat(row, repeats)
            shape.append(masks.shape[1])
        grid = np.full(math.prod(shape), -1, dtype=np.int32)
        grid[cell] = row
        if (clash := grid[cell] != row).any():
            at = clash.argmax()
            one, two = sorted(self.frame.index[[row[at], grid[cell[at]]]])
            raise InputError(f"{self.source}: rows {one} and {two} cover the same cell")
        return grid.reshape(shape)

    def cell_text(self, **codes: object) -> str:
        """``sex female, `` and so on, for those of the columns that the table has."""
        named = {c: _LABELS[c][v] if c in _LABELS else v for c, v in codes.items()}  # type: ignore[call-overload]
        return "".join(f"{c} {value}, " for c, value in named.items() if c in self and value != "")


def _holds(column: str, text: str) -> Mask:
    """Which of a column's values lie in a label or a band."""
    if column in _LABELS:
        label = {"true": "yes", "false": "no"}.get(fold_name(text), fold_name(text))
        if label not in _LABELS[column]:
            raise ValueError(f"is none of {', '.join(_LABELS[column])}")
        return np.array([known == label for known in _LABELS[column]])
    values, band = _NUMBERS[column], parse_band(text)
    if band is None:
        raise ValueError("is not a number or a band such as 20-24 or 85+")
    if len(values) == PARITIES and (band[0] > values[-1] or values[-1] <= band[1] < math.inf):
        raise ValueError(f"splits the highest {column}, which is {values[-1]}+")
    inside: Mask = (values >= band[0]) & (values <= band[1])
    if not inside.any():
        raise ValueError(f"holds no whole number from {values[0]} to {values[-1]}")
    return inside


def read_one(table: Table, name: str) -> Tidy:
    if isinstance(table, str | PathLike):
        return Tidy(read_table(Path(table), _HEADER))
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame or a path, not {type(table).__name__}")
    frame = table.reset_index(drop=not any(table.index.names))
    frame = frame.set_axis([fold_name(str(column)) for column in frame], axis=1)
    if frame.columns.has_duplicates:
        raise InputError(f"{name}: two columns have the same name")
    return Tidy(Grid(name, frame.set_axis(pd.RangeIndex(1, len(frame) + 1))))


def read_tables(tables: Tables) -> dict[str, Tidy]:
    """Tables by name: that of the key, of the file or of the sheet."""
    if isinstance(tables, Mapping):
        return {name: read_one(table, name) for name, table in tables.items()}
    if not isinstance(tables, str | PathLike):
        raise InputError(f"give a folder or DataFrames by name, not a {type(tables).__name__}")
    path = Path(tables)
    if path.is_file() and path.suffix.lower() in WORKBOOK_SUFFIXES:
        return {fold_name(grid.sheet): Tidy(tidy(grid, _HEADER)) for grid in read_grids(path)}
    if not path.is_dir():
        raise InputError(f"{path} is neither a folder of tables nor a workbook")
    found: dict[str, Tidy] = {}
    for file in sorted(path.iterdir()):
        name = fold_name(file.stem)
        is_table = file.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".parquet")
        if not is_table or file.name.startswith((".", "~$")) or name == "readme":
            continue
        if name in found:
            raise InputError(f"{path} has both {found[name].source} and {file.name}; keep one")
        found[name] = read_one(file, name)
    if not found:
        raise InputError(f"{path} holds no tables")
    return found
