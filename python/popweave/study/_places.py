"""A study's tables of homes, schools and workplaces."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popweave._files import Grid, fold, parse_band, quoted
from popweave._model import MAX_AGE, Floats, InputError, band_text
from popweave.study._area_codes import AreaCodes

PLACE_COLUMNS = ("place", "kind", "lon", "lat", "area", "capacity", "age")
PLACE_KINDS = ("home", "school", "work")
_COLUMN_WORDS = {"longitude": "lon", "lng": "lon", "long": "lon", "latitude": "lat"}
_KIND_WORDS = {"workplace": "work", "homes": "home", "schools": "school", "workplaces": "work"}
_NO_VALUE = ("", "NA", "N/A", "NaN", "nan")


def parse_places(grids: Sequence[Grid], codes: AreaCodes) -> pd.DataFrame:
    """All the tables as one, with every column. What is not given is empty text, or NaN."""
    return pd.concat([_parse(grid, codes) for grid in grids], ignore_index=True)


def _parse(given: Grid, codes: AreaCodes) -> pd.DataFrame:
    names = {word: name for word, name in _COLUMN_WORDS.items() if name not in given.cells}
    cells = given.cells.rename(columns=names)
    grid = Grid(given.source, cells, given.sheet, given.delimiter, given.notes)
    if missing := [name for name in ("kind", "lon", "lat") if name not in cells]:
        raise InputError(
            f"{grid.source} lacks the column {', '.join(missing)}; a table of places has "
            f"{', '.join(PLACE_COLUMNS[:4])} and optionally {', '.join(PLACE_COLUMNS[4:])}"
        )
    if unused := [str(name) for name in cells if name not in PLACE_COLUMNS]:
        grid.note(f"the columns {', '.join(unused)} are not used")
    places = pd.DataFrame("", pd.RangeIndex(len(cells)), PLACE_COLUMNS, dtype=str)
    if "place" in cells:
        rows, texts = grid.distinct("place")
        places["place"] = pd.array(texts, dtype="str").take(rows)
    rows, texts = grid.distinct("kind")
    kinds = np.array([_KIND_WORDS.get(fold(text), fold(text)) for text in texts], dtype=object)
    grid.refuse(~np.isin(kinds, PLACE_KINDS)[rows], "kind", f"is none of {', '.join(PLACE_KINDS)}")
    places["kind"] = kinds[rows]
    places["lon"], places["lat"] = _degrees(grid, "lon", 180), _degrees(grid, "lat", 90)
    if "area" in cells:
        rows, areas = codes.read(grid, "area", allow_others=not codes.known)
        places["area"] = np.array([*areas, "", ""], dtype=object)[rows]
    places["capacity"] = math.nan
    if "capacity" in cells:
        capacity = grid.numbers("capacity", special=dict.fromkeys(_NO_VALUE, math.nan))
        grid.refuse(capacity < 0, "capacity", "is negative")
        grid.refuse(capacity > 1e9, "capacity", "is too large; leave it empty for no limit")
        is_split = (capacity % 1 > 0) & (places["kind"] != "home").to_numpy()
        grid.refuse(is_split, "capacity", "is not a whole number")
        places["capacity"] = capacity
    if "age" in cells:
        rows, texts = grid.distinct("age")
        bands = [_ages(grid, int((rows == at).argmax()), text) for at, text in enumerate(texts)]
        places["age"] = np.array(bands, dtype=object)[rows]
        is_astray = ((places["age"] != "") & (places["kind"] != "school")).to_numpy()
        grid.refuse(is_astray, "age", "is given for a place that is not a school")
    return places.astype(dict.fromkeys(("place", "kind", "area", "age"), "str"))


def _degrees(grid: Grid, column: str, most: int) -> Floats:
    degrees = grid.numbers(column)
    cause = f"is not from -{most} to {most}; lon and lat are degrees of WGS 84, and may be swapped"
    grid.refuse(np.abs(degrees) > most, column, cause)
    return degrees


def _ages(grid: Grid, row: int, text: str) -> str:
    if text in _NO_VALUE:
        return ""
    try:
        band = parse_band(text)
    except ValueError as error:
        raise grid.error(row, "age", str(error)) from None
    if band is None or band[0] > MAX_AGE or band[1] < 0:
        raise grid.error(row, "age", f"is not a band of ages, such as {quoted('6-11')}")
    return band_text(max(band[0], 0), band[1])
