"""Rows of a table that count the same units twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import Cell

Codes = NDArray[np.intp]


def row_keys(columns: Sequence[NDArray[np.integer]], rows: int) -> NDArray[np.int64]:
    """One number a row, which orders and identifies the rows as their codes do."""
    key, span = np.zeros(rows, dtype=np.int64), 1
    for codes in columns:
        width = int(codes.max(initial=0)) + 1
        if span * width >= 2**62:
            key, span = np.unique(key, return_inverse=True)[1], rows
        key *= width
        key += codes
        span *= width
    return key


def overlapping_rows(
    areas: Codes, columns: Sequence[Codes], cells: Sequence[Sequence[Cell]]
) -> tuple[int, int] | None:
    """Two rows of one area whose cells differ and yet meet in every column, if there are any."""
    meets = [meetings(column) for column in cells]
    # Of two different cells that meet, one at least is more than a single value.
    is_wide = [
        (meet.sum(axis=1) > 1) & [not _is_single(cell) for cell in column]
        for meet, column in zip(meets, cells, strict=True)
    ]
    if not any(wide.any() for wide in is_wide):
        return None
    box_of_row, boxes = pd.factorize(row_keys(columns, len(areas)))
    by_box = np.argsort(box_of_row, kind="stable")
    starts = np.searchsorted(box_of_row[by_box], np.arange(len(boxes) + 1))
    box_cells = [codes[by_box[starts[:-1]]] for codes in columns]
    suspects = np.logical_or.reduce([w[c] for w, c in zip(is_wide, box_cells, strict=True)])
    for box in np.flatnonzero(suspects):
        met = np.logical_and.reduce([m[c[box]][c] for m, c in zip(meets, box_cells, strict=True)])
        met[box] = False
        if not met.any():
            continue
        own = by_box[starts[box] : starts[box + 1]]
        others = np.concatenate([by_box[starts[b] : starts[b + 1]] for b in np.flatnonzero(met)])
        clashing = others[np.isin(areas[others], areas[own])]
        if len(clashing):
            other = int(clashing.min())
            first, second = sorted((other, int(own[areas[own] == areas[other]][0])))
            return first, second
    return None


def _is_single(cell: Cell) -> bool:
    return len(cell.labels) + sum(1 + (low < high) for low, high in cell.bands) == 1


def meetings(cells: Sequence[Cell]) -> NDArray[np.bool_]:
    """Which cells share a value with which. The unknown cell meets only itself."""
    meet = np.eye(len(cells), dtype=np.bool_)
    holders: dict[str, list[int]] = {}
    for position, cell in enumerate(cells):
        for label in cell.labels:
            holders.setdefault(label, []).append(position)
    for sharing in holders.values():
        meet[np.ix_(sharing, sharing)] = True
    bands = sorted((*band, position) for position, cell in enumerate(cells) for band in cell.bands)
    lows = np.array([band[0] for band in bands])
    owners = np.array([band[2] for band in bands], dtype=np.intp)
    for first, (_, high, position) in enumerate(bands):
        reached = owners[first : np.searchsorted(lows, high, side="right")]
        meet[position, reached] = meet[reached, position] = True
    return meet
