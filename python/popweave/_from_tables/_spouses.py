"""Keeps a frame from needing more wives or husbands than its tables have adults of that sex.

The priors expect about as many women as men. In a town of migrant workers, they would make
families of those who share a home.
"""

import numpy as np

from popweave._constraints import (
    Cells,
    Margin,
    Reconciler,
    Sums,
    Terms,
    add_rows,
    coarsened,
    weighted_columns,
)
from popweave._from_tables._kinds import Kinds
from popweave._from_tables._records import EITHER
from popweave._model import AGES, Floats, Ints

_CHANCE = 0.005  # Of all persons. Small areas may lack so many adults by chance alone.
_MARRIED = 0.9  # The most of the scarce sex's adults who are spouses or parents.
_PRIORITY = 1e-5  # Below every table's.


def spouse_limits(frame: Ints, kinds: Kinds, tables: Reconciler) -> Sums | None:
    """Bounds to solve the frame again with, if it needs them."""
    slots = np.column_stack([kinds.members[:, :, :EITHER].sum(axis=1), kinds.members.sum((1, 2))])
    limits = None
    for margin in tables.margins:
        if (shares := _adult_shares(margin)) is None:
            continue
        rows = margin.rows(tables.tree, tables.leaves)
        made = add_rows(weighted_columns(frame, slots), rows, len(margin.nodes))
        needed, adults = made[:, :2], shares * made[:, 2:]
        if (needed - adults).clip(0).sum() > _CHANCE * made[:, 2].sum():
            most = np.where(needed > adults, np.floor(_MARRIED * adults), np.inf)
            limits = limits or Sums(len(slots))
            limits.bound(rows, Terms.of(slots[:, :2]), np.zeros(most.shape), most, _PRIORITY)
    return limits


def _adult_shares(margin: Margin) -> Floats | None:
    """Men and women as shares of everyone, by [node, sex], if the margin tells them."""
    if margin.unit != "persons" or margin.table.given or margin.table.partial:
        return None
    for first_age in (15, 16, 18, 20) if margin.has("sex") and margin.has("age") else ():
        key = np.arange(2)[:, None] + 2 * (np.arange(AGES) < first_age)
        found = coarsened(margin, Cells.plain(key[None], 4))
        if found and len(set(found.cell)) == 4 and np.isfinite(found.high).all():
            everyone = np.maximum(found.high.sum(axis=1, keepdims=True), 1e-30)
            shares: Floats = found.high[:, found.cell[:2]] / everyone
            return shares
    return None
