"""Margins as controls: what each record adds to each cell, and how much each cell matters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from popweave._constraints import Margin, add_rows, table_margins
from popweave._from_sample._linked._records import Records
from popweave._from_sample._sample import columns_of
from popweave._model import AreaTree, Flags, Floats, InputError, Ints
from popweave.study import Table

# Priorities are whole numbers or powers of two, so that the solver adds them without error.
TOTAL = 2.0**30  # An area's households.
LIMIT = 2.0**25  # The limits on a record's expansion.
_LEAST_COUNT, _COUNT_RANGE = 64, 4096  # Importances that span more are squeezed into the range.
_SHARE = 1.0
# Unless the study ranks its tables of persons, those of households stand. Otherwise one
# household in the wrong cell would be traded for several persons in the right ones.
_OVER_PERSONS = 2**14
_LARGEST_SUMMAND = 1e6  # The solver takes whole coefficients, so values keep six digits.


@dataclass(frozen=True, eq=False)
class Control:
    rows: Ints  # By lowest area: the row of the area that holds it, or -1.
    adds: Ints  # [record, cell]: 2 in the cell 0-14 for a household with two children.
    values: Floats  # [row, cell]; NaN where the table is silent.
    priority: Floats  # [row, cell]
    scale: float = 1  # What `adds` and `values` were multiplied by to make the first whole.

    def over(self, block: Ints) -> "Control":
        """The same with blocks of lowest areas as its areas. ``block`` is by lowest area.

        A row that holds whole blocks stays. The rows inside a block are summed, if they cover it.
        """
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        least, most = (f.reduceat(self.rows, starts) for f in (np.minimum, np.maximum))
        is_split = (least >= 0) & (least != most)
        of_row = np.full(len(self.values) + 1, -1)
        of_row[self.rows] = block
        sums, priority = (
            add_rows(x, of_row[:-1], len(starts)) for x in (self.values, self.priority)
        )
        priority = np.ceil(priority / np.maximum(most - least + 1, 1)[:, None] * 2**20) / 2**20
        rows = np.where(is_split, len(self.values) + np.arange(len(starts)), least)
        values, priority = np.vstack([self.values, sums]), np.vstack([self.priority, priority])
        return replace(self, rows=rows, values=values, priority=priority)


def record_margins(records: Records, tables: Sequence[Table], leaves: Ints) -> list[Margin]:
    """The points of a margin of persons are the sample's persons."""
    margins: list[Margin] = []
    for table in tables:
        if table.unit not in records.counted:
            raise InputError(
                f"{table.source} counts {table.unit}, but a run from a sample meets tables of "
                "households and persons only"
            )
        frame = records.counted[table.unit]
        for column in (c for c in (*table.columns, table.summed) if c and c not in frame):
            raise InputError(
                f"{table.source}: sample_{table.unit} has no column {column}. Correct the name or, "
                f"to draw it from its tables, declare it in study.toml as [attributes.{column}] "
                f'with of = "{table.unit}"'
            )
        own = replace(table, is_count=True) if table.summed else table
        possible, values = _counts(records, table.unit), columns_of(frame, table)
        for margin in table_margins(own, values, possible, records.sample.tree, leaves):
            if margin.is_count or not table.summed:  # A sum says nothing of a part of its area.
                margins.append(margin)
    return margins


def _counts(records: Records, unit: str) -> Flags:
    """Which of a unit's rows its tables count."""
    return records.is_private[records.owner[unit]] | (unit == "persons")


def controls_of(records: Records, margins: Sequence[Margin], leaves: Ints) -> list[Control]:
    """One for each margin. Shares have no values yet."""
    importances = [_importance(margin) for margin in margins]
    persons_yield = {m.table.weight for m in margins if m.unit == "persons"} == {1}
    persons_yield &= all(margin.importance is None for margin in margins)
    least = min((some.min() for some in importances), default=1)
    span = max((some.max() for some in importances), default=1) / least
    # At its full weight, a more important cell would cost the others far more than it gains.
    power = min(0.5, np.log(_COUNT_RANGE) / np.log(max(span, 2)))
    controls = []
    for margin, importance in zip(margins, importances, strict=True):
        priority = np.round(_LEAST_COUNT * (importance / least) ** power)
        if persons_yield and margin.unit == "households" and not margin.table.summed:
            priority = np.minimum(priority * _OVER_PERSONS, LIMIT / 2)
        amounts, scale = _counts(records, margin.unit) * 1.0, 1.0
        if margin.table.summed:
            amounts *= records.counted[margin.unit][margin.table.summed].fillna(0).to_numpy()
            largest = np.abs(amounts).max()
            if (amounts % 1).any() or largest > _LARGEST_SUMMAND:
                scale = 10 ** np.floor(np.log10(_LARGEST_SUMMAND / largest))
            amounts = np.round(amounts * scale)
            # Missing a sum by what the largest record adds costs less than missing a count by one.
            priority = 2 ** np.floor(np.log2(priority / max(2 * largest * scale, 1)))
        cells, size = margin.cells.count, len(records.is_private)
        keys = records.owner[margin.unit] * cells + margin.cells.of_point
        adds = np.bincount(keys, amounts, size * cells).reshape(size, cells).astype(np.int32)
        values = margin.values * (scale if margin.is_count else np.nan)
        if not margin.is_count:
            priority = np.full(values.shape, _SHARE)
        rows = margin.rows(records.sample.tree, leaves)
        controls.append(Control(rows, adds, np.round(values), priority, scale))
    return controls


def _importance(margin: Margin) -> Floats:
    """By [node, cell]. Among equals, a plain total stands first, and then the lowest areas."""
    importance = np.ones(margin.values.shape)
    if margin.importance is not None:
        importance *= margin.importance.max(axis=1, keepdims=True)  # For what it leaves out.
        importance[:, : margin.cells.listed] = margin.importance
        return importance * margin.table.weight * (1.05 if margin.is_local else 1)
    is_total = not margin.boxes and not margin.table.summed
    return (
        importance * margin.table.weight * (4 if is_total else 1) * (1.05 if margin.is_local else 1)
    )


def total_controls(
    records: Records, margins: Sequence[Margin], tree: AreaTree, leaves: Ints
) -> list[Control]:
    """The number of records in each area, from the first table that counts them all."""
    whole = [
        margin
        for margin in margins
        if margin.unit == records.sample.unit
        and margin.is_count
        and not (margin.table.partial or margin.table.summed)
    ]
    whole.sort(
        key=lambda m: (m.importance is not None and bool(m.boxes), -len(m.nodes), bool(m.boxes))
    )
    controls, covered = [], np.zeros(len(leaves), dtype=np.bool_)
    for margin in whole:
        rows, totals = margin.rows(tree, leaves), margin.values[:, :-1].sum(axis=1)
        is_new = np.isin(np.arange(len(totals)), rows[~covered]) & ~np.isnan(totals)
        if is_new.any():
            rows = np.where(is_new[rows], rows, -1)
            controls.append(total_control(records, rows, totals, 1 if margin.is_local else 0.5))
            covered |= rows >= 0
    return controls


def total_control(records: Records, rows: Ints, totals: Floats, weight: float = 1) -> Control:
    adds = records.is_private[:, None].astype(np.int32)
    return Control(rows, adds, totals[:, None], np.full((len(totals), 1), TOTAL * weight))
