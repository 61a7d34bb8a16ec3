"""A part's columns as small codes, with those that follow from others, such as ``head_age``."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from popweave._attributes._levels import Levels
from popweave._model import AreaTree, InputError, Ints, StoredPart, parse_cell
from popweave.population import KIN_COLUMNS, PERSON_COLUMNS, Members, made_population
from popweave.study import MEMBERS, counted_values

Codes = tuple[Ints, NDArray[Any]]  # Each unit's position among some values, and those values.
_DENSE = 1 << 21  # Up to so many keys get a counter each; more are sorted.


class PartColumns:
    def __init__(self, part: StoredPart) -> None:
        self._part = part
        self._names = {unit: part.names(unit) for unit in ("households", "persons")}
        self._codes: dict[tuple[str, str], Codes] = {}

    def put(self, unit: str, column: str, codes: Codes) -> None:
        self._names[unit] = [*self._names[unit], column]
        self._codes[unit, column] = codes

    def put_array(self, unit: str, column: str, array: pa.Array) -> None:
        self.put(unit, column, _coded(array))

    def has(self, unit: str, column: str) -> bool:
        """As a stored column."""
        return column in self._names.get(unit, ())

    @property
    def is_linked(self) -> bool:
        return all(self._names.values())

    def count(self, unit: str) -> int:
        if unit == "couples":
            return len(self.members("husband_"))
        if self.is_linked:
            return len(self.sizes) if unit == "households" else int(self.sizes.sum())
        return len(self._part.column(unit, self._names[unit][0]))

    @cached_property
    def sizes(self) -> Ints:
        return np.asarray(self._part.column("households", "size")).astype(np.intp)

    @cached_property
    def home(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    def by_person(self, values: Ints) -> Ints:
        """Each household's value for its members. Long runs, as of an area, repeat far quicker."""
        firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        if 8 * len(firsts) > len(values):
            return np.repeat(values, self.sizes)
        return np.repeat(values[firsts], np.add.reduceat(self.sizes, firsts))

    @cached_property
    def _members(self) -> Members:
        if missing := [column for column in PERSON_COLUMNS if not self.has("persons", column)]:
            raise InputError(f"the persons have no column {missing[0]}, so they have no head")
        names = [
            *PERSON_COLUMNS,
            *(column for column in KIN_COLUMNS if self.has("persons", column)),
        ]
        persons = pa.table({name: self._part.column("persons", name) for name in names})
        homes = pd.DataFrame({"household_id": self._part.column("households", "household_id")})
        return Members.of(made_population(homes, persons.to_pandas(use_threads=False), run={}))

    @cached_property
    def _couples(self) -> tuple[Ints, Ints]:
        return self._members.couples()

    def members(self, prefix: str) -> Ints:
        """The row in the persons of each household's head, or of each couple's husband or wife."""
        return self._members.head if prefix == "head_" else self._couples[prefix == "wife_"]

    def codes(self, unit: str, column: str) -> Codes:
        if self.has(unit, column):
            if (unit, column) not in self._codes:
                self._codes[unit, column] = _coded(self._part.column(unit, column))
            return self._codes[unit, column]
        if column == "area" and not self.has("households", column):
            return np.zeros(self.count(unit), dtype=np.int8), np.array([""], dtype=object)
        prefix, _, rest = column.partition("_")
        if not self.is_linked:
            pass
        elif unit == "persons":
            codes, values = self.codes("households", column)
            return self.by_person(codes), values
        elif (unit, prefix) in (
            ("households", "head"),
            ("couples", "husband"),
            ("couples", "wife"),
        ):
            codes, values = self.codes("persons", rest)
            return codes[self.members(f"{prefix}_")], values
        elif unit == "couples" and column == "gap":
            husband, wife = self._couples
            return _coded(pa.array(self._members.age[husband] - self._members.age[wife]))
        elif unit == "couples":
            codes, values = self.codes("households", column)
            return codes[self.home[self._couples[0]]], values
        elif column.startswith(MEMBERS):
            codes, values = self.codes("persons", rest.partition("=")[0] if "=" in rest else "age")
            counts = (
                counted_values(column, values) if "=" in rest else parse_cell(rest).holds(values)
            )
            homes = self.home[np.array(counts, dtype=np.bool_)[codes]]
            return _coded(pa.array(np.bincount(homes, minlength=len(self.sizes))))
        raise InputError(f"the population has no column {column}")


def _coded(array: pa.Array) -> Codes:
    """An empty cell is the last value."""
    if pa.types.is_integer(array.type) and len(array) and not array.null_count:
        numbers = array.to_numpy()
        if numbers.min() >= 0 and (top := int(numbers.max())) < _DENSE // 64:
            return numbers, np.arange(top + 1)
    if not pa.types.is_dictionary(array.type):
        array = array.dictionary_encode()
    values = array.dictionary.to_numpy(zero_copy_only=False)
    if not array.null_count:
        return array.indices.to_numpy(), values
    codes = array.indices.cast(pa.int32()).fill_null(len(values)).to_numpy()
    is_number = values.dtype.kind in "iuf"
    return codes, np.append(values, np.nan) if is_number else np.array(
        [*values, None], dtype=object
    )


@dataclass(frozen=True, eq=False)
class Classes:
    """A column's levels, with those that make no difference to one attribute taken together."""

    column: str
    levels: Levels
    of_level: Ints

    @cached_property
    def first(self) -> Ints:
        """By class: a level that stands for it."""
        return np.unique(self.of_level, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Zones:
    """Lowest areas that lie under the same rows of all of an attribute's tables are one zone."""

    of_code: dict[str, int]  # Empty if there is one zone.
    of_leaf: Ints
    nodes: Ints  # By zone, rising: the lowest area of a table that holds it.

    @classmethod
    def under(cls, node_of_leaf: Ints, tree: AreaTree, leaves: Ints) -> "Zones":
        nodes, zone = np.unique(node_of_leaf, return_inverse=True)
        codes = {tree.codes[leaf]: at for leaf, at in zip(leaves, zone.tolist(), strict=True)}
        return cls(codes if len(nodes) > 1 else {}, zone, nodes)


@dataclass(frozen=True, eq=False)
class Grouping:
    """Gives each unit a key, such as one number for (zone 7, female, 30-34)."""

    unit: str
    zones: Zones
    classes: tuple[Classes, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.zones.nodes), *(len(own.first) for own in self.classes)

    def keys(self, part: PartColumns) -> Ints:
        strides = [math.prod(self.shape[at + 1 :]) for at in range(len(self.shape))]
        dtype: Any = np.int32 if math.prod(self.shape) < 2**31 else np.int64
        # What a person has from the household is added up once a household.
        outer = "households" if self.unit == "persons" and part.is_linked else self.unit
        key: Ints = np.zeros(part.count(outer), dtype=dtype)
        if self.zones.of_code:
            codes, areas = part.codes(outer, "area")
            zones = np.array([self.zones.of_code.get(str(area), 0) for area in areas])
            key += (zones * strides[0]).astype(dtype).take(codes)
        for unit in dict.fromkeys([outer, self.unit]):
            if unit != outer:
                key = part.by_person(key)
            for own, stride in zip(self.classes, strides[1:], strict=True):
                if unit == (self.unit if part.has(self.unit, own.column) else outer):
                    codes, values = part.codes(unit, own.column)
                    key += (own.of_level[own.levels.of(values)] * stride).astype(dtype).take(codes)
        return key

    def unravel(self, keys: Ints) -> tuple[Ints, ...]:
        """Each key's zone, and its class in each column."""
        return np.unravel_index(keys, self.shape)


def tally(keys: Ints) -> tuple[Ints, Ints]:
    """The keys that occur, rising, and how often."""
    if not len(keys) or int(keys.max()) - (low := int(keys.min())) > _DENSE:
        return np.unique(keys.astype(np.int64), return_counts=True)
    counts = np.bincount(keys - low)
    return np.flatnonzero(counts) + low, counts[counts > 0]


def positions(keys: Ints, among: Ints) -> Ints:
    """The position of each key among rising ones that include it."""
    if not len(keys) or among[-1] - among[0] > _DENSE:
        return np.searchsorted(among, keys).astype(np.int32)
    position = np.zeros(among[-1] - among[0] + 1, dtype=np.int32)
    position[among - among[0]] = np.arange(len(among))
    return position.take(keys - int(among[0]))
