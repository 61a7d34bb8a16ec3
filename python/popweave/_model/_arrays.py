"""Short names for NumPy arrays, and running sums."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def sums_before(values: ArrayLike) -> NDArray[Any]:
    """(2, 3) gives (0, 2, 5)."""
    return np.append(0, np.cumsum(values))
