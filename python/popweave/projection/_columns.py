"""Columns of equal length that grow at the end and are reordered together."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popweave._core import projection as core
from popweave._model import InputError
from popweave.projection._axes import Rows

MAX_ROWS = 2**31 - 2


def with_room(size: int, dtype: Any) -> NDArray[Any]:
    """An array with space for arrivals. Pages that are not touched cost nothing."""
    return np.empty(size + size // 4 + 16, dtype)


class GrowingTable:
    def __init__(self, size: int) -> None:
        self.size = size
        self._buffers: dict[str, NDArray[Any]] = {}
        self._fills: dict[str, Any] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._buffers[name][: self.size]

    def __contains__(self, name: str) -> bool:
        return name in self._buffers

    def views(self) -> dict[str, NDArray[Any]]:
        return {name: self[name] for name in self._buffers}

    def add(self, name: str, dtype: Any, fill: Any = 0) -> NDArray[Any]:
        """Add a column. Its rows, and later ones that give no value, hold ``fill``."""
        self._buffers[name] = with_room(self.size, dtype)
        self._fills[name] = fill
        self[name][:] = fill
        return self[name]

    def append(self, count: int, **values: ArrayLike) -> Rows:
        first, last = self.size, self.size + count
        if last > MAX_ROWS:
            raise InputError(f"a projection holds at most {MAX_ROWS:,} persons or households")
        for name, buffer in self._buffers.items():
            if last > len(buffer):
                self._buffers[name] = with_room(last, buffer.dtype)
                self._buffers[name][:first] = buffer[:first]
            self._buffers[name][first:last] = values.get(name, self._fills[name])
        self.size = last
        return np.arange(first, last, dtype=np.int32)

    def reorder(
        self, place: Rows, size: int, links: Mapping[tuple[str, ...], Rows], threads: int
    ) -> None:
        """Move each row to its ``place``, and drop those with a negative one.

        ``links`` gives, for columns that hold rows of some table, that table's places.
        """
        for names, target in links.items():
            fresh = {name: with_room(size, np.int32) for name in names}
            pairs = [(self[name], fresh[name][:size]) for name in names]
            core.scatter_links(pairs, place, target, threads)
            self._buffers |= fresh
            del pairs
        for name in self._buffers.keys() - chain.from_iterable(links):
            old = self[name]
            new, bits = with_room(size, old.dtype), f"u{old.itemsize}"
            core.scatter(old.view(bits), place, new[:size].view(bits), threads)
            self._buffers[name] = new
        self.size = size

    def take(self, rows: Rows | slice) -> "GrowingTable":
        """A copy of some rows."""
        taken = GrowingTable(len(next(iter(self.views().values()))[rows]))
        for name, values in self.views().items():
            taken.add(name, values.dtype, self._fills[name])[:] = values[rows]
        return taken
