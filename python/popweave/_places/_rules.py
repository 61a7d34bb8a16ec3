"""Who goes to school and to work, and how large generated places are."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._model import AGES, Flags, Floats, InputError, Ints, band_text, parse_cell

# The defaults are approximations of a rich country, and no census's figures.
# Shares of places by size: most workplaces are tiny, but most workers are in the others.
_WORK_SIZES = {"1-4": 56, "5-9": 20, "10-19": 12, "20-49": 8, "50-99": 2.4, "100-299": 1.3}
_WORK_SIZES |= {"300-2000": 0.3}
_SCHOOL_SIZES = {"50-149": 20, "150-299": 30, "300-599": 35, "600-1200": 15}
_SCHOOL_AGES = ["6-11", "12-14", "15-17"]
_COMMUTE_KM = 10.0
_WORKING_FROM = {0: 0, 18: 0.55, 25: 0.8, 55: 0.65, 65: 0.25, 70: 0.1, 75: 0}  # Shares, by age.
_OPEN_END = 4  # The band "500+" is taken to end at 2,000.


@dataclass(frozen=True)
class Sizes:
    """Bands of sizes with their shares. Within a band, the logarithm is uniform."""

    low: Floats
    high: Floats
    share: Floats

    @classmethod
    def of(cls, shares: Mapping[str, float]) -> "Sizes":
        low, high = np.array([parse_cell(band).bands[0] for band in shares]).T
        share = np.array([*shares.values()], dtype=np.float64)
        return cls(low, np.where(np.isinf(high), _OPEN_END * low, high), share / share.sum())

    @property
    def mean(self) -> float:
        """Near enough to tell how many to draw."""
        means = (self.high + 1 - self.low) / np.log((self.high + 1) / self.low) - 0.5
        return float(self.share @ np.maximum(means, self.low))

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        band = rng.choice(len(self.share), count, p=self.share)
        low, high = self.low[band], self.high[band]
        return np.minimum(low * ((high + 1) / low) ** rng.random(count), high).astype(np.int64)


def coded(column: pa.ChunkedArray) -> tuple[Ints, list[Any]]:
    """Each row's place among the column's values, the last of which is None."""
    values = column.combine_chunks()
    values = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    codes = values.indices.cast(pa.int32()).fill_null(len(values.dictionary)).to_numpy()
    return codes, [*values.dictionary.to_pylist(), None]


def meets(persons: pa.Table, rule: Mapping[str, str]) -> Flags:
    chosen = np.ones(len(persons), dtype=np.bool_)
    for column, text in rule.items():
        cell = parse_cell(text)
        if pa.types.is_integer(kind := persons[column].type) or pa.types.is_floating(kind):
            chosen &= cell.holds(persons[column].to_numpy())
        else:
            codes, values = coded(persons[column])
            chosen &= np.array([v is not None and cell.holds_text(str(v)) for v in values])[codes]
    return chosen


def rule_text(rule: Mapping[str, str]) -> str:
    return " and ".join(f"{column} {cell}" for column, cell in rule.items())


class Rules:
    """The settings under ``[places]``, with the defaults for persons who have these columns.

    ``pupils`` and ``workers`` are values by column. Persons with a ``school_area`` are pupils too.
    With a ``work_area`` they are the only workers; with neither that nor a rule, age decides.
    """

    def __init__(
        self, settings: Mapping[str, Any], columns: Collection[str], schools: pd.DataFrame
    ) -> None:
        self.stated = settings
        for key in ("pupils", "workers"):
            if missing := [name for name in settings.get(key, ()) if name not in columns]:
                raise InputError(f"[places] {key}: persons have no column {', '.join(missing)}")
        self.has_matrix = "work_area" in columns
        if self.has_matrix and "workers" in settings:
            raise InputError("[places] workers has no use: those who have a work_area work")
        employed = {"activity": "employed"} if "activity" in columns else None
        self.workers: Mapping[str, str] | None = settings.get("workers", employed)
        self.work_sizes = Sizes.of(settings.get("work_sizes", _WORK_SIZES))
        self.school_sizes = Sizes.of(settings.get("school_sizes", _SCHOOL_SIZES))
        self.commute_km: float = settings.get("commute_km", _COMMUTE_KM)
        self.stages: list[str] = settings.get("school_ages", _SCHOOL_AGES)
        ages = np.asarray(admitted(self.stages).any(axis=0))
        self.left_out = ""  # The usual ages of pupils that no listed school admits.
        if len(schools):
            bands = [band for band in schools["age"].unique() if band]
            ages[5] |= "school_ages" not in settings and admitted(bands)[:, 5].any()
            is_admitted = admitted(schools["age"].unique()).any(axis=0)
            self.left_out, ages = ages_text(ages & ~is_admitted), ages & is_admitted
        if "school_area" in columns:
            ages[15:] = False  # From here on, a table of students says who is still at school.
        usual = {"age": ages_text(ages)} if ages.any() else None
        self.pupils: Mapping[str, str] | None = settings.get("pupils", usual)

    def work_chance(self, age: Ints) -> Floats:
        shares = np.array([*_WORKING_FROM.values()])
        return shares[np.searchsorted([*_WORKING_FROM], np.arange(AGES), "right") - 1][age]


def admitted(bands: Collection[str]) -> Flags:
    """By [band, age]. A school without a band admits any age."""
    rows = [parse_cell(band or "0+").holds(np.arange(AGES)) for band in bands]
    return np.array(rows, dtype=np.bool_).reshape(-1, AGES)


def ages_text(ages: Flags) -> str:
    edges = np.flatnonzero(np.diff(ages, prepend=False, append=False)).reshape(-1, 2)
    return "|".join(band_text(low, math.inf if end == AGES else end - 1) for low, end in edges)
