"""The one writer of a population's households and persons."""

import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popweave._files import start_flush
from popweave.population._checksums import checksum
from popweave.population._parquet import Widened, is_plain, write_plain

# A part has this name, with a random word for the star, until it is whole. The notes of the parts'
# checksums have such names too, until the population is whole.
UNFINISHED = ".part-*.unfinished"


def write_parquet(table: pa.Table | Widened, path: Path) -> None:
    """Write one table. Ids rise steadily, so their differences pack into a few bits."""
    if isinstance(table, Widened) or is_plain(table):
        write_plain(table, path)
        return
    ids = [f.name for f in table.schema if f.name.endswith("_id") and pa.types.is_integer(f.type)]
    pq.write_table(
        table,
        path,
        use_dictionary=[name for name in table.column_names if name not in ids],
        column_encoding=dict.fromkeys(ids, "DELTA_BINARY_PACKED"),
        write_statistics=False,
    )


def write_units(folder: Path, frames: Mapping[str, pd.DataFrame], part: int | None = None) -> None:
    """Write each unit's DataFrame as its whole table, or as its part of that number."""
    for unit, frame in frames.items():
        table = pa.Table.from_pandas(frame, preserve_index=False)
        if part is None:
            write_parquet(table, folder / f"{unit}.parquet")
        else:
            write_part(folder, part, {unit: table})


def write_part(
    folder: Path, number: int, tables: Mapping[str, pa.Table | Widened], *, is_final: bool = True
) -> None:
    """Write each unit's table as its part, such as ``persons.parquet/part-000123.parquet``.

    A part appears whole or not at all, even if several workers write it at once.
    ``write_record`` clears away what a killed one left.
    """
    for unit, table in tables.items():
        part = _part(folder, unit, number)
        part.parent.mkdir(parents=True, exist_ok=True)
        unfinished = folder / UNFINISHED.replace("*", uuid.uuid4().hex)
        write_parquet(table, unfinished)
        _note(part).write_text(checksum(unfinished), encoding="ascii")
        if is_final:
            start_flush(unfinished)
        unfinished.replace(part)


def has_part(folder: Path, number: int, units: Iterable[str]) -> bool:
    """Whether the part of that number is whole for each unit, so a resumed run can keep it."""
    parts = [_part(folder, unit, number) for unit in units]
    try:
        return all(checksum(part) == noted_checksum(part) for part in parts)
    except OSError:
        return False


def noted_checksum(part: Path) -> str | None:
    """The one that ``write_part`` took, until the population is whole."""
    try:
        return _note(part).read_text("ascii", "replace")
    except OSError:
        return None


def _note(part: Path) -> Path:
    return part.parents[1] / UNFINISHED.replace("*", f"{part.parent.stem}-{part.stem}")


def _part(folder: Path, unit: str, number: int) -> Path:
    return folder / f"{unit}.parquet" / f"part-{number:06}.parquet"
