"""Kinds: the rows of a frame that no table tells apart."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._from_sample._margins import Box, Margin
from popweave._model import UNKNOWN, parse_cell


def is_number(values: "pd.Series | pd.Index") -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def cells_by_column(margins: Iterable[Margin]) -> dict[str, list[str]]:
    cells: dict[str, set[str]] = {}
    for columns, boxes in {(margin.table.columns, margin.listed) for margin in margins}:
        for position, column in enumerate(columns):
            cells.setdefault(column, set()).update(box[position] for box in boxes)
    return {column: sorted(cells[column] - {UNKNOWN}) for column in sorted(cells)}


def in_cells(values: "pd.Series", cells: list[str]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """A code for each value, and which codes lie in each cell. A missing value lies in none.

    Text is read as a cell, so that ``7+`` in a sample lies in a table's ``5+``.
    """
    codes, distinct = pd.factorize(values)
    inside = np.zeros((len(cells), len(distinct) + 1), dtype=np.bool_)
    known = distinct.to_numpy(dtype=np.float64 if is_number(values) else object)
    for row, cell in enumerate(cells):
        inside[row, :-1] = parse_cell(cell).holds(known)
    return np.where(codes < 0, len(distinct), codes), inside


class Kinds:
    """Sorts a frame's rows into kinds, and the kinds into the rows of margins.

    A column that the frame lacks is taken to hold anything.
    """

    def __init__(self, frame: pd.DataFrame, margins: Iterable[Margin]) -> None:
        self.of_row: NDArray[np.intp] = np.zeros(len(frame), dtype=np.intp)
        self.count = min(len(frame), 1)
        read = {}
        for column, cells in cells_by_column(margins).items():
            if column not in frame or not cells:
                continue
            codes, inside = in_cells(frame[column], cells)
            _, atoms = np.unique(np.packbits(inside, axis=0), axis=1, return_inverse=True)
            keys = self.of_row * len(atoms) + atoms[codes]
            self.of_row, distinct = pd.factorize(keys, sort=True)
            self.count = len(distinct)
            read[column] = cells, codes, inside
        example = np.zeros(self.count, dtype=np.intp)
        example[self.of_row] = np.arange(len(frame))
        self._in_cell = {
            (column, cell): holds
            for column, (cells, codes, inside) in read.items()
            for cell, holds in zip(cells, inside[:, codes[example]], strict=True)
        }
        self._rows: dict[tuple[str, tuple[Box, ...]], NDArray[np.int32]] = {}

    def in_box(self, columns: tuple[str, ...], box: Box) -> NDArray[np.bool_]:
        inside = np.ones(self.count, dtype=np.bool_)
        for key in zip(columns, box, strict=True):
            inside &= self._in_cell.get(key, True)
        return inside

    def rows(self, margin: Margin) -> NDArray[np.int32]:
        """The margin's row of each kind."""
        key = margin.table.name, margin.boxes
        if key not in self._rows:
            inside = [self.in_box(margin.table.columns, box) for box in margin.boxes]
            self._rows[key] = np.argmax(inside, axis=0).astype(np.int32)
        return self._rows[key]
