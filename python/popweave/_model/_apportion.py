"""Whole numbers in given proportions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popweave._model._arrays import Floats


def apportion(total: ArrayLike, weights: ArrayLike) -> NDArray[np.int64]:
    """Split each total along the last axis of ``weights`` by largest remainders.

    Earlier cells win ties. A row of zero weights is split evenly.
    """
    share = np.asarray(weights, dtype=np.float64)
    whole = np.asarray(total, dtype=np.int64)[..., None]
    share = np.where(share.sum(axis=-1, keepdims=True) > 0, share, 1.0)
    exact = share / share.sum(axis=-1, keepdims=True) * whole
    parts = np.floor(exact).astype(np.int64)
    order = np.argsort(np.where(share > 0, parts - exact, 1.0), axis=-1, kind="stable")
    rank = np.argsort(order, axis=-1, kind="stable")
    result: NDArray[np.int64] = parts + (rank < whole - parts.sum(axis=-1, keepdims=True))
    return result


def round_evenly(exact: Floats) -> Floats:
    """Round each row's values up or down, keeping its total and favouring no cell.

    Largest remainders would turn (0.4, 0.35, 0.25) into (1, 0, 0) in every row. Here a value goes
    up where the row's running sum passes a whole number, and each row starts a golden ratio
    further on, so a hundred such rows add up to about (40, 35, 25).
    """
    start = 0.001 + 0.998 * ((0.5 + np.arange(len(exact)) * (5**0.5 + 1) / 2) % 1)
    return np.diff(np.floor(start[:, None] + np.cumsum(exact, axis=1)), axis=1, prepend=0)
