"""Yearly births by the parent's age, as the age gaps of each birth cohort.

These are Tables J-1 and J-2 of Harada and Murata. A child aged a was born a years before the
study's year, and the parent's age at the birth is the gap between them.
"""

import math
import re

import numpy as np
import pandas as pd

from popweave._files import Grid, band_readings, decode, find_header, fold_name, read_bytes, tidy
from popweave._model import MAX_AGE, InputError, band_text
from popweave.sources._reader import Imported, InputFile, NewTable, top_text

_ALIGNED_HEADER = re.compile(r"(?:^|[\r\n])[ \"]*year +age +\w", re.IGNORECASE)
_COUNTS = ("total", "births")
_AGES = {"mother_age": "mothers", "father_age": "fathers", "age": ""}
# The few births outside these ages are counted at the nearest of them.
_GAPS = {"mothers": (15, 50), "fathers": (15, 70)}


def read_births(file: InputFile) -> Imported | None:
    for grid in [_aligned(file)] if _ALIGNED_HEADER.search(file.head) else file.grids:
        top = find_header(grid, ["year", *_AGES]) if "births" in top_text(grid) else None
        if top is None:
            continue
        header = {fold_name(cell) for cell in grid.cells.iloc[top]}
        title = " ".join(grid.cells.iloc[: top + 1].to_numpy().ravel()).lower()
        measure = next((name for name in _COUNTS if name in header), None)
        age = next((name for name in _AGES if name in header), None)
        if "year" in header and age and measure and "births" in title:
            by_fathers = re.search(r"\b(fathers?|paternal|males?|men)\b", title)
            unit = _AGES[age] or ("fathers" if by_fathers else "mothers")
            births = _births(tidy(grid, ["year", age]), age, measure)
            return Imported(f"births by the age of {unit}", births={unit: births})
    return None


def _aligned(file: InputFile) -> Grid:
    """The database's own layout, with spaces between the columns."""
    lines = decode(read_bytes(file.path), file.name)[0].splitlines()
    top = next(n for n, line in enumerate(lines) if _ALIGNED_HEADER.match(line))
    rows = [[line] for line in lines[:top]] + [line.strip('"').split() for line in lines[top:]]
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    return Grid(file.name, pd.DataFrame(padded, index=range(1, len(rows) + 1)))


def age_band(text: str) -> tuple[float, ...]:
    """A parent's lowest and highest age, or () for no age. ``12-`` is 12 and under here."""
    try:
        return band_readings(text)[-1]
    except (ValueError, IndexError):
        return ()


def _births(grid: Grid, age: str, measure: str) -> pd.DataFrame:
    codes, texts = grid.distinct(age)
    bands = [age_band(text) for text in texts]
    grid.refuse(np.array([not band for band in bands], dtype=np.bool_)[codes], age, "is not an age")
    births = pd.DataFrame(bands, columns=["low", "high"]).iloc[codes].reset_index(drop=True)
    births["year"] = grid.numbers("year", whole=True).astype(int)
    births["births"] = grid.numbers(measure, special={".": math.nan})
    grid.refuse((births["births"] < 0).to_numpy(), measure, "is negative")
    key = [column for column in ("year", age, "cohort") if column in grid.cells]
    grid.refuse(grid.cells.duplicated(key).to_numpy(), age, "is listed twice for its year")
    # A year that lacks some ages, as one cut off in the download does, would bend its cohort.
    rows = births.groupby("year").size()
    births.loc[births["year"].map(rows) < 0.75 * rows.median(), "births"] = math.nan
    return births


def add_cohorts(files: list[tuple[str, Imported]], year: int | None) -> None:
    """Pool the births of all the files into a table for mothers and one for fathers."""
    for unit in _GAPS:
        giving = {name: imported for name, imported in files if unit in imported.births}
        if not giving:
            continue
        source = ", ".join(giving)
        if year is None:
            raise InputError(
                f"{source}: the ages of children depend on the study's year; import it with or "
                "after a census table, or put a line such as year = 2020 in the study's study.toml"
            )
        births = pd.concat(
            [own.births[unit].assign(file=name) for name, own in giving.items()], ignore_index=True
        )
        for born, names in births.groupby("year")["file"].unique().items():
            if len(names) > 1:
                raise InputError(f"{' and '.join(names)} both give the births of {born}; keep one")
        _add_table(source, births, unit, year, next(iter(giving.values())))


def _add_table(source: str, births: pd.DataFrame, unit: str, year: int, into: Imported) -> None:
    lacking = births["births"].isna().groupby(births["year"]).transform("any")
    usable = births[births["year"].between(year - MAX_AGE, year) & ~lacking]
    if usable.empty:
        raise InputError(f"{source} has no complete year of births in the century up to {year}")
    first = int(usable["year"].min())
    cells = [
        (f"{age}+" if age == year - first else str(age), gap, share)
        for age, cohort in usable.groupby(year - usable["year"])
        for gap, share in _gaps(cohort, *_GAPS[unit]).items()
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


def _gaps(cohort: pd.DataFrame, youngest: int, oldest: int) -> dict[str, int]:
    """One year's births by gap. Those moved to the first or last age join the band that has it."""
    ends = cohort[["low", "high"]].clip(youngest, oldest).astype(int)
    ends.loc[ends["low"] == youngest, "high"] = ends["high"][ends["low"] == youngest].max()
    ends.loc[ends["high"] == oldest, "low"] = ends["low"][ends["high"] == oldest].min()
    sums = cohort["births"].groupby([ends["low"], ends["high"]]).sum()
    return {band_text(*band): round(n) for band, n in zip(sums.index, sums, strict=True)}
