"""The two tables as CSV."""

import codecs
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from popweave._files import FORMULA, NUMBER
from popweave._model import InputError
from popweave.population import PopulationReader


def write_csv(reader: PopulationReader, folder: Path) -> None:
    reader.require_all_members()
    for unit in reader.units:
        write_table(folder / f"{unit}.csv", reader.batches(unit))
    if len(reader.places().columns):
        places = pa.Table.from_pandas(reader.places(), preserve_index=False)
        write_table(folder / "places.csv", [places], mark=codecs.BOM_UTF8)
    if "areas" in reader.tables:
        areas = pa.Table.from_pandas(reader.tables["areas"], preserve_index=False)
        # Without the mark, spreadsheets misread names that are not ASCII.
        write_table(folder / "areas.csv", [areas], mark=codecs.BOM_UTF8)


def write_table(path: Path, batches: Iterable[pa.Table], mark: bytes = b"") -> None:
    with path.open("wb") as file:
        file.write(mark)
        for number, batch in enumerate(batches):
            columns = [_cells(batch[name], name) for name in batch.column_names]
            names = _inert(pa.array(batch.column_names)).to_pylist()
            options = csv.WriteOptions(include_header=number == 0, batch_size=1 << 14)
            csv.write_csv(pa.table(columns, names=names), file, options)


def _cells(column: pa.ChunkedArray, name: str) -> pa.Array | pa.ChunkedArray:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return column
    return as_text(column, name, _inert)


def _inert(text: pa.Array) -> pa.Array:
    """Put an apostrophe before whatever a spreadsheet would run."""
    runs = pc.and_not(
        pc.match_substring_regex(text, FORMULA), pc.match_substring_regex(text, NUMBER)
    )
    return pc.if_else(runs, pc.binary_join_element_wise("'", text, ""), text)


def as_text(column: pa.ChunkedArray, name: str, render: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """A column as text, passed through ``render``, which sees each distinct value only once."""
    try:
        values = column.combine_chunks()
        if isinstance(values.type, pa.ExtensionType):  # Such as the intervals of pandas.cut.
            values = pa.array(values.to_pandas().map(str, na_action="ignore"), pa.string())
        coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        distinct = coded.dictionary
        if isinstance(distinct.type, pa.ExtensionType):
            distinct = pa.array([str(value) for value in distinct.to_pandas()], pa.string())
        return render(distinct.cast(pa.string())).take(coded.indices)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        raise InputError(f"column {name} holds {column.type}, which has no form as text") from None
