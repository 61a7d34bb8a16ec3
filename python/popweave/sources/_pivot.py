"""The layout of a published sheet: title, header rows, label columns and figures."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, NumberError, is_number, parse_numbers, plain, quoted
from popweave._model import InputError

Texts = NDArray[np.object_]

# What stands for a figure: a dash, dots, stars or a cross, with a meaning given by the legend.
_MARK = re.compile(r"-|\*+|[xX]|…|\.\.\.|・・・|NA")
_PLAIN_FIGURE = r"[0-9,.-]*"
_COUNT = re.compile(r"[0-9]{1,12}|[1-9][0-9]{0,2}(,[0-9]{3}){1,3}")
_ABOUT_THE_TABLE = re.compile(r"コード|階層|:$")


@dataclass
class Sheet:
    source: str
    cells: Texts
    delimiter: str = ","
    first_row: int = 1

    def top(self, rows: int) -> str:
        return "|".join(filter(None, self.cells[:rows].ravel()))


def compact(text: str) -> str:
    """A label without spaces, in one width and with one kind of comma."""
    return plain(text).replace(" ", "").replace("、", ",")


def compact_sheet(grid: Grid) -> Sheet:
    cells = grid.cells.to_numpy(dtype=object, copy=True)
    if cells.size:  # Most cells are figures, which need no change and are found all at once.
        flat = pd.concat([column for _, column in grid.cells.items()]).astype("string[pyarrow]")
        worded = ~flat.str.fullmatch(_PLAIN_FIGURE).to_numpy(bool)
        codes, texts = pd.factorize(flat[worded])
        compacted = np.array([compact(text) for text in texts.tolist()], dtype=object)
        cells.T[worded.reshape(cells.T.shape)] = compacted[codes]
    return Sheet(grid.source, cells, grid.delimiter)


@lru_cache(maxsize=1 << 16)
def is_figure(text: str) -> bool:
    return bool(_COUNT.fullmatch(text) or _MARK.fullmatch(text)) or is_number(text)


@dataclass
class Line:
    """A label column or a header row: its name, and a label for each row or column of figures."""

    name: str
    labels: list[str]


@dataclass
class Pivot:
    source: str
    title: str  # All the text above the header.
    legend: dict[str, str]  # The meaning of each mark that stands for a figure.
    rows: list[Line]
    columns: list[Line]
    figures: Texts
    place: Callable[[int, int], str]  # Where a figure stands in the file.
    delimiter: str = ","


def find_pivot(
    sheet: Sheet, known: Callable[[str], bool], in_title: Callable[[str], bool]
) -> Pivot | None:
    """Split a sheet. The figures start in the first row that has them after a ``known`` label."""
    cells = sheet.cells
    start = next((n for n, row in enumerate(cells[:200]) if _holds_figures(row, known)), None)
    if not start:
        return None
    width = int(np.flatnonzero((cells[start:] != "").any(axis=0))[-1]) + 1
    body = cells[start:, :width]
    codes, texts = pd.factorize(body.ravel())
    numeric = np.array([is_figure(text) for text in texts])[codes].reshape(body.shape)
    worded = (body != "") & ~numeric
    with_figures = numeric.any(axis=1)
    labelled = [
        column
        for column in range(width)
        if (words := worded[:, column] & with_figures).sum() > numeric[:, column].sum()
        or any(map(known, set(body[words, column])))
    ]
    first = next(n for n in range(labelled[0], width) if numeric[0, n] and n not in labelled)
    first = _first_figures(cells[:start, :width], first, labelled)
    kept = [n for n in range(first, width) if n not in labelled and numeric[:, n].any()]
    if not kept:
        return None
    top = start
    while top and not _is_title(cells[top - 1], in_title):
        top -= 1
    header = [n for n in range(top, start) if any(cells[n, kept])]
    if not header:
        return None
    # A heading may stand alone between the header and the first figures.
    below = max(n for n in range(top, start) if n in header or _names_columns(cells[n], known)) + 1
    heading = {tuple(row) for row in cells[:below]}  # Files that were joined repeat it.
    lines = [
        n for n in range(below, len(cells)) if any(cells[n]) and tuple(cells[n]) not in heading
    ]
    return Pivot(
        sheet.source,
        title="|".join(cell for row in cells[:top] for cell in row if cell),
        legend=_legend(cells),
        rows=[
            Line(_last(cells[top:below, n]), list(cells[lines, n]))
            for n in sorted({*range(first), *labelled})
        ],
        columns=[Line(_row_name(cells[n, :first]), list(cells[n, kept])) for n in header],
        figures=cells[np.ix_(lines, kept)],
        place=lambda row, column: f"row {lines[row] + sheet.first_row}, column {kept[column] + 1}",
        delimiter=sheet.delimiter,
    )


def joined(first: Pivot, rest: Pivot) -> Pivot:
    """A table with its continuation, which has further columns or further rows."""
    height, width = first.figures.shape
    if _labels(first.columns) == _labels(rest.columns):
        return replace(
            first,
            rows=_extended(first.rows, height, rest.rows, len(rest.figures)),
            figures=np.vstack([first.figures, rest.figures]),
            place=lambda r, c: first.place(r, c) if r < height else rest.place(r - height, c),
        )
    # A page may end in a footnote.
    old, new = (np.flatnonzero((p.figures != "").any(axis=1)) for p in (first, rest))
    rows = [Line(line.name, [line.labels[n] for n in old]) for line in first.rows]
    if _labels(rows[:1]) != [[line.labels[n] for n in new] for line in rest.rows[:1]]:
        raise InputError(
            f"{rest.source}, {rest.place(0, 0)}: the table continues with neither the rows nor "
            "the columns of its earlier page"
        )
    return replace(
        first,
        rows=rows,
        columns=_extended(first.columns, width, rest.columns, rest.figures.shape[1]),
        figures=np.hstack([first.figures[old], rest.figures[new]]),
        place=lambda r, c: first.place(old[r], c) if c < width else rest.place(new[r], c - width),
    )


def _labels(lines: list[Line]) -> list[list[str]]:
    return [line.labels for line in lines]


def _extended(lines: list[Line], length: int, more: list[Line], further: int) -> list[Line]:
    return [
        Line(
            (line or other).name,
            (line.labels if line else [""] * length) + (other.labels if other else [""] * further),
        )
        for line, other in zip_longest(lines, more)
    ]


def _holds_figures(row: Texts, known: Callable[[str], bool]) -> bool:
    filled = [cell for cell in row if cell]
    words = [n for n, cell in enumerate(filled) if not is_figure(cell)]
    if not words or any(_ABOUT_THE_TABLE.search(filled[n]) for n in words):
        return False
    label = next((n for n in words if known(filled[n])), len(filled))
    return any(is_figure(cell) for cell in filled[max(label, words[-1] - 1) :]) and (
        is_figure(filled[-1]) or 2 * len(words) < len(filled)
    )


def _names_columns(row: Texts, known: Callable[[str], bool]) -> bool:
    words = [cell for cell in row if cell and not is_figure(cell)]
    return not all(map(known, words))


def _first_figures(header: Texts, first: int, labelled: list[int]) -> int:
    """The first column of figures, past codes and years that stand among the labels."""
    for column in range(first, header.shape[1]):
        name = _last(header[:, column])
        coded = re.search(r"コード|階層|年次|^/|代码|\d{4}年_?地域$|_code$", name)
        if column not in labelled and not coded:
            return column
    return int(header.shape[1])


def _is_title(row: Texts, in_title: Callable[[str], bool]) -> bool:
    filled = [cell for cell in row if cell]
    if len(filled) == 2 and is_figure(filled[0]) and not filled[0].isdecimal():
        return True  # An entry of the legend.
    return any(map(in_title, filled))


def _legend(cells: Texts) -> dict[str, str]:
    entries = ([cell for cell in row if cell] for row in (*cells[:40], *cells[-20:]))
    return {
        row[0]: row[1]
        for row in entries
        if len(row) == 2 and is_figure(row[0]) and not row[0][-1].isdecimal()
    }


def _row_name(stub: Texts) -> str:
    """What a header row classifies. Several words beside it name the label columns instead."""
    words = [str(cell) for cell in stub if cell and not is_figure(cell)]
    return words[-1] if len(words) == 1 or (words and words[-1].startswith("/")) else ""


def _last(cells: Texts) -> str:
    return next((str(cell) for cell in cells[::-1] if cell), "")


def figure_sum(texts: Texts) -> float:
    """The sum of the numbers among some cells, to say how much is left out."""
    codes, distinct = pd.factorize(texts.ravel())
    digits = pd.Series(distinct, dtype="string[pyarrow]").str.replace(",", "")
    numbers = digits.where(digits.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?"), "0").astype(float)
    return float(numbers.to_numpy()[codes].sum())


def counts(pivot: Pivot, wanted: NDArray[np.bool_], marks: dict[str, float]) -> NDArray[np.float64]:
    """The wanted figures as numbers. ``marks`` gives the value, or NaN, of what is no number."""
    codes, texts = pd.factorize(pivot.figures[wanted])
    try:
        if all(text in marks or _COUNT.fullmatch(text) for text in texts):  # Much the quickest.
            numbers = np.array(
                [marks[t] if t in marks else float(t.replace(",", "")) for t in texts]
            )
        else:
            numbers = parse_numbers([*texts], whole=True, delimiter=pivot.delimiter, special=marks)
        if (numbers < 0).any():
            raise NumberError(int((numbers < 0).argmax()), "is negative")
    except NumberError as error:
        place = pivot.place(*np.argwhere(wanted)[(codes == error.position).argmax()].tolist())
        raise InputError(
            f"{pivot.source}, {place}: {quoted(texts[error.position])} {error}"
        ) from None
    values = np.full(wanted.shape, np.nan)
    values[wanted] = numbers[codes]
    return values
