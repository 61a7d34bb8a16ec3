"""Which files of a folder are a study's tables, and writing such a folder."""

import re
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from popweave._files import (
    BOUNDARY_SUFFIXES,
    SHAPEFILE_PARTS,
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    Grid,
    find_header,
    fold_name,
    frame_grid,
    read_grids,
    read_parquet,
    shown_name,
    staged_folder,
    tidy,
    write_csv,
    writing,
)
from popweave._model import InputError, in_parallel, thread_count
from popweave.study._area_codes import AREA_COLUMNS
from popweave.study._columns import COLUMNS
from popweave.study._measures import MEASURES, SUM, written
from popweave.study._options import SETTINGS_FILE
from popweave.study._places import PLACE_COLUMNS
from popweave.study._table import UNITS

SAMPLES = ("sample_households", "sample_persons")
KINDS = (*UNITS, "areas", *SAMPLES, "places")
NAMING_RULE = f"a table's name starts with one of {', '.join(KINDS)}"
_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".parquet")
_LARGE_BYTES = 1 << 24  # From here on, two files are read at a time. More would only take memory.


def kind_of(name: str) -> str | None:
    """What a table of that name holds."""
    return next((kind for kind in KINDS if fold_name(name).startswith(kind)), None)


def find_boundaries(folder: Path) -> list[Path]:
    """The files named as boundaries, without those that accompany a shapefile."""
    named = [f for f in sorted(folder.iterdir()) if fold_name(f.name).startswith("boundaries")]
    files = [file for file in named if file.suffix.lower() in BOUNDARY_SUFFIXES and file.is_file()]
    for file in named if not files else ():
        if file.is_dir() or file.suffix.lower() in (*SHAPEFILE_PARTS, ".topojson", ".gml", ".gz"):
            raise InputError(
                f"{shown_name(file)} would be ignored; boundaries are a file that ends in one of "
                f"{', '.join(BOUNDARY_SUFFIXES)}"
            )
    return files


def find_tables(
    path: Path, encoding: str | None = None
) -> tuple[list[tuple[str, Grid]], list[str]]:
    """The named tables of a folder or of one file, and a note on whatever else is there."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_dir() and (path / "run.json").is_file():
        raise InputError(f"{path} is a population, not a study")
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    readable: list[Path] = []
    notes: list[str] = []
    for file in files:
        if file.name.startswith((".", "~$")) or file.name.lower() == SETTINGS_FILE:
            continue
        if file.suffix.lower() in _SUFFIXES and not file.is_dir():
            readable.append(file)
        elif file.suffix.lower() == ".toml" or file.name.lower().startswith(SETTINGS_FILE + ".t"):
            raise InputError(f"{shown_name(file)} would be ignored; settings go in {SETTINGS_FILE}")
        elif kind_of(file.name) and re.search(r"\.(ods|numbers|xlsb|gz|zip|parquet)$", file.name):
            raise InputError(
                f"{shown_name(file)} would be ignored; save it as one CSV, Parquet or .xlsx file"
            )
        elif kind_of(file.name):
            notes.append(
                f"{shown_name(file)} is not a CSV, Parquet or Excel file and was not read."
            )
        elif file.suffix.lower() in (".geojson", ".gpkg", ".shp", ".kml", ".kmz") and (
            not fold_name(file.name).startswith("boundaries")
        ):
            notes.append(f"{shown_name(file)} is not named boundaries and was not read.")

    def read(file: Path) -> tuple[list[tuple[str, Grid]], list[str]]:
        own: list[str] = []
        return list(_tables_in(file, own, encoding)), own

    tables: list[tuple[str, Grid]] = []
    is_large = sum(file.stat().st_size for file in readable if file.exists()) > _LARGE_BYTES
    for found, own in in_parallel(read, readable, min(thread_count(None), 2) if is_large else 1):
        tables += found
        notes += own
    if not tables and not (path.is_dir() and find_boundaries(path)):
        raise InputError(f"{path} holds no table of a study: {NAMING_RULE}")
    return tables, notes


def _tables_in(file: Path, notes: list[str], encoding: str | None) -> Iterator[tuple[str, Grid]]:
    """A sheet goes by its own name, unless it is the one table of a file that is named as one."""
    name = re.sub(r"\.csv$", "", Path(shown_name(file)).stem.strip(), flags=re.IGNORECASE)
    kind = kind_of(name)
    if kind and file.suffix.lower() == ".parquet":
        yield name, frame_grid(shown_name(file), read_parquet(file))
        return
    try:
        grids = read_grids(file, encoding, coded=kind in UNITS)
    except InputError:
        if kind or file.suffix.lower() in WORKBOOK_SUFFIXES or _is_misspelt(name):
            raise
        notes.append(f"{shown_name(file)} is not named as a table and was not read.")
        return
    named = [(grid.sheet.strip(), grid) for grid in grids if kind_of(grid.sheet)]
    if kind and not grids:
        raise InputError(f"{shown_name(file)} is empty")
    if kind and (len(grids) == 1 or not named):
        headed = [grid for grid in grids if find_header(grid, _expected(kind)) is not None]
        named = [(name, (headed or grids)[0])]
    for grid in grids:
        if all(grid is not table for _, table in named):
            if find_header(grid, (*MEASURES, "parent")) is not None or _is_misspelt(
                grid.sheet or name
            ):
                raise InputError(
                    f"{grid.source} looks like a table but would be ignored: {NAMING_RULE}. "
                    "Rename it, or move it out of the study"
                )
            notes.append(f"{grid.source} is not named as a table and was not read.")
    for name, grid in named:
        kind = kind_of(name)
        yield name, tidy(grid, _expected(kind), any_names=kind not in UNITS)


def _is_misspelt(name: str) -> bool:
    words = fold_name(name).split("_")
    starts = (words[0], "_".join(words[:2]))
    return any(
        get_close_matches(start, [*UNITS, "areas", *SAMPLES, "sample"], 1, 0.85) for start in starts
    )


def _expected(kind: str | None) -> tuple[str, ...]:
    if kind in COLUMNS:
        return ("area", *COLUMNS[kind], *MEASURES, SUM)
    return {"areas": AREA_COLUMNS, "places": PLACE_COLUMNS}.get(kind or "", ("area", "weight"))


def write_folder(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    suffix: str,
    write_boundaries: Callable[[Path], None] | None,
) -> None:
    with writing(folder), staged_folder(folder, "study") as staging:
        for name, frame in tables.items():
            file = staging / f"{name}.{suffix}"
            if suffix == "parquet":
                frame.to_parquet(file, index=False)
            elif "count" in frame and frame["count"].dtype.kind == "f":
                write_csv(frame.assign(count=written(frame["count"])), file)
            else:
                write_csv(frame, file)
        if write_boundaries:
            write_boundaries(staging / "boundaries.geojson")
        if settings:
            (staging / SETTINGS_FILE).write_bytes(tomli_w.dumps(settings).encode())
