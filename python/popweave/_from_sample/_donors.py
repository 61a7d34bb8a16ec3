"""What units are copied from: the sample's records, and what the tables ask for beyond them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._from_sample._kinds import Kinds, cells_by_column, in_cells, is_number
from popweave._from_sample._margins import Box, Margin, area_text, box_text, reading_order
from popweave._from_sample._sample import Sample
from popweave._from_sample._totals import Ledger
from popweave._model import UNKNOWN, Cell, parse_cell
from popweave.study import Table

_FEWEST_STAND_INS = 10
_STAND_IN_WEIGHT = 1e-3  # They are for their own cell, and should not show where no table asks.
_LISTED_CELLS = 12


def independent_parts(
    sample: Sample, margins: list[Margin], ledger: Ledger, notes: list[str]
) -> list[tuple[Sample, list[Margin]]]:
    """Donors and their margins: first the sample's, then each set of tables unconnected to it."""
    tables = list(dict.fromkeys(margin.table for margin in margins))
    connected = [set(sample.records.columns)]
    for table in tables:
        if not table.columns:
            continue
        touched = [i for i, columns in enumerate(connected) if columns & set(table.columns)]
        if not touched:
            connected.append(set(table.columns))
            continue
        connected[touched[0]].update(table.columns)
        for i in reversed(touched[1:]):
            connected[touched[0]] |= connected.pop(i)
    blank = replace(
        sample, records=pd.DataFrame(index=[0]), weights=np.ones(1), nodes=np.zeros(1, np.intp)
    )
    parts = []
    for position, columns in enumerate(connected):
        own = [
            margin
            for margin in margins
            if (margin.table.columns[0] in columns if margin.table.columns else not position)
        ]
        donors = blank if position else _with_stand_ins(sample, own, ledger, notes)
        for column in sorted(columns - set(sample.records.columns)):
            naming = [margin for margin in own if column in margin.table.columns]
            donors = _crossed(donors, column, naming)
            sources = ", ".join(dict.fromkeys(margin.table.source for margin in naming))
            notes.append(
                f"{sample.name} has no column {column}, so {column} is drawn independently of "
                f"the sample's attributes, {'to meet' if position else 'except as required by'} "
                f"{sources}."
            )
        parts.append((donors, own))
    return parts


def _with_stand_ins(
    sample: Sample, margins: list[Margin], ledger: Ledger, notes: list[str]
) -> Sample:
    """Add records for the cells that have none, such as ages above the sample's top code."""
    records, rows = [sample.records], [np.arange(len(sample.records))]
    for table in dict.fromkeys(margin.table for margin in margins):
        own = [margin for margin in margins if margin.table is table]
        kinds = Kinds(pd.concat(records), own)
        _note_unlisted(sample, own, kinds, notes)
        asked: dict[Box, list[tuple[Margin, int]]] = {}
        for margin in own:
            for row in np.flatnonzero(margin.values).tolist():
                asked.setdefault(margin.listed[row], []).append((margin, row))
        filled = []
        for box, askers in sorted(asked.items(), key=lambda item: reading_order(item[0])):
            if kinds.in_box(table.columns, box).any():
                continue
            nearest, moved = _nearest_records(sample.records, table, box)
            if len(nearest):
                records.append(moved)
                rows.append(nearest)
                filled.append(box_text(table, box))
            else:
                _allow_empty(sample, box, askers, ledger, notes)
        if filled:
            more = "; ..." if len(filled) > _LISTED_CELLS else ""
            notes.append(
                f"{sample.name} has no record in {len(filled):,} cells of {table.source} "
                f"({'; '.join(filled[:_LISTED_CELLS])}{more}). The nearest records stand in, with "
                "their numbers moved into the cell."
            )
    source = np.concatenate(rows)
    weights = sample.weights[source]
    weights[len(sample.records) :] *= _STAND_IN_WEIGHT
    order = np.argsort(sample.nodes[source], kind="stable")
    frame = pd.concat(records).take(order).reset_index(drop=True)
    return replace(sample, records=frame, weights=weights[order], nodes=sample.nodes[source][order])


def _note_unlisted(sample: Sample, margins: list[Margin], kinds: Kinds, notes: list[str]) -> None:
    table = margins[0].table
    if not margins[0].is_complete:
        return
    listed = np.zeros(kinds.count, dtype=np.bool_)
    for box in {box for margin in margins for box in margin.listed}:
        listed |= kinds.in_box(table.columns, box)
    if outside := int((~listed[kinds.of_row[: len(sample.records)]]).sum()):
        notes.append(
            f"{outside:,} records of {sample.name} are in no cell of {table.source}, so they are "
            "not drawn where it applies. If it counts only some units, set partial = true for it."
        )


def _allow_empty(
    sample: Sample, box: Box, askers: list[tuple[Margin, int]], ledger: Ledger, notes: list[str]
) -> None:
    table = askers[0][0].table
    lack = f"{sample.name} has no record with " + " and ".join(
        f"{column} {cell}"
        for column, cell in zip(table.columns, box, strict=True)
        if column in sample.records and cell != UNKNOWN
    )
    for margin, row in askers:
        total = ledger.units_in(margin.node)
        wanted = margin.shares[row] * total
        place = f"{table.source}, {area_text(sample.tree, margin.node)}"
        ledger.allow(wanted, total, f"{place}: {lack}, and {wanted:,.0f} are needed")
    notes.append(f"{lack}, so that cell of {table.source} stays empty.")


def _nearest_records(
    records: pd.DataFrame, table: Table, box: Box
) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """The records with the box's labels whose numbers are nearest to it, moved into it."""
    distance = np.zeros(len(records))
    moved = {}
    for column, text in zip(table.columns, box, strict=True):
        if column not in records or text == UNKNOWN:
            continue
        values, bands = records[column], parse_cell(text).bands
        if not (bands and is_number(values)):
            codes, inside = in_cells(values, [text])
            distance[~inside[0, codes]] = np.inf
            continue
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        options = np.array([numbers.clip(low, high) for low, high in bands])
        moved[column] = options[np.abs(options - numbers).argmin(axis=0), np.arange(len(numbers))]
        spread = np.nanstd(numbers) if np.isfinite(numbers).any() else 0
        distance += np.abs(moved[column] - numbers) / (spread or 1)
    usable = np.sort(distance[np.isfinite(distance)])[:_FEWEST_STAND_INS]
    nearest = np.flatnonzero(distance <= usable.max(initial=-1))
    frame = records.take(nearest)
    for column, numbers in moved.items():
        frame[column] = numbers[nearest]
        if not (numbers[nearest] % 1).any():
            frame[column] = frame[column].astype(records[column].dtype)
    return nearest, frame


def _crossed(donors: Sample, column: str, margins: list[Margin]) -> Sample:
    """Every donor with every value of a column that only tables have.

    The values weigh as they do in all areas together, which holds where no table applies.
    """
    cells = cells_by_column(margins)[column]
    pieces = _pieces(cells)
    codes, inside = in_cells(pd.Series(pieces, dtype=object), cells)
    holds = dict(zip(cells, inside[:, codes], strict=True))
    chances = np.full(len(pieces), 1e-9)
    for margin in margins:
        position = margin.table.columns.index(column)
        for box, value in zip(margin.listed, margin.values, strict=True):
            if (held := holds.get(box[position])) is not None and held.any():
                chances += held * (value / held.sum())
    values = pd.Series(pd.Categorical(pieces, categories=pieces))
    if pieces and (numbers := pd.to_numeric(pd.Series(pieces), errors="coerce")).notna().all():
        values = numbers
    if not pieces or all(margin.table.partial and margin.table.is_count for margin in margins):
        values = values.reindex(range(len(pieces) + 1))  # The units that no cell counts.
        chances = np.append(chances, sum(margin.rest or 0 for margin in margins) + 1e-9)
    rows, picks = np.divmod(np.arange(len(donors.records) * len(values)), len(values))
    records = donors.records.take(rows).reset_index(drop=True)
    records[column] = values.take(picks).array
    weights = donors.weights[rows] * (chances / chances.sum())[picks]
    return replace(donors, records=records, weights=weights, nodes=donors.nodes[rows])


def _pieces(cells: list[str]) -> list[str]:
    """The finest cells that these cut each other into, numbers first and in order."""
    read = [parse_cell(cell) for cell in cells]
    bands = sorted({band for cell in read for band in cell.bands})
    if all(edge % 1 == 0 for band in bands for edge in band if math.isfinite(edge)):
        cuts = sorted({edge for low, high in bands for edge in (low, high + 1)})
        bands = [(low, end - 1) for low, end in pairwise(cuts)]
    atoms = [Cell(bands=(band,)) for band in bands]
    atoms += [Cell(labels=(label,)) for label in sorted({x for cell in read for x in cell.labels})]
    codes, inside = in_cells(pd.Series([str(atom) for atom in atoms], dtype=object), cells)
    alike: dict[bytes, list[str]] = {}
    for atom, holders in zip(atoms, inside[:, codes].T, strict=True):
        if holders.any():
            alike.setdefault(holders.tobytes(), []).append(str(atom))
    return ["|".join(texts) for texts in alike.values()]
