"""The columns that a table may have, and the reading of their cells."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import (
    Band,
    Grid,
    NumberError,
    band_readings,
    date_readings,
    fold,
    fold_name,
    is_band,
    parse_band,
    parse_numbers,
    plain,
    quoted,
)
from popweave._model import CATEGORIES, Cell, InputError, band_text, parse_cell
from popweave.study._limits import (
    MAX_CELL_LENGTH,
    MAX_DISTINCT_CELLS,
    MAX_HOUSEHOLD_SIZE,
    MAX_STATED_AGE,
)
from popweave.study._spellings import SEXES, TOTAL_WORDS, UNKNOWN_WORDS, in_english

MEMBERS = "members_"
COLUMNS = {
    "households": ("family_type", "size", "generations", "head_sex", "head_age"),
    "persons": ("family_type", "size", "role", "sex", "age"),
    "couples": ("husband_age", "wife_age", "gap"),
    "fathers": ("parent_age", "child_age", "gap"),
    "mothers": ("parent_age", "child_age", "gap"),
    "siblings": ("gap",),
}
TOTAL, BLANK = -1, -2  # The codes of rows that have no cell.

_MARKED_NUMBER = re.compile(r"\d+(?:[.,]\d+)+")


@dataclass(frozen=True)
class Domain:
    """What a column's cells may hold.

    A built-in column is closed: sex takes only its ``labels``, and age only its ``bounds``. A
    sample's attribute, such as tenure, is open, and ``labels`` only gives the sample's spelling.
    """

    labels: Mapping[str, str] = field(default_factory=dict)  # By folded name.
    bounds: Band | None = None
    is_closed: bool = False
    is_numeric: bool = False
    is_whole: bool = True
    fractions: tuple[float, ...] = ()  # The sample's values that are not whole, rising.


def model_column(name: str, unit: str, source: str) -> tuple[str, Domain]:
    """The canonical name and the domain of a column of the data model."""
    if unit == "households" and name.startswith(MEMBERS):
        try:
            band = parse_band(name.removeprefix(MEMBERS).replace("_", " "))
        except ValueError:
            band = None
        if band is None or _outside(band, (0, MAX_STATED_AGE)):
            raise InputError(
                f"{source}: column {quoted(name)} must end in a band of ages, as members_65+ does"
            )
        name, bounds = MEMBERS + band_text(max(band[0], 0), band[1]), (0, MAX_HOUSEHOLD_SIZE)
    elif name not in COLUMNS[unit]:
        allowed = [*COLUMNS[unit], *([f"{MEMBERS}<band>"] if unit == "households" else [])]
        raise InputError(
            f"{source}: a table of {unit} cannot have the column {quoted(name)}"
            f"{suggestion(name, [*allowed, 'area', 'count', 'share'])}. It may have area, "
            f"{', '.join(allowed)} and count or share; to add an attribute, declare it in "
            f'study.toml as [attributes.{name}] with of = "{unit}"'
        )
    elif name in CATEGORIES:
        labels = {label: label for label in CATEGORIES[name]}
        return name, Domain(labels | (SEXES if name.endswith("sex") else {}), is_closed=True)
    elif name == "gap":
        bounds = (0 if unit == "siblings" else -MAX_STATED_AGE, MAX_STATED_AGE)
    else:
        bounds = {"size": (1, MAX_HOUSEHOLD_SIZE), "generations": (1, 10)}.get(
            name, (0, MAX_STATED_AGE)
        )
    return name, Domain(bounds=bounds, is_closed=True, is_numeric=True)


def attribute_domain(name: str, samples: Sequence[pd.DataFrame]) -> Domain:
    """The domain of a column in a study with samples, the first of which to have it decides."""
    values = next((sample[name].dropna() for sample in samples if name in sample), None)
    if values is None or values.empty:
        return Domain()
    if values.dtype.kind in "iuf":
        fractions = tuple(np.unique(values[values % 1 > 0]).tolist())
        return Domain(is_numeric=True, is_whole=not fractions, fractions=fractions)
    return Domain({fold_name(label): label for label in values.unique()})


def suggestion(name: str, known: Sequence[str]) -> str:
    close = get_close_matches(name[:100], known, n=1, cutoff=0.75)
    return f" (is it {close[0]}?)" if close else ""


def read_cells(grid: Grid, column: str, domain: Domain) -> tuple[NDArray[np.intp], list[Cell]]:
    """Each row's code (``TOTAL``, ``BLANK``, or a position among the cells) and the cells."""
    codes, texts = grid.distinct(column)
    if len(texts) > MAX_DISTINCT_CELLS:
        raise InputError(
            f"{grid.source}: {column} has {len(texts):,} different cells; the limit is "
            f"{MAX_DISTINCT_CELLS:,}"
        )
    if domain.is_closed or domain.is_numeric:
        texts = _translated(texts, domain)
    read: dict[int, Cell | int] = {}
    doubtful: dict[int, list[Band]] = {}
    position = 0
    try:
        for position, text in enumerate(_with_plain_numbers(texts, domain, grid)):
            if readings := _doubtful_readings(text, domain):
                doubtful[position] = readings
            else:
                read[position] = _read_cell(text, domain)
        certain = [band for cell in read.values() if isinstance(cell, Cell) for band in cell.bands]
        for position in doubtful:
            text = texts[position]
            if band := _settled(position, doubtful, certain):
                read[position] = _cell([band], [], domain)
                grid.note(
                    f"{column} {quoted(text)} was read as {read[position]}, the one reading that "
                    "fits between the other bands"
                )
            elif not certain and not domain.is_numeric and date_readings(text):
                read[position] = Cell(labels=(plain(text),))
            else:
                parse_band(text, whole=domain.is_whole)  # Raises, with the cause.
    except ValueError as error:
        position = error.position if isinstance(error, NumberError) else position
        raise grid.error(int((codes == position).argmax()), column, str(error)) from None
    cells = [read[position] for position in range(len(texts))]
    if domain.fractions:
        cells = _without_gaps(cells, domain.fractions, grid, column)
    return _encoded(codes, cells, domain)


def _without_gaps(
    cells: list[Cell | int], fractions: Sequence[float], grid: Grid, column: str
) -> list[Cell | int]:
    """Between ..29999 and 30000+ no gap is meant, so the first reaches a sample's 29999.5."""
    bands = {band for cell in cells if isinstance(cell, Cell) for band in cell.bands}
    starts = sorted(low for low, _ in bands)
    ends = {}
    for end in sorted({high for _, high in bands if high < starts[-1]}):
        start = starts[bisect_right(starts, end)]
        below = bisect_left(fractions, start)
        if start - end <= 1 and below and fractions[below - 1] > end:
            ends[end] = fractions[below - 1]
    if ends:
        end, reached = min(ends.items())
        more = f", and {len(ends) - 1:,} more bands likewise" * (len(ends) > 1)
        grid.note(
            f"the band of {column} that ends at {band_text(end, end)} takes in the sample's "
            f"{band_text(reached, reached)}{more}"
        )
    return [
        Cell(tuple((low, ends.get(high, high)) for low, high in cell.bands), cell.labels)
        if isinstance(cell, Cell)
        else cell
        for cell in cells
    ]


def _translated(texts: list[str], domain: Domain) -> list[str]:
    english = [
        text
        if fold_name(text) in domain.labels or len(text) > MAX_CELL_LENGTH
        else in_english(text)
        for text in texts
    ]
    if "Y_OPEN" in english:  # Eurostat's code for the ages above the last that it lists.
        ends = [high for text in english if is_band(text) for _, high in band_readings(text)]
        english[english.index("Y_OPEN")] = f"{max(ends, default=math.inf) + 1:.0f}+"
    return english


def _encoded(
    codes: NDArray[np.intp], read: list[Cell | int], domain: Domain
) -> tuple[NDArray[np.intp], list[Cell]]:
    """Merge the spellings of one cell, and put the cells in their natural order."""
    spelling: dict[str, str] = {}
    for label in sorted({x for cell in read if isinstance(cell, Cell) for x in cell.labels}):
        spelling[fold_name(label)] = label
    rank = {label: rank for rank, label in enumerate(dict.fromkeys(domain.labels.values()))}

    def order(label: str) -> tuple[int, str]:
        return (rank[label] if domain.is_closed else 0, fold_name(label))

    def respelled(cell: Cell) -> Cell:
        labels = {spelling[fold_name(label)] for label in cell.labels}
        return Cell(cell.bands, tuple(sorted(labels, key=order)))

    read = [respelled(cell) if isinstance(cell, Cell) else cell for cell in read]
    cells = sorted(
        {cell for cell in read if isinstance(cell, Cell)},
        key=lambda cell: (cell.is_unknown, [*map(order, cell.labels)], cell.bands),
    )
    position = {cell: position for position, cell in enumerate(cells)}
    recoded = [position[cell] if isinstance(cell, Cell) else cell for cell in read]
    return np.array(recoded, dtype=np.intp)[codes], cells


def _with_plain_numbers(texts: list[str], domain: Domain, grid: Grid) -> list[str]:
    """The texts, with the numbers of their bands read by the column's one decimal mark."""
    found: list[tuple[int, str]] = []
    for position, text in enumerate(texts):
        if len(text) > MAX_CELL_LENGTH:
            raise NumberError(position, f"is longer than {MAX_CELL_LENGTH:,} characters")
        numbers = _MARKED_NUMBER.findall(plain(text))
        if not numbers or fold_name(text) in domain.labels or date_readings(text):
            continue
        if all(map(_is_shaped_as_band, plain(text).split("|"))):
            found += [(position, number) for number in numbers]
    may_be_grouped = all(re.search(r"[.,]\d{3}$", number) for _, number in found)
    try:
        values = parse_numbers(
            [number for _, number in found],
            whole=domain.is_whole and may_be_grouped and grid.delimiter != ",",
            delimiter=grid.delimiter,
            beside=grid.figures(),
        )
    except NumberError as error:
        raise NumberError(found[error.position][0], str(error)) from None
    written = {n: band_text(value, value) for (_, n), value in zip(found, values, strict=True)}
    changed = {position for position, _ in found}
    return [
        _MARKED_NUMBER.sub(lambda n: written[n[0]], plain(text)) if position in changed else text
        for position, text in enumerate(texts)
    ]


def _is_shaped_as_band(text: str) -> bool:
    """Whether it has a band's form, as 1.000-2.500 has, however its numbers are to be read."""
    rising = count(1, 5)
    return is_band(re.sub(r"\d+(?:[.,]\d+)*", lambda _: str(next(rising)), text))


def _doubtful_readings(text: str, domain: Domain) -> list[Band]:
    if fold_name(text) in domain.labels or (domain.is_closed and not domain.is_numeric):
        return []
    if dates := date_readings(text):
        return dates
    readings = band_readings(text, whole=domain.is_whole)
    return readings if len(readings) > 1 else []


def _settled(position: int, doubtful: dict[int, list[Band]], certain: list[Band]) -> Band | None:
    """The one reading that fits its neighbours: after 60-64, "over 65" must take in 65."""
    others = certain + [b for other, bands in doubtful.items() if other != position for b in bands]
    fitting = []
    for low, high in doubtful[position]:
        below = max((end for _, end in others if end < low), default=None)
        above = min((start for start, _ in others if start > high), default=None)
        is_free = all(end < low or start > high for start, end in certain)
        is_snug = below in (None, low - 1) and above in (None, high + 1)
        if certain and is_free and is_snug:
            fitting.append((low, high))
    return fitting[0] if len(fitting) == 1 else None


def _read_cell(text: str, domain: Domain) -> Cell | int:
    """Raises ValueError with the cause."""
    if "\n" in text or "\r" in text:
        raise ValueError("runs over several lines; a quote may be astray")
    if fold_name(text) not in domain.labels:
        word = fold(text)
        if not word:
            return BLANK
        if word in TOTAL_WORDS:
            return TOTAL
        if word in UNKNOWN_WORDS:
            return Cell()
    bands: list[Band] = []
    labels: list[str] = []
    for member in map(str.strip, plain(text).split("|")):
        if fold(member) == "unknown" and "|" not in text:
            return Cell()
        if not member or fold(member) == "unknown":
            raise ValueError("is a union with an empty or unknown member")
        if label := domain.labels.get(fold_name(member)):
            bands += parse_cell(label).bands  # A sample may itself hold bands, such as 3+.
            labels += parse_cell(label).labels
        elif domain.is_closed and not domain.is_numeric:
            known = list(dict.fromkeys(domain.labels.values()))
            raise ValueError(f"is none of {', '.join(known)}{suggestion(fold_name(member), known)}")
        elif band := parse_band(member, whole=domain.is_whole):
            bands.append(band)
        elif domain.is_numeric or re.fullmatch(r"[-\d.+]+|#[A-Z/0]+[!?]?", member):
            raise ValueError("is not a number or a band such as 15-19, 65+, ..14 or -5..-1")
        else:
            labels.append(member)
    return _cell(bands, labels, domain)


def _cell(bands: list[Band], labels: list[str], domain: Domain) -> Cell:
    merged: list[Band] = []
    for low, high in sorted(bands):
        if domain.bounds:
            least, most = domain.bounds
            if _outside((low, high), domain.bounds):
                is_serial = low == high and 30_000 < low < 60_000
                hint = "; a spreadsheet may have turned a band into a date's number" * is_serial
                raise ValueError(f"is not within the whole numbers {least:,} to {most:,}{hint}")
            low = max(low, float(least)) if least >= 0 else low
        if merged and low <= merged[-1][1]:
            low, high = merged[-1][0], max(high, merged.pop()[1])
        merged.append((low, high))
    if (-math.inf, math.inf) in merged:
        raise ValueError("covers every number")
    return Cell(tuple(merged), tuple(labels))


def _outside(band: Band, bounds: Band) -> bool:
    ends = [end for end in band if math.isfinite(end)]
    return any(end % 1 or not bounds[0] <= end <= bounds[1] for end in ends)
