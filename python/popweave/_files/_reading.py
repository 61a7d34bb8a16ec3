"""Any table file as grids of text. The kind of file is told by its content, not by its name."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from itertools import groupby, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._files._formulas import unguarded
from popweave._files._grid import EDGE_ROWS, Grid, find_header, tidy
from popweave._files._limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_FILE_CELLS, MAX_SHEET_CELLS
from popweave._files._text import decode, fold_name, shown_name
from popweave._files._workbooks import check_extent, open_archive, read_sheets
from popweave._model import InputError, require_memory

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_BYTES_A_CELL, _BYTES_A_CHARACTER = 40, 8  # At the peak of reading and checking a table.
_LARGE_TEXT = 1 << 18  # From here on, Arrow's reader repays its start-up.


def read_grids(path: Path, encoding: str | None = None, *, coded: bool = False) -> list[Grid]:
    """The grid of a CSV or Parquet file, of each sheet of a workbook, or of each CSV in a zip.

    Empty sheets are left out. A Parquet file's column names are its row 0. ``encoding`` is that of
    text which is not in Unicode; without it, the code page is inferred. With ``coded``, a CSV
    file's columns are categorical, which suits a long table of few distinct texts.
    """
    data, source = read_bytes(path), shown_name(path)
    if data.startswith(_PARQUET):
        frame = read_parquet(path)
        grid = Grid(source, frame)
        columns = []
        for name in frame.columns:
            codes, texts = grid.distinct(name)
            columns.append([str(name), *(texts[code] for code in codes)])
        return [Grid(source, _frame(columns, first_row=0))]
    if data.startswith(_ZIP):
        with open_archive(data, source) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            if "[Content_Types].xml" not in names:
                members = [name for name in names if name.lower().endswith(".csv")]
                if not members:
                    raise InputError(f"{source} is no Excel workbook, and holds no CSV file")
                return [_text_grid(archive.read(n), f"{source}, {n}", encoding, n) for n in members]
            check_extent(archive, source)
    elif not data.startswith(_OLD_WORKBOOK):
        return [_text_grid(data, source, encoding, coded=coded)]
    return [
        Grid(f"{source}, sheet {name}", _frame(list(zip(*rows, strict=True))), name)
        for name, rows in read_sheets(data, source).items()
        if any(map(any, rows))
    ]


def read_table(path: Path, expected: Collection[str], *, any_names: bool = False) -> Grid:
    """The one tidy table of a file, whose header has some of the expected column names."""
    grids = read_grids(path)
    if not grids:
        raise InputError(f"{shown_name(path)} is empty")
    tables = [grid for grid in grids if find_header(grid, expected) is not None] or grids[:1]
    if len(tables) > 1:
        sheets = ", ".join(grid.sheet for grid in tables)
        raise InputError(f"{shown_name(path)} holds several tables ({sheets}); keep one")
    return tidy(tables[0], expected, any_names=any_names)


def read_bytes(path: Path) -> bytes:
    """A file's content, within the limit."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_parquet(path: Path, wanted: Collection[str] | None = None) -> pd.DataFrame:
    """A Parquet file with its own types, its rows numbered from 1. ``wanted`` are folded names."""
    import pyarrow.parquet

    try:
        with path.open("rb") as stream, pyarrow.parquet.ParquetFile(stream) as file:
            names = [n for n in file.schema_arrow.names if wanted is None or fold_name(n) in wanted]
            _check_size(shown_name(path), file.metadata.num_rows, len(names))
            frame: pd.DataFrame = file.read(names).to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{shown_name(path)} cannot be read as Parquet: {error}") from None
    frame = frame.reset_index(drop=not any(frame.index.names))
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _check_size(source: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_FILE_CELLS:
        raise InputError(
            f"{source} has {rows:,} rows of {columns:,} columns; the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_FILE_CELLS:,} cells"
        )
    require_memory(f"reading {source}", _BYTES_A_CELL * rows * columns)


def _frame(columns: Sequence[Sequence[str]], first_row: int = 1) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), dtype=str)
    return frame.set_axis(pd.RangeIndex(first_row, first_row + len(frame)))


def _text_grid(
    data: bytes, source: str, encoding: str | None, sheet: str = "", *, coded: bool = False
) -> Grid:
    require_memory(f"reading {source}", _BYTES_A_CHARACTER * len(data))
    text, code_page = decode(data, source, encoding)
    text = text.removesuffix("\x1a")  # The end-of-file mark of DOS.
    if re.match(r"\s*<(?:!doctype|html|\?xml|table)", text[:200], re.IGNORECASE):
        raise InputError(f"{source} is a web page or XML, not a table; save the table as CSV")
    if stated := re.match(r'"?sep=([^\w"\r\n])"?(?=[\r\n])', text):
        delimiter, text = stated[1], text[stated.end() :]
    else:
        delimiter = max("\t;,", key=lambda mark: _regular_rows(text[: 1 << 16], mark))
        delimiter = delimiter if _regular_rows(text[: 1 << 16], delimiter) else ","
    has_marks = "'" in text
    is_large = len(text) > _LARGE_TEXT
    cells = _split_large(text, delimiter, source, coded and not has_marks) if is_large else None
    if cells is None:
        cells = _split(text, delimiter, source)
    for column in cells if has_marks else ():
        if (is_marked := cells[column].str.startswith("'")).any():
            cells.loc[is_marked, column] = cells[column][is_marked].map(unguarded)
    grid = Grid(source, cells.astype("category") if coded else cells, sheet, delimiter)
    if code_page:
        grid.note(f"the text was read as {code_page}")
    return grid


def _regular_rows(text: str, delimiter: str) -> int:
    """The longest run of rows that a delimiter splits into equally many cells."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    widths = [len(row) for row in islice(reader, 200) if "".join(row).strip()]
    return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)


def _split(text: str, delimiter: str, source: str) -> pd.DataFrame:
    # The line added at the end comes out as a row of its own unless a quote is still open.
    lines = io.StringIO(f"{text}\n\0", newline="")
    rows: list[list[str]] = []
    width = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            rows.append(row)
            width = max(width, len(row))
            if width > MAX_COLUMNS or len(rows) * width > MAX_SHEET_CELLS:
                raise InputError(
                    f"{source} reaches row {len(rows):,} and column {width:,}; the limits are "
                    f"{MAX_COLUMNS:,} columns and, for rows of unequal length or of several "
                    f"lines, {MAX_SHEET_CELLS:,} cells"
                )
    except csv.Error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a cell is far too long, or a quote is never closed"
        ) from None
    if rows.pop() != ["\0"]:
        raise InputError(f"{source}, row {len(rows) + 1}: a quote is never closed")
    while rows and not rows[-1]:
        rows.pop()
    return _frame([list(map(str.strip, column)) for column in zip_longest(*rows, fillvalue="")])


def _split_large(
    text: str, delimiter: str, source: str, coded: bool = False
) -> pd.DataFrame | None:
    """As ``_split``, if the text is regular between its titles and its footnotes."""
    start, end = 0, len(text)
    for _ in range(EDGE_ROWS):
        start, end = text.find("\n", start) + 1, max(text.rfind("\n", 0, end), 0)
    head, tail = text[:start], text[end + 1 :]
    if not 0 < start < end or head.endswith(("\n\n", "\n\r\n", "\r\r\n")):
        return None
    body = _split_regular(text[start : end + 1], delimiter, source, coded)
    if body is None:
        return None
    try:
        pieces = [_split(head, delimiter, source), body, _split(tail, delimiter, source)]
    except InputError:  # A quote may run across a cut, and the row's number would be wrong.
        return None
    columns = range(max(piece.shape[1] for piece in pieces))
    _check_size(source, sum(map(len, pieces)), len(columns))
    pieces = [piece.reindex(columns=columns, fill_value="") for piece in pieces if len(piece)]
    if coded:
        cells = pd.DataFrame({n: _joined([piece[n] for piece in pieces]) for n in columns})
    else:
        cells = pd.concat(pieces).astype(str)
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def _joined(pieces: list["pd.Series[Any]"]) -> "pd.Categorical[str]":
    """The texts end to end, trimmed."""
    coded = [piece.astype("category").cat for piece in pieces]
    texts = pd.concat([own.categories.to_series().astype(str) for own in coded]).str.strip()
    number, distinct = pd.factorize(texts)
    numbers = np.split(number.astype(np.int32), np.cumsum([len(own.categories) for own in coded]))
    codes = [some[own.codes.to_numpy()] for some, own in zip(numbers, coded, strict=False)]
    return pd.Categorical.from_codes(np.concatenate(codes), distinct, validate=False)


def _split_regular(
    text: str, delimiter: str, source: str, coded: bool = False
) -> pd.DataFrame | None:
    """As ``_split`` and many times as fast, if every row is one line and all are equally wide."""
    import pyarrow.compute

    first = text[: 1 << 16].lstrip("\r\n").partition("\n")[0].partition("\r")[0]
    names = [str(n) for n, _ in enumerate(next(csv.reader([first], delimiter=delimiter)))]
    has_quotes = '"' in text  # Far quicker than to count them, or to look for several characters.
    if len(names) < 2 or (has_quotes and f'{delimiter} "' in text) or not delimiter.isascii():
        return None
    lines = text.count("\n") + (not text.endswith("\n"))
    _check_size(source, lines, len(names))
    try:
        table = read_regular(pa.BufferReader(text.encode()), names, names, delimiter, coded=coded)
    except pa.ArrowInvalid:
        return None
    if len(table) != lines or (has_quotes and text.count('"') % 2):
        return None
    if not coded:
        table = pa.table([*map(pyarrow.compute.utf8_trim_whitespace, table.columns)], names=names)
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    return frame.set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, lines + 1))


def read_regular(
    stream: object, names: list[str], used: list[str], delimiter: str = ",", *, coded: bool = False
) -> Any:
    """An Arrow table of the ``used`` columns as text, from CSV rows that all have ``names``."""
    from pyarrow import csv

    kind = pa.dictionary(pa.int32(), pa.string()) if coded else pa.string()
    return csv.read_csv(
        stream,
        csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        csv.ConvertOptions(include_columns=used, column_types=dict.fromkeys(used, kind)),
    )
