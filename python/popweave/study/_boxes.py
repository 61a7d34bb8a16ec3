"""A table as a matrix of areas by boxes. A box is one cell of each of the table's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from popweave._apportion import apportion
from popweave.study._cells import Cell, parse_cell
from popweave.study._table import Table

_CHUNK = 1 << 23  # How many pairs of a point and a box are compared at a time.


@dataclass(frozen=True)
class Boxes:
    areas: NDArray[Any]
    cells: pd.DataFrame  # A row for each box.
    values: NDArray[np.float64]  # [area, box]
    listed: NDArray[np.bool_]  # [area, box]

    @classmethod
    def of(cls, table: Table, *, rounded: bool) -> "Boxes":
        """The table with its unknown cells spread, by largest remainders if ``rounded``."""
        area, areas = pd.factorize(table.frame["area"])
        box, cells = distinct(table.frame, table.columns)
        values = np.zeros((len(areas), len(cells)))
        listed = np.zeros(values.shape, dtype=np.bool_)
        values[area, box], listed[area, box] = table.frame["value"].to_numpy(), True
        boxes = cls(np.asarray(areas, dtype=object), cells.astype(str), values, listed)
        boxes._spread_unknown(rounded=rounded and table.is_count)
        return boxes

    def _spread_unknown(self, *, rounded: bool) -> None:
        """Deal each box with an unknown cell among the known boxes that agree with its others."""
        unknown = np.zeros(self.cells.shape, dtype=np.bool_)
        for at, (_, texts) in enumerate(self.cells.items()):
            unknown[:, at] = texts.map({t: parse_cell(t).is_unknown for t in texts.unique()})
        vague = np.flatnonzero(unknown.any(axis=1))
        for box in vague[np.argsort(unknown[vague].sum(axis=1), kind="stable")]:
            agree = ~unknown.any(axis=1)
            for column in self.cells.columns[~unknown[box]]:
                texts = self.cells[column]
                outer = parse_cell(texts.iloc[box])
                inside = [text for text in texts.unique() if _inside(parse_cell(text), outer)]
                agree &= texts.isin(inside).to_numpy()
            rows = np.flatnonzero(self.listed[:, box] & (self.listed & agree).any(axis=1))
            known = self.values[rows] * agree
            known = np.where(known.any(axis=1, keepdims=True), known, self.listed[rows] & agree)
            self.values[rows] += split(self.values[rows, box], known, rounded=rounded)
            self.values[rows, box], self.listed[rows, box] = 0, False


def split(totals: NDArray[Any], weights: NDArray[Any], *, rounded: bool) -> NDArray[np.float64]:
    """Each total in proportion to its row of weights. Only whole totals can be rounded."""
    parts: NDArray[np.float64] = weights / weights.sum(axis=1, keepdims=True) * totals[:, None]
    if rounded:
        whole = totals % 1 == 0
        parts[whole] = apportion(totals[whole], weights[whole])
    return parts


def _inside(inner: Cell, outer: Cell) -> bool:
    return set(inner.labels) <= set(outer.labels) and all(
        any(start <= low and high <= end for start, end in outer.bands) for low, high in inner.bands
    )


def distinct(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """The distinct rows of some columns, and which of them each row is."""
    key = np.zeros(len(frame), dtype=np.intp)
    for column in columns:
        codes, values = pd.factorize(frame[column], use_na_sentinel=False)
        key = pd.factorize(key * len(values) + codes)[0]
    first = np.unique(key, return_index=True)[1]
    return key, frame[list(columns)].iloc[first].reset_index(drop=True)


def cells_holding(values: NDArray[Any], texts: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each cell holds each value, as [value, cell]."""
    held = np.zeros((len(values), len(texts)), dtype=np.bool_)
    for at, text in enumerate(texts):
        held[:, at] = parse_cell(text).holds(values)
    return held


def boxes_holding(points: pd.DataFrame, boxes: pd.DataFrame) -> Any:
    """A sparse matrix [point, box] with 1 where the box holds the point."""
    axes = []
    for column in boxes:
        point, values = pd.factorize(points[column])
        cell, texts = pd.factorize(boxes[column])
        axes.append((point, cells_holding(np.asarray(values), list(texts))[:, cell]))
    step = max(1, _CHUNK // max(1, len(boxes)))
    parts = [sparse.csr_array((0, len(boxes)))]
    for start in range(0, len(points), step):
        held = np.ones((min(step, len(points) - start), len(boxes)), dtype=np.bool_)
        for point, holds in axes:
            held &= holds[point[start : start + step]]
        parts.append(sparse.csr_array(held, dtype=np.float64))
    return sparse.vstack(parts, format="csr")
