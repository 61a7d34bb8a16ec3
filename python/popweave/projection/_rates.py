"""Rates: tidy tables, checked once and looked up by year, area and a person's cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.projection._axes import AGE, AGES, Reals, Rows
from popweave.projection._defaults import default_rates
from popweave.projection._tidy import Tables, Tidy, read_one, read_tables

_PLACE = ("year", "area")
_PERSON = ("marital_status", "sex", "age")

# For each table, its value column and the columns that it may vary by.
LAYOUTS = {
    "death": ("probability", (*_PLACE, *_PERSON)),
    "marriage": ("probability", (*_PLACE, *_PERSON, "parity")),
    "divorce": ("probability", (*_PLACE, "age", "parity")),
    "birth": ("probability", (*_PLACE, "age", "parity", "order")),
    "leaving_home": ("probability", (*_PLACE, *_PERSON)),
    "unmarried_birth": ("probability", (*_PLACE, "marital_status", "age", "parity")),
    "rejoining_parent": ("probability", (*_PLACE, *_PERSON)),
    "joining_child": ("probability", (*_PLACE, *_PERSON)),
    "staying_with_lone_parent": ("probability", (*_PLACE, *_PERSON)),
    "relative_mortality": ("ratio", ("year", *_PERSON)),
    "return_home": ("probability", (*_PLACE, *_PERSON)),
    "staying_with_parents": ("probability", (*_PLACE, "age")),
    "custody": ("probability", (*_PLACE, "age")),
    "male_birth": ("probability", (*_PLACE, "age")),
    "marriage_gap": ("share", ("year", "wife_age", "gap")),
    "marital_status": ("share", (*_PLACE, *_PERSON)),
    "collective": ("probability", (*_PLACE, "sex", "age")),
    "migration": ("count", (*_PLACE, "sex", "age")),
}
# A built-in table on the left stands in only beside the built-in one on the right. A user's own
# `birth` counts all births, and their own `leaving_home` is net of moves back, as in the paper.
_GOES_WITH = {
    "unmarried_birth": "birth",
    "rejoining_parent": "leaving_home",
    "joining_child": "leaving_home",
    "staying_with_lone_parent": "leaving_home",
    "relative_mortality": "death",
}
_OTHER_TABLES = ("flows", "multipliers", "areas")
_OWN_LAYOUT = ("probability", (*_PLACE, *_PERSON, "parity"))
_NEEDED = {
    "marriage_gap": ("gap",),
    "marital_status": ("marital_status",),
    "relative_mortality": ("marital_status",),
}


@dataclass(frozen=True)
class Schedule:
    """A table in one year: ``values`` by zone, marital status, parity, sex and age.

    A zone is the areas that share their rows. An axis that the table lacks has length 1.
    """

    values: Reals
    zone_of_area: Rows

    def with_values(self, values: Reals) -> "Schedule":
        return Schedule(np.ascontiguousarray(values, dtype=np.float64), self.zone_of_area)


class RateTable:
    """One table. A block is the rows of one area and year; it holds until the area's next."""

    def __init__(self, name: str, tidy: Tidy, lineages: Sequence[Sequence[str]]) -> None:
        value, allowed = LAYOUTS.get(name, _OWN_LAYOUT)
        tidy.require((value, *_NEEDED.get(name, ())), allowed)
        if "order" in tidy and "parity" in tidy:
            raise InputError(f"{tidy.source} has both order and parity; keep one")
        self.tidy, self.scalable = tidy, value in ("probability", "count")
        self.values = tidy.numbers(
            value, -np.inf if value == "count" else 0, 1 if value == "probability" else np.inf
        )
        if value == "ratio":
            tidy.refuse(value, self.values == 0, "must be above 0")
        if "order" in tidy:  # The births of a band of orders are split evenly among them.
            codes, orders = tidy.masks("order")
            self.values = self.values / orders.sum(axis=1)[codes]
        keys = pd.MultiIndex.from_arrays([tidy.areas(), tidy.years()])
        block = keys.factorize(sort=True)[0]
        blocks = keys[np.unique(block, return_index=True)[1]]
        self._areas = blocks.get_level_values(0).to_numpy(dtype=object)
        self._years = blocks.get_level_values(1).to_numpy(dtype=np.int64)
        axes = ("marital_status", "order" if "order" in tidy else "parity", "sex", "age")
        self.rows = tidy.grid(("wife_age", "gap") if name == "marriage_gap" else axes, block)
        if name == "death":
            self._extend_to_all_ages()
        self._latest: tuple[int, Schedule] | None = None  # With the blocks that had begun.
        listed = set(self._areas)
        # Each area of the population follows the lowest listed area that contains it.
        self._follows = [next((a for a in line if a in listed), None) for line in lineages]
        if None in self._follows and name != "migration":
            raise InputError(
                f"{tidy.source} has no rows for area {lineages[self._follows.index(None)][0]}; "
                "list it, or an area above it in an `areas` table, or add rows with an empty area"
            )
        self.unused_areas = sorted(listed - set(self._follows) - {""})

    def _extend_to_all_ages(self) -> None:
        """The oldest listed age stands for all above it. A gap would make people immortal."""
        self.rows = np.broadcast_to(self.rows, (*self.rows.shape[:-1], AGES))
        oldest = np.where(self.rows >= 0, AGE, 0).max(axis=-1, keepdims=True)
        self.rows = np.take_along_axis(self.rows, np.minimum(AGE, oldest), axis=-1)
        missing = self.rows < 0
        missing[:, 1:, ..., :16] = False  # No child has married.
        if missing.any():
            block, status, _, sex, age = np.argwhere(missing)[0]
            cell = self.tidy.cell_text(
                area=self._areas[block], year=self._years[block], marital_status=status, sex=sex
            )
            raise InputError(f"{self.tidy.source} has no probability for {cell}age {age}")

    def zones(self, year: int) -> tuple[NDArray[np.intp], Rows]:
        """The table's row, or -1, for each zone and cell in a year; and each area's zone."""
        current: dict[str | None, int] = {None: -1}
        for block, (area, since) in enumerate(zip(self._areas, self._years, strict=True)):
            if since <= year or area not in current:
                current[area] = block
        blocks, zone = np.unique([current[area] for area in self._follows], return_inverse=True)
        rows = self.rows[blocks].astype(np.intp)
        rows[blocks < 0] = -1
        return rows, zone.astype(np.int32)

    def schedule(self, year: int) -> Schedule:
        begun = int(np.count_nonzero(self._years <= year))
        if self._latest is None or self._latest[0] != begun:
            self._latest = begun, self._schedule(year)
        return self._latest[1]

    def _schedule(self, year: int) -> Schedule:
        rows, zone_of_area = self.zones(year)
        values = self.values
        if "share" in self.tidy:  # A band's share is spread over its cells.
            cells = np.bincount(self.rows[self.rows >= 0], minlength=len(values))
            values = values / np.maximum(cells, 1)
        return Schedule(np.append(values, 0.0)[rows], zone_of_area)


class Flows:
    """Households that move in a year from one region to another: an area of any level."""

    def __init__(self, tidy: Tidy, lineages: Sequence[Sequence[str]]) -> None:
        tidy.require(("origin", "destination", "count"), ("year",))
        inside: dict[str, list[int]] = {}
        for area, line in enumerate(lineages):
            for code in line[:-1]:
                inside.setdefault(code, []).append(area)
        self.areas_in = [np.array(areas) for areas in inside.values()]
        ends = pd.DataFrame({end: tidy.text(end) for end in ("origin", "destination")})
        self.origins, self.destinations = (
            pd.Index(list(inside)).get_indexer(pd.Index(ends[end])) for end in ends
        )
        cause = "is no area of the population, nor above one in an `areas` table"
        tidy.refuse("origin", self.origins < 0, cause)
        tidy.refuse("destination", self.destinations < 0, cause)
        self._years, self.counts = tidy.years(), tidy.numbers("count")
        twice = ends.assign(year=self._years).duplicated()
        tidy.refuse("destination", twice, "is listed twice for its origin")
        self.keys = np.asarray(pd.util.hash_pandas_object(ends, index=False), dtype=np.uint64)

    def rows(self, year: int) -> NDArray[np.intp]:
        """Those of the latest listed year so far, or else of the first."""
        latest = self._years[self._years <= year].max(initial=self._years.min())
        return np.flatnonzero(self._years == latest)


class Rates:
    """The user's tables over the built-in ones, bound to the areas of a population."""

    def __init__(self, given: dict[str, Tidy], areas: Sequence[str]) -> None:
        lineages = self._lineages = _lineages(areas, given.get("areas"))
        defaults = {
            name: tidy
            for name, tidy in _built_in().items()
            if name not in given and _GOES_WITH.get(name) not in given
        }
        self.defaults = list(defaults)
        self.tables = {
            name: RateTable(name, tidy, lineages)
            for name, tidy in (given | defaults).items()
            if name not in _OTHER_TABLES
        }
        if "relative_mortality" in given and "marital_status" in self.tables["death"].tidy:
            raise InputError(
                f"{given['death'].source} is by marital status already, so "
                f"{given['relative_mortality'].source} would count that twice; keep one"
            )
        self.flows = Flows(given["flows"], lineages) if "flows" in given else None
        self.digests = {f"rates/{name}": tidy.digest for name, tidy in given.items()}
        self.multipliers: dict[str, dict[int, float]] = {}
        if "multipliers" in given:
            self._read_multipliers(given["multipliers"])

    @property
    def scalable(self) -> list[str]:
        names = [name for name, table in self.tables.items() if table.scalable]
        return list(dict.fromkeys([*names, "collective", *["flows"] * (self.flows is not None)]))

    def add(self, name: str, frame: pd.DataFrame) -> None:
        self.tables[name] = RateTable(name, read_one(frame, name), self._lineages)

    def _read_multipliers(self, tidy: Tidy) -> None:
        tidy.require(("year", "rate", "multiplier"), ())
        names, years = tidy.text("rate"), tidy.years()
        tidy.refuse("rate", ~names.isin(self.scalable), f"is none of {', '.join(self.scalable)}")
        repeated = pd.MultiIndex.from_arrays([names, years]).duplicated()
        tidy.refuse("year", repeated, "is listed twice for its rate")
        for name, year, value in zip(names, years, tidy.numbers("multiplier"), strict=True):
            self.multipliers.setdefault(name, {})[int(year)] = float(value)

    def multiplier(self, name: str, year: int) -> float:
        """That of the latest listed year so far, or 1 before the first."""
        listed = self.multipliers.get(name, {})
        latest = max((since for since in listed if since <= year), default=None)
        return 1.0 if latest is None else listed[latest]

    def schedule(self, name: str, year: int) -> Schedule:
        """A table's values in a year, with its multiplier applied."""
        if name not in self.tables or name == "migration":
            raise InputError(f"the rates have no table of probabilities named {name!r}")
        schedule = self.tables[name].schedule(year)
        return schedule.with_values(schedule.values * self.multiplier(name, year))


@cache
def _built_in() -> dict[str, Tidy]:
    return read_tables(default_rates())


def read_rates(rates: Tables | None, *, own_events: bool) -> dict[str, Tidy]:
    """The tables that the user gave. Only events of the user's own can use unknown ones."""
    given = {} if rates is None else read_tables(rates)
    known = [*LAYOUTS, *_OTHER_TABLES]
    for name, tidy in given.items():
        if name not in known and not own_events:
            raise InputError(f"{tidy.source} is no table of rates; they are {', '.join(known)}")
    return given


def _lineages(areas: Sequence[str], tree: Tidy | None) -> list[list[str]]:
    """Each area, then those above it, and last the empty code that stands for everywhere."""
    parent: Mapping[str, str] = {}
    if tree is not None:
        tree.require(("area", "parent"), ("name",))
        tree.refuse("area", tree.text("area").duplicated(), "is listed twice")
        parent = dict(zip(tree.text("area"), tree.text("parent"), strict=True))
    lineages = []
    for area in areas:
        line = [area]
        while line[-1]:
            line.append(parent.get(line[-1], ""))
            if tree is not None and line[-1] in line[:-1]:
                raise InputError(f"{tree.source}: area {line[-1]} lies inside itself")
        lineages.append(line)
    return lineages
