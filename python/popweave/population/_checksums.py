"""Notices a Parquet file of a population that was lost, added or damaged."""

import json
import zlib
from collections.abc import Callable
from pathlib import Path

from popweave._model import InputError

# A file of its own: a version that knows nothing of it then drops it, and does not keep it stale.
CHECKSUM_FILE = "checksums.json"


def checksum(file: Path) -> str:
    crc = 0
    with file.open("rb") as stream:
        while chunk := stream.read(1 << 22):
            crc = zlib.crc32(chunk, crc)
    return f"{crc:08x}"


def _parquet_files(folder: Path) -> dict[str, Path]:
    files = [*folder.glob("*.parquet"), *folder.glob("*.parquet/[!._]*.parquet")]
    return {f.relative_to(folder).as_posix(): f for f in sorted(files) if f.is_file()}


def write_checksums(folder: Path, noted: Callable[[Path], str | None]) -> None:
    """``noted`` gives a file's checksum, if that was taken as it was written."""
    if sums := {name: noted(f) or checksum(f) for name, f in _parquet_files(folder).items()}:
        (folder / CHECKSUM_FILE).write_text(json.dumps({"crc32": sums}, indent=1), encoding="utf-8")


def require_intact(folder: Path) -> None:
    """A folder without the record passes, as do further tables that a user put beside these."""
    record = folder / CHECKSUM_FILE
    if not record.exists():
        return
    advice = f"Restore it or, if you changed it on purpose, delete {record}"
    try:
        sums = dict(json.loads(record.read_bytes())["crc32"])
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{record} is damaged; delete it to read the tables unchecked") from None
    files = _parquet_files(folder)
    for name in sorted({*sums, *(name for name in files if "/" in name)}):
        if name not in files:
            raise InputError(f"{folder / name} is missing. {advice}")
        if name not in sums:
            raise InputError(f"{folder / name} is no part of this population; move it away")
        if checksum(files[name]) != sums[name]:
            raise InputError(f"{folder / name} has changed since it was written. {advice}")
