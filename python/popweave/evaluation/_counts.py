"""The counts that the measures share, so that a population's persons are read few times.

They are held as plain arrays: an evaluation regroups small tables some hundred times, and pandas
would spend longer on that than the core does on matching.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError, in_parallel
from popweave.population import Disordered, Population, PopulationReader, load
from popweave.study import Tallier

Source = Population | str | PathLike[str]
Rows = NDArray[np.intp]
Request = tuple[str, Sequence[str]]  # A unit, and columns such as `sex` and `age/5`.
Result = TypeVar("Result")
STREAMED_FROM = 2_000_000  # Persons. Fewer are read whole.
_MERGED = 24  # Batches at a time. They repeat each other, so merging them frees memory.


def has_members(population: Population) -> bool:
    """Whether it has both tables. One that is drawn from a sample has only one."""
    return bool(len(population.households.columns) and len(population.persons.columns))


def group_rows(columns: Iterable[NDArray[Any]], rows: int) -> Rows:
    """Number the distinct rows from 0. Having no value is a value of its own."""
    group = np.zeros(rows, dtype=np.intp)
    for values in columns:
        codes, distinct = pd.factorize(values)
        group = pd.factorize(group * (len(distinct) + 1) + codes)[0]
    return group


def one_row_of_each(group: Rows) -> Rows:
    rows = np.zeros(group.max(initial=-1) + 1, dtype=np.intp)
    rows[group] = np.arange(len(group))
    return rows


@dataclass(frozen=True)
class Figures:
    """A figure for each combination of the columns' values, as 12 for (female, 30)."""

    columns: dict[str, NDArray[Any]]
    figure: NDArray[Any]

    @classmethod
    def sums(cls, columns: dict[str, NDArray[Any]], counts: NDArray[Any]) -> "Figures":
        group = group_rows(columns.values(), len(counts))
        rows = one_row_of_each(group)
        sums = np.bincount(group, counts).astype(np.int64)
        return cls({name: values[rows] for name, values in columns.items()}, sums)

    @classmethod
    def added(cls, parts: Sequence["Figures"]) -> "Figures":
        columns = {n: np.concatenate([own.columns[n] for own in parts]) for n in parts[0].columns}
        return cls.sums(columns, np.concatenate([own.figure for own in parts]))

    def stacked_on(self, other: "Figures") -> list[NDArray[Any]]:
        """Each column with the other's values after its own."""
        return [
            np.concatenate([values, other.columns[name]]) for name, values in self.columns.items()
        ]

    def figures_at(self, other: "Figures") -> NDArray[Any]:
        """The figure of each of the other's cells, or 0."""
        own = len(self.figure)
        cell = group_rows(self.stacked_on(other), own + len(other.figure))
        return np.bincount(cell[:own], self.figure, len(cell))[cell[own:]]


class Counts:
    """A population's tables. A coarser one is summed from a finer one that was counted earlier.

    ``name`` is what messages call the population. A large folder is read in batches, and then
    ``population`` has its record and its columns, but only the first batch's rows.
    """

    def __init__(self, source: Source, name: str) -> None:
        if not isinstance(source, Population | str | PathLike):
            raise InputError(
                f"{name} must be a Population or its folder, not {type(source).__name__}"
            )
        self.name = name if isinstance(source, Population) else str(source)
        self._counted: list[tuple[str, Figures]] = []
        self._reader: PopulationReader | None = None
        if not isinstance(source, Population):
            reader = PopulationReader(source)
            if len(reader.units) == 2 and reader.units["persons"].size > STREAMED_FROM:
                with suppress(Disordered):
                    self.population, self._reader = next(reader.populations()), reader
                    self.sizes = {unit: own.size for unit, own in reader.units.items()}
                    return
            source = load(source)
        self._hold(source)

    def _hold(self, population: Population) -> None:
        self.population, self._reader, self._whole = population, None, Tallier(population)
        self.sizes = {"households": len(population.households), "persons": len(population.persons)}

    def whole(self) -> Population:
        if self._reader:
            self._hold(load(self.name))
        return self.population

    def count(
        self,
        tables: Sequence[Request],
        visit: Callable[[Tallier], Result],
        merge: Callable[[list[Result]], Result],
        threads: int = 1,
    ) -> Result:
        """Count tables in one reading. Gives what ``visit`` finds in the batches, merged."""
        wanted: list[tuple[str, list[str]]] = []
        for unit, words in tables:
            columns = [self.column_and_width(word)[0] for word in words]
            if "count" in columns:
                raise InputError("a column that is named count cannot be evaluated; rename it")
            known = [*wanted, *((own, cells.columns) for own, cells in self._counted)]
            if not any(own == unit and set(columns) <= set(some) for own, some in known):
                wanted.append((unit, columns))

        def tallied(batch: Tallier) -> list[Figures]:
            tallies = [batch.tally(unit, columns, self.name) for unit, columns in wanted]
            return [
                Figures(
                    {name: _plain(own[name]) for name in own.columns[:-1]}, own["count"].to_numpy()
                )
                for own in tallies
            ]

        def merged(some: list[tuple[Result, list[Figures]]]) -> tuple[Result, list[Figures]]:
            if len(some) == 1:
                return some[0]
            visited, figures = zip(*some, strict=True)
            return merge([*visited]), [*map(Figures.added, zip(*figures, strict=True))]

        groups: list[tuple[Result, list[Figures]]] = []
        if self._reader:
            try:
                batches = map(Tallier, self._reader.populations())
                pairs = in_parallel(lambda batch: (batch, tallied(batch)), batches, min(threads, 2))
                found = ((visit(batch), own) for batch, own in pairs)
                while some := [*islice(found, _MERGED)]:
                    groups.append(merged(some))
            except Disordered:
                groups.clear()
                self.whole()
        result, figures = merged(groups or [(visit(self._whole), tallied(self._whole))])
        self._counted += [(unit, own) for (unit, _), own in zip(wanted, figures, strict=True)]
        return result

    def unit_of(self, columns: Sequence[str]) -> str:
        """What a table of these columns counts: persons for area and age, households for size."""
        households, persons = self.population.households, self.population.persons
        theirs = any(column in persons and column not in households for column in columns)
        return "persons" if theirs or not len(households.columns) else "households"

    def table(self, unit: str, words: Sequence[str]) -> Figures:
        """Counts by columns such as ``sex`` and ``age/5``; a band is known by its lowest value."""
        widths = dict(map(self.column_and_width, words))
        if len(widths) < len(words):
            raise InputError(f"a column is named twice in {', '.join(words)}")
        fine = self._covering(unit, list(widths))
        columns = {}
        for name, width in widths.items():
            values = fine.columns[name]
            if width > 1 and values.dtype.kind not in "iuf":
                raise InputError(f"{self.name}: {name} is not a number, so it has no bands")
            columns[name] = values // width * width if width > 1 else values
        return Figures.sums(columns, fine.figure)

    def column_and_width(self, word: str) -> tuple[str, int]:
        if "/" not in word or word in self.population.households or word in self.population.persons:
            return word, 1
        column, _, width = word.rpartition("/")
        if not (width.isdecimal() and 0 < int(width) < 10**9):
            raise InputError(f"{word!r} is not like sex or age/5")
        return column, int(width)

    def _covering(self, unit: str, columns: list[str]) -> Figures:
        for counted, cells in self._counted:
            if counted == unit and set(columns) <= set(cells.columns):
                return cells
        self.count([(unit, columns)], lambda _: None, lambda _: None)
        return self._counted[-1][1]


def _plain(column: "pd.Series[Any]") -> NDArray[Any]:
    """Numbers in 64 bits, so that no band overflows, and anything else as objects."""
    values = column.infer_objects().to_numpy()
    return values.astype({"i": np.int64, "u": np.int64, "f": float}.get(values.dtype.kind, object))
