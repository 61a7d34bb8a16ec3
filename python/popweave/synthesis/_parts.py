"""A population's parts between the steps of a run, in memory or in the run's hidden folder.

On disk a pass stores only the columns that it adds. They are joined to the households and persons
once, at the end, since writing Parquet takes longer than any pass.
"""

import json
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from popweave._model import Tallies, Task, Visit
from popweave.population import Widened
from popweave.synthesis import _resume

Tables = dict[str, pa.Table]
# Runs tasks. Their tables go to the folder, which must then have these units, or else to the dict.
Runner = Callable[
    [Path | None, Sequence[str], dict[int, Tables], Any, Sequence[Task], Callable[..., None]], None
]


@dataclass(frozen=True)
class _InMemory:
    number: int
    tables: Tables

    def names(self, unit: str) -> list[str]:
        return self.tables[unit].column_names if unit in self.tables else []

    def column(self, unit: str, name: str) -> pa.Array:
        return self.tables[unit][name].combine_chunks()


@dataclass(frozen=True)
class _OnDisk:
    number: int
    made: Path  # The folder that the method wrote its parts to.
    passes: tuple[Path, ...] = ()  # Those that visited this part, in order.
    # What the files were found to hold, so that later passes need not open them to ask.
    columns: dict[Path, list[str]] = field(default_factory=dict)

    def file(self, unit: str) -> Path:
        return self.made / f"{unit}.parquet" / f"part-{self.number:06}.parquet"

    def _names_in(self, file: Path) -> list[str]:
        if file not in self.columns:
            self.columns[file] = _read_names(file) if file.exists() else []
        return self.columns[file]

    def added(self, unit: str) -> dict[str, Path]:
        """The file that has the latest version of each added column."""
        files = (_added_file(folder, unit, self.number) for folder in self.passes)
        return {name: file for file in files for name in self._names_in(file)}

    def names(self, unit: str) -> list[str]:
        return list(dict.fromkeys([*self._names_in(self.file(unit)), *self.added(unit)]))

    def column(self, unit: str, name: str) -> pa.Array:
        if file := self.added(unit).get(name):
            only = [self._names_in(file).index(name)]
            options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=only)
            with pa.OSFile(str(file)) as source:
                return _whole(pa.ipc.open_file(source, options=options).read_all()[name])
        with pq.ParquetFile(self.file(unit), pre_buffer=False) as parquet:
            return _whole(parquet.read([name], use_threads=False)[name])


def _whole(column: pa.ChunkedArray) -> pa.Array:
    """``combine_chunks`` would copy even a lone chunk."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _added_file(folder: Path, unit: str, number: int) -> Path:
    return folder / f"{unit}-{number}.arrow"


def _read_names(file: Path) -> list[str]:
    if file.suffix == ".parquet":
        return list(pq.read_schema(file).names)
    with pa.OSFile(str(file)) as source:
        return list(pa.ipc.open_file(source).schema.names)


def _with_columns(table: pa.Table, columns: Mapping[str, Any]) -> pa.Table:
    """What pandas noted of the old columns' types would be wrong for those that are replaced."""
    if set(columns) & set(table.column_names):
        noted = table.select([name for name in table.column_names if name not in columns])
        table = table.replace_schema_metadata(_pandas_notes(noted))
    for name, column in columns.items():
        if name in table.column_names:
            table = table.set_column(table.column_names.index(name), name, column)
        else:
            table = table.append_column(name, column)
    return table


def _pandas_notes(table: pa.Table) -> dict[str, str] | None:
    notes = table.schema.pandas_metadata
    if not notes:
        return None
    notes["columns"] = [c for c in notes["columns"] if c["field_name"] in table.column_names]
    return {"pandas": json.dumps(notes)}


@dataclass(frozen=True)
class _Visiting:
    number: int
    size: int
    part: _InMemory | _OnDisk
    own: Any
    folder: Path | None

    def build(self, shared: tuple[Visit, Any], watch: object) -> tuple[Tables, Tallies]:
        columns, tallies = shared[0](shared[1], self.own, self.part)
        tables = {unit: pa.table(own) for unit, own in columns.items() if own}
        if self.folder is None:
            return tables, tallies
        for unit, table in tables.items():
            draft = self.folder / uuid.uuid4().hex
            with pa.ipc.new_file(str(draft), table.schema) as writer:
                writer.write_table(table)
            draft.replace(_added_file(self.folder, unit, self.number))
        return {}, tallies


@dataclass(frozen=True)
class _Joining:
    number: int
    size: int
    part: _OnDisk

    def build(self, shared: tuple[Path, Sequence[str]], watch: object) -> tuple[Tables, Tallies]:
        tables = {}
        for unit in shared[1]:
            source = self.part.file(unit)
            if added := self.part.added(unit):
                columns = {name: self.part.column(unit, name) for name in added}
                tables[unit] = Widened.of(source, pa.table(columns))
                if tables[unit] is None:
                    with pq.ParquetFile(source, pre_buffer=False) as parquet:
                        tables[unit] = _with_columns(parquet.read(use_threads=False), columns)
            else:
                (shared[0] / source.parent.name).mkdir(exist_ok=True)
                shutil.copyfile(source, shared[0] / source.parent.name / source.name)
        return tables, []


@dataclass(eq=False)
class RunParts:
    """The parts of one population. With a ``folder`` they end there, and otherwise in ``held``."""

    runner: Runner
    folder: Path | None
    units: Sequence[str]
    has_steps: bool
    held: dict[int, Tables] = field(default_factory=dict)
    sizes: dict[int, int] = field(default_factory=dict)
    _stored: dict[int, _OnDisk] = field(default_factory=dict)
    _passes: int = 0

    def make(self, shared: Any, tasks: Sequence[Task], enter: Callable[..., None]) -> None:
        """Run a method's tasks."""
        folder = self._subfolder("made") if self.has_steps else self.folder
        self.runner(folder, self.units, self.held, shared, tasks, enter)
        self.sizes = dict(sorted((self.sizes | {t.number: t.size for t in tasks}).items()))
        if folder:
            self._stored |= {task.number: _OnDisk(task.number, folder) for task in tasks}

    def visit(
        self, work: Visit, shared: Any, own: Mapping[int, Any] | None = None
    ) -> dict[int, Tallies]:
        self._passes += 1
        folder = self._subfolder(f"pass-{self._passes}")
        own = dict.fromkeys(self.sizes) if own is None else own
        tasks = [
            _Visiting(
                n, self.sizes[n], self._stored.get(n) or _InMemory(n, self.held[n]), some, folder
            )
            for n, some in own.items()
        ]
        added: dict[int, Tables] = {}
        tallies: dict[int, Tallies] = {}
        self.runner(folder, (), added, (work, shared), tasks, tallies.__setitem__)
        for number in own:
            if folder:
                part = self._stored[number]
                self._stored[number] = replace(part, passes=(*part.passes, folder))
            for unit, table in added.get(number, {}).items():
                columns = dict(zip(table.column_names, table.columns, strict=True))
                self.held[number][unit] = _with_columns(self.held[number][unit], columns)
        return dict(sorted(tallies.items()))

    def finish(self) -> None:
        if self.folder and self.has_steps:
            tasks = [_Joining(n, size, self._stored[n]) for n, size in self.sizes.items()]
            shared = self.folder, self.units
            self.runner(self.folder, self.units, {}, shared, tasks, lambda *_: None)

    def _subfolder(self, name: str) -> Path | None:
        if self.folder is None:
            return None
        _resume.prepare(self.folder / _resume.WORK / name)
        return self.folder / _resume.WORK / name
