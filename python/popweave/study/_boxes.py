"""A table as a matrix of areas by boxes. A box is one cell of each of the table's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import UNKNOWN, Ints, apportion, parse_cell, require_memory, round_evenly
from popweave.study._measures import IMPORTANCE
from popweave.study._overlap import meetings, row_keys
from popweave.study._table import Coded, Table

_CHUNK = 1 << 23  # How many pairs of a point and a box are compared at a time.
_BYTES_A_CELL = 40  # Its value, its target, the bounds on it and its result.


@dataclass(frozen=True)
class Boxes:
    areas: NDArray[Any]
    columns: dict[str, Coded]  # Each box's cell.
    values: NDArray[np.float64]  # [area, box]; NaN where the figure is hidden.
    listed: NDArray[np.bool_]  # [area, box]
    spread: NDArray[np.float64]  # By area: what the unknown cells held.
    importance: NDArray[np.float64]  # [area, box]; 1 where none was given. Read-only.

    @classmethod
    def of(cls, table: Table, *, rounded: bool) -> "Boxes":
        """The table with its unknown cells spread, in whole numbers if ``rounded``."""
        columns = dict(table.coded)
        area, areas = columns.pop("area")
        box, first = combinations([codes for codes, _ in columns.values()], len(area))
        columns = {name: (codes[first], texts) for name, (codes, texts) in columns.items()}
        task = f"fitting the {len(first):,} cells of {table.source} in {len(areas):,} areas"
        require_memory(task, _BYTES_A_CELL * len(areas) * len(first))
        values = np.zeros((len(areas), len(first)))
        listed = np.zeros(values.shape, dtype=np.bool_)
        at = area * len(first) + box
        values.ravel()[at], listed.ravel()[at] = table.frame["value"].to_numpy(), True
        importance = np.broadcast_to(1.0, values.shape)
        if table.has_importance:
            importance = importance.copy()
            importance.ravel()[at] = table.frame[IMPORTANCE].to_numpy()
        spread = np.zeros(len(areas))
        boxes = cls(np.array(areas, dtype=object), columns, values, listed, spread, importance)
        if any(UNKNOWN in texts for _, texts in columns.values()):
            hidden = np.isnan(values)
            values[hidden] = 0  # What is unknown goes to the cells that have figures.
            boxes._spread_unknown(rounded=rounded and table.is_count and not (values % 1 > 0).any())
            values[hidden & listed] = np.nan
        return boxes

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each box."""
        named = {name: np.array(texts)[codes] for name, (codes, texts) in self.columns.items()}
        return pd.DataFrame(named, index=range(self.values.shape[1])).astype(str)

    def _spread_unknown(self, *, rounded: bool) -> None:
        """Deal each box with an unknown cell among the boxes that agree with its other cells.

        Where those are all empty it takes their place, and leaves the choice to the method.
        """
        columns = list(self.columns.values())
        unknown = np.stack([(np.array(texts) == UNKNOWN)[codes] for codes, texts in columns])
        meets = [meetings([parse_cell(text) for text in texts]) for _, texts in columns]
        settled = unknown.sum(axis=0) == 0
        vague = np.flatnonzero(~settled)
        for box in vague[np.argsort(unknown[:, vague].sum(axis=0), kind="stable")]:
            agree = settled.copy()
            for (codes, _), meet, is_unknown in zip(columns, meets, unknown, strict=True):
                agree &= is_unknown[box] | is_unknown | meet[codes[box]][codes]
            has_known = self.values[:, agree].any(axis=1)
            stays = (self.values[:, box] > 0) & ~has_known
            rows = np.flatnonzero(self.listed[:, box] & has_known)
            known, amounts = self.values[np.ix_(rows, agree)], self.values[rows, box]
            dealt = split(amounts, known, rounded=False)
            self.values[np.ix_(rows, agree)] += round_evenly(dealt) if rounded else dealt
            self.spread[rows] += amounts
            self.listed[np.ix_(stays, agree)] = False
            self.listed[:, box] &= stays | ~self.listed[:, agree].any(axis=1)
            self.values[rows, box], settled[box] = 0, True


def split(totals: NDArray[Any], weights: NDArray[Any], *, rounded: bool) -> NDArray[np.float64]:
    """Each total in proportion to its row of weights. Only whole totals can be rounded."""
    parts: NDArray[np.float64] = weights / weights.sum(axis=1, keepdims=True) * totals[:, None]
    if rounded:
        whole = totals % 1 == 0
        parts[whole] = apportion(totals[whole], weights[whole])
    return parts


def combinations(columns: Sequence[Ints], rows: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A number for each row's codes, in order of appearance, and each number's first row."""
    key, found = pd.factorize(row_keys(columns, rows))
    first = np.empty(len(found), dtype=np.intp)
    first[key[::-1]] = np.arange(rows - 1, -1, -1)
    return key, first


def distinct(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """The distinct rows of some columns, and which of them each row is."""
    codes = [pd.factorize(frame[column], use_na_sentinel=False)[0] for column in columns]
    key, first = combinations(codes, len(frame))
    return key, frame[list(columns)].iloc[first].reset_index(drop=True)


def cells_holding(values: NDArray[Any], texts: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each cell holds each value, as [value, cell]."""
    held = np.zeros((len(values), len(texts)), dtype=np.bool_)
    for at, text in enumerate(texts):
        held[:, at] = parse_cell(text).holds(values)
    return held


def boxes_holding(points: pd.DataFrame, boxes: pd.DataFrame) -> Any:
    """A sparse matrix [point, box] with 1 where the box holds the point."""
    from scipy import sparse  # Slow to load, and a synthesis does not need it.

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
