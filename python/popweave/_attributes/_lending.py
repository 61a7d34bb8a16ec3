"""The associations that a sample lends: each value's chance, given a unit's other columns.

The chance is a product of one factor for each column, as in a multinomial logit, so a small survey
still speaks of combinations that it lacks. Columns join one by one, as long as each improves
Akaike's criterion. Raking then moves these chances no further than the tables demand.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._attributes._columns import Classes, PartColumns
from popweave._attributes._declared import Attribute, ColumnNames, Declared, own_name
from popweave._attributes._levels import Levels
from popweave._files import fold_name
from popweave._model import Flags, Floats, InputError, Ints, band_text
from popweave.study import MEMBERS, Contents

_AGES: tuple[str, ...] = (
    "..2",
    "3-5",
    "6-10",
    "11-13",
    "14-15",
    "16-17",
    "18-19",
    "20-21",
    "22-24",
)
_AGES += (*(f"{age}-{age + 4}" for age in range(25, 85, 5)), "85+")
_COUNTS = ("0", "1", "2", "3", "4", "5+")
_MOST_VALUES = 24  # A column with more numbers is cut at its quantiles.
_MOST_COUNTED = 4  # Members are counted by each value of an attribute that has no more.
_MOST_GROUPS = 20_000  # The solver's work grows with the combinations of the columns.
_PSEUDO_RECORDS = 0.5  # Added to every cell, so that what the sample lacks stays possible.
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Loan:
    classes: tuple[Classes, ...]
    base: Floats  # By value.
    factors: tuple[Floats, ...]  # For each column, by [class, value].
    shared: float  # How far members agree beyond what those columns explain.

    def chances(self, numbers: Sequence[Ints], groups: int) -> Floats:
        """By [group, value], from each group's class in each column."""
        chance = np.tile(self.base, (groups, 1))
        for factor, number in zip(self.factors, numbers, strict=True):
            chance *= factor[number]
        shares: Floats = chance / chance.sum(axis=1, keepdims=True)
        return shares


class Lender:
    """A study's samples, in the form of one part of a population."""

    def __init__(self, held: Contents) -> None:
        frames = {unit: frame.copy() for unit, frame in held.samples.items()}
        self._apart = [frames] if len(frames) < 2 else [{u: f} for u, f in frames.items()]
        if len(frames) == 2 and all("household_id" in frame for frame in frames.values()):
            self._apart = [_linked(frames["households"], frames["persons"])]

    def values(self, attribute: Attribute) -> list[str]:
        """The cells that the sample gives to an attribute."""
        values = self._frames(attribute.unit)[attribute.unit][attribute.name].dropna()
        if values.empty:
            raise InputError(f"sample_{attribute.unit} has no value of {attribute.name}")
        has_many = values.dtype.kind in "iuf" and values.nunique() > _MOST_VALUES
        return [] if has_many and attribute.cells_in(attribute.tables) else _cells(values)

    def _frames(self, unit: str) -> dict[str, pd.DataFrame]:
        return next(frames for frames in self._apart if unit in frames)

    def loan(
        self,
        attribute: Attribute,
        known: ColumnNames,
        levels: Mapping[str, Levels],
        declared: Declared,
    ) -> Loan:
        """``known`` are the columns that the population has by then, and ``levels`` those of the
        drawn attributes and of the columns that this one applies to."""
        unit, frames, own = attribute.unit, self._frames(attribute.unit), levels[attribute.name]
        part = PartColumns(_Sample(frames))
        codes, values = part.codes(unit, attribute.name)
        value = own.of(values)[codes]
        weight = np.ones(len(value))
        if "weight" in frames[unit]:
            weight = frames[unit]["weight"].to_numpy(dtype=np.float64)
        elif part.is_linked and "weight" in frames["households"]:
            weight = frames["households"]["weight"].to_numpy(dtype=np.float64)[part.home]
        used = (value < len(own) - 1) & (weight > 0)
        for column, cell in attribute.conditions.items():
            with suppress(InputError):
                codes, values = part.codes(unit, column)
                used &= levels[column].within(cell)[levels[column].of(values)][codes]
        if not used.any():
            raise InputError(
                f"sample_{unit} has no record that {attribute.name} applies to and that has one of "
                f"its values: {', '.join(own.texts[:20])}"
            )
        columns: dict[Classes, Ints] = {}
        for column, cut in _candidates(unit, frames, known, levels, declared):
            with suppress(InputError):  # The sample cannot tell, as one without roles of a head.
                codes, values = part.codes(unit, column)
                level = cut.of(values)[codes][used]
                # The levels that no record has are one class, of which nothing is known.
                seen = np.bincount(level, minlength=len(cut)) > 0
                of_level = np.unique(np.cumsum(seen) * seen, return_inverse=True)[1]
                columns[Classes(column, cut, of_level)] = of_level[level]
        # Unequal weights make a sample worth fewer records (Kish's effective size).
        weight = weight[used] * weight[used].sum() / (weight[used] ** 2).sum()
        loan, chance = _selected(columns, value[used], weight, len(own))
        if unit == "households" or not part.is_linked:
            return loan
        shared = _agreement(part.home[used], value[used], weight, chance)
        return Loan(loan.classes, loan.base, loan.factors, shared)


@dataclass(frozen=True)
class _Sample:
    frames: Mapping[str, pd.DataFrame]
    number: int = 0

    def names(self, unit: str) -> list[str]:
        return list(self.frames[unit].columns) if unit in self.frames else []

    def column(self, unit: str, name: str) -> pa.Array:
        array = pa.array(self.frames[unit][name])
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _linked(households: pd.DataFrame, persons: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """With the persons in the order of their households."""
    households = households.drop_duplicates("household_id")
    households = households[households["household_id"].isin(persons["household_id"])]
    home = pd.Index(households["household_id"]).get_indexer(pd.Index(persons["household_id"]))
    order = np.argsort(home, kind="stable")[np.count_nonzero(home < 0) :]
    persons = persons.take(order).assign(household_id=home[order], person_id=np.arange(len(order)))
    ids, sizes = np.arange(len(households)), np.bincount(home[order], minlength=len(households))
    return {"households": households.assign(household_id=ids, size=sizes), "persons": persons}


def _cells(values: "pd.Series[float]") -> list[str]:
    if values.dtype.kind not in "iuf":
        return sorted(map(str, values.dropna().unique()))
    numbers = np.unique(values.dropna())
    if len(numbers) <= _MOST_VALUES:
        return [band_text(x, x) for x in numbers]
    digits = 2 if (numbers % 1).any() else 0
    step = 10.0**-digits
    lows = np.quantile(values.dropna(), np.arange(_MOST_VALUES) / _MOST_VALUES, method="lower")
    lows = np.unique((np.floor(lows / step) * step).round(digits))
    highs = [*(lows[1:] - step).round(digits), math.inf]
    return [band_text(low, high) for low, high in zip(lows, highs, strict=True)]


def _candidates(
    unit: str,
    frames: Mapping[str, pd.DataFrame],
    known: ColumnNames,
    levels: Mapping[str, Levels],
    declared: Declared,
) -> Iterator[tuple[str, Levels]]:
    """The columns that both the sample and the population have, as the unit sees them."""
    everyone: Collection[str] = {name for names in known.values() for name in names}
    for owner, frame in frames.items():
        for name in map(str, frame):
            if own_name(name) not in everyone or name in ("area", "weight") or name.endswith("_id"):
                continue
            if own_name(name) in declared.drawn:
                cut = levels[own_name(name)]
            elif name in ("age", "head_age", "size"):
                cut = Levels(_COUNTS if name == "size" else _AGES)
            else:
                cut = Levels(tuple(_cells(frame[name])[: 4 * _MOST_VALUES]))
            if unit == "persons" or owner == "households":
                yield name, cut
                continue
            yield f"head_{name}", cut
            if name in declared.settings and len(cut.texts) <= _MOST_COUNTED:
                for text in cut.texts:
                    yield f"{MEMBERS}{name}={fold_name(text)}", Levels((*_COUNTS[:3], "3+"))


def _selected(
    columns: Mapping[Classes, Ints], value: Ints, weight: Floats, values: int
) -> tuple[Loan, Floats]:
    """The model, and its chances by [record, value]."""
    base = np.bincount(value, weight, values) + _PSEUDO_RECORDS * (np.arange(values) < values - 1)
    chance = np.tile(base / base.sum(), (len(value), 1))
    factors: dict[Classes, Floats] = {}

    def scaling(own: Classes) -> tuple[Floats, float]:
        """The factors that meet the sample's table by one column, and Akaike's gain from them."""
        number, classes = columns[own], len(own.first)
        seen = np.bincount(number * values + value, weight, classes * values).reshape(-1, values)
        expected = np.stack([np.bincount(number, weight * p, classes) for p in chance.T], axis=1)
        had = factors.get(own, np.ones(()))
        scale = (seen + _PSEUDO_RECORDS) / (expected + _PSEUDO_RECORDS * had)
        free = (np.count_nonzero(seen.any(axis=1)) - 1) * (values - 2)
        return scale, float((seen * np.log(scale)).sum() - free)

    while True:
        room = _MOST_GROUPS / math.prod(len(own.first) - 1 for own in factors)
        fitting = (own for own in columns if own not in factors and 2 < len(own.first) <= room + 1)
        gains = {own: scaling(own)[1] for own in fitting}
        if max(gains.values(), default=0) <= 1:
            return Loan(tuple(factors), base, tuple(factors.values()), 0.0), chance
        best = max(gains, key=gains.__getitem__)
        factors[best] = np.ones((len(best.first), values))
        for own in [*reversed(factors)] * _ROUNDS:
            scale = scaling(own)[0]
            factors[own] *= scale
            chance *= scale[columns[own]]
            chance /= chance.sum(axis=1, keepdims=True)


def _agreement(home: Ints, value: Ints, weight: Floats, chance: Floats) -> float:
    """Cohen's kappa between each household's first member and each further one."""
    is_first: Flags = np.diff(home, prepend=-1) != 0
    first, other = np.flatnonzero(is_first)[np.cumsum(is_first) - 1][~is_first], ~is_first
    differing = weight[other] @ (value[first] != value[other])
    expected = weight[other] @ (1 - (chance[first] * chance[other]).sum(axis=1))
    return round(max(1 - float(differing / expected), 0), 2) if expected > 0 else 0.0
