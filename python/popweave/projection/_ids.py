"""Between the ids of a population's tables and the serial numbers of its agents."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.projection._axes import BATCH, NONE, Rows

_LARGEST_ID = 2**63 - 2**32  # Leaves room for every newcomer.
_SPARSEST_TABLE = 4


class Ids:
    """Serial numbers past the known ids stand for newcomers, who count on from the largest."""

    def __init__(self, ids: NDArray[np.int64], label: str) -> None:
        self._size = len(ids)
        self._low, self._high = (int(ids.min()), int(ids.max())) if len(ids) else (0, -1)
        if self._high > _LARGEST_ID:
            raise InputError(f"{label} {self._high} leaves no room for new ids above it")
        span = self._high - self._low + 1
        # Ids that count up from the first need no memory.
        counted = span == len(ids) and bool((ids[1:] > ids[:-1]).all())
        self._ids = None if counted else ids.copy()
        self._index: Rows | pd.Index | None = None
        if counted:
            return
        if span <= _SPARSEST_TABLE * len(ids):
            table = self._index = np.full(span, NONE, dtype=np.int32)
            for first in range(0, len(ids), BATCH):
                batch = ids[first : first + BATCH]
                table[batch - self._low] = np.arange(first, first + len(batch))
            unique = np.count_nonzero(table >= 0) == len(ids)
        else:
            self._index = pd.Index(ids, copy=True)
            unique = self._index.is_unique
        if not unique:
            raise InputError(f"{label} {ids[pd.Index(ids).duplicated()][0]} is used twice")

    def __len__(self) -> int:
        return self._size

    def serials(self, ids: NDArray[np.int64]) -> Rows:
        """The serial number of each id, or -1."""
        if isinstance(self._index, pd.Index):
            return self._index.get_indexer(pd.Index(ids)).astype(np.int32)
        inside = (ids >= self._low) & (ids <= self._high)
        offset = np.where(inside, ids - self._low, 0)
        found = offset if self._index is None else self._index[offset]
        return np.where(inside, found, NONE).astype(np.int32)

    def forget_index(self) -> None:
        """Free the memory that ``serials`` needs."""
        self._index = None

    def extend(self, ids: NDArray[np.int64]) -> int:
        """Give serial numbers to further ids. Returns the first."""
        first = self._size
        if len(ids):
            known = self._low + np.arange(first) if self._ids is None else self._ids
            self._ids = np.concatenate([known, ids])
            self._size, self._high = len(self._ids), max(self._high, int(ids.max()))
        return first

    def of(self, serials: Rows) -> NDArray[np.int64]:
        wide = serials.astype(np.int64)
        if self._ids is None:
            return wide + self._low
        known = self._ids[np.minimum(wide, self._size - 1)]
        return np.where(wide < self._size, known, wide - self._size + (self._high + 1))
