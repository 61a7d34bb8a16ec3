"""A population read a piece at a time, from memory or from its folder."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.population import Population, check_integrity, household_rows, read_record, read_units

UNITS = ("households", "persons")
ROWS = 1 << 17  # Of one piece.


class Disordered(Exception):
    """The tables do not run in step, so they must be checked and sorted as wholes."""


class Source:
    """The tables of a population. ``advance`` is told of every row that is read."""

    def __init__(self, population: Population | Path) -> None:
        self.advance: Callable[[float], None] = lambda _: None
        self._population = population
        self._frames: dict[str, pd.DataFrame] = {}
        self._files: dict[str, list[Path]] = {}
        if isinstance(population, Population):
            self.areas = population.tables.get("areas")
            frames = {unit: getattr(population, unit) for unit in UNITS}
            self._frames = {unit: frame for unit, frame in frames.items() if len(frame.columns)}
            self.rows = {unit: len(frame) for unit, frame in self._frames.items()}
            return
        self.areas = read_record(population)[2].get("areas")
        paths = {unit: population / f"{unit}.parquet" for unit in UNITS}
        self._files = {unit: _parts(path) for unit, path in paths.items() if path.exists()}
        if not self._files:
            read_units(population)  # It says what is missing.
        self.rows = {
            unit: sum(_opened(file).metadata.num_rows for file in files)
            for unit, files in self._files.items()
        }

    def pieces(self, unit: str) -> Iterator[pa.Table]:
        """One table in pieces with the same columns; at least one, though it be empty."""
        for piece in self._sliced(unit) if self._frames else self._read(unit):
            yield piece
            self.advance(len(piece))

    def _sliced(self, unit: str) -> Iterator[pa.Table]:
        frame = self._frames[unit]
        for start in range(0, max(1, len(frame)), ROWS):
            try:
                yield pa.Table.from_pandas(frame.iloc[start : start + ROWS], preserve_index=False)
            except (pa.ArrowException, ValueError) as error:
                raise InputError(f"{unit} cannot be exported: {error}") from None

    def _read(self, unit: str) -> Iterator[pa.Table]:
        files = self._files[unit]
        schema = _opened(files[0]).schema_arrow
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        columns = [name for name in schema.names if not (name in index and name.startswith("__"))]
        if not self.rows[unit]:
            yield schema.empty_table().select(columns)
        for file in files:
            with _opened(file) as parquet:
                if set(parquet.schema_arrow.names) != set(schema.names):
                    raise InputError(f"{file} has other columns than {files[0]}")
                try:
                    for batch in parquet.iter_batches(ROWS, columns=columns):
                        yield pa.Table.from_batches([batch]).replace_schema_metadata()
                except (pa.ArrowInvalid, OSError) as error:
                    raise InputError(f"{file} is not a readable Parquet table: {error}") from None

    def households_with_members(self) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Pieces of households, each with its persons in the same order.

        Raises:
            Disordered: where a piece is not so, or breaks a rule of the data model.
        """
        persons = self.pieces("persons")
        waiting = next(persons)
        household_ids, person_ids = _SeenIds("household_id"), _SeenIds("person_id")
        for households in self.pieces("households"):
            wanted = max(0, int(_sizes(households).sum()))
            while len(waiting) < wanted and (more := next(persons, None)) is not None:
                waiting = pa.concat_tables([waiting, more], promote_options="permissive")
            members, waiting = waiting.slice(0, wanted), waiting.slice(wanted)
            _require_in_step(households, members)
            household_ids.add(households)
            person_ids.add(members)
            yield households, members
        if len(waiting) or any(len(more) for more in persons):
            raise Disordered
        household_ids.require_unique()
        person_ids.require_unique()

    def require_all_members(self) -> None:
        """Refuse tables that disagree on the number of persons, as when a part is lost."""
        if len(self.rows) < len(UNITS):
            return
        members = 0
        for piece in self._sliced("households") if self._frames else self._read("households"):
            members += int(_sizes(piece).sum())
        if members != self.rows["persons"]:
            raise InputError(
                f"the households' sizes sum to {members:,}, but there are "
                f"{self.rows['persons']:,} persons; a part of one table may be missing"
            )

    def in_household_order(self) -> "Source":
        """The same population, checked and sorted in memory."""
        if isinstance(self._population, Path):
            tables = check_integrity(*read_units(self._population), folder=self._population)
        else:
            tables = check_integrity(self._population.households, self._population.persons)
        order = np.argsort(household_rows(*tables), kind="stable")
        return Source(Population(tables[0], tables[1].iloc[order]))


class _SeenIds:
    """The ids of all pieces, as runs of consecutive ones, of which even a country has few."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._runs = [np.empty((2, 0), dtype=np.int64)]

    def add(self, piece: pa.Table) -> None:
        if len(piece):
            ids = np.sort(piece[self._column].to_numpy().astype(np.int64))
            starts = np.flatnonzero(np.diff(ids) != 1) + 1
            self._runs.append(np.stack([ids[np.r_[0, starts]], ids[np.r_[starts - 1, -1]]]))

    def require_unique(self) -> None:
        runs = np.concatenate(self._runs, axis=1)
        runs.sort(axis=1)
        first, last = runs
        if len(twice := first[1:][first[1:] <= last[:-1]]):
            raise InputError(f"the population's {self._column} {twice[0]} is used twice")


def _sizes(households: pa.Table) -> NDArray[np.int64]:
    try:
        sizes: NDArray[np.int64] = households["size"].to_numpy().astype(np.int64, casting="safe")
    except (KeyError, TypeError):
        raise Disordered from None
    return sizes


def _require_in_step(households: pa.Table, persons: pa.Table) -> None:
    try:
        rows = household_rows(*check_integrity(households.to_pandas(), persons.to_pandas()))
    except InputError:
        raise Disordered from None
    ids = households["household_id"], persons["person_id"]
    if (rows[1:] < rows[:-1]).any() or not all(pa.types.is_integer(id.type) for id in ids):
        raise Disordered


def _parts(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "_")))
    if not entries or any(entry.is_dir() for entry in entries):
        raise InputError(f"{path} must be a Parquet file, or a folder of nothing but such files")
    return entries


def _opened(file: Path) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(file, pre_buffer=False)
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(f"{file} is not a readable Parquet table: {error}") from None


def as_text(column: pa.ChunkedArray, name: str, render: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """A column as text, passed through ``render``, which sees each distinct value only once."""
    try:
        values = column.combine_chunks()
        coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        return render(coded.dictionary.cast(pa.string())).take(coded.indices)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        raise InputError(f"column {name} holds {column.type}, which has no form as text") from None
