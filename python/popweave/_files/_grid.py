"""A file's cells with their row numbers, and the table between its titles and its footnotes."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from popweave._files._bands import is_band
from popweave._files._numbers import NumberError, is_number, parse_numbers
from popweave._files._text import fold, fold_name, quoted
from popweave._model import InputError

EDGE_ROWS = 200  # How far from either end titles and footnotes are looked for.
_NO_TEXT = re.compile(r"[\x00\ud800-\udfff]")
_FORMULA_ERROR = re.compile(r"#+|#N/[AVBD]|#NV|#[A-Z/0]+[!?]")
_FOOTNOTE = re.compile(
    r"[*#※†©]|\(?(?:foot)?(?:notes?|sources?|quelle|fuente|remarks?)\b(?: ?\d*[:.)]| \w+ \w|$)"
    r"|\(?(?:注|備考|备注|資料|资料|出典|出所|来源|数据来源|说明)[\d :)]|\(?(?:資料|资料)"
    r"|[(\[]?\d\d?[)\]] ?\w"
)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a CSV file, a sheet or a DataFrame.

    The index of ``cells`` is the row number that a spreadsheet shows. From a file, every cell is
    trimmed text, empty where there is none, and the columns are 0, 1, 2... until ``tidy`` names
    them.
    """

    source: str  # How messages name it: "persons.csv", or "census.xlsx, sheet ages".
    cells: pd.DataFrame
    sheet: str = ""
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)  # What was inferred, repaired or left out.

    def error(self, position: int, column: Hashable, cause: str) -> InputError:
        """The error for one cell, given its position among the rows."""
        value = self.cells[column].iloc[position]
        name = f"column {column + 1}" if isinstance(column, int) else str(column)
        shown = "" if pd.isna(value) or value == "" else f" {quoted(value)}"
        return InputError(f"{self.source}, row {self.cells.index[position]}: {name}{shown} {cause}")

    def refuse(self, wrong: NDArray[np.bool_], column: Hashable, cause: str) -> None:
        """Raise the error for the first of the rows that are wrong, if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, cause)

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.source}: {sentence}.")

    def rows(self, kept: NDArray[np.bool_]) -> "Grid":
        first, count = int(kept.argmax()) if len(kept) else 0, int(kept.sum())
        is_run = kept[first : first + count].all()  # A slice copies nothing.
        cells = self.cells.iloc[first : first + count] if is_run else self.cells[kept]
        return replace(self, cells=cells)

    def distinct(self, column: Hashable) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's position among the column's distinct texts, and those texts."""
        try:
            codes, values = pd.factorize(self.cells[column], use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            raise InputError(f"{self.source}: {column} holds other than text and numbers") from None
        texts = [cell_text(value) for value in values.tolist()]
        if self.cells[column].dtype == object and _NO_TEXT.search("".join(texts)):
            raise InputError(f"{self.source}: {column} holds binary data or broken characters")
        return codes, texts

    def figures(self) -> Iterator[str]:
        """The texts that may show the file's decimal mark. A code such as 1.2 does not."""
        for column in self.cells:
            if column not in ("area", "parent") and self.cells[column].dtype.kind not in "iuf":
                yield from self.distinct(column)[1]

    def numbers(
        self,
        column: Hashable,
        *,
        whole: bool = False,
        estimates: bool = False,
        special: Mapping[str, float] | None = None,
    ) -> NDArray[np.float64]:
        """A column as numbers; the options are those of ``parse_numbers``."""
        if self.cells[column].dtype.kind in "iuf":
            values = self.cells[column].to_numpy(dtype=np.float64, na_value=np.nan)
            if np.isfinite(values).all() and not (
                whole and not estimates and (values != np.floor(values)).any()
            ):
                return values
        codes, texts = self.distinct(column)
        try:
            read = parse_numbers(
                texts,
                whole=whole,
                estimates=estimates,
                delimiter=self.delimiter,
                special=special,
                beside=self.figures(),
            )
        except NumberError as error:
            raise self.error(int((codes == error.position).argmax()), column, str(error)) from None
        return read[codes]


def cell_text(value: object) -> str:
    """A typed value as a spreadsheet shows it: 3.0 is ``3``, and a missing value is empty."""
    if type(value) is float and value.is_integer():  # Most cells of a workbook.
        return str(int(value))
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if value != value else f"{value:.0f}" if value.is_integer() else str(value)
    return str(value)


def find_header(grid: Grid, expected: Collection[str]) -> int | None:
    """The position of the first row that holds the most of the expected column names."""
    rows = grid.cells.iloc[:EDGE_ROWS].to_numpy().tolist()
    hits = [len({fold_name(cell) for cell in row if cell} & set(expected)) for row in rows]
    return hits.index(max(hits)) if any(hits) else None


def tidy(grid: Grid, expected: Collection[str], *, any_names: bool = False) -> Grid:
    """The table in a grid: its columns named, without titles, empty rows and footnotes.

    Args:
        expected: column names, of which the header has at least one. It may have others.
        any_names: the header may have none of them, and is then the first full row.
    """
    filled = (grid.cells != "").to_numpy(dtype=np.bool_)
    if not filled.any():
        raise InputError(f"{grid.source} is empty")
    top = find_header(grid, expected)
    if top is not None and _is_data(grid, top, expected):
        top = None
    if top is None and any_names:
        widths = filled[:EDGE_ROWS].sum(axis=1)
        top = int((widths >= np.median(widths[widths > 0] if widths.any() else 0)).argmax())
        if any(map(is_number, grid.cells.iloc[top])):
            top = None
    if top is None:
        raise InputError(
            f"{grid.source}: no row names the columns; expected a header with some of "
            f"{', '.join(expected)}. The file starts with "
            f"{quoted(', '.join(grid.cells.iloc[int(filled.any(axis=1).argmax())]))}"
        )
    header = [fold_name(cell) for cell in grid.cells.iloc[top]]
    _check_titles(grid, filled, top, expected)
    kept = np.logical_or.reduce(list(filled.T))  # Column by column, as they lie in memory.
    kept[: top + 1] = False
    end = _footnotes_start(grid, filled, np.flatnonzero(kept))
    if kept[end:].any():
        grid.note(f"the text from row {grid.cells.index[end]} on was taken for footnotes")
        kept[end:] = False
    kept &= ~_repeats(grid.cells, top)
    kept &= ~_comments(grid, kept)
    return _named(grid.rows(kept), header, filled[kept])


def _is_data(grid: Grid, position: int, expected: Collection[str]) -> bool:
    """Whether a row only happens to hold a column's name, as a cell ``Count`` beside 20 does."""
    row = grid.cells.iloc[position].tolist()
    return (
        any(map(is_number, row))
        and len(set(map(fold_name, row)) & set(expected)) == 1
        and any((grid.cells.iloc[:position] != "").all(axis=1))
    )


def _comments(grid: Grid, body: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows that start with ``#``. If all do, it belongs to their codes."""
    first = grid.cells.iloc[:, 0]
    marked: NDArray[np.bool_] = first.str.startswith("#").to_numpy(dtype=np.bool_) & body
    marked[marked] = [not _FORMULA_ERROR.fullmatch(text) for text in first[marked]]
    if not 0 < marked.sum() < body.sum():
        return np.zeros_like(body)
    rows = grid.cells.index[marked]
    more = f", and {len(rows) - 1:,} more rows likewise" * (len(rows) > 1)
    grid.note(f"row {rows[0]} starts with # and was left out as a comment{more}")
    return marked


def _check_titles(
    grid: Grid, filled: NDArray[np.bool_], top: int, expected: Collection[str]
) -> None:
    """What stands above the header must not be data, nor another table."""
    has_numbers = False
    for position in range(top):
        texts = [fold_name(cell) for cell in grid.cells.iloc[position] if cell]
        if texts and texts[0].startswith("#"):
            continue
        has_number = any(map(is_number, texts)) and not texts[0].endswith(":")
        is_data = has_number and position == top - 1 and (filled[position] == filled[top]).all()
        if is_data or len(set(texts) & set(expected)) > 1:
            raise InputError(
                f"{grid.source}, row {grid.cells.index[position]}: data stands above the header "
                f"of row {grid.cells.index[top]}; keep one table, with its header first"
            )
        has_numbers |= has_number
    if has_numbers:
        grid.note(f"the rows above row {grid.cells.index[top]} were taken for titles")


def _repeats(cells: pd.DataFrame, position: int) -> NDArray[np.bool_]:
    """The rows that equal one row, as the headers of files that were joined do."""
    same = np.ones(len(cells), dtype=np.bool_)
    for column, text in cells.iloc[position].items():
        same &= (cells[column] == text).to_numpy(dtype=np.bool_)
        if same.sum() == 1:
            break
    return same


def _footnotes_start(grid: Grid, filled: NDArray[np.bool_], body: NDArray[np.intp]) -> int:
    """Where the footnotes start. A last row that merely lacks its number is not one."""
    start = len(filled)
    for position in body[: -EDGE_ROWS - 1 : -1].tolist():
        texts = [fold(cell) for cell in grid.cells.iloc[position] if cell]
        is_lone = len(texts) == 1 and filled.shape[1] > 1
        is_apart = not filled[position - 1].any()
        is_prose = texts[0].count(" ") >= 3 or texts[0].endswith((".", "。")) or ": " in texts[0]
        is_rule = not any(map(str.isalnum, texts[0]))
        has_number = any(map(is_number, texts))
        is_full = (filled[position] == filled[body[0]]).all()
        looks_like_note = is_apart or is_rule or (is_prose and not is_full)
        is_like_data = len(texts) > 1 and (has_number or is_full)
        if _FOOTNOTE.match(texts[0]) and (not is_like_data or ":" in texts[0]):
            start = position
        elif has_number:
            break
        elif is_lone and looks_like_note and not is_band(texts[0]):
            start = position
        elif is_full:
            break
    return start


def _named(grid: Grid, header: list[str], filled: NDArray[np.bool_]) -> Grid:
    for column, name in enumerate(header):
        if name and header.index(name) != column:
            raise InputError(f"{grid.source}: two columns are named {quoted(name)}")
        if name or not filled[:, column].any():
            continue
        if column == 0 and grid.cells[0].is_unique and grid.cells[0].str.isdigit().all():
            grid.note("the first column, which has no name, was taken for row numbers")
            continue
        hint = "; a comma within a cell needs quotes" if grid.delimiter == "," else ""
        grid.refuse(filled[:, column], column, f"has no name in the header{hint}")
    named = [column for column, name in enumerate(header) if name]
    return replace(grid, cells=grid.cells[named].set_axis([header[c] for c in named], axis=1))


def _from_arrow(source: str, table: object) -> pd.DataFrame:
    if not hasattr(table, "__arrow_c_stream__") and not hasattr(table, "__arrow_c_array__"):
        kind = type(table).__name__
        hint = "; call its collect() first" * (kind == "LazyFrame")
        raise InputError(f"{source} must be a DataFrame or an Arrow table, not {kind}{hint}")
    try:
        rows = pa.table(table)
        # Arrow cannot hand the unsigned codes of polars' categories to pandas.
        plain = [
            pa.chunked_array(
                [chunk.dictionary.cast(pa.string()).take(chunk.indices) for chunk in column.chunks],
                pa.string(),
            )
            if pa.types.is_dictionary(column.type)
            else column
            for column in rows.columns
        ]
        frame: pd.DataFrame = pa.table(plain, names=rows.column_names).to_pandas()
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{source} cannot be read as a table: {error}") from None
    return frame


def frame_grid(source: str, frame: object) -> Grid:
    """A user's DataFrame, with its column names folded. A named index counts as columns."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        frame = _from_arrow(source, frame)
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [fold_name(str(name)) for name in frame.columns]
    for position, name in enumerate(names):
        if not name or names.index(name) != position:
            raise InputError(f"{source}: column {position + 1} needs a name of its own")
    return Grid(source, frame.set_axis(names, axis=1))
