"""MATSim's population (version 6) and households (version 1.0) files."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from popweave._model import InputError
from popweave.exports._csv import as_text
from popweave.population import PopulationReader

_SCHEMAS = "http://www.matsim.org/files/dtd"
_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
# For each table: its file, and the text before and after its elements.
_FILES = {
    "households": (
        "households.xml.gz",
        f'<households xmlns="{_SCHEMAS}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{_SCHEMAS} {_SCHEMAS}/households_v1.0.xsd">\n',
        "</households>\n",
    ),
    "persons": (
        "population.xml.gz",
        f'<!DOCTYPE population SYSTEM "{_SCHEMAS}/population_v6.dtd">\n<population>\n',
        "</population>\n",
    ),
}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_ELEMENTS = 1 << 14  # How many are put into text at a time.


def write_matsim(reader: PopulationReader, folder: Path) -> None:
    with ExitStack() as stack:
        files = {}
        for unit in reader.units:
            name, opening, _ = _FILES[unit]
            # The text repeats itself so much that the quickest level packs it well.
            files[unit] = stack.enter_context(gzip.GzipFile(folder / name, "wb", 1, mtime=0))
            files[unit].write((_DECLARATION + opening).encode())
        for unit, batch, members in _batches(reader):
            for start in range(0, len(batch), _ELEMENTS):
                inner = "" if members is None else members.slice(start, _ELEMENTS)
                elements = _elements(unit[:-1], batch.slice(start, _ELEMENTS), inner)
                files[unit].write(_joined(elements, [len(elements)])[0].as_buffer())
        for unit, file in files.items():
            file.write(_FILES[unit][2].encode())


def _batches(reader: PopulationReader) -> Iterator[tuple[str, pa.Table, pa.Array | None]]:
    """Rows of a table, with the ``members`` elements of households that have persons."""
    if len(reader.units) == 2:
        for households, persons in reader.households_with_members():
            size = households["size"].to_numpy()
            ids = persons["person_id"].combine_chunks().cast(pa.string())
            members = _joined(_concatenated('<personId refId="', ids, '"/>'), size)
            yield "households", households, _concatenated("<members>", members, "</members>")
            if "area" not in persons.column_names:
                homes = np.repeat(np.arange(len(size)), size)
                persons = persons.append_column("area", households["area"].take(homes))
            yield "persons", persons, None
        return
    (unit,), done = reader.units, 0
    for batch in reader.batches(unit):
        if (key := f"{unit[:-1]}_id") not in batch.column_names:
            batch = batch.append_column(key, pa.array(np.arange(len(batch)) + done))
        done += len(batch)
        yield unit, batch, None


def _elements(tag: str, batch: pa.Table, inner: pa.Array | str) -> pa.Array:
    key = f"{tag}_id"
    if batch[key].null_count:
        raise InputError(f"a {key} is missing, and MATSim needs one for every {tag}")
    ids = as_text(batch[key], key, partial(_escaped, key))
    attributes = [_attribute(name, batch[name]) for name in batch.column_names if name != key]
    closing = f"</attributes></{tag}>\n"
    return _concatenated(f'<{tag} id="', ids, '">', inner, "<attributes>", *attributes, closing)


def _attribute(name: str, column: pa.ChunkedArray) -> pa.Array:
    """The element of each value, or nothing where the value is missing."""
    java = _java_class(name, column.type)
    title = _escaped(name, pa.array([name]))[0]
    opening = f'<attribute name="{title}" class="java.lang.{java}">'

    def render(text: pa.Array) -> pa.Array:
        if name == "sex":
            text = pc.replace_substring_regex(text, r"^(?:(m)ale|(f)emale)$", r"\1\2")
        if java == "Double":
            text = pc.replace_substring(pc.replace_substring(text, "inf", "Infinity"), "nan", "NaN")
        return _concatenated(opening, _escaped(name, text), "</attribute>")

    return as_text(column, name, render).fill_null("")


def _java_class(name: str, kind: pa.DataType) -> str:
    if name == "area":
        return "String"
    if pa.types.is_integer(kind):
        # MATSim casts an age to Integer, however wide the column is.
        is_narrow = kind.bit_width < 32 or kind == pa.int32() or name in ("age", "size")
        return "Integer" if is_narrow else "Long"
    if pa.types.is_floating(kind):
        return "Double"
    return "Boolean" if pa.types.is_boolean(kind) else "String"


def _escaped(column: str, text: pa.Array) -> pa.Array:
    if len(bad := text.filter(pc.match_substring_regex(text, _NOT_XML))):
        raise InputError(f"column {column}: {bad[0].as_py()!r} has a character that XML forbids")
    for character, entity in _ESCAPES.items():
        text = pc.replace_substring(text, character, entity)
    return text


def _concatenated(*texts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*texts, "")


def _joined(texts: pa.Array, lengths: ArrayLike) -> pa.Array:
    """Each run of so many texts as one."""
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, texts), "")
