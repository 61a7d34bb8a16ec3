"""Two risks that the ARD does not see: unique households, and cells with most of their row."""

from itertools import permutations
from numbers import Real

import numpy as np
import pandas as pd

from popweave._model import MAX_AGE, InputError, band_text
from popweave.evaluation._counts import Counts, Figures, Source, group_rows
from popweave.evaluation._matching import Classified, twins
from popweave.study import value_text

WHOLE = "whole population"
# Japan's rule for frequency tables that leave an on-site facility.
DOMINANCE = 0.9
CHECKED_TABLES = (
    ("area", "family_type"),
    ("area", "size"),
    ("area", "sex"),
    ("area", "age/10"),
    ("family_type", "age/10"),
)


def unique_households(
    reference: Classified, synthetic: Classified, *, by_area: bool, overall: bool
) -> pd.DataFrame:
    """The reference's households that have no twin in it, and how many the synthetic side has.

    With ``by_area`` a household need only be unique in its area, and must be reproduced there;
    the areas that both sides have are grouped by their households, in powers of ten.
    """
    rows = {}
    if by_area:
        areas = np.arange(len(reference.by_area))
        alone, copied = np.zeros((2, len(areas)), dtype=np.int64)
        for keys, counts, reproduced in twins(reference, synthetic, by_area=True):
            area = keys[counts == 1] >> 32
            alone += np.bincount(area, minlength=len(areas))
            copied += np.bincount(area[reproduced[counts == 1] > 0], minlength=len(areas))
        sizes = reference.by_area * np.isin(areas, np.flatnonzero(synthetic.by_area))
        digits = np.searchsorted(10 ** np.arange(2, 12), sizes, side="right") + 2
        for band in np.unique(digits[sizes > 0]).tolist():
            inside = (digits == band) & (sizes > 0)
            label = f"{10 ** (band - 1) if band > 2 else 1:,} to {10**band - 1:,}"
            rows[label] = (inside.sum(), *(own[inside].sum() for own in (sizes, alone, copied)))
    if overall:
        _, counts, reproduced = next(twins(reference, synthetic, by_area=False))
        unique, found = counts == 1, np.count_nonzero(reproduced[counts == 1])
        rows[WHOLE] = (np.count_nonzero(reference.by_area), counts.sum(), unique.sum(), found)
    columns = ["areas", "households", "unique", "reproduced"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="area_size"), columns)


def dominant_cells(
    population: Source,
    row: str,
    column: str,
    *,
    threshold: float = DOMINANCE,
    reference: Source | None = None,
) -> pd.DataFrame:
    """The cells of a two-way table that hold over ``threshold`` of their row or their column.

    It counts the ``population``'s persons if ``row`` or ``column`` is theirs, or else households.
    ``age/10`` counts in bands of ten. In a table of one row only that row is checked, and likewise
    in a table of one column.

    Returns:
        For each such cell its ``table``, the row or column that it dominates (``among``), the
        ``cell``, its ``count`` and its ``share``, and with a ``reference`` its share there.

    >>> cells = pw.evaluation.dominant_cells(pw.virtual_city(100), "size", "family_type")
    >>> cells.loc[cells["among"] == "size 1", "cell"].tolist()
    ['family_type single']
    """
    if not isinstance(threshold, Real) or not 0 < threshold < 1:
        raise InputError(f"threshold must be between 0 and 1, not {threshold!r}")
    if not isinstance(row, str) or not isinstance(column, str):
        raise InputError(f"row and column must be names of columns, not {row!r} and {column!r}")
    ours = Counts(population, "population")
    theirs = None if reference is None else Counts(reference, "reference")
    return dominant_table(dominant_in(ours, theirs, (row, column), threshold), theirs is not None)


DominantCell = tuple[str, str, str, int, float, float]


def dominant_table(cells: list[DominantCell], with_reference: bool) -> pd.DataFrame:
    """The largest cells first."""
    figures = {"count": np.int64, "share": float, "reference_share": float}
    cells = sorted(cells, key=lambda cell: (-cell[3], cell[:3]))
    table = pd.DataFrame(cells, columns=["table", "among", "cell", *figures]).astype(figures)
    return table if with_reference else table.drop(columns="reference_share")


def dominant_in(
    ours: Counts, theirs: Counts | None, words: tuple[str, str], threshold: float = DOMINANCE
) -> list[DominantCell]:
    widths = dict(map(ours.column_and_width, words))
    unit = ours.unit_of(list(widths))
    table = ours.table(unit, words)
    title = f"{unit} by {' and '.join(widths)}"
    found: list[DominantCell] = []
    for among, other in permutations(widths):
        if not group_rows([table.columns[other]], len(table.figure)).any():
            continue
        shares = _shares(table, among).figure
        dominant = np.flatnonzero(shares > threshold)
        beside = np.full(len(shares), np.nan)
        if theirs is not None and len(dominant):
            beside = _shares(theirs.table(unit, words), among).figures_at(table)
        for at in dominant:
            line, cell = (_cell_name(c, table.columns[c][at], widths[c]) for c in (among, other))
            found.append((title, line, cell, table.figure[at], shares[at], beside[at]))
    return found


def _shares(table: Figures, among: str) -> Figures:
    line = group_rows([table.columns[among]], len(table.figure))
    return Figures(table.columns, table.figure / np.bincount(line, table.figure)[line])


def _cell_name(column: str, value: float, width: int) -> str:
    if width == 1 or pd.isna(value):
        return f"{column} {value_text(value)}"
    if column.rpartition("_")[2] == "age" and value + width > MAX_AGE:
        return f"{column} {value_text(value)}+"
    return f"{column} {band_text(value, value + width - 1)}"
