"""How many of a population's households, persons or links have each combination of values."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import AGES, SEXES, UNKNOWN, InputError, band_text, parse_cell
from popweave.population import Members, Pairs, Population, household_rows
from popweave.study._attributes import counted_values

# A column as each unit's position among the column's values, and those values.
_Factorized = tuple[NDArray[np.integer], NDArray[Any]]

_LINK_AGES = {
    "couples": ("husband_age", "wife_age"),
    "fathers": ("parent_age", "child_age"),
    "mothers": ("parent_age", "child_age"),
    "siblings": (),
}
_DENSE_KEYS = 1 << 24  # Up to so many combinations get a counter each, in 128 MB.


class Tallier:
    """Counts the units of one population. Links and heads are found once, for all its tables."""

    def __init__(self, population: Population) -> None:
        self.population = population
        self._links: dict[str, Pairs] = {}

    @cached_property
    def members(self) -> Members:
        return Members.of(self.population)

    @cached_property
    def _homes(self) -> NDArray[np.intp]:
        return household_rows(self.population.households, self.population.persons)

    def tally(self, unit: str, columns: Sequence[str], source: str) -> pd.DataFrame:
        """A row for each combination that occurs: ``columns`` and ``count``."""
        try:
            return self._tally(unit, columns)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def _tally(self, unit: str, columns: Sequence[str]) -> pd.DataFrame:
        if not columns:
            units = self._pairs(unit)[0] if unit in _LINK_AGES else self._frame(unit)
            return pd.DataFrame({"count": [len(units)]})
        coded = [self._column(unit, column) for column in columns]
        shape = [len(values) for _, values in coded]
        if math.prod(shape) <= _DENSE_KEYS:
            key = coded[0][0].astype(np.int32)
            for codes, values in coded[1:]:
                key *= len(values)
                key += codes
            dense = np.bincount(key)
            found = np.flatnonzero(dense)
            places = list(np.unravel_index(found, shape))
            counts: NDArray[Any] = dense[found]
        else:
            sizes = pd.DataFrame(dict(enumerate(codes for codes, _ in coded))).value_counts()
            sizes = sizes.sort_index()
            places = [sizes.index.get_level_values(i).to_numpy() for i in range(len(coded))]
            counts = sizes.to_numpy()
        frame = {c: values[at] for c, (_, values), at in zip(columns, coded, places, strict=True)}
        return pd.DataFrame({**frame, "count": counts})

    def _frame(self, unit: str) -> pd.DataFrame:
        frame: pd.DataFrame = getattr(self.population, unit)
        if not len(frame.columns):
            raise InputError(f"the population has no table of {unit}")
        return frame

    def _pairs(self, unit: str) -> Pairs:
        if unit not in self._links:
            self._links[unit] = getattr(self.members, unit)()
        return self._links[unit]

    def _column(self, unit: str, column: str) -> _Factorized:
        if unit in _LINK_AGES:
            return self._link_column(unit, column)
        frame = self._frame(unit)
        if column in frame:
            return _coded(frame[column])
        if unit == "households":
            return self._derived_column(column)
        if not len(self.population.households.columns):
            raise InputError(f"the population has no column {column}")
        codes, values = self._column("households", column)
        return codes[self._homes], values

    def _derived_column(self, column: str) -> _Factorized:
        if column == "head_sex":
            return self.members.sex[self.members.head], np.array(SEXES, dtype=object)
        if column == "head_age":
            return _coded_numbers(self.members.age[self.members.head])
        if column.startswith("head_") and column.removeprefix("head_") in self.population.persons:
            codes, values = self._column("persons", column.removeprefix("head_"))
            return codes[self.members.head], values
        attribute, counts_values, _ = column.removeprefix("members_").partition("=")
        if column.startswith("members_") and counts_values:
            codes, values = self._column("persons", attribute)
            homes = self._homes[np.array(counted_values(column, values), dtype=np.bool_)[codes]]
            return _coded_numbers(np.bincount(homes, minlength=len(self.population.households)))
        if not column.startswith("members_"):
            raise InputError(f"the population has no column {column}")
        try:
            band = parse_cell(column.removeprefix("members_"))
        except ValueError as error:
            raise InputError(f"the band in {column} {error}") from None
        if band.labels or not band.bands:
            raise InputError(f"{column} does not end in a band of ages, as members_65+ does")
        members = self.members
        inside = band.holds(np.arange(AGES))[members.age]
        return _coded_numbers(np.bincount(members.household[inside], minlength=members.households))

    def _link_column(self, unit: str, column: str) -> _Factorized:
        first, second = self._pairs(unit)
        age = self.members.age
        if column != "gap" and column in self.population.households:
            codes, values = self._column("households", column)
            return codes[self.members.household[first]], values
        if column == "gap":
            gap = age[first] - age[second]
            return _coded_numbers(np.abs(gap) if unit == "siblings" else gap)
        carrier, _, attribute = column.partition("_")
        if unit == "couples" and carrier in ("husband", "wife") and attribute != "age":
            codes, values = self._column("persons", attribute)
            return codes[first if carrier == "husband" else second], values
        if column not in _LINK_AGES[unit]:
            known = ", ".join(["gap", *_LINK_AGES[unit]])
            raise InputError(f"{unit} have no column {column}, only {known} and their household's")
        return _coded_numbers(age[(first, second)[_LINK_AGES[unit].index(column)]])


def value_text(value: Any) -> str:
    """A population's value as a cell."""
    if pd.isna(value):
        return UNKNOWN
    return band_text(float(value), float(value)) if isinstance(value, float) else str(value)


def _coded(column: "pd.Series[Any]") -> _Factorized:
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.hasnans:
        return column.cat.codes.to_numpy(), column.cat.categories.to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i":
        return _coded_numbers(column.to_numpy())
    codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    return codes, np.asarray(values)


def _coded_numbers(numbers: NDArray[np.signedinteger]) -> _Factorized:
    low, high = int(numbers.min(initial=0)), int(numbers.max(initial=0))
    if high - low > min(np.iinfo(numbers.dtype).max, 1 << 12):
        values, codes = np.unique(numbers, return_inverse=True)
        return codes, values
    return numbers - low if low else numbers, np.arange(low, high + 1)
