"""Detailed tables of the American Community Survey, and the areas that they are about."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, fold, plain, quoted, tidy
from popweave._model import InputError
from popweave.sources._reader import Imported, InputFile, NewTable
from popweave.sources._us._labels import label_cells, label_steps

# Each table's name in the study, and its attributes.
TABLES = {
    "B01001": ("persons_sex_age", ("sex", "age")),
    "B01003": ("persons_total", ()),
    "B02001": ("persons_race", ("race",)),
    "B03002": ("persons_hispanic_race", ("hispanic", "race")),
    "B03003": ("persons_hispanic", ("hispanic",)),
    "B08201": ("households_size_vehicles", ("size", "vehicles")),
    "B11001": ("households_type", ("household_type",)),
    "B11005": ("households_children_type", ("children", "household_type")),
    "B11016": ("households_type_size", ("household_type", "size")),
    "B19001": ("households_income", ("income",)),
    "B19037": ("households_head_age_income", ("head_age", "income")),
    "B25003": ("households_tenure", ("tenure",)),
    "B25006": ("households_race", ("race",)),
    "B25007": ("households_tenure_head_age", ("tenure", "head_age")),
    "B25009": ("households_tenure_size", ("tenure", "size")),
    "B25044": ("households_tenure_vehicles", ("tenure", "vehicles")),
    "B25118": ("households_tenure_income", ("tenure", "income")),
}
_ESTIMATE = re.compile(r"([a-z]+\d+[a-z]*)_(?:c\d\d_)?\d{3,4}e")
# The summary levels that nest (state, county, tract and block group), and their codes' digits.
_LEVELS = {"040": 2, "050": 5, "140": 11, "150": 12}
_TRACT = _LEVELS["140"]
_GEO_ID = re.compile(r"(\d{3})\w{2,4}US(\w*)")
_WITHHELD = dict.fromkeys(("null", "-", "N", "(X)"), math.nan)
_RELATIONSHIP = {"statefp": 2, "countyfp": 3, "tractce": 6, "puma5ce": 5}


def read_acs_table(file: InputFile) -> Imported | None:
    """The zip that data.census.gov serves, or the ``-Data.csv`` in it."""
    if re.fullmatch(r"ACS.*-(?:Column-Metadata\.csv|Table-Notes\.txt)", file.name):
        return Imported("notes on an ACS table", left_out=["all of it: it holds no figures."])
    if "label (grouping)" in file.head[:200].lower():
        raise InputError(
            f"{file.name} is the table as data.census.gov shows it, which lacks the areas' "
            "codes. Download it with the ZIP button instead, and import that zip"
        )
    headed = [grid for grid in file.grids_with("geo_id") if "metadata" not in grid.sheet.lower()]
    grids = [tidy(grid, ["geo_id", "name"]) for grid in headed]
    grids = [grid for grid in grids if any(map(_ESTIMATE.fullmatch, map(str, grid.cells)))]
    if not grids:
        return None
    imported = Imported("a table of the American Community Survey", lineage=_above)
    areas = [_add_tables(grid, imported) for grid in grids]
    imported.areas = pd.concat(areas).drop_duplicates("area")
    return imported


def _add_tables(grid: Grid, imported: Imported) -> pd.DataFrame:
    """Add the tables of one file, whose second row labels the columns. Gives its areas."""
    is_labels = grid.cells["geo_id"].map(fold).isin(["geography", "id"]).to_numpy()
    if not is_labels.any():
        raise InputError(f"{grid.source} has lost its second row, which labels the columns")
    labels = grid.cells[is_labels].iloc[0]
    grid, codes = _nesting_rows(grid.rows(~is_labels), imported)
    estimates: dict[str, list[str]] = {}
    for column in sorted(map(str, grid.cells)):
        if match := _ESTIMATE.fullmatch(column):
            estimates.setdefault(match[1].upper(), []).append(column)
    for table, columns in estimates.items():
        if table not in TABLES:
            raise InputError(
                f"{grid.source} holds table {table}, which popweave does not know. It reads the "
                f"detailed tables {', '.join(TABLES)}"
            )
        name, attributes = TABLES[table]
        lines = _lines(grid, {column: labels[column] for column in columns}, attributes)
        counts, is_given = _counts(grid, columns[0], list(lines))
        if not is_given.all():
            imported.left_out.append(
                f"{table} for {(~is_given).sum():,} areas, such as {codes[~is_given][0]}: the "
                "file gives no figures for them."
            )
        frame = pd.DataFrame(list(lines.values()), index=range(len(lines)), columns=attributes)
        frame = frame.take(np.tile(np.arange(len(lines)), is_given.sum()))
        frame.insert(0, "area", np.repeat(codes[is_given], len(lines)))
        frame["count"] = counts[is_given].ravel().astype(np.int64)
        frame = frame.groupby(["area", *attributes], sort=False, as_index=False).sum()
        imported.tables.append(NewTable(name, frame))
    imported.notes += grid.notes
    names = grid.cells["name"].map(plain).to_numpy() if "name" in grid.cells else ""
    return pd.DataFrame({"area": codes, "parent": "", "name": names})


def _nesting_rows(grid: Grid, imported: Imported) -> tuple[Grid, NDArray[np.str_]]:
    """The rows of states, counties, tracts and block groups, and their codes."""
    matches = [_GEO_ID.fullmatch(text.upper()) for text in grid.cells["geo_id"]]
    grid.refuse(np.array([not m for m in matches]), "geo_id", "is not like 1400000US24003701101")
    grid.refuse(grid.cells["geo_id"].duplicated().to_numpy(), "geo_id", "is listed twice")
    found = [match for match in matches if match]
    nests = np.array([m[1] in _LEVELS and m[0][5:7] in ("00", "US") for m in found], dtype=np.bool_)
    if not nests.any():
        raise InputError(f"{grid.source} has no row of a state, county, tract or block group")
    if not nests.all():
        imported.left_out.append(
            f"{(~nests).sum():,} areas that are not states, counties, tracts or block groups."
        )
    is_cut = np.array([len(m[2]) != _LEVELS.get(m[1]) for m in found])
    grid.refuse(nests & is_cut, "geo_id", "has too few or too many digits for its level")
    return grid.rows(nests), np.array([match[2] for match in found])[nests]


def _lines(
    grid: Grid, labels: dict[str, str], attributes: tuple[str, ...]
) -> dict[str, dict[str, str]]:
    """The cells of the finest lines, by column. The others are totals and subtotals."""
    steps = {column: label_steps(label) for column, label in labels.items()}
    if next(iter(steps.values())) != ("total",):
        raise InputError(f"{grid.source} lacks the table's total, its column _001E")
    above = {path[:depth] for path in steps.values() for depth in range(len(path))}
    lines = {}
    for column in (column for column, path in steps.items() if path not in above):
        try:
            cells = label_cells(labels[column], attributes)
        except ValueError as error:
            raise InputError(
                f"{grid.source}, column {column.upper()}: the label {quoted(error)} is not one "
                "of this table's"
            ) from None
        if len(cells) == len(attributes):
            lines[column] = cells
    if not lines:
        raise InputError(f"{grid.source} lacks the table's lines; download the whole table")
    return lines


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


def _above(code: str) -> list[str]:
    is_ours = code.isdigit() and len(code) in _LEVELS.values()
    return [code[:n] for n in sorted(_LEVELS.values(), reverse=True) if is_ours and n < len(code)]


def read_tract_to_puma(file: InputFile) -> Imported | None:
    """The relationship file that puts each tract of the study into its sample area."""
    if not (headed := file.grids_with("puma5ce")):
        return None
    puma_of = _pumas(tidy(headed[0], _RELATIONSHIP))
    small = [code for code in file.area_names if code.isdigit() and len(code) >= _TRACT]
    tracts = sorted({code[:_TRACT] for code in small})
    if not tracts:
        raise InputError(f"{file.name} places a study's tracts; name it after the tract tables")
    counties: dict[str, set[str]] = {}
    for tract in tracts:
        if tract not in puma_of:
            raise InputError(
                f"{file.name} has no tract {tract}. Tracts were redrawn in 2020: use the file "
                "of 2010 for tables up to 2019, and that of 2020 for later ones"
            )
        counties.setdefault(puma_of[tract], set()).add(tract[:5])
    for puma, crossed in counties.items():
        if len(crossed) > 1 and crossed & file.area_names.keys():
            raise InputError(
                f"{file.name}: PUMA {puma} spans the counties {' and '.join(sorted(crossed))}, "
                "so the study cannot have both; download the tables for tracts alone"
            )

    def lineage(code: str) -> list[str]:
        if code in counties:
            return [*counties[code], code[:2]]
        above = _above(code)
        if code[:_TRACT] in puma_of:
            above.insert(len(above) - 2, puma_of[code[:_TRACT]])
        return above

    areas = pd.DataFrame({"area": list(counties), "name": [f"PUMA {p[2:]}" for p in counties]})
    return Imported("the PUMA of each census tract", areas=areas.assign(parent=""), lineage=lineage)


def _pumas(grid: Grid) -> dict[str, str]:
    """The PUMA of each tract. The codes have fixed widths, so lost zeros are certain."""
    fields = []
    for column, digits in _RELATIONSHIP.items():
        if column not in grid.cells:
            raise InputError(f"{grid.source} has no column {column.upper()}")
        numbers = grid.numbers(column, whole=True)
        grid.refuse((numbers < 0) | (numbers >= 10**digits), column, f"is not {digits} digits")
        fields.append([f"{number:0{digits}.0f}" for number in numbers.tolist()])
    return {s + county + tract: s + puma for s, county, tract, puma in zip(*fields, strict=True)}
