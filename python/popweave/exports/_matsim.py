"""MATSim's population (version 6), households (version 1.0) and facilities (version 1) files."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popweave._model import InputError
from popweave.exports._csv import as_text
from popweave.exports._geoparquet import located_unit
from popweave.exports._plans import Plans
from popweave.exports._xml import concatenated, escaped, escaped_text, joined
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
    "facilities": (
        "facilities.xml.gz",
        f'<!DOCTYPE facilities SYSTEM "{_SCHEMAS}/facilities_v1.dtd">\n<facilities>\n',
        "</facilities>\n",
    ),
}
_CRS = "coordinateReferenceSystem"
_ELEMENTS = 1 << 14  # How many are put into text at a time.


def write_matsim(
    reader: PopulationReader, folder: Path, crs: str | None = None, seed: int = 0
) -> None:
    located = located_unit(reader)
    if crs and not located:
        raise InputError("crs has no use: the population has no lon and lat")
    plans = Plans(reader, located, crs, seed) if located else None
    with ExitStack() as stack:
        files = {}
        for unit in [*reader.units, *["facilities"] * bool(plans)]:
            name, opening, _ = _FILES[unit]
            if plans and unit == "persons":
                system = pa.chunked_array([[plans.crs]])
                opening += f"<attributes>{_attribute(_CRS, system)[0]}</attributes>\n"
            # The text repeats itself so much that the quickest level packs it well.
            files[unit] = stack.enter_context(gzip.GzipFile(folder / name, "wb", 1, mtime=0))
            files[unit].write((_DECLARATION + opening).encode())
        for unit, elements in _contents(reader, plans):
            files[unit].write(joined(elements, [len(elements)])[0].as_buffer())
        for unit, file in files.items():
            file.write(_FILES[unit][2].encode())


def _contents(reader: PopulationReader, plans: Plans | None) -> Iterator[tuple[str, pa.Array]]:
    """The elements of each file, a piece at a time."""
    if plans:
        yield "facilities", plans.facilities()
    for tables in _batches(reader):
        households, persons = tables.get("households"), tables.get("persons")
        members, homes = None, None
        if plans:
            facilities, homes = plans.homes(persons if households is None else households)
            yield "facilities", facilities
        if households is not None and persons is not None:
            size = households["size"].to_numpy()
            ids = persons["person_id"].combine_chunks().cast(pa.string())
            members = joined(concatenated('<personId refId="', ids, '"/>'), size)
            members = concatenated("<members>", members, "</members>")
            home = np.repeat(np.arange(len(size)), size)
            homes = None if homes is None else homes.take(home)
            if "area" not in persons.column_names:
                persons = persons.append_column("area", households["area"].take(home))
        for start in range(0, 0 if households is None else len(households), _ELEMENTS):
            some = tables["households"].slice(start, _ELEMENTS)
            inner = [] if members is None else [members.slice(start, _ELEMENTS)]
            # A lone table's income is a sample's own column, which may hold the codes of bands.
            inner += _income(some) if inner or plans else []
            yield "households", _elements("household", some, inner, [])
        for start in range(0, 0 if persons is None else len(persons), _ELEMENTS):
            some = persons.slice(start, _ELEMENTS)  # type: ignore[union-attr]
            after = []
            if plans and homes is not None:
                after = [plans.plans(some, homes.slice(start, _ELEMENTS))]
            yield "persons", _elements("person", some, [], after)


def _batches(reader: PopulationReader) -> Iterator[dict[str, pa.Table]]:
    if len(reader.units) == 2:
        for households, persons in reader.households_with_members():
            yield {"households": households, "persons": persons}
        return
    (unit,), done = reader.units, 0
    for batch in reader.batches(unit):
        if (key := f"{unit[:-1]}_id") not in batch.column_names:
            batch = batch.append_column(key, pa.array(np.arange(len(batch)) + done))
        done += len(batch)
        yield {unit: batch}


def _income(households: pa.Table) -> list[pa.Array]:
    """The element of each household that has a number for it, as a plain decimal."""
    if "income" not in households.column_names:
        return []
    income = households["income"].combine_chunks()
    if not (pa.types.is_integer(income.type) or pa.types.is_floating(income.type)):
        return []
    income = income.cast(pa.float64(), safe=False)
    income = pc.if_else(pc.less(pc.abs(income), 1e30), income, None)
    text = income.cast(pa.decimal128(38, 2), safe=False).cast(pa.string())
    return [concatenated('<income period="year">', text, "</income>").fill_null("")]


def _elements(tag: str, batch: pa.Table, before: list[pa.Array], after: list[pa.Array]) -> pa.Array:
    """``before`` and ``after`` stand on either side of the attributes."""
    key = f"{tag}_id"
    if batch[key].null_count:
        raise InputError(f"a {key} is missing, and MATSim needs one for every {tag}")
    attributes = [_attribute(name, batch[name]) for name in batch.column_names if name != key]
    inner = *before, "<attributes>", *attributes, "</attributes>", *after
    return concatenated(f'<{tag} id="', escaped_text(batch[key], key), '">', *inner, f"</{tag}>\n")


def _attribute(name: str, column: pa.ChunkedArray) -> pa.Array:
    """The element of each value, or nothing where the value is missing."""
    java = _java_class(name, column.type)
    title = escaped(name, pa.array([name]))[0]
    opening = f'<attribute name="{title}" class="java.lang.{java}">'

    def render(text: pa.Array) -> pa.Array:
        if name == "sex":
            text = pc.replace_substring_regex(text, r"^(?:(m)ale|(f)emale)$", r"\1\2")
        if java == "Double":
            text = pc.replace_substring(pc.replace_substring(text, "inf", "Infinity"), "nan", "NaN")
        return concatenated(opening, escaped(name, text), "</attribute>")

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
