"""A column's levels: the finest cells that the tables cut it into, such as 0-14, 15 and 16+."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._constraints import holding
from popweave._model import Cell, Flags, Ints, band_text, parse_cell

_OTHER = "(other)"


@dataclass(frozen=True, eq=False)
class Levels:
    """The ``texts``, then perhaps a level for all other values, and last one for an empty cell."""

    texts: tuple[str, ...]
    has_other: bool = True

    @classmethod
    def cut_by(cls, cells: Iterable[str], *, has_other: bool = True) -> "Levels":
        """Labels that no cell tells apart stay one level, such as ``bus|tram``."""
        texts = sorted(set(cells))
        read = [parse_cell(text) for text in texts]
        bands = {band for cell in read for band in cell.bands}
        edges = [band_text(x, x) for band in bands for x in band if math.isfinite(x)]
        digits = max((len(edge.partition(".")[2]) for edge in edges), default=0)
        step = 10.0**-digits
        cuts = {round(x, digits) for low, high in bands for x in (low, high + step)}
        pieces = [band_text(low, round(end - step, digits)) for low, end in pairwise(sorted(cuts))]
        lows, highs = np.array([*bands]).reshape(-1, 2).T
        starts = np.array(sorted(cuts)[:-1])
        held = np.searchsorted(np.sort(lows), starts, "right") > np.searchsorted(
            np.sort(highs), starts
        )
        cells_of: dict[str, list[int]] = {}
        for at, cell in enumerate(read):
            for label in cell.labels:
                cells_of.setdefault(label, []).append(at)
        alike: dict[tuple[int, ...], list[str]] = {}
        for label in sorted(cells_of):
            alike.setdefault(tuple(cells_of[label]), []).append(label)
        numbers = [piece for piece, is_held in zip(pieces, held, strict=True) if is_held]
        return cls((*numbers, *map("|".join, alike.values())), has_other)

    @cached_property
    def values(self) -> NDArray[Any]:
        """A value for each level, which lies in the same cells as the whole level does."""
        return np.array([*self.texts, *[_OTHER] * self.has_other, None], dtype=object)

    def __len__(self) -> int:
        return len(self.texts) + self.has_other + 1

    @cached_property
    def cells(self) -> list[Cell]:
        return [parse_cell(text) for text in self.texts]

    def of(self, values: NDArray[Any]) -> Ints:
        """The level of each value."""
        level = np.where(pd.isna(values), len(self) - 1, len(self.texts))
        cell, value = holding(self.texts, values)
        level[value] = cell
        return level

    def within(self, cell: str) -> Flags:
        """By level."""
        return parse_cell(cell).holds(self.values)
