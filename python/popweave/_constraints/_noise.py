"""Tables whose figures were perturbed or rounded: the figures that best explain them all."""

import math
from collections.abc import Sequence

import numpy as np

from popweave._constraints._compare import Comparison, Side
from popweave._constraints._margins import Margin
from popweave._model import Floats

_ROUNDS = 12  # Two tables meet in one; with several, each round takes most of what is left.
_MOST_NOISE = 10  # No office perturbs by more, so larger differences have another cause.


def meet_halfway(pairs: Sequence[tuple[Comparison, Margin | None]]) -> None:
    """Give noisy margins fractional values on which they agree, by least squares.

    Each comparison comes with its other margin, or None if that is exact. Each pair in turn moves
    to a weighted mean of its two sums, in which a sum of few figures or little noise counts most.
    No table wins, so no total drifts.
    """
    for margin in {margin for found, other in pairs for margin in (found.margin, other) if margin}:
        margin.values = margin.values.copy()
    for _ in range(_ROUNDS):
        for found, other in pairs:
            a, a_high = found.ours.bounds(found.margin.values)
            b, b_high = found.theirs.bounds((other or found.other).values)
            gap = np.maximum(b - a_high, 0) - np.maximum(a - b_high, 0)
            ours = _doubt(found.margin, found.ours)
            theirs = _doubt(other, found.theirs) if other else 0 * ours
            step = gap / np.maximum(ours + theirs, 1e-200)
            _shift(found.margin.values, found.ours, np.maximum(step * ours, -a))
            if other:
                _shift(other.values, found.theirs, np.maximum(-step * theirs, -b))


def _doubt(margin: Margin, side: Side) -> Floats:
    """A sum's variance. A higher area's is next to none, so that it anchors those in it."""
    anchored = 1 if margin.is_local else 1e-6 * len(margin.nodes)
    return side.figures * (anchored * margin.table.noise**2 / margin.table.weight)


def _shift(values: Floats, side: Side, change: Floats) -> None:
    """Spread each sum's change over its figures by their size, so that a zero stays zero."""
    listed = values[:, : len(side.common.of_cell)]
    weights = listed + 1e-6
    share = change / np.maximum(side.bounds(weights)[0], 1e-200)
    listed += weights * share[side.top_of_row][:, side.common.of_cell]
    listed[:] = np.maximum(listed, 0).round(9)


def perturbed_hint(differing: Sequence[Comparison]) -> str:
    """Advice if tables without ``noise`` differ in most areas by a little, or else nothing."""
    small, noises = [], []
    for found in differing:
        differences = np.abs(found.own - found.wanted)
        figures = found.ours.figures + found.theirs.figures * (not found.other.is_joint)
        own = (differences / np.maximum(figures, 1) ** 0.5)[differences > 0]
        is_common = differences.any(axis=1).mean() >= 0.5
        if is_common and not found.variance.any() and np.mean(own**2) * 3 < _MOST_NOISE**2:
            small.append(found)
            noises += own.tolist()
    if len(noises) < 3:
        return ""
    first, noise = small[0], math.sqrt(3 * np.mean(np.square(noises)))
    areas = (first.own != first.wanted).any(axis=1).sum()
    return (
        f"The tables look perturbed or rounded: {first.margin.table.source} and {first.other.name} "
        f"differ a little in {areas:,} of {len(first.tops):,} areas. If the office adds noise, say "
        f"how much in study.toml, as in noise = {max(round(noise), 3)}"
    )
