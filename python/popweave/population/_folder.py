"""The files of a population folder."""

import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import ARRIVING, RUN_FILE, guarded, unguarded, write_csv
from popweave._model import InputError, __version__
from popweave.population._checksums import write_checksums
from popweave.population._writer import UNFINISHED, noted_checksum, write_units

FORMAT_VERSION = 1
REPORT_FILE = "report.html"
FIT_FILE = "fit.csv"
PLACES_FILE = "places.parquet"
FIT_COLUMNS = ["table", "area", "target", "absolute_error", "squared_error"]
UNIT_FILES = ("households.parquet", "persons.parquet")


def stamped(run: Mapping[str, Any]) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "software_version": __version__, **run}


def write_record(
    folder: Path,
    run: Mapping[str, Any],
    fit: pd.DataFrame | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    page: str | None = None,
    places: pd.DataFrame | None = None,
) -> None:
    """Write what stands beside the units. Call it last: ``run.json`` lists the folder's files."""
    if fit is not None:
        write_csv(fit, folder / FIT_FILE)
    if places is not None and len(places.columns):
        write_units(folder, {"places": places})
    text_columns = {}
    for name, frame in (tables or {}).items():
        guarded(frame).to_csv(folder / f"{name}.csv", index=False)
        text_columns[name] = [c for c in frame if not pd.api.types.is_numeric_dtype(frame[c])]
    if page is not None:
        (folder / REPORT_FILE).write_text(page, encoding="utf-8")
    write_checksums(folder, noted_checksum)
    for leftover in folder.glob(UNFINISHED):
        leftover.unlink(missing_ok=True)
    files = sorted(entry.name for entry in folder.iterdir())
    record = {**stamped(run), "files": files, "text_columns": text_columns}
    text = json.dumps(record, indent=1, ensure_ascii=False)
    (folder / RUN_FILE).write_text(text + "\n", encoding="utf-8")


def read_record(
    folder: Path, only: Collection[str] | None = None
) -> tuple[dict[str, Any], pd.DataFrame | None, dict[str, pd.DataFrame], str | None]:
    """The run, the fit, the small tables and the report, as far as the folder has them.

    ``only`` names the tables that are wanted, without the fit.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; a population is a folder")
    if (folder / ARRIVING).exists():
        raise InputError(f"a write to {folder} was interrupted or is under way; run it again")
    run: dict[str, Any] = {}
    if (path := folder / RUN_FILE).exists():
        try:
            run = dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}") from error
    if run.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {run['format_version']!r} is not one that popweave "
            f"{__version__} knows; upgrade popweave"
        )
    files, text_columns = run.pop("files", []), run.pop("text_columns", {})
    if not isinstance(files, list) or not isinstance(text_columns, dict):
        raise InputError(f"{path} is damaged: files must be a list and text_columns an object")
    for name in (*UNIT_FILES, PLACES_FILE):
        if name in files and not (folder / name).exists():
            raise InputError(f"{folder / name} is missing, though {RUN_FILE} lists it")
    tables = {
        name: _read_csv(folder / f"{name}.csv", text)
        for name, text in text_columns.items()
        if (folder / f"{name}.csv").exists() and (only is None or name in only)
    }
    fit = None
    if (path := folder / FIT_FILE).exists() and only is None:
        fit = _read_csv(path, FIT_COLUMNS[:2], FIT_COLUMNS[2:], ["published_error"])
    report = folder / REPORT_FILE
    return run, fit, tables, report.read_text(encoding="utf-8") if report.exists() else None


def _read_csv(
    path: Path, text: Sequence[str], numbers: Sequence[str] = (), optional: Sequence[str] = ()
) -> pd.DataFrame:
    """One of popweave's own tables, which a spreadsheet may since have saved in another form."""
    stored = guarded(pd.DataFrame(columns=list(text))).columns
    types = dict.fromkeys(stored, "str") | dict.fromkeys([*numbers, *optional], "float64")
    try:
        frame = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
        frame = frame.rename(columns=unguarded)
        if missing := [column for column in (*text, *numbers) if column not in frame]:
            raise ValueError(f"it lacks the column {missing[0]}")
    except ValueError as error:
        raise InputError(
            f"{path} is damaged: {str(error).strip()}. Restore it as UTF-8 text with commas, or "
            "delete it: the population opens without it"
        ) from error
    for column in text:
        values = frame[column].fillna("")
        frame[column] = values.map(unguarded) if values.str.startswith("'").any() else values
    return frame
