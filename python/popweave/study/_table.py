"""One table of a study, parsed and checked on its own."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, quoted
from popweave._model import MAX_AGE, Cell, InputError
from popweave.study._area_codes import AreaCodes
from popweave.study._attributes import declared_column
from popweave.study._columns import (
    COLUMNS,
    TOTAL,
    attribute_domain,
    model_column,
    read_cells,
    suggestion,
)
from popweave.study._limits import MAX_TABLE_COLUMNS
from popweave.study._measures import (
    IMPORTANCE,
    SUM,
    measure_of,
    read_importance,
    read_values,
    summed_column,
    without_size_zero,
    written,
)
from popweave.study._overlap import Codes, overlapping_rows, row_keys
from popweave.study._totals import check_totals, total_rows

Coded = tuple[NDArray[np.intp], list[str]]

UNITS = tuple(COLUMNS)
REMARKS = ("name", "area_name", "note", "notes", "comment", "comments", "remarks", "source")


@dataclass(frozen=True, eq=False)
class Table:
    """A table in canonical form.

    ``frame`` has ``area`` (text; empty for the whole study), each of ``columns`` (text that
    ``parse_cell`` reads) and ``value`` (a float: a count may have a fraction, and a hidden figure
    is NaN). The texts are categorical. It has ``importance`` too if that was given. Its rows are in
    a canonical order, and no two repeat an area and a cell.
    """

    name: str
    source: str  # How messages name it: the file, or the key of the DataFrame.
    unit: str
    columns: tuple[str, ...]
    is_count: bool
    frame: pd.DataFrame
    weight: float = 1.0
    given: tuple[str, ...] = ()
    partial: bool = False
    noise: float = 0.0  # Its counts were perturbed or rounded by up to about so many units.
    summed: str = ""  # If the values are sums, the sample's column that they sum, such as income.

    @property
    def has_importance(self) -> bool:
        """Whether its cells have one. A sample may also have an attribute of that name."""
        return IMPORTANCE in self.frame and IMPORTANCE not in self.columns

    @cached_property
    def coded(self) -> dict[str, Coded]:
        """``area`` and each of ``columns``, as a code for each row and the distinct texts."""
        found = {name: self.frame[name].array.factorize() for name in ("area", *self.columns)}
        return {name: (codes, texts.tolist()) for name, (codes, texts) in found.items()}

    def texts(self, column: str) -> list[str]:
        return self.coded[column][1]

    def tidy(self) -> pd.DataFrame:
        """The table as a user would write it, with plain numbers as numbers."""
        usual = [name for name in COLUMNS[self.unit] if name in self.columns]
        frame = self.frame[["area", *usual, *sorted(set(self.columns) - set(usual))]].astype(str)
        for name in self.columns:
            codes, texts = pd.factorize(frame[name])
            if texts.str.fullmatch(r"-?[0-9]+").all():
                frame[name] = texts.astype(np.int64).to_numpy()[codes]
        values = self.frame["value"]
        if self.summed:
            frame[self.summed] = "all"
        if values.hasnans:
            values = written(values)
        elif self.is_count and (values % 1 == 0).all():
            values = values.astype(np.int64)
        frame[SUM if self.summed else "count" if self.is_count else "share"] = values
        if self.has_importance:
            frame[IMPORTANCE] = self.frame[IMPORTANCE]
        return frame.drop(columns="area") if frame["area"].iloc[0] == "" else frame


def parse_table(
    name: str,
    unit: str,
    grid: Grid,
    options: Mapping[str, Any],
    areas: AreaCodes,
    samples: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
) -> Table:
    """Check a grid and make it a table. Each distinct text, such as 15-19, is parsed only once."""
    attributes = {*settings.get("attributes", ())}.union(*samples.values())
    measure = measure_of(grid, attributes)
    summed = summed_column(grid, list(samples.values())) if measure == SUM else ""
    grid = grid if samples else without_size_zero(grid, measure)
    has_importance = IMPORTANCE in grid.cells and IMPORTANCE not in attributes
    others = {"area", measure, summed, *[IMPORTANCE] * has_importance}
    partial = bool(options.get("partial", False))
    codes, cells, renamed = _read_columns(grid, others, unit, samples, settings)
    area_codes: list[str] = []
    if "area" in grid.cells:
        rows, area_codes = areas.read(grid, "area")
        if area_codes:
            codes = {"area": rows} | codes
    is_total = total_rows(grid, codes)
    values = read_values(grid, measure, is_total)
    totals = (grid, codes, values, is_total)

    if is_total.any():
        grid, values = grid.rows(~is_total), values[~is_total]
        codes = {column: rows[~is_total] for column, rows in codes.items()}
    area = codes.pop("area", np.zeros(len(values), dtype=np.intp))
    if not options.get("add_up"):
        _require_once(grid, name, area, codes, cells)
    _require_disjoint(grid, area, codes, cells)
    if is_total.any():
        is_complete = measure == "count" and not partial
        check_totals(*totals, is_complete=is_complete, areas_nest=bool(areas.source))
    if measure == "count" and not areas.source:
        _require_flat(grid, area, values)
    if not samples and _cap_ages(grid, codes, cells):
        _require_disjoint(grid, area, codes, cells)
    given = _given(grid, options.get("given", ()), measure, renamed, area, codes, cells)

    columns = {renamed[column]: column for column in codes}
    columns = dict(sorted(columns.items()))
    usual = [column for column in COLUMNS[unit] if column in columns]
    leading = [codes[columns[column]] for column in dict.fromkeys([*usual, *columns])]
    key = row_keys([area, *leading], len(values))
    order: Any = slice(None)  # A long table is mostly in order already, and then nothing is copied.
    if (key[1:] <= key[:-1]).any():
        order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.append(True, key[order][1:] != key[order][:-1]))
    first = order if len(starts) == len(key) else order[starts]
    frame = pd.DataFrame(
        {"area": _texts(area_codes or [""], area[first])}
        | {new: _texts(cells[old], codes[old][first]) for new, old in columns.items()}
        | {"value": np.add.reduceat(values[order], starts) + 0.0}
    )
    if has_importance:
        frame[IMPORTANCE] = np.maximum.reduceat(read_importance(grid)[order], starts)
    weight = float(options.get("weight", 1.0))
    is_count = measure == "count"
    noise = float(options.get("noise", settings.get("noise", 0))) * is_count
    return Table(
        name,
        grid.source,
        unit,
        tuple(columns),
        is_count,
        frame,
        weight,
        given,
        partial,
        noise,
        summed,
    )


def _texts(distinct: Sequence[object], codes: Codes) -> Any:
    texts = pd.Index(list(map(str, distinct)), dtype=str)
    number = np.arange(len(texts))
    if not (texts[1:] > texts[:-1]).all():  # Areas come sorted, and are many.
        number, texts = pd.factorize(texts, sort=True)
    return pd.Categorical.from_codes(number.astype(np.int32)[codes], texts, validate=False)


def _read_columns(
    grid: Grid,
    others: Collection[str],
    unit: str,
    samples: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
) -> tuple[dict[str, Codes], dict[str, list[Cell]], dict[str, str]]:
    """The codes, cells and canonical name of each column but the ``others``, by its typed name."""
    offered = [samples[name] for name in sorted(samples, key=lambda name: name != unit)]
    typed = [str(column) for column in grid.cells if column not in others]
    if len(typed) > MAX_TABLE_COLUMNS:
        raise InputError(
            f"{grid.source} has {len(typed):,} attributes; the limit is {MAX_TABLE_COLUMNS}"
        )
    codes, cells = {}, {}
    renamed: dict[str, str] = {}
    for column in typed:
        if column in REMARKS and not any(column in sample for sample in offered):
            grid.note(f"the column {column} is not used")
            continue
        if declared := declared_column(column, unit, settings, offered, grid.source):
            name, domain = declared
        elif offered and unit in ("households", "persons"):
            name, domain = column, attribute_domain(column, offered)
            if name in ("value", "weight"):
                raise InputError(f"{grid.source}: an attribute cannot be named {name}")
            known = [str(other) for sample in offered for other in sample]
            if name not in known and (meant := suggestion(name, known)):
                grid.note(f"the sample has no column {name}{meant}")
        else:
            name, domain = model_column(column, unit, grid.source)
        if name in renamed.values():
            raise InputError(f"{grid.source}: two columns mean {name}")
        rows, distinct = read_cells(grid, column, domain)
        if (rows == TOTAL).all():
            grid.note(f"the column {column} holds only totals and is not used")
        else:
            codes[column], cells[column], renamed[column] = rows, distinct, name
    return codes, cells, renamed


def _described(row: int, codes: Mapping[str, Codes], cells: Mapping[str, list[Cell]]) -> list[str]:
    return [f"{name} {cells[name][rows[row]]}" for name, rows in codes.items()]


def _require_once(
    grid: Grid, name: str, area: Codes, codes: Mapping[str, Codes], cells: Mapping[str, list[Cell]]
) -> None:
    key = row_keys([area, *codes.values()], len(area))
    if (key[1:] <= key[:-1]).any() and (np.diff(np.sort(key)) == 0).any():
        second = int(pd.Index(key).duplicated().argmax())
        first = int((key == key[second]).argmax())
        place = [f"area {grid.cells['area'].iloc[first]}"] if "area" in grid.cells else []
        raise InputError(
            f"{grid.source}: rows {grid.cells.index[first]} and {grid.cells.index[second]} both "
            f"give {', '.join([*place, *_described(first, codes, cells)]) or 'the whole study'}. "
            "If such rows are parts of one cell, as married and cohabiting couples are, add them "
            f"up with add_up = true under [tables.{name}] in study.toml"
        )


def _require_disjoint(
    grid: Grid,
    area: Codes,
    codes: Mapping[str, Codes],
    cells: Mapping[str, list[Cell]],
    *,
    rule: str = "no two rows may count the same units",
) -> None:
    if pair := overlapping_rows(area, list(codes.values()), [cells[name] for name in codes]):
        first, second = (
            f"row {grid.cells.index[row]} ({', '.join(_described(row, codes, cells))})"
            for row in pair
        )
        raise InputError(f"{grid.source}: {first} overlaps {second}; {rule}")


def _require_flat(grid: Grid, area: Codes, values: NDArray[np.float64]) -> None:
    """Without an areas table, a row for the whole country would double the population."""
    sums = np.bincount(area, np.nan_to_num(values))
    if np.count_nonzero(sums) >= 4 and sums.max() >= 1000 and 2 * sums.max() == sums.sum():
        cause = "is the sum of all the other areas; delete its rows, or add an areas table"
        grid.refuse(area == sums.argmax(), "area", cause)


def _cap_ages(grid: Grid, codes: dict[str, Codes], cells: dict[str, list[Cell]]) -> bool:
    """Put the ages above the model's highest into its open band. Says whether there were any."""
    capped = False
    for column in (name for name in codes if name.endswith("age")):
        ends = {end for cell in cells[column] for band in cell.bands for end in band}
        if not any(MAX_AGE < end < math.inf for end in ends):
            continue
        moved = []
        for cell in cells[column]:
            oldest = [float(min(low, MAX_AGE)) for low, high in cell.bands if high >= MAX_AGE]
            younger = [band for band in cell.bands if band[1] < MAX_AGE]
            moved.append(Cell((*younger, *((low, math.inf) for low in oldest[:1]))))
        cells[column] = list(dict.fromkeys(moved))
        codes[column] = np.array([cells[column].index(cell) for cell in moved])[codes[column]]
        grid.note(f"{column} above {MAX_AGE} was counted as {MAX_AGE} and over")
        capped = True
    return capped


def _given(
    grid: Grid,
    given: Sequence[str],
    measure: str,
    renamed: Mapping[str, str],
    area: Codes,
    codes: Mapping[str, Codes],
    cells: Mapping[str, list[Cell]],
) -> tuple[str, ...]:
    if not given:
        return ()
    if measure != "share":
        raise InputError(
            f"{grid.source}: the option given is for shares, and this table has {measure}s"
        )
    typed = {name: column for column, name in renamed.items()} | {c: c for c in renamed}
    for name in given:
        if name not in typed:
            raise InputError(
                f"{grid.source}: the option given names {quoted(name)}, which is not among the "
                f"table's attributes ({', '.join(renamed)})"
            )
    groups = {typed[name]: codes[typed[name]] for name in given}
    if len(groups) == len(codes):
        raise InputError(f"{grid.source}: the option given must leave a column to be shared out")
    rule = "the groups of the option given must be equal or apart"
    _require_disjoint(grid, area, groups, cells, rule=rule)
    return tuple(renamed[column] for column in groups)
