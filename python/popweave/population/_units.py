"""One of a population's two tables, read whole or a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popweave._model import InputError


class UnitReader:
    """The households or the persons: a DataFrame, a Parquet file, or a folder of parts.

    ``name`` is what errors call the table, and ``size`` is its number of rows.
    """

    def __init__(self, name: str, table: pd.DataFrame | Path) -> None:
        self.name = name
        self._frame: pd.DataFrame | None = None
        if isinstance(table, pd.DataFrame):
            self._frame, self.columns, self.size = table, list(table.columns), len(table)
            return
        with _reading(name):
            self._dataset = pq.ParquetDataset(table)
        if not (parts := self._dataset.files):
            raise InputError(f"{name} must be a Parquet file, or a folder of such files")
        self.columns, self.size = _data_columns(self._dataset.schema), 0
        stored = set(_data_columns(self._dataset.fragments[0].physical_schema))
        for part in parts:
            with _reading(part), pq.ParquetFile(part) as parquet:
                self.size += parquet.metadata.num_rows
                names = _data_columns(parquet.schema_arrow)
            if set(names) != stored:
                raise InputError(f"{part} has other columns than {parts[0]}")
        if set(self.columns) != stored:  # The rest are in folders' names, such as area=north.
            self._frame = self.whole()

    def whole(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        if self._frame is not None:
            return self._frame if columns is None else self._frame[list(columns)]
        with _reading(self.name):
            table = self._dataset.read(columns)
            frame: pd.DataFrame = table.to_pandas(self_destruct=True, split_blocks=True)
        return frame

    def tables(self, rows: int) -> Iterator[pa.Table]:
        """Batches of at most so many rows; at least one, though it be empty."""
        for batch in self._batches(rows, self.columns):
            try:
                is_frame = isinstance(batch, pd.DataFrame)
                yield pa.Table.from_pandas(batch, preserve_index=False) if is_frame else batch
            except (pa.ArrowException, ValueError) as error:
                raise InputError(f"{self.name} cannot be exported: {error}") from None

    def frames(
        self, rows: int, columns: Sequence[str]
    ) -> Iterator[tuple[slice, pd.DataFrame, str]]:
        """Some columns in batches: each one's rows, its frame, and what an error calls it."""
        if missing := [column for column in columns if column not in self.columns]:
            raise InputError(f"{self.name} lacks the column {', '.join(missing)}")
        first = 0
        for batch in self._batches(rows, list(columns)):
            frame = batch if isinstance(batch, pd.DataFrame) else _as_frame(batch)
            place = f"{self.name}, counting on from row {first:,}" if first else self.name
            yield slice(first, first + len(frame)), frame, place
            first += len(frame)

    def _batches(self, rows: int, columns: list[str]) -> Iterator[pd.DataFrame | pa.Table]:
        if self._frame is not None:
            for first in range(0, max(self.size, 1), rows):
                yield self._frame.iloc[first : first + rows][columns]
            return
        if not self.size:
            yield self._dataset.schema.empty_table().select(columns)
        for part in self._dataset.files:
            with _reading(part), pq.ParquetFile(part, pre_buffer=False) as parquet:
                for batch in parquet.iter_batches(rows, columns=columns, use_threads=False):
                    yield pa.Table.from_batches([batch]).replace_schema_metadata()


def _as_frame(batch: pa.Table) -> pd.DataFrame:
    """Whole numbers with gaps stay whole, since floats would round the large ids."""
    has_gaps = any(column.null_count for column in batch.columns)
    types = {pa.int64(): pd.Int64Dtype()} if has_gaps else {}
    frame: pd.DataFrame = batch.to_pandas(types_mapper=types.get)
    return frame


def _data_columns(schema: pa.Schema) -> list[str]:
    """The names, without those in which pandas stores an index."""
    return [name for name in schema.names if not name.startswith("__index_level_")]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(f"{file} is not a readable Parquet table: {error}") from error
