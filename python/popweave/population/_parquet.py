"""Writes tables of numbers and labels as Parquet, several times as fast as pyarrow.

pyarrow's general encoders were a third of a whole country's run. This writer knows three plain
encodings and no compression. The numbers of fields and codes are those of Apache's parquet.thrift.
"""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popweave._core import parquet as core

_MAGIC = b"PAR1"
_WRITER = "popweave"
_GROUP_ROWS = 1 << 20
_PLAIN, _RLE, _DELTAS, _INDICES = 0, 3, 5, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
# Each type's physical type, and the annotation that narrows it.
_LABEL = 6, 0
_NUMBERS = {
    pa.int8(): (1, 15),
    pa.int16(): (1, 16),
    pa.int32(): (1, None),
    pa.int64(): (2, None),
    pa.float32(): (4, None),
    pa.float64(): (5, None),
}

Struct = dict[int, Any]  # Thrift's fields by number. An int is of 32 bits, and np.int64 of 64.


def is_plain(table: pa.Table) -> bool:
    """Whether ``write_plain`` can take it."""

    def is_labels(column: pa.ChunkedArray) -> bool:
        return (
            pa.types.is_dictionary(column.type)
            and column.type.value_type in (pa.string(), pa.large_string())
            and pa.types.is_signed_integer(column.type.index_type)
            and all(len(own.dictionary) > own.dictionary.null_count == 0 for own in column.chunks)
        )

    return len(table) > 0 and all(
        (column.type in _NUMBERS or is_labels(column)) and (field.nullable or not column.null_count)
        for field, column in zip(table.schema, table.columns, strict=True)
    )


@dataclass(frozen=True)
class Widened:
    """A file of ``write_plain`` and further columns for it. Its own are copied, never decoded."""

    source: Path
    footer: pq.FileMetaData
    added: pa.Table

    @classmethod
    def of(cls, source: Path, added: pa.Table) -> "Widened | None":
        """None if another writer made the file, or if it has one of the columns already."""
        footer = pq.read_metadata(source)
        is_new = not set(added.column_names) & set(footer.schema.names)
        is_ours = footer.created_by == _WRITER and is_plain(added)
        return cls(source, footer, added) if is_new and is_ours else None

    def copy_group(self, group: int, fields: pa.Schema, file: BinaryIO) -> list[Struct]:
        chunks, rows = [], self.footer.row_group(group)
        with self.source.open("rb") as source:
            for at, field in enumerate(fields):
                column, start = rows.column(at), file.tell()
                first = source.seek(column.dictionary_page_offset or column.data_page_offset)
                file.write(source.read(column.total_compressed_size))
                first_data = start + column.data_page_offset - first
                chunks.append(_chunk(field, rows.num_rows, start, first_data, file.tell()))
        return chunks


def write_plain(content: pa.Table | Widened, path: Path) -> None:
    before = content if isinstance(content, Widened) else None
    table: pa.Table = before.added if before else content
    copied = before.footer.schema.to_arrow_schema() if before else pa.schema([])
    fields = pa.schema([*copied, *table.schema], (copied if before else table.schema).metadata)
    schema: list[Struct] = [{4: "schema", 5: len(fields)}]
    for field in fields:
        physical, annotation = _NUMBERS.get(field.type, _LABEL)
        schema.append({1: physical, 3: int(field.nullable), 4: field.name, 6: annotation})
    notes = dict(fields.metadata or {})
    notes[b"ARROW:schema"] = base64.b64encode(fields.serialize())
    with path.open("wb") as file:
        file.write(_MAGIC)
        groups = []
        for group, batch in enumerate(table.combine_chunks().to_batches(_GROUP_ROWS)):
            start = file.tell()
            chunks = before.copy_group(group, copied, file) if before else []
            for field, column in zip(batch.schema, batch.columns, strict=True):
                chunks.append(_write_column(file, field, column))
            groups.append({1: chunks, 2: np.int64(file.tell() - start), 3: np.int64(len(batch))})
        pairs = [{1: key, 2: value} for key, value in notes.items()]
        footer = _thrift(
            {1: 2, 2: schema, 3: np.int64(len(table)), 4: groups, 5: pairs, 6: _WRITER}
        )
        file.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)


def _write_column(file: BinaryIO, field: pa.Field, column: pa.Array) -> Struct:
    start, rows = file.tell(), len(column)
    is_labels = pa.types.is_dictionary(column.type)
    if is_labels:
        texts = [text.encode() for text in column.dictionary.to_pylist()]
        page = b"".join(len(text).to_bytes(4, "little") + text for text in texts)
        file.write(_page(_DICTIONARY_PAGE, len(page), {7: {1: len(texts), 2: _PLAIN}}) + page)
        column, width = column.indices, max((len(texts) - 1).bit_length(), 1)
    present = np.zeros(0, np.uint8)
    if column.null_count:  # A group starts on a whole byte, unless the table is a slice.
        bits = column.is_valid().buffers()[1] if column.offset else column.buffers()[0]
        present = np.frombuffer(bits, np.uint8, -(-rows // 8))
    dtype = np.dtype(column.type.to_pandas_dtype())
    values = np.frombuffer(column.buffers()[1], dtype, rows, column.offset * dtype.itemsize)
    if dtype.kind == "f":
        data = column.drop_null().to_numpy()
    else:
        data = core.encode(values, present, width if is_labels else 0)
    levels = b""
    if field.nullable:  # Arrow's bitmap as one bit-packed run, or else one run of ones.
        levels = (
            _number(2 * len(present) + 1) + present.tobytes()
            if len(present)
            else _number(2 * rows) + b"\1"
        )
        levels = len(levels).to_bytes(4, "little") + levels
    first_data = file.tell()
    about = {5: {1: rows, 2: _encoding(field), 3: _RLE, 4: _RLE}}
    file.write(_page(_DATA_PAGE, len(levels) + data.nbytes, about) + levels)
    file.write(data.data)
    return _chunk(field, rows, start, first_data, file.tell())


def _encoding(field: pa.Field) -> int:
    if pa.types.is_dictionary(field.type):
        return _INDICES
    return _PLAIN if pa.types.is_floating(field.type) else _DELTAS


def _chunk(field: pa.Field, rows: int, start: int, first_data: int, end: int) -> Struct:
    """What the footer says of one column of one group of rows."""
    size, is_labels = np.int64(end - start), pa.types.is_dictionary(field.type)
    chunk = {
        1: _NUMBERS.get(field.type, _LABEL)[0],
        2: [_PLAIN] * is_labels + [_RLE, _encoding(field)],
        3: [field.name],
        4: 0,  # No compression.
        5: np.int64(rows),
        6: size,
        7: size,
        9: np.int64(first_data),
        11: np.int64(start) if is_labels else None,
    }
    return {2: np.int64(0), 3: chunk}


def _page(kind: int, size: int, about: Struct) -> bytes:
    return _thrift({1: kind, 2: size, 3: size} | about)


def _number(number: int) -> bytes:
    """Seven bits a byte, the lowest first."""
    rest = number >> 7
    return bytes([number & 0x7F | 0x80]) + _number(rest) if rest else bytes([number])


_THRIFT_TYPES = {int: 5, np.int64: 6, str: 8, bytes: 8, list: 9, dict: 12}


def _thrift(value: Any) -> bytes:
    """Thrift's compact protocol, for numbers from zero up. A field of None is left out."""
    if isinstance(value, dict):
        fields = {number: own for number, own in value.items() if own is not None}
        steps = (after - before for before, after in zip([0, *fields], fields, strict=False))
        return b"".join(
            bytes([step << 4 | _THRIFT_TYPES[type(own)]]) + _thrift(own)
            for step, own in zip(steps, fields.values(), strict=True)
        ) + bytes(1)
    if isinstance(value, list):
        head = bytes([min(len(value), 15) << 4 | _THRIFT_TYPES[type(value[0])]])
        return head + _number(len(value)) * (len(value) >= 15) + b"".join(map(_thrift, value))
    if isinstance(value, str | bytes):
        text = value.encode() if isinstance(value, str) else value
        return _number(len(text)) + text
    return _number(2 * int(value))
