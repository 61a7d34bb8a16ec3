"""Weighted ranks with ties: the pseudo-observations (Nejad et al., 2021, equations 3 and 4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import sums_before


def is_identifier(column: str) -> bool:
    return column.rpartition("_")[2] in ("id", "serial", "serialno")


def ranks_of(values: "pd.Series") -> NDArray[np.int32]:
    """Dense ranks from 0, and -1 for a missing value. Labels rank as they sort."""
    return pd.factorize(values, sort=True)[0].astype(np.int32)


def spearman(x: NDArray[np.int32], y: NDArray[np.int32], weights: NDArray[np.float64]) -> float:
    """The weighted correlation of mid-ranks, over the rows that have both."""
    both = (x >= 0) & (y >= 0)
    weights = weights[both] / (weights[both].sum() or 1)
    centred = []
    for ranks in (x[both], y[both]):
        masses = np.bincount(ranks, weights)
        if np.count_nonzero(masses) < 2:
            return np.nan
        centred.append((np.cumsum(masses) - masses / 2 - 0.5)[ranks])
    a, b = centred
    return float(
        (weights * a * b).sum() / np.sqrt((weights * a * a).sum() * (weights * b * b).sum())
    )


@dataclass(frozen=True, eq=False)
class PseudoObservations:
    """Records as ranks. If 30% have no car and 50% have one, one car is the step 0.3 to 0.8."""

    ranks: NDArray[np.int32]  # [column, record], dense from 0.
    weights: NDArray[np.float64]  # They sum to 1.

    @classmethod
    def of(cls, frame: pd.DataFrame, weights: NDArray[np.float64]) -> "PseudoObservations":
        """Missing values rank lowest."""
        ranks = np.array([ranks_of(values) for _, values in frame.items()])
        return cls(ranks - ranks.min(axis=1, keepdims=True), weights / weights.sum())

    @cached_property
    def steps(self) -> list[NDArray[np.float64]]:
        """For each column, the distribution function below each rank, and then 1."""
        sums = [sums_before(np.bincount(ranks, self.weights)) for ranks in self.ranks]
        return [steps / steps[-1] for steps in sums]

    @property
    def has_ties(self) -> bool:
        return any(len(steps) <= len(self.weights) for steps in self.steps)

    def upper(self) -> NDArray[np.float64]:
        """The top of each value's step, as [record, column]."""
        return np.column_stack([s[r + 1] for s, r in zip(self.steps, self.ranks, strict=True)])

    def middle(self) -> NDArray[np.float64]:
        """Mid-ranks over n + 1, as [record, column]."""
        n = len(self.weights)
        middles = [(s[r] + s[r + 1]) / 2 for s, r in zip(self.steps, self.ranks, strict=True)]
        points: NDArray[np.float64] = (n * np.column_stack(middles) + 0.5) / (n + 1)
        return points

    def with_order_of(self, points: NDArray[np.float64]) -> "PseudoObservations":
        """The same values, and so the same ties, in the order of other points."""
        ranks = np.empty_like(self.ranks)
        np.put_along_axis(ranks, points.T.argsort(axis=1), np.sort(self.ranks, axis=1), axis=1)
        return PseudoObservations(ranks, self.weights)
