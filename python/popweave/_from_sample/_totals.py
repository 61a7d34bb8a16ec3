"""How many units each lowest area gets in a run from a sample."""

import numpy as np

from popweave._constraints import ONE_CELL, Reconciler, Sums, coarsened
from popweave._from_sample._sample import Sample, area_text
from popweave._model import Flags, Floats, InputError, Ints


def area_totals(tables: Reconciler, start: Floats | Ints) -> Ints:
    """Totals that meet the counts. Areas that only a higher count covers share it as in ``start``,
    and those that no count covers keep their start."""
    sums = Sums(1)
    margins = sorted(tables.ranked(), key=lambda margin: margin.table.partial)[::-1]
    for priority, margin in enumerate(margins, 1):
        bounds = coarsened(margin, ONE_CELL)
        assert bounds is not None
        sums.meet(margin.rows(tables.tree, tables.leaves), bounds, priority)
    return sums.solve(np.maximum(start, 1e-9)[:, None], areas=tables.leaves)[:, 0]


def first_guess(everywhere: Reconciler, sample: Sample, notes: list[str]) -> Floats:
    """A start for all the lowest areas: their records' weights, where no table counts them."""
    tree, leaves = everywhere.tree, everywhere.leaves
    weights = np.bincount(sample.nodes, sample.weights, len(tree.end))
    weights = weights[leaves] if len(leaves) > 1 else weights.sum(keepdims=True)
    own, covered = np.zeros((2, len(leaves)), dtype=np.bool_)
    for margin in everywhere.ranked():
        under: Flags = (margin.rows(tree, leaves) >= 0) & (not margin.table.partial)
        covered |= under
        own |= under & margin.is_local
    if not covered.any() and not weights.any():
        raise InputError(
            f"no table says how many {sample.unit} {area_text(tree, leaves[0])} has, and "
            f"{sample.name} has no record of it; add a table with a count"
        )
    shared = covered & ~own
    by_weight = weights[shared].all()
    if shared.sum() > 1:
        notes.append(
            f"No table counts {shared.sum():,} of the areas, such as "
            f"{tree.codes[leaves[shared][0]]}. They share what is left of a higher area's "
            f"{sample.unit} {'by the weights of their records' if by_weight else 'equally'}."
        )
    if not covered.all():
        notes.append(
            f"No table gives a total for {np.sum(~covered):,} of the areas, such as "
            f"{tree.codes[leaves[~covered][0]]}. Each has as many {sample.unit} as its own "
            "records weigh, which is none if it has no record."
        )
    return np.where(covered, np.where(shared & by_weight, weights, 1), weights.round())
