"""Detailed tables of the American Community Survey and of the decennial census."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, plain, quoted
from popweave._model import InputError
from popweave.sources._reader import Imported, InputFile, NewTable
from popweave.sources._us._catalogue import QUARTERS, TABLES, Meaning
from popweave.sources._us._geography import above
from popweave.sources._us._labels import label_cells, label_steps
from popweave.sources._us._layouts import LEVELS, Served, served_tables

_GEO_ID = re.compile(r"(\d{3})\w{2,4}US(\w*)")
# The API marks a missing estimate with one digit nine times over.
_WITHHELD = dict.fromkeys(("null", "-", "N", "(X)", *(f"-{d * 9}" for d in "689")), math.nan)
_FIGURE = re.compile(r".*\d{3}(?:e|m|n|pe|pm)?|hd\d\d_vd\d+")


def read_census_table(file: InputFile) -> Imported | None:
    """The zip that data.census.gov serves, the CSV file in it, or a reply of the Census API."""
    notes = r"(?:ACS|DEC).*(?:-Column-Metadata\.csv|-Table-Notes\.txt|_metadata[-\w]*\.csv)"
    if re.fullmatch(notes, file.name):
        return Imported("notes on an ACS table", left_out=["all of it: it holds no figures."])
    if "label (grouping)" in file.head[:200].lower():
        raise InputError(
            f"{file.name} is the table as data.census.gov shows it, which lacks the areas' "
            "codes. Download it with the ZIP button instead, and import that zip"
        )
    if not (served := served_tables(file)):
        return None
    is_decennial = all(table[0] in "HP" for own in served for table in own.labels)
    survey = "decennial census" if is_decennial else "American Community Survey"
    imported = Imported(f"a table of the {survey}", lineage=above)
    imported.areas = pd.concat([_add_tables(own, imported) for own in served]).drop_duplicates(
        "area"
    )
    return imported


def _add_tables(served: Served, imported: Imported) -> pd.DataFrame:
    """Add the tables of one file. Gives its areas."""
    grid, codes = _nesting_rows(served.grid, imported)
    unused = {str(column) for column in grid.cells if _FIGURE.fullmatch(str(column))}
    for table, labels in served.labels.items():
        (name, attributes), lines = _meaning(grid, table, labels)
        total = next(iter(labels))
        unused -= {total, *lines}
        counts, is_given = _counts(grid, total, list(lines))
        if not is_given.all():
            imported.leave_out(
                f"{table} for {(~is_given).sum():,} areas, such as {codes[~is_given][0]}: the "
                "file withholds some or all of their figures",
                np.nansum(counts[~is_given]),
            )
        frame = pd.DataFrame(list(lines.values()), index=range(len(lines)), columns=attributes)
        frame = frame.take(np.tile(np.arange(len(lines)), is_given.sum()))
        frame.insert(0, "area", np.repeat(codes[is_given], len(lines)))
        frame["count"] = counts[is_given].ravel().astype(np.int64)
        frame = frame.groupby(["area", *attributes], sort=False, as_index=False).sum()
        imported.tables.append(
            NewTable(name, frame, {"partial": True} if name == QUARTERS[0] else {})
        )
    if unused:
        what = f"{len(unused):,} columns of subtotals, margins of error and other lines"
        imported.leave_out(what, _figure_sum(grid.cells[sorted(unused)]), repeats=True)
    imported.notes += grid.notes
    names = grid.cells["name"].map(plain).to_numpy() if "name" in grid.cells else ""
    return pd.DataFrame({"area": codes, "parent": "", "name": names})


def _figure_sum(cells: pd.DataFrame) -> float:
    own = cells[[column for column in cells if _FIGURE.fullmatch(str(column))]]
    return float(pd.to_numeric(pd.Series(own.to_numpy().ravel()), errors="coerce").clip(0).sum())


def _nesting_rows(grid: Grid, imported: Imported) -> tuple[Grid, NDArray[np.str_]]:
    """The rows of states, counties, tracts and block groups, and their codes."""
    matches = [_GEO_ID.fullmatch(text.upper()) for text in grid.cells["geo_id"]]
    grid.refuse(np.array([not m for m in matches]), "geo_id", "is not like 1400000US24003701101")
    grid.refuse(grid.cells["geo_id"].duplicated().to_numpy(), "geo_id", "is listed twice")
    found = [match for match in matches if match]
    nests = np.array([m[1] in LEVELS and m[0][5:7] in ("00", "US") for m in found], dtype=np.bool_)
    if not nests.any():
        raise InputError(f"{grid.source} has no row of a state, county, tract or block group")
    if not nests.all():
        imported.leave_out(
            f"{(~nests).sum():,} areas that are not states, counties, tracts or block groups",
            _figure_sum(grid.cells[~nests]),
            repeats=True,
        )
    is_cut = np.array([len(m[2]) != LEVELS.get(m[1]) for m in found])
    grid.refuse(nests & is_cut, "geo_id", "has too few or too many digits for its level")
    return grid.rows(nests), np.array([match[2] for match in found])[nests]


def _meaning(
    grid: Grid, table: str, labels: dict[str, str]
) -> tuple[Meaning, dict[str, dict[str, str]]]:
    """What a table counts, and the cells of its finest lines by column. The others are totals."""
    if table not in TABLES:
        raise InputError(
            f"{grid.source} holds table {table}, which popweave does not know. It reads "
            f"{', '.join(TABLES)}"
        )
    if unlabelled := [column for column, label in labels.items() if not label]:
        raise InputError(
            f"{grid.source} has no second row of labels, which {unlabelled[0].upper()} needs; "
            "download the table from data.census.gov"
        )
    steps = {column: label_steps(label) for column, label in labels.items()}
    if next(iter(steps.values()), ()) != ("total",):
        raise InputError(f"{grid.source} lacks the table's total, its column _001E")
    higher = {path[:depth] for path in steps.values() for depth in range(len(path))}
    faults = []
    for name, attributes in TABLES[table]:
        lines = {}
        try:
            for column in (column for column, path in steps.items() if path not in higher):
                if len(cells := label_cells(labels[column], attributes)) == len(attributes):
                    lines[column] = cells
        except ValueError as error:
            faults.append(
                f", column {column.upper()}: the label {quoted(error)} is not one of this table's"
            )
        else:
            if lines:
                return (name, attributes), lines
    faults.append(" lacks the table's lines; download the whole table")
    raise InputError(grid.source + faults[0])


def _counts(
    grid: Grid, total: str, lines: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Areas by lines, and which areas have figures. Their sum proves that no line was missed."""
    columns = [total, *lines]
    values = np.column_stack([grid.numbers(c, whole=True, special=_WITHHELD) for c in columns])
    for column, value in zip(columns, values.T, strict=True):
        grid.refuse(value < 0, column, "is negative")
    is_given = ~np.isnan(values.sum(axis=1))
    if not is_given.any():
        raise InputError(f"{grid.source} gives no figures for its areas; try a higher level")
    sums = values[:, 1:].sum(axis=1)
    if (wrong := is_given & (sums != values[:, 0])).any():
        row = int(wrong.argmax())
        raise grid.error(row, total, f"is not the sum of the table's lines, {sums[row]:,.0f}")
    return values[:, 1:], is_given
