"""Whole numbers in given proportions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
