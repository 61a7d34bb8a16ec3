"""The one guard against overwriting.

A folder is replaced only if popweave wrote all that it holds. Its ``kind`` says how that is known:

- ``run``: its ``run.json`` lists the files, as in a population.
- ``study``, or an export's format such as ``csv``: people edit these, so a hidden record has a
  stamp of each file, and one that has changed since is theirs.
- ``new``: there is no record, so the folder must be empty.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from popweave._model import InputError

RUN_FILE = "run.json"
HIDDEN = ".popweave-"  # How the names of a write's own files start, where they are in its target.
_RECORDS = {"run": RUN_FILE, "study": ".saved.json"}
_EXPORT_RECORD = ".exported.json"  # It has the stamps under the name of the format.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # What macOS and Windows leave in folders.
_PART = re.compile(r"part-\d+\.parquet")


def own_entries(folder: Path) -> list[Path]:
    """What a folder holds, but for the system's files and those of a write that is under way."""
    entries = (entry for entry in sorted(folder.iterdir()) if not entry.name.startswith(HIDDEN))
    return [entry for entry in entries if entry.name not in (*_LITTER, "lost+found")]


def stamp_files(folder: Path, kind: str) -> None:
    if kind not in ("run", "new"):
        stamps = {file.name: _stamp(file, kind) for file in own_entries(folder)}
        text = json.dumps(stamps if kind == "study" else {kind: stamps}, indent=1)
        (folder / _RECORDS.get(kind, _EXPORT_RECORD)).write_text(text, encoding="utf-8")


def _stamp(file: Path, kind: str) -> object:
    """What shows an edit. An export may have gigabytes, so its size and time must do."""
    if kind != "study":
        return [file.stat().st_size, file.stat().st_mtime_ns]
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _foreign_file(folder: Path, kind: str) -> Path | None:
    """A file under ``folder`` that is not popweave's, if there is one."""
    record = _RECORDS.get(kind, _EXPORT_RECORD)
    try:
        read = json.loads((folder / record).read_text(encoding="utf-8"))
        if kind == "run":
            ours = dict.fromkeys([record, *read["files"]])
        else:
            ours = {record: None, **(read if kind == "study" else read[kind])}
    except (OSError, ValueError, KeyError, TypeError):
        ours = {} if kind == "run" else {record: None}
    for entry in own_entries(folder):
        listed, stamp = entry.name in ours, ours.get(entry.name)
        if kind == "run" and entry.is_dir() and (not listed or (entry / RUN_FILE).exists()):
            if found := _foreign_file(entry, kind):  # A replicate has a record of its own.
                return found
        elif kind == "run" and entry.is_dir() and entry.suffix == ".parquet":
            if found := next((f for f in own_entries(entry) if not _PART.fullmatch(f.name)), None):
                return found
        elif not listed or (stamp and (entry.is_dir() or stamp != _stamp(entry, kind))):
            return entry
    return None


def require_replaceable(target: Path, kind: str = "run", apart: Iterable[Path | None] = ()) -> None:
    """Refuse a target that holds what popweave did not write, or one of the folders ``apart``."""
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; name a folder to write into")
    if target.is_dir() and (found := _foreign_file(target, kind)):
        raise InputError(
            f"{target} holds {found.relative_to(target)}, which writing there would destroy; "
            "name a new or empty folder"
        )
    for other in filter(None, apart):
        if other.resolve().is_relative_to(target.resolve()):
            raise InputError(
                f"writing to {target} would destroy what {other} holds; they must not overlap"
            )
