"""An attribute's column: labels, whole numbers, or for ``numeric`` a number within each band."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from popweave._attributes._declared import Attribute
from popweave._attributes._levels import Levels
from popweave._model import (
    AreaTree,
    Floats,
    InputError,
    Ints,
    band_text,
    parse_cell,
    sums_before,
    with_gaps,
)

_STEPS = 256  # A band's distribution is kept as so many equal steps of its quantiles.
# The top of incomes and wealth has a Pareto index of about 1.5 to 3 in most countries. A fitted one
# below that would give a few units most of the total, and one far above it no tail at all.
_LEAST_INDEX, _USUAL_INDEX, _GREATEST_INDEX = 1.5, 2.5, 10.0
_RAREST = 1e-4  # An open band ends where only this share of it would lie beyond.


@dataclass(frozen=True, eq=False)
class Writer:
    labels: list[str]
    quantiles: Floats | None = None  # [level, step], if the values are numbers.
    tail: float = 0.0  # The Pareto index of the last level, if it is open.
    step: float = 1.0

    def labelled(self, value: Ints) -> pa.Array:
        dtype = np.int8 if len(self.labels) < 2**7 else np.int32
        codes = with_gaps(value.astype(dtype), value != len(self.labels))
        return pa.DictionaryArray.from_arrays(codes, pa.array(self.labels, pa.string()), safe=False)

    def column(self, value: Ints, random: np.random.Generator) -> pa.Array:
        if self.quantiles is None:
            return self.labelled(value)
        is_empty, last = value == len(self.labels), len(self.labels) - 1
        level, rank = np.minimum(value, last), random.random(len(value))
        at, fraction = (rank * _STEPS).astype(np.intp), rank * _STEPS % 1
        low, high = self.quantiles[level, at], self.quantiles[level, at + 1]
        number = low + fraction * (high - low)
        if self.tail:
            beyond = 1 - rank[level == last] * (1 - _RAREST)
            number[level == last] = self.quantiles[last, 0] * beyond ** (-1 / self.tail)
        steps = np.floor(number / self.step + 1e-6)
        if self.step == 1:
            return pa.array(steps.astype(np.int64), mask=is_empty)
        return pa.array((steps * self.step).round(12), mask=is_empty)


def writer(attribute: Attribute, levels: Levels, units: Floats, tree: AreaTree) -> Writer:
    """``units`` are those of each level in the whole run."""
    labels = list(levels.texts)
    if attribute.name.endswith("_area"):  # A table reads the code 01101 as the number 1101.
        codes = {str(parse_cell(code)): code for code in tree.codes if code.isdecimal()}
        return Writer([x if x in tree.index else codes.get(x, x) for x in labels])
    if any(cell.labels for cell in levels.cells):
        if attribute.is_numeric:
            raise InputError(f"{attribute.name} is numeric, but has the value {labels[-1]!r}")
        return Writer(labels)
    low, high = np.array([cell.bands[0] for cell in levels.cells]).T
    if not attribute.is_numeric and (low < high).any():
        return Writer(labels)
    edges = [band_text(x, x) for x in (*low, *high) if math.isfinite(x)]
    step = 10.0 ** -max(len(edge.partition(".")[2]) for edge in edges)
    if (low == high).all():
        return Writer(labels, np.repeat(low[:, None], _STEPS + 1, axis=1), step=step)
    return Writer(labels, *_smooth(low, high + step, units[: len(low)], step), step)


def _smooth(low: Floats, end: Floats, units: Floats, step: float) -> tuple[Floats, float]:
    """Quantiles from a monotone cubic through the cumulative counts, as von Hippel, Hunter and
    Drown (2017) propose for binned incomes, and the index of a Pareto tail."""
    from scipy.interpolate import PchipInterpolator  # Slow to load.

    low, end, units, tail = low.copy(), end.copy(), units + 1e-6 * (units.sum() + 1), 0.0
    widths = (end - low)[np.isfinite(end - low)]
    width = float(widths.max()) if len(widths) else max(abs(low[-1]), step)
    if low[0] == -np.inf:  # "Under 10,000" starts at zero; only a band that ends there goes below.
        low[0] = 0 if end[0] > step else end[0] - width
    if end[-1] == np.inf and low[-1] > 0:
        tail = _USUAL_INDEX
        if len(low) > 1 and low[-2] > 0:
            fitted = math.log(units[-2:].sum() / units[-1]) / math.log(low[-1] / low[-2])
            tail = min(max(fitted, _LEAST_INDEX), _GREATEST_INDEX)
    if end[-1] == np.inf:  # With this width, the band has the density at which its tail starts.
        end[-1] = low[-1] + (low[-1] / tail if tail else width)
    below = sums_before(units)
    edges, first = np.unique(np.append(low, end).round(12), return_index=True)
    curve = PchipInterpolator(edges, np.append(below[:-1], below[1:])[first])
    quantiles = np.zeros((len(low), _STEPS + 1))
    for band, (start, stop) in enumerate(zip(low, end, strict=True)):
        numbers = np.linspace(start, stop - 1e-4 * step, 4 * _STEPS)
        ranks = curve(numbers)
        quantiles[band] = np.interp(np.linspace(ranks[0], ranks[-1], _STEPS + 1), ranks, numbers)
    return quantiles, tail
