"""What units are copied from: the sample's records, and what the tables ask for beyond them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise

import numpy as np
import pandas as pd

from popweave._constraints import holders, holding
from popweave._from_sample._sample import Sample, columns_of, is_number
from popweave._model import UNKNOWN, Cell, Ints, parse_cell, warn
from popweave.study import Boxes, Table, combinations

_FEWEST_STAND_INS = 10
_STAND_IN_WEIGHT = 1e-3  # They are for their own cell, and should not show where no table asks.
_LISTED_CELLS = 12


def column_sets(
    sample: Sample, tables: Sequence[Table], notes: list[str]
) -> list[tuple[Sample, list[Table]]]:
    """Donors and their tables: first the sample's, then each set of tables unconnected to it."""
    connected = [set(sample.records.columns)]
    for table in (table for table in tables if table.columns):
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
    sets = []
    for at, columns in enumerate(connected):
        own = [t for t in tables if (t.columns[0] in columns if t.columns else not at)]
        donors = blank if at else _with_stand_ins(sample, own, notes)
        for column in sorted(columns - set(sample.records.columns)):
            naming = [table for table in own if column in table.columns]
            donors = _crossed(donors, column, naming, tables)
            close = get_close_matches(column, [*map(str, sample.records)], 1, 0.75)
            warn(
                notes,
                f"{sample.name} has no column {column}, so {column} is drawn independently of "
                f"the sample's attributes, {'to meet' if at else 'except as required by'} "
                f"{', '.join(table.source for table in naming)}."
                + "".join(f" If that means {name}, rename the table's column." for name in close),
            )
        sets.append((donors, own))
    return sets


def _with_stand_ins(sample: Sample, tables: list[Table], notes: list[str]) -> Sample:
    """Add records for the cells that have none, such as ages above the sample's top code."""
    records = [sample.records]
    rows: list[Ints] = [np.arange(len(sample.records))]
    for table in tables:
        if not (values := columns_of(pd.concat(records), table)):
            continue
        boxes = Boxes.of(table, rounded=False)
        used = boxes.listed.any(axis=0)
        box, first = combinations([boxes.columns[name][0][used] for name in values], used.sum())
        cells = {n: (boxes.columns[n][0][used][first], boxes.columns[n][1]) for n in values}
        point, held_point, held_box = holders(cells, values)
        outside = np.sum(~np.isin(point[: len(sample.records)], held_point))
        if outside and not table.partial and not table.given:
            notes.append(
                f"{outside:,} records of {sample.name} are in no cell of {table.source}, so they "
                "are not drawn where it applies. If it counts only some units, set partial = true "
                "for it."
            )
        filled: list[str] = []
        empty: list[str] = []
        for lacking in np.setdiff1d(box[boxes.values[:, used].any(axis=0)], held_box):
            wanted = {name: texts[codes[lacking]] for name, (codes, texts) in cells.items()}
            nearest, moved = _nearest_records(sample.records, wanted)
            records.append(moved)
            rows.append(nearest)
            (filled if len(nearest) else empty).append(", ".join(wanted.values()))
        moved_in = "The nearest records stand in, with their numbers moved into the cell."
        for named, fate in ((filled, moved_in), (empty, "They stay empty.")):
            if named:
                shown = "; ".join(named[:_LISTED_CELLS]) + "; ..." * (len(named) > _LISTED_CELLS)
                notes.append(
                    f"{sample.name} has no record in {len(named):,} cells of {table.source} "
                    f"({shown}). {fate}"
                )
    source = np.concatenate(rows)
    weights = sample.weights[source]
    weights[len(sample.records) :] *= _STAND_IN_WEIGHT
    order = np.argsort(sample.nodes[source], kind="stable")
    frame = pd.concat(some for some in records if len(some)).take(order).reset_index(drop=True)
    return replace(sample, records=frame, weights=weights[order], nodes=sample.nodes[source][order])


def _nearest_records(records: pd.DataFrame, box: dict[str, str]) -> tuple[Ints, pd.DataFrame]:
    """The records with the box's labels whose numbers are nearest to it, moved into it."""
    distance = np.zeros(len(records))
    moved = {}
    for column, text in box.items():
        if text == UNKNOWN:
            continue
        values, bands = records[column], parse_cell(text).bands
        if not (bands and is_number(values)):
            distance[~parse_cell(text).holds(values.to_numpy(dtype=object))] = np.inf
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


def _crossed(donors: Sample, column: str, naming: list[Table], tables: Sequence[Table]) -> Sample:
    """Every donor with every value of a column that only tables have.

    The values weigh as they do in all areas together, which holds where no table applies.
    """
    rows = pd.concat(table.frame[["area", column, "value"]] for table in naming)
    amounts = rows.groupby(rows[column].astype(str))["value"].sum().drop(UNKNOWN, errors="ignore")
    pieces = _pieces(list(amounts.index))
    cell, piece = holding(list(amounts.index), np.array(pieces, dtype=object))
    chances = np.bincount(piece, amounts.to_numpy()[cell] / np.bincount(cell)[cell]) + 1e-9
    values = pd.Series(pd.Categorical(pieces, categories=pieces))
    if pieces and (numbers := pd.to_numeric(pd.Series(pieces), errors="coerce")).notna().all():
        values = numbers
    if not pieces or all(table.partial and table.is_count for table in naming):
        values = values.reindex(range(len(pieces) + 1))  # The units that no cell counts.
        frames = (table.frame for table in tables if table.is_count)
        everyone = max((f["value"][f["area"].isin(rows["area"])].sum() for f in frames), default=0)
        chances = np.append(chances, max(everyone - amounts.sum(), 0) or amounts.sum() or 1)
    copies, picks = np.divmod(np.arange(len(donors.records) * len(values)), len(values))
    records = donors.records.take(copies).reset_index(drop=True)
    records[column] = values.take(picks).array
    weights = donors.weights[copies] * (chances / chances.sum())[picks]
    return replace(donors, records=records, weights=weights, nodes=donors.nodes[copies])


def _pieces(cells: list[str]) -> list[str]:
    """The finest cells that these cut each other into, numbers first and in order."""
    read = [parse_cell(cell) for cell in cells]
    bands = sorted({band for cell in read for band in cell.bands})
    if all(edge % 1 == 0 for band in bands for edge in band if math.isfinite(edge)):
        cuts = sorted({edge for low, high in bands for edge in (low, high + 1)})
        bands = [(low, end - 1) for low, end in pairwise(cuts)]
    atoms = [Cell(bands=(band,)) for band in bands]
    atoms += [Cell(labels=(label,)) for label in sorted({x for cell in read for x in cell.labels})]
    cells_of: dict[int, list[int]] = {}
    for cell, atom in zip(*holding(cells, np.array([*map(str, atoms)], dtype=object)), strict=True):
        cells_of.setdefault(atom, []).append(cell)
    alike: dict[frozenset[int], list[str]] = {}
    for atom in sorted(cells_of):
        alike.setdefault(frozenset(cells_of[atom]), []).append(str(atoms[atom]))
    return ["|".join(texts) for texts in alike.values()]
