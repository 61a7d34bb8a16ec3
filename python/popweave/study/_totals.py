"""Total rows, which are checked against the rows that they sum and then left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid
from popweave._model import InputError
from popweave.study._columns import BLANK, TOTAL
from popweave.study._overlap import Codes, row_keys

_TOLERANCE = 0.01  # Published cells are rounded or perturbed one by one, and so miss their total.


def total_rows(grid: Grid, codes: Mapping[str, Codes]) -> NDArray[np.bool_]:
    """The rows with a total in some column. Only they may leave another column empty."""
    is_total = np.zeros(len(grid.cells), dtype=np.bool_)
    for column in codes.values():
        is_total |= column == TOTAL
    for name, column in codes.items():
        cause = "is empty; every row needs its own value, even below a merged cell"
        grid.refuse((column == BLANK) & ~is_total, name, cause)
    if is_total.all():
        raise InputError(f"{grid.source} has only total rows")
    return is_total


def check_totals(
    grid: Grid,
    codes: Mapping[str, Codes],
    values: NDArray[np.float64],
    is_total: NDArray[np.bool_],
    *,
    is_complete: bool,
    areas_nest: bool,
) -> None:
    """Refuse a total whose loss would matter: one that counts units which no other row does.

    Args:
        is_complete: the table counts every unit of its areas, so its totals are sums.
        areas_nest: the study has an areas table, so its areas need not sum to a total.
    """
    totals = np.flatnonzero(is_total)
    patterns = row_keys([(c[totals] < 0).astype(np.intp) for c in codes.values()], len(totals))
    known, largest = np.nan_to_num(values[~is_total]), 0.0
    for pattern in np.unique(patterns):
        rows = totals[patterns == pattern]
        summed = [name for name, column in codes.items() if column[rows[0]] < 0]
        kept = [np.maximum(column, 0) for name, column in codes.items() if name not in summed]
        group, groups = pd.factorize(row_keys(kept, len(values)))
        sums = np.bincount(group[~is_total], known, len(groups))[group[rows]]
        hidden = np.bincount(group[~is_total], np.isnan(values[~is_total]), len(groups))
        addends = np.bincount(group[~is_total], minlength=len(groups))[group[rows]]
        stated = np.where(np.isnan(values[rows]), sums, values[rows])
        stated = np.where(hidden[group[rows]] > 0, np.minimum(stated, sums), stated)
        wrong = (addends == 0) & (stated > 0)
        if is_complete and not (areas_nest and "area" in summed):
            wrong |= np.abs(sums - stated) > np.maximum(_TOLERANCE * stated, np.sqrt(addends))
            largest = max(largest, float(np.abs(sums - stated).max()))
        if wrong.any():
            first = int(wrong.argmax())
            raise InputError(
                f"{grid.source}, row {grid.cells.index[rows[first]]}: the total over "
                f"{' and '.join(summed)} is {stated[first]:,.15g}, but its rows sum to "
                f"{sums[first]:,.15g}. Add the missing rows (as unknown, if need be) or delete "
                "the total"
            )
    first_row = grid.cells.index[totals[0]]
    which = f"row {first_row}, a total, was"
    if len(totals) > 1:
        which = f"{len(totals):,} total rows, from row {first_row} on, were"
    grid.note(f"{which} left out" + f"; the sums differ by up to {largest:,.0f}" * (largest > 0))
