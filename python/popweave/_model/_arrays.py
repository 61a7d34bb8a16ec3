"""Short names for NumPy arrays, and running sums."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def sums_before(values: ArrayLike) -> NDArray[Any]:
    """(2, 3) gives (0, 2, 5)."""
    return np.append(0, np.cumsum(values))


def with_gaps(values: Ints, present: Flags | Ints) -> pa.Array:
    """An Arrow array that is empty where ``present`` is false. Arrow's own masks are far slower."""
    buffers = [pa.py_buffer(np.packbits(present, bitorder="little")), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
