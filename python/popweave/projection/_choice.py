"""Choosing within many groups at once."""

import numpy as np
from numpy.typing import NDArray

from popweave._model import sums_before


def lowest(
    group: NDArray[np.integer], order: NDArray[np.floating], wanted: NDArray[np.integer]
) -> NDArray[np.intp]:
    """The positions of the ``wanted[g]`` members of each group ``g`` that come first in order."""
    ranked = np.argsort(order)
    ranked = ranked[np.argsort(group[ranked], kind="stable")]
    sizes = np.bincount(group, minlength=len(wanted))
    ends = np.cumsum(sizes) - sizes + wanted
    return ranked[np.arange(len(ranked)) < np.repeat(ends, sizes)]


def pick(
    group: NDArray[np.integer],
    weight: NDArray[np.floating],
    wanted: NDArray[np.integer],
    draws: NDArray[np.float64],
) -> NDArray[np.intp]:
    """For each wanted group, one of its members, chosen by weight."""
    order = np.argsort(group, kind="stable")
    bounds = sums_before(weight[order])
    first = np.searchsorted(group[order], wanted, side="left")
    last = np.searchsorted(group[order], wanted, side="right")
    point = bounds[first] + draws * (bounds[last] - bounds[first])
    chosen: NDArray[np.intp] = order[
        np.clip(np.searchsorted(bounds, point, side="right") - 1, first, last - 1)
    ]
    return chosen
