"""``export``, and the folder that it writes."""

import json
from functools import partial
from os import PathLike
from pathlib import Path

from popweave._files import staged_folder
from popweave._model import InputError, progress_bar
from popweave.exports._contacts import write_contacts
from popweave.exports._csv import write_csv
from popweave.exports._matsim import write_matsim
from popweave.exports._source import Disordered, Source
from popweave.population import Population

_WRITERS = {"csv": write_csv, "matsim": write_matsim, "contacts": write_contacts}
FORMATS = tuple(_WRITERS)
_RECORD = ".exported.json"  # What an export wrote, and a later one may therefore replace.


def export(
    population: Population | str | PathLike[str],
    out: str | PathLike[str],
    *,
    format: str = "csv",
    progress: bool = False,
) -> list[Path]:
    """Write a population for another tool, whole or not at all, and give the files' paths.

    Args:
        population: a population, or its folder, which is then read a piece at a time.
        out: a new or empty folder, or one that holds an unchanged export of the same format.
        format: ``csv`` for the tables as they are, ``matsim`` for MATSim's population and
            households files, or ``contacts`` for an edge between each two members of a household.
        progress: show a progress bar.
    """
    if format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if not isinstance(population, Population | str | PathLike):
        raise InputError(
            f"export takes a Population or its folder, not {type(population).__name__}"
        )
    source = Source(population if isinstance(population, Population) else Path(population))
    try:
        return _export(source, Path(out), format, progress)
    except Disordered:
        return _export(source.in_household_order(), Path(out), format, progress)


def _export(source: Source, out: Path, format: str, progress: bool) -> list[Path]:
    with (
        staged_folder(out, foreign=partial(_foreign_file, format)) as staging,
        progress_bar("Exporting", sum(source.rows.values()), show=progress) as source.advance,
    ):
        _WRITERS[format](source, staging)
        files = {file.name: _stamp(file) for file in sorted(staging.iterdir())}
        (staging / _RECORD).write_text(json.dumps({format: files}), encoding="utf-8")
    return [out / name for name in files]


def _stamp(file: Path) -> list[int]:
    """Enough to notice an edit, without reading gigabytes."""
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def _foreign_file(format: str, folder: Path) -> Path | None:
    try:
        ours = dict(json.loads((folder / _RECORD).read_text(encoding="utf-8"))[format])
    except (OSError, ValueError, KeyError, TypeError):
        ours = {}
    entries = (entry for entry in sorted(folder.iterdir()) if entry.name != _RECORD)
    return next((e for e in entries if e.name not in ours or ours[e.name] != _stamp(e)), None)
