"""The one reader of a population, whole or batch by batch, from its folder or from memory."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._files import RUN_FILE
from popweave._model import InputError, warn
from popweave.population._checksums import require_intact
from popweave.population._folder import PLACES_FILE, UNIT_FILES, read_record
from popweave.population._integrity import (
    HOUSEHOLD_COLUMNS,
    PERSON_COLUMNS,
    check_integrity,
    household_rows,
    require_both,
)
from popweave.population._population import Population, made_population, unit_frames
from popweave.population._relations import check_relations
from popweave.population._units import UnitReader

PopulationOrFolder = Population | str | PathLike[str]
BATCH_ROWS = 1 << 17  # A few megabytes, yet enough that Python's share of the time is small.


class Disordered(Exception):
    """The tables do not run in step, so they must be checked and sorted as wholes."""


class PopulationReader:
    """``units`` has the tables that exist. ``batches`` tells ``advance`` of its rows."""

    def __init__(self, source: PopulationOrFolder) -> None:
        self.advance: Callable[[float], None] = lambda _: None
        self.folder: Path | None = None
        self._places: pd.DataFrame | None = None
        if isinstance(source, Population):
            self._places = source.places
            self.run, self.tables = source.run, source.tables
            self.units = {unit: UnitReader(unit, f) for unit, f in unit_frames(source).items()}
            return
        if not isinstance(source, str | PathLike):
            raise InputError(f"give a Population or its folder, not {type(source).__name__}")
        folder = self.folder = Path(source)
        self.run, self.fit, self.tables, self.page = read_record(folder)
        require_intact(folder)
        self.units = {path.stem: UnitReader(str(path), path) for path in _unit_paths(folder)}
        if not self.units:
            inner = sorted(path.parent for path in folder.glob(f"*/{RUN_FILE}"))
            hint = f"; name one of the folders in it, such as {inner[0]}" if inner else ""
            raise InputError(
                f"{folder} is no population: it has no {' or '.join(UNIT_FILES)}{hint}"
            )

        for path in _unit_paths(folder):
            stated, found = self.run.get(path.stem), self.units[path.stem].size
            # One file may hold a population that was changed in memory and saved again.
            if path.is_dir() and isinstance(stated, int) and stated != found:
                raise InputError(
                    f"{path} has {found:,} rows, but {RUN_FILE} says {stated:,}; a part of it may "
                    "be missing"
                )

    def whole(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The households and the persons, checked."""
        frames = {unit: with_whole_ids(reader.whole()) for unit, reader in self.units.items()}
        return check_integrity(frames.get("households"), frames.get("persons"), self.folder)

    def places(self) -> pd.DataFrame:
        """The places, which have no columns if the population has none."""
        if self._places is None:
            self._places = pd.DataFrame()
            if self.folder and (file := self.folder / PLACES_FILE).exists():
                self._places = UnitReader(str(file), file).whole()
        return self._places

    def batches(self, unit: str) -> Iterator[pa.Table]:
        for batch in self.units[unit].tables(BATCH_ROWS):
            yield batch
            self.advance(len(batch))

    def households_with_members(self) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Checked batches of households, each with all its persons in the same order.

        Raises:
            Disordered: where a batch is not so. Start again from ``in_household_order()``, which
                sorts the persons or names the rule that they break.
        """
        for households, members, _ in self._in_step():
            yield households, members

    def populations(self) -> Iterator[Population]:
        """The same batches as populations, each with the record of the whole."""
        for *tables, checked in self._in_step():
            frames = [
                frame.join(table.drop_columns([*frame]).to_pandas(ignore_metadata=True))
                for table, frame in zip(tables, checked, strict=True)
            ]
            yield made_population(*frames, run=self.run, fit=self.fit, tables=self.tables)

    def _in_step(self) -> Iterator[tuple[pa.Table, pa.Table, tuple[pd.DataFrame, pd.DataFrame]]]:
        require_both(self.units)
        persons = self.batches("persons")
        waiting = next(persons)
        ids: dict[str, list[np.ndarray]] = {"household_id": [], "person_id": []}
        for households in self.batches("households"):
            wanted = max(0, _members(households))
            while len(waiting) < wanted and (more := next(persons, None)) is not None:
                waiting = pa.concat_tables([waiting, more], promote_options="permissive")
            members, waiting = waiting.slice(0, wanted), waiting.slice(wanted)
            checked = _checked_in_step(households, members)
            for column, batch in zip(ids, (households, members), strict=True):
                ids[column].append(_runs(batch[column].to_numpy()))
            yield households, members, checked
        if len(waiting) or any(len(more) for more in persons):
            raise Disordered
        for column, runs in ids.items():
            first, last = np.sort(np.concatenate(runs, axis=1))
            if len(twice := first[1:][first[1:] <= last[:-1]]):
                raise InputError(f"the population's {column} {twice[0]} is used twice")

    def require_all_members(self) -> None:
        """Refuse tables that disagree on the number of persons, as when a part is lost."""
        if len(self.units) == 2:
            members = sum(map(_members, self.units["households"].tables(BATCH_ROWS)))
            if members != (persons := self.units["persons"].size):
                raise InputError(
                    f"the households' sizes sum to {members:,}, but there are {persons:,} "
                    "persons; a part of one table may be missing"
                )

    def in_household_order(self) -> "PopulationReader":
        """The same population, checked and sorted in memory."""
        households, persons = self.whole()
        persons = persons.iloc[np.argsort(household_rows(households, persons), kind="stable")]
        return PopulationReader(
            made_population(households, persons, run={}, tables=self.tables, places=self.places())
        )


def with_whole_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """Ids that may be empty, such as ``work_id``, as Int64. Arrow hands them over as floats."""
    names = [name for name in frame if str(name).endswith("_id") and name not in PERSON_COLUMNS]
    whole = [n for n in names if frame[n].dtype == float and not (frame[n] % 1 > 0).any()]
    whole = [name for name in whole if not (frame[name].abs() > 2**53).any()]
    return frame.astype(dict.fromkeys(whole, "Int64")) if whole else frame


def load(folder: str | PathLike[str]) -> Population:
    """Read and check the population in ``folder``. Its two Parquet tables are enough.

    >>> pw.virtual_city(10).save("city")
    >>> len(pw.load("city").households)
    10
    """
    reader = PopulationReader(Path(folder))
    report = None if reader.page is None else partial(_stored_page, reader.page)
    units = reader.whole()
    try:
        check_relations(*units)
    except InputError as error:  # Version 0.1 stored such populations.
        warn([], f"{folder}, {error}.")
    return made_population(
        *units,
        run=reader.run,
        fit=reader.fit,
        tables=reader.tables,
        report=report,
        places=reader.places(),
    )


def _stored_page(page: str, _: Population) -> str:
    """A loaded report. A lambda would keep the population from being pickled."""
    return page


def replicates_in(
    given: PopulationOrFolder | Iterable[PopulationOrFolder],
) -> Iterator[PopulationOrFolder]:
    """Each population that is given. A folder of replicates stands for its 1, 2 and so on."""
    several = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
    sources: Any = given if several else [given]
    for source in sources:
        inner: list[Path] = []
        if isinstance(source, str | PathLike) and not _unit_paths(folder := Path(source)):
            inner = [path for path in folder.glob("*/") if path.name.isdecimal()]
        yield from sorted(inner, key=lambda path: int(path.name)) or [source]


def _unit_paths(folder: Path) -> list[Path]:
    return [folder / name for name in UNIT_FILES if (folder / name).exists()]


def _runs(ids: np.ndarray) -> np.ndarray:
    """The first and last of each run of consecutive ids, of which even a country has few."""
    ids = np.sort(ids.astype(np.int64))
    ends = np.flatnonzero(np.diff(ids) != 1)
    return np.stack([np.r_[ids[:1], ids[ends + 1]], np.r_[ids[ends], ids[-1:]]])


def _members(households: pa.Table) -> int:
    try:
        return int(households["size"].to_numpy().astype(np.int64, casting="safe").sum())
    except (KeyError, TypeError):
        raise Disordered from None


def _checked_part(table: pa.Table) -> pd.DataFrame:
    """Only the columns that have rules, since pandas cannot take every type of Arrow's."""
    known = (*HOUSEHOLD_COLUMNS, *PERSON_COLUMNS)
    names = [name for name in table.column_names if name in known or name.endswith("_id")]
    frame: pd.DataFrame = table.select(names).to_pandas()
    return frame


def _checked_in_step(households: pa.Table, persons: pa.Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    try:
        checked = check_integrity(_checked_part(households), _checked_part(persons))
        rows = household_rows(*checked)
    except InputError:
        raise Disordered from None
    ids = households["household_id"], persons["person_id"]
    if (rows[1:] < rows[:-1]).any() or not all(pa.types.is_integer(id.type) for id in ids):
        raise Disordered
    return checked
