"""What a table's cell says: a value, a band, a union of them, or unknown."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

UNKNOWN = "unknown"
_NUMBER = r"-?\d+(?:\.\d+)?"
_BAND = re.compile(rf"({_NUMBER})?\.\.({_NUMBER})?|({_NUMBER})-({_NUMBER})")


@dataclass(frozen=True)
class Cell:
    """Closed bands of numbers and labels. A cell with neither is the unknown one."""

    bands: tuple[tuple[float, float], ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def is_unknown(self) -> bool:
        return not self.bands and not self.labels

    def holds(self, values: NDArray[np.generic]) -> NDArray[np.bool_]:
        """Which of the values (numbers, or else labels) lie in the cell."""
        if values.dtype.kind not in "iuf":
            codes, texts = pd.factorize(values.ravel())
            held = np.array([*(self.holds_text(str(text)) for text in texts), False])
            return held[codes].reshape(values.shape)
        inside = np.zeros(values.shape, dtype=np.bool_)
        for low, high in self.bands:
            inside |= np.greater_equal(values, low) & np.less_equal(values, high)
        return inside

    def holds_text(self, text: str) -> bool:
        """A value may be a band or a union, and a cell holds those that lie wholly in it."""
        if text in self.labels:
            return True
        try:
            inner = parse_cell(text)
        except ValueError:
            return False
        if inner.is_unknown or not set(inner.labels) <= set(self.labels):
            return False
        return all(
            any(low <= start and end <= high for low, high in self.bands)
            for start, end in inner.bands
        )

    def __str__(self) -> str:
        return "|".join([*(band_text(*band) for band in self.bands), *self.labels]) or UNKNOWN


def band_text(low: float, high: float) -> str:
    start, end = (np.format_float_positional(float(x) + 0.0, trim="-") for x in (low, high))
    if low == high:
        return start
    if high == math.inf:
        return f"{start}+"
    if low == -math.inf:
        return f"..{end}"
    return f"{start}{'-' if low >= 0 else '..'}{end}"


@lru_cache(maxsize=1 << 16)
def parse_cell(text: str) -> Cell:
    """Raises ValueError with the cause; the caller knows the place."""
    if text == UNKNOWN:
        return Cell()
    bands, labels = [], []
    for part in (part.strip() for part in text.split("|")):
        if not part:
            raise ValueError("is empty")
        if re.fullmatch(rf"{_NUMBER}\+?", part):
            value = float(part.rstrip("+"))
            bands.append((value, math.inf if part.endswith("+") else value))
        elif match := _BAND.fullmatch(part):
            low = float(match[1] or match[3] or "-inf")
            high = float(match[2] or match[4] or "inf")
            if low > high:
                raise ValueError("is a band that ends before it starts")
            bands.append((low, high))
        else:
            labels.append(part)
    return Cell(tuple(bands), tuple(labels))
