"""Finds the boxes of a table that hold given values, in time proportional to both.

A box is one cell of each of the table's columns, such as (female, 30-34).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import Ints, parse_cell
from popweave.study import Coded

# Each column's value at each point. The arrays broadcast against each other.
Values = Mapping[str, NDArray[Any]]


def ranges(first: Ints, length: Ints) -> tuple[Ints, Ints]:
    """Ranges laid end to end: which range each entry is from, and its value."""
    which = np.repeat(np.arange(len(first)), length)
    return which, np.arange(len(which)) + (first - np.cumsum(length) + length)[which]


def _between(low: NDArray[Any], high: NDArray[Any], values: NDArray[Any]) -> tuple[Ints, Ints]:
    """Every pair of a range and a value that lies in it, as their indices."""
    order = np.argsort(values, kind="stable")
    first = np.searchsorted(values[order], low)
    which, at = ranges(first, np.searchsorted(values[order], high, side="right") - first)
    return which, order[at]


def holding(texts: Sequence[str], values: NDArray[Any]) -> tuple[Ints, Ints]:
    """Every pair of a cell and a value that it holds, as their indices.

    An unknown cell holds everything, and no other holds a missing value. Text is read as a cell,
    so that ``7+`` in a sample lies in a table's ``5+``.
    """
    cells = [parse_cell(text) for text in texts]
    pairs = [(c, v) for c, cell in enumerate(cells) if cell.is_unknown for v in range(len(values))]
    numbers = values
    if values.dtype.kind not in "iuf":
        numbers = np.full(len(values), np.nan)
        named: dict[str, list[int]] = {}
        for c, cell in enumerate(cells):
            for label in cell.labels:
                named.setdefault(label, []).append(c)
        for v in np.flatnonzero(pd.notna(values)).tolist():
            if (text := str(values[v])) in named:
                pairs += [(c, v) for c in named[text]]
            elif text.isascii() and text.isdigit():
                numbers[v] = float(text)
            elif "|" in text or not text[:1].isalpha():  # Perhaps a union or a band.
                pairs += [(c, v) for c, cell in enumerate(cells) if cell.holds_text(text)]
    bands = [(c, *band) for c, cell in enumerate(cells) for band in cell.bands]
    owner, low, high = np.array(bands).reshape(-1, 3).T
    band, value = _between(low, high, numbers)
    cell_of, value_of = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return np.append(cell_of, owner[band].astype(np.intp)), np.append(value_of, value)


def holders(boxes: Mapping[str, Coded], values: Values) -> tuple[Ints, Ints, Ints]:
    """A key for each point, and every pair of a key and a box that holds it.

    It goes column by column. Points that are alike so far share a key, as do boxes, and only the
    pairs that held so far are tried on the next column.
    """
    point: Ints = np.zeros((), dtype=np.intp)
    box = held_point = held_box = np.zeros(1, dtype=np.intp)
    for column, (codes, texts) in boxes.items():
        value, distinct = pd.factorize(values[column].ravel(), use_na_sentinel=False)
        cell_of, value_of = holding(texts, np.asarray(distinct))
        joined = point * len(distinct) + value.reshape(values[column].shape)
        numbers, point_keys = pd.factorize(joined.ravel())
        point = numbers.reshape(joined.shape)
        box, box_keys = pd.factorize(box * len(texts) + codes)
        before, value = np.divmod(point_keys, len(distinct))
        key, earlier = _between(before, before, held_point)
        tried, now = _between(value[key], value[key], value_of)
        wanted = held_box[earlier[tried]] * len(texts) + cell_of[now]
        found = pd.Index(box_keys).get_indexer(pd.Index(wanted))
        held_point, held_box = key[tried][found >= 0], found[found >= 0]
    return point, held_point, held_box


def locate(boxes: Mapping[str, Coded], values: Values) -> tuple[Ints, bool]:
    """The box that holds each point, or -1, and whether any point lies in two."""
    point, held_point, held_box = holders(boxes, values)
    box = np.full(point.max(initial=0) + 1, -1)
    box[held_point] = held_box
    return box[point], bool((box[held_point] != held_box).any())
