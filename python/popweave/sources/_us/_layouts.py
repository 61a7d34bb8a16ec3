"""The layouts in which the Census Bureau has served its tables, brought into one."""

import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popweave._files import Grid, decode, fold, fold_name, plain, read_bytes, tidy
from popweave._model import InputError
from popweave.sources._reader import InputFile
from popweave.sources._us._catalogue import line_label

# The summary levels that nest (state, county, tract and block group), and their codes' digits.
LEVELS = {"040": 2, "050": 5, "140": 11, "150": 12}
_API_LEVELS = {"state": 2, "county": 3, "tract": 6, "block_group": 1}
# An estimate's table and line: B25003_002E, the census's P5_001N, and P012001 of 2010.
_LINE = re.compile(r"([a-z]+\d+[a-z]*)_(?:c\d\d_)?(\d{3,4})[en]|([ph]\d{3})(\d{3})")
_ANY_LINE = re.compile(r"\b(?:[a-z]{1,2}\d+[a-z]?_\d{3,4}[en]|[ph]\d{6})\b", re.IGNORECASE)
_OLD_LINE = re.compile(r"hd01_vd\d+|d\d{3}")
_OLD_NAME = re.compile(r"(?:ACS|DEC)_\d\d_\w+?_([A-Z]+\d+[A-Z]?)(?:_with_ann)?\b", re.IGNORECASE)


@dataclass
class Served:
    """A file's rows of areas, which have ``geo_id`` and perhaps ``name``."""

    grid: Grid
    labels: dict[str, dict[str, str]]  # By table and column, in the order of the lines.


def served_tables(file: InputFile) -> list[Served]:
    if re.match(r'\s*\[\s*\[\s*"', file.head) and _ANY_LINE.search(file.head):
        grids = [_json_grid(file)]
    else:
        marks = ("geo_id", "geo.id", "geoid", "state")
        grids = next((found for mark in marks if (found := file.grids_with(mark))), [])
    grids = [grid for grid in grids if "metadata" not in grid.sheet.lower() and _has_lines(grid)]
    tables = (tidy(grid, ["geo_id", "geo.id", "geoid", "name", *_API_LEVELS]) for grid in grids)
    return [_fact_finder(grid) if "geo.id" in grid.cells else _numbered(grid) for grid in tables]


def _has_lines(grid: Grid) -> bool:
    top = [fold(cell) for cell in grid.cells.iloc[:10].to_numpy().ravel()]
    return any(map(_LINE.fullmatch, top)) or "geo.id" in top


def _json_grid(file: InputFile) -> Grid:
    """A reply of the Census API, which is a list of rows."""
    try:
        rows = json.loads(decode(read_bytes(file.path), file.name)[0])
        if any(not isinstance(row, list) or len(row) != len(rows[0]) for row in rows):
            raise ValueError("its rows are not lists of one length")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not a whole reply of the Census API: {error}") from None
    texts = [["null" if cell is None else str(cell).strip() for cell in row] for row in rows]
    cells = pd.DataFrame(texts, index=range(1, len(rows) + 1), dtype=str)
    return Grid(file.name, cells.loc[:, ~cells.iloc[0].duplicated()].T.reset_index(drop=True).T)


def _label_row(grid: Grid) -> tuple[Grid, dict[str, str]]:
    """The areas' rows, and each column's label if the second row gives them."""
    is_labels = grid.cells["geo_id"].map(fold).isin(["geography", "id"]).to_numpy()
    labels = grid.cells[is_labels].iloc[0].items() if is_labels.any() else ()
    return grid.rows(~is_labels), {str(column): label for column, label in labels}


def _numbered(grid: Grid) -> Served:
    """Columns that are named by table and line. The API and map portals give them no labels."""
    grid, given = _label_row(grid if "geo_id" in grid.cells else _with_geo_id(grid))
    labels: dict[str, dict[str, str]] = {}
    for column in sorted(map(str, grid.cells)):
        if match := _LINE.fullmatch(column):
            table = match[1].upper() if match[1] else f"{match[3][0].upper()}{int(match[3][1:])}"
            known = line_label(table, int(match[2] or match[4]))
            if known or table != "DP04":
                label = known if table == "DP04" else given.get(column, known)
                labels.setdefault(table, {})[column] = label or ""
    if not labels:
        raise InputError(f"{grid.source} lacks the lines of tenure, DP04_0045E to DP04_0047E")
    return Served(grid, labels)


def _with_geo_id(grid: Grid) -> Grid:
    if "geoid" in grid.cells:
        codes = grid.cells["geoid"]
        is_small = codes.str.fullmatch(r"[0-9]{11,12}|\w+US[0-9]+").to_numpy(dtype=np.bool_)
        grid.refuse(~is_small, "geoid", "is not the code of a tract or a block group")
    else:
        levels = [level for level in _API_LEVELS if level in grid.cells]
        others = [name for name in map(str, grid.cells) if not re.search(r"\d|^name$", name)]
        if set(others) != set(levels) or levels != list(_API_LEVELS)[: len(levels)]:
            raise InputError(
                f"{grid.source} gives its areas by {', '.join(others)}; ask for states, counties, "
                "tracts or block groups"
            )
        codes = pd.Series("", index=grid.cells.index)
        for level in levels:  # The widths are fixed, so lost zeros are certain.
            is_code = grid.cells[level].str.fullmatch("[0-9]+").to_numpy(dtype=np.bool_)
            grid.refuse(~is_code, level, "is not a code of digits")
            codes += grid.cells[level].str.zfill(_API_LEVELS[level])
    prefixes = {digits: f"{level}0000US" for level, digits in LEVELS.items()}
    ids = [code if "US" in code else prefixes.get(len(code), "") + code for code in codes]
    return replace(grid, cells=grid.cells.assign(geo_id=ids))


def _fact_finder(grid: Grid) -> Served:
    """The ``_with_ann`` files of American FactFinder. Only their name tells the table."""
    names = {"geo.id": "geo_id", fold_name("GEO.display-label"): "name"}
    grid, given = _label_row(replace(grid, cells=grid.cells.rename(columns=names)))
    found = _OLD_NAME.search(grid.sheet or grid.source)
    if not (found and given):
        raise InputError(
            f"{grid.source} needs its second row, which labels the columns, and its name as it was "
            "downloaded, such as ACS_17_5YR_B25003_with_ann.csv, which tells the table"
        )
    labels = {}
    for column in sorted(filter(_OLD_LINE.fullmatch, given)):
        steps = plain(given[column]).removeprefix("Estimate; ").split(" - ")
        labels[column] = "!!".join(steps if steps[0].startswith("Total") else ["Total", *steps])
    return Served(grid, {found[1].upper(): labels})
