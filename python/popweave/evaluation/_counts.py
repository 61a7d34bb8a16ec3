"""The counts that the measures share, so that a population's persons are read few times.

They are held as plain arrays: an evaluation regroups small tables some hundred times, and pandas
would spend longer on that than the core does on matching.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.population import Population, load
from popweave.study import Tallier

Source = Population | str | PathLike[str]
Rows = NDArray[np.intp]


def as_population(source: Source, name: str) -> Population:
    if isinstance(source, Population):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(f"{name} must be a Population or its folder, not {type(source).__name__}")
    return load(source)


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


class Counts(Tallier):
    """A population's tables. A coarser one is summed from a finer one that was counted earlier.

    ``name`` is what messages call the population.
    """

    def __init__(self, population: Source, name: str) -> None:
        super().__init__(as_population(population, name))
        self.name = name
        self._counted: list[tuple[str, Figures]] = []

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
        if "count" in columns:
            raise InputError("a column that is named count cannot be evaluated; rename it")
        for counted, cells in self._counted:
            if counted == unit and set(columns) <= set(cells.columns):
                return cells
        tally = self.tally(unit, columns, self.name)
        cells = Figures({name: _plain(tally[name]) for name in columns}, tally["count"].to_numpy())
        self._counted.append((unit, cells))
        return cells


def _plain(column: "pd.Series[Any]") -> NDArray[Any]:
    """Numbers in 64 bits, so that no band overflows, and anything else as objects."""
    values = column.infer_objects().to_numpy()
    return values.astype({"i": np.int64, "u": np.int64, "f": float}.get(values.dtype.kind, object))
