"""Yearly births by the parent's age, as the age gaps of each birth cohort.

These are Tables J-1 and J-2 of Harada and Murata. A child aged a was born a years before the
study's year, and the parent's age at the birth is the gap between them.
"""

import re
from functools import partial

import pandas as pd

from popweave._errors import InputError
from popweave._vocabulary import MAX_AGE
from popweave.sources._reader import Imported, NewTable, Source, top_text
from popweave.study._bands import band_readings
from popweave.study._cells import band_text
from popweave.study._files import read_bytes
from popweave.study._grid import Grid, find_header, tidy
from popweave.study._text import decode, fold

_ALIGNED_HEADER = re.compile(r"^[ \"]*year +age +\w", re.IGNORECASE | re.MULTILINE)
_COUNTS = ("total", "births")
# The few births outside these ages are counted at the nearest of them.
_GAPS = {"mothers": (15, 50), "fathers": (15, 70)}


def read_births(source: Source) -> Imported | None:
    for grid in [_aligned(source)] if _ALIGNED_HEADER.search(source.head) else source.grids:
        top = find_header(grid, ["year", "age"]) if "births" in top_text(grid) else None
        if top is None:
            continue
        header = {fold(cell) for cell in grid.cells.iloc[top]}
        title = fold(" ".join(grid.cells.iloc[: top + 1].to_numpy().ravel()))
        measure = next((name for name in _COUNTS if name in header), None)
        if header >= {"year", "age"} and measure and "births" in title:
            by_fathers = re.search(r"\b(fathers?|paternal|males?|men)\b", title)
            unit = "fathers" if by_fathers else "mothers"
            imported = Imported(f"births by the age of {unit}")
            births = _births(tidy(grid, ["year", "age"]), measure, unit)
            imported.for_year = partial(_add_cohorts, source.name, births, unit, imported)
            return imported
    return None


def _aligned(source: Source) -> Grid:
    """The database's own layout, with spaces between the columns."""
    lines = decode(read_bytes(source.path), source.name)[0].splitlines()
    top = next(n for n, line in enumerate(lines) if _ALIGNED_HEADER.match(line))
    rows = [[line] for line in lines[:top]] + [line.strip('"').split() for line in lines[top:]]
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    return Grid(source.name, pd.DataFrame(padded, index=range(1, len(rows) + 1)))


def _births(grid: Grid, measure: str, unit: str) -> pd.DataFrame:
    youngest, oldest = _GAPS[unit]
    codes, texts = grid.distinct("age")
    gaps = []
    for number, text in enumerate(texts):
        try:
            readings = band_readings(text)
        except ValueError:
            readings = []
        if not readings:
            raise grid.error(int((codes == number).argmax()), "age", "is not an age")
        low, high = readings[-1]  # The database writes "12 and under" as 12-.
        low, high = (high, high) if low < 0 else (low, low) if high > MAX_AGE else (low, high)
        gaps.append([min(max(end, youngest), oldest) for end in (low, high)])
    births = pd.DataFrame(gaps, columns=["low", "high"]).iloc[codes].reset_index(drop=True)
    births["year"] = grid.numbers("year", whole=True).astype(int)
    births["share"] = grid.numbers(measure, special={".": float("nan")})
    grid.refuse((births["share"] < 0).to_numpy(), measure, "is negative")
    key = [column for column in ("year", "age", "cohort") if column in grid.cells]
    grid.refuse(grid.cells.duplicated(key).to_numpy(), "age", "is listed twice for its year")
    return births


def _add_cohorts(
    source: str, births: pd.DataFrame, unit: str, into: Imported, year: int | None
) -> None:
    if year is None:
        raise InputError(
            f"{source}: the ages of children depend on the study's year; import it with or after "
            "a census table, or put a line such as year = 2020 in the study's study.toml"
        )
    # A year that lacks some ages, as one cut off in the download does, would bend its cohort.
    rows = births.dropna().groupby("year").size()
    lacking = births["share"].isna().groupby(births["year"]).any()
    lacking |= rows.reindex(lacking.index, fill_value=0) < 0.75 * rows.median()
    usable = births[births["year"].between(year - MAX_AGE, year) & ~births["year"].map(lacking)]
    if usable.empty:
        raise InputError(f"{source} has no complete year of births in the century up to {year}")
    first = int(usable["year"].min())
    sums = usable.groupby([year - usable["year"], "low", "high"])["share"].sum().round()
    cells = [
        (f"{age}+" if age == year - first else str(age), band_text(low, high), int(share))
        for (age, low, high), share in zip(sums.index, sums, strict=True)
        if share
    ]
    frame = pd.DataFrame(cells, columns=["child_age", "gap", "share"])
    into.tables.append(NewTable(f"{unit}_by_cohort", frame, {"given": ["child_age"]}))
    if births["year"].max() > year:
        into.left_out.append(f"Births after {year}, the study's year.")
    if absent := sorted(set(range(first, year + 1)) - set(usable["year"])):
        into.left_out.append(
            f"Children born in {', '.join(map(str, absent))}: the file lacks those years, or "
            "some of their ages, so the table leaves their gaps free."
        )
    youngest, oldest = _GAPS[unit]
    into.notes.append(
        f"Children born before {first} take that year's gaps. Parents under {youngest} count as "
        f"{youngest} and those over {oldest} as {oldest}."
    )
