"""What is counted at the end of each year, and the tables that those counts make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._core import projection as core
from popweave._model import FAMILY_TYPES, MAX_AGE, SEXES
from popweave.projection._axes import AGES, HOUSEHOLD_TYPE_OF, HOUSEHOLD_TYPES
from popweave.projection._state import State

VITAL_EVENTS = ("births", "deaths", "marriages", "divorces")
MIGRANTS = ("immigrants", "emigrants")
_OTHER_EVENTS = (
    *("men_seeking", "women_seeking", "left_home", "returned_home", "orphans_placed"),
    *("unmarried_births", "rejoined_parent", "joined_child"),
    *("entered_collective", "left_collective", "households_moved"),
)
_FIVE_TYPES = np.array([[HOUSEHOLD_TYPE_OF[f] == h for f in FAMILY_TYPES] for h in HOUSEHOLD_TYPES])


@dataclass(frozen=True)
class Census:
    year: int
    events: Counter[str]
    by_age: NDArray[np.int64]  # By sex and age.
    by_type: NDArray[np.int64]  # By family type.
    by_area: NDArray[np.int64]  # Households, then persons.

    def totals(self) -> dict[str, int]:
        return {
            "persons": int(self.by_age.sum()),
            "households": int(self.by_type.sum()),
            **{name: self.events[name] for name in (*VITAL_EVENTS, *MIGRANTS)},
        }

    def shares(self) -> dict[str, float]:
        """Of the paper's five types of household, which leave out the collective."""
        counts = _FIVE_TYPES @ self.by_type
        shares = counts / max(counts.sum(), 1)
        return {f"{name}_share": float(s) for name, s in zip(HOUSEHOLD_TYPES, shares, strict=True)}


def take_census(state: State) -> Census:
    """Count a state. This also brings its family types, sizes and roles up to date."""
    by_type, *by_area = core.survey(state._columns(), len(state.areas), state._threads)
    ages = state._count((1, 1, 1, len(SEXES), AGES)).reshape(len(SEXES), AGES)
    by_age = np.add.reduceat(ages, np.arange(MAX_AGE + 1), axis=1)
    return Census(state.year, Counter(state._tally), by_age, by_type, np.array(by_area))


def path_tables(
    paths: Sequence[Sequence[Census]], areas: Sequence[str], *, migration: bool
) -> dict[str, pd.DataFrame]:
    """The tables of the first replicate, and the paths of all where there are several."""
    path = paths[0]
    migration = migration or any(c.events[name] for p in paths for c in p for name in MIGRANTS)
    left_out = [] if migration else list(MIGRANTS)
    years = [census.year for census in path]
    types = _long(years, {"family_type": FAMILY_TYPES}, count=[c.by_type for c in path])
    types.insert(2, "household_type", types["family_type"].map(HOUSEHOLD_TYPE_OF))
    tables = {
        "years": pd.DataFrame([{"year": c.year, **c.totals()} for c in path]).drop(
            columns=left_out
        ),
        "persons_by_age": _long(
            years, {"sex": SEXES, "age": range(MAX_AGE + 1)}, count=[c.by_age for c in path]
        ),
        "households_by_type": types,
        "years_by_area": _long(
            years,
            {"area": areas},
            persons=[c.by_area[1] for c in path],
            households=[c.by_area[0] for c in path],
        ),
        "events": pd.DataFrame(
            [{"year": c.year} | {name: c.events[name] for name in _OTHER_EVENTS} for c in path]
        ),
    }
    if len(paths) > 1:
        tables["replicates"] = pd.DataFrame(
            {"replicate": number, "year": census.year, **census.totals(), **census.shares()}
            for number, replicate in enumerate(paths, 1)
            for census in replicate
        ).drop(columns=left_out)
    return tables


def _long(
    years: Sequence[int], axes: dict[str, Sequence[object]], **values: list[NDArray[np.int64]]
) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([years, *axes.values()], names=["year", *axes])
    return pd.DataFrame({name: np.ravel(v) for name, v in values.items()}, index).reset_index()
