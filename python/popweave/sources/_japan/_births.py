"""Births by year and the parent's age, from Japan's vital statistics (人口動態調査) on e-Stat.

They are the only source of fathers' ages. The national figures are taken, at the total of every
other item.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.sources._births import age_band
from popweave.sources._japan._labels import YEAR, bare, year_in
from popweave.sources._pivot import Line, Pivot, counts
from popweave.sources._reader import Imported

_PARENTS = {"父の年齢": "fathers", "母の年齢": "mothers"}
_ALL_BIRTHS = re.compile(r"|総数|全国|人|(嫡出子?)?出生数")


def read_vital_births(pivot: Pivot, marks: dict[str, float], into: Imported) -> None:
    lines = [(line, (-1, 1)) for line in pivot.rows] + [(line, (1, -1)) for line in pivot.columns]
    parent = next((p for p in _PARENTS if any(p in line.name for line, _ in lines)), None)
    if parent is None:
        raise InputError(
            f"{pivot.source}: births must be by 父の年齢 or 母の年齢, as a database download"
        )
    shape = pivot.figures.shape
    wanted = pivot.figures != ""
    ages, years = np.full(shape, "", dtype=object), np.zeros(shape, dtype=np.int64)
    for line, side in lines:
        if parent in line.name:
            ages[:] = _each(line, bare).reshape(side)
        elif all(map(YEAR.fullmatch, set(line.labels) - {""})):
            years[:] = _each(line, lambda label: year_in(label) or 0).reshape(side)
        else:
            wanted &= _each(line, lambda n: bool(_ALL_BIRTHS.fullmatch(bare(n)))).reshape(side)
    if not wanted.any() or not years[wanted].all():
        raise InputError(
            f"{pivot.source}: births are needed by year for the whole nation; include 全国, the "
            "years, and the total (総数) of every other item"
        )
    figures = counts(pivot, wanted, marks)[wanted]
    table = pd.DataFrame({"year": years[wanted], "age": ages[wanted], "births": figures})
    table = table.drop_duplicates()
    if (twice := table.duplicated(["year", "age"])).any():
        year, age, _ = table[twice].iloc[0]
        raise InputError(f"{pivot.source} has two figures for {age} in {year}")
    births = _finest(pivot.source, table)
    unit = _PARENTS[parent]
    into.kind = f"births by the age of {unit}"
    into.births[unit] = pd.concat([into.births.get(unit), births], ignore_index=True)
    into.left_out.append("Births at an unknown age of the parent, and all but the national totals.")


def _each(line: Line, read: Callable[[str], object]) -> NDArray[Any]:
    known = {label: read(label) for label in set(line.labels)}
    return np.array([known[label] for label in line.labels])


def _finest(source: str, table: pd.DataFrame) -> pd.DataFrame:
    """Births in the narrowest bands of age. With unknown ages they must sum to the total."""
    is_total, is_unknown = table["age"] == "総数", table["age"].str.contains("不詳")
    bands = {age: age_band(age) for age in table["age"][~is_total & ~is_unknown]}
    if wrong := [age for age, band in bands.items() if not band]:
        raise InputError(f"{source}: {wrong[0]!r} is not an age")
    finest = {
        age: band
        for age, band in bands.items()
        if not any(b != band and band[0] <= b[0] and b[1] <= band[1] for b in bands.values())
    }
    addends = table[table["age"].isin(finest) | is_unknown]
    summed = addends.groupby("year")["births"].agg(lambda births: births.sum(skipna=False))
    for year, _, total in table[is_total].itertuples(index=False):
        if abs(summed.get(year, 0) - total) > 0:
            raise InputError(
                f"{source}, {year}: births by age sum to {summed.get(year, 0):,.0f} but the total "
                f"is {total:,.0f}; include every age, and 不詳"
            )
    known = table[table["age"].isin(finest)]
    ends = pd.DataFrame([finest[age] for age in known["age"]], known.index, ["low", "high"])
    return ends.join(known[["year", "births"]])
