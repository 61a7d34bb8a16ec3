"""The sheets of a workbook as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from popweave._files._grid import cell_text
from popweave._files._limits import MAX_FILE_BYTES, MAX_SHEET_CELLS
from popweave._model import InputError

_FAR_CELL = re.compile(rb""" r=["'](?:[A-Za-z]{3}|[A-Za-z]{1,2}\d{5})""")
_FILLED_CELL = re.compile(rb""" r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]{0,200}(?<!/)>""")


@contextmanager
def open_archive(data: bytes, source: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip file, or a workbook that is one, unless it unpacks to too much."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_FILE_BYTES:
                raise InputError(
                    f"{source} unpacks to {size:,} bytes; the limit is {MAX_FILE_BYTES:,}"
                )
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source} is damaged or encrypted: {error}") from None


def check_extent(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse a sheet that is too large before it is laid out in memory.

    One value in the last cell of a sheet takes a few bytes on disk and 500 GB as a rectangle.
    """
    for member in archive.infolist():
        with archive.open(member) as stream:
            xml = stream.read(member.file_size + 1)  # Bounded, whatever size the archive claims.
        if "sheet" in member.filename.lower() and _FAR_CELL.search(xml):
            rows, letters = 0, {b"A"}
            for cell in _FILLED_CELL.finditer(xml):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            columns = max(map(_column_number, letters))
            if rows * columns > MAX_SHEET_CELLS:
                raise _too_large(source, rows, columns)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - 64
    return number


def _too_large(source: str, rows: int, columns: int) -> InputError:
    return InputError(
        f"{source}: a sheet reaches row {rows:,} and column {columns:,}; the limit is "
        f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV"
    )


def read_sheets(data: bytes, source: str) -> dict[str, list[list[str]]]:
    """Each sheet's rows from A1 on. A date is ISO text, and an error value is empty."""
    from python_calamine import CalamineWorkbook

    sheets: dict[str, list[list[Any]]] = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            rows, columns = (last + 1 for last in sheet.end or (0, 0))
            if rows * columns > MAX_SHEET_CELLS:
                raise _too_large(source, rows, columns)
            sheets[name] = sheet.to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the Rust reader is no Exception.
        raise InputError(f"{source} cannot be read as a workbook: {error}") from None
    return {name: [list(map(cell_text, row)) for row in rows] for name, rows in sheets.items()}
