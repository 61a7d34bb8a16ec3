"""The agents' columns, and the unchecked steps that events are made of."""

import copy
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from popweave._core import projection as core
from popweave._model import FAMILY_TYPES, ROLES, derived_seed
from popweave.projection._axes import AGES, NONE, PARITIES, Mask, Reals, Rows
from popweave.projection._columns import GrowingTable
from popweave.projection._origin import Origin
from popweave.projection._rates import Rates, Schedule

_ADULT_AGE = 18
_KEEPS_HOUSE = np.isin(ROLES, ("single", "husband", "wife", "lone_parent"))


class _ReadOnlyView:
    """A read-only view of one of the persons' columns."""

    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, state: "Agents | None", _: type) -> NDArray[Any]:
        if state is None:
            return self  # type: ignore[return-value]
        view = state._persons[self.name]
        view.flags.writeable = False
        return view


class Agents:
    age = _ReadOnlyView()
    sex = _ReadOnlyView()
    marital_status = _ReadOnlyView()
    parity = _ReadOnlyView()
    household = _ReadOnlyView()
    spouse = _ReadOnlyView()
    mother = _ReadOnlyView()
    father = _ReadOnlyView()

    def __init__(self, roster: Origin, rates: Rates, *, year: int, seed: int, threads: int) -> None:
        self.year = year
        self.areas = roster.areas
        self._origin = roster
        self._persons, self._households = roster.persons, roster.households
        self._rates = rates
        self._seed = seed
        self._threads = threads
        self._scale = 1.0  # The share of the population that this state holds.
        self._next_person = len(roster.person_ids)
        self._next_household = len(roster.household_ids)
        self._tally: Counter[str] = Counter()
        # Each household's first row at the last regrouping, and the persons gone since.
        self._starts: Rows = np.zeros(1, np.int32)
        self._removed = 0
        self._minors: Rows = np.zeros(0, np.int32)
        self._just_removed: tuple[Rows, ...] = ()
        self._households.add("family_type", np.uint8, core.CHANGED)
        self._households.add("size", np.int32)

    def __len__(self) -> int:
        return self._persons.size

    def _columns(self) -> dict[str, NDArray[Any]]:
        return self._households.views() | self._persons.views()

    def _stream(self, name: str, *, seeded: bool = True) -> int:
        """The seed of one kind of draw in this year. A newcomer's key is not ``seeded``."""
        return derived_seed(self._seed if seeded else 0, self.year, name)

    def _draw(self, name: str, schedule: Schedule) -> Rows:
        return core.draw(
            self._columns(),
            schedule.values,
            schedule.zone_of_area,
            self._stream(name),
            self._threads,
        )

    def _draw_each(self, stream: str, tables: Sequence[Schedule]) -> list[Rows]:
        """Who is drawn by each table, in one pass.

        The tables share a person's one draw, so no person may be open to two of their events.
        """
        highest = reduce(np.maximum, (t.values.max(axis=0, keepdims=True) for t in tables))
        rows = self._draw(stream, Schedule(highest, np.zeros(0, np.int32)))
        draws = core.uniform(self._persons["key"][rows], self._stream(stream))
        cells = (self._cells(rows, t.values.shape, t.zone_of_area) for t in tables)
        return [rows[draws < t.values[cell]] for t, cell in zip(tables, cells, strict=True)]

    def _among(self, name: str, exposed: ArrayLike) -> Schedule:
        """A table's chances in the ``exposed`` cells. They are 0 if the rates lack the table."""
        if name not in self._rates.tables:
            return Schedule(np.zeros((1,) * 5), np.zeros(0, np.int32))
        table = self._rates.schedule(name, self.year)
        return table.with_values(table.values * np.asarray(exposed))

    def _count(self, shape: tuple[int, ...], zone_of_area: Rows | None = None) -> NDArray[np.int64]:
        """The living by zone, marital status, parity, sex and age."""
        zones = np.zeros(0, np.int32) if zone_of_area is None else zone_of_area
        return core.count(self._columns(), shape, zones, self._threads).reshape(shape)

    def _cells(self, rows: Rows, shape: tuple[int, ...], zone_of_area: Rows) -> tuple[Any, ...]:
        """The index of each person into a table of this shape."""
        return (
            zone_of_area[self._households["area"][self.household[rows]]] if shape[0] > 1 else 0,
            self.marital_status[rows] if shape[1] > 1 else 0,
            np.minimum(self.parity[rows], PARITIES - 1) if shape[2] > 1 else 0,
            self.sex[rows] if shape[3] > 1 else 0,
            self.age[rows] if shape[4] > 1 else 0,
        )

    def _chance(self, name: str, rows: Rows) -> Reals:
        schedule = self._rates.schedule(name, self.year)
        cells = self._cells(rows, schedule.values.shape, schedule.zone_of_area)
        return np.broadcast_to(schedule.values[cells], rows.shape)

    def _by_key(self, rows: Rows) -> Rows:
        """In an order that does not depend on how the rows are numbered."""
        return rows[np.argsort(self._persons["key"][rows])]

    def _home_of(self, links: Rows) -> Rows:
        return np.where(links >= 0, self.household[np.maximum(links, 0)], NONE).astype(np.int32)

    def _lives_alone(self, rows: Rows) -> Mask:
        """Those of the living who have lived alone since the year began."""
        types = self._households["family_type"][self.household[rows]]
        return np.asarray(types == FAMILY_TYPES.index("single"))

    def _keeps_house(self, rows: Rows) -> Mask:
        """Those of the living who lived alone or as a family's adult when the year began."""
        ordinary = self._households["collective"][self.household[rows]] == 0
        return np.asarray(_KEEPS_HOUSE[self._persons["role"][rows]] & ordinary)

    def _add(self, keys: NDArray[np.uint64], **values: ArrayLike) -> Rows:
        serial = self._next_person + np.arange(len(keys))
        self._next_person += len(keys)
        rows = self._persons.append(len(keys), key=keys, serial=serial, **values)
        self._touch(rows)
        self._minors = np.concatenate([self._minors, rows[self.age[rows] < _ADULT_AGE]])
        return rows

    def _remove(self, rows: Rows, tally: str, status: int) -> Rows:
        self._touch(rows)
        self._persons["household"][rows] = NONE
        left = self.spouse[rows]
        left = left[left >= 0]
        self._persons["spouse"][np.concatenate([rows, left])] = NONE
        left = left[self.household[left] >= 0]
        self._persons["marital_status"][left] = status
        self._tally[tally] += len(rows)
        self._just_removed += (rows,)
        return np.sort(left)

    def _move(self, rows: Rows, homes: Rows, fathers_with_custody: Rows | None = None) -> None:
        """Move distinct persons. A minor who lives with both parents goes with the mother."""
        if not len(rows):
            return
        children = self._dependants(rows)
        children = children[~pd.Index(children).isin(rows)]
        home, mother, father = (v[children] for v in (self.household, self.mother, self.father))
        with_father = self._home_of(mother) != home
        if fathers_with_custody is not None:
            with_father |= pd.Index(father).isin(fathers_with_custody) & (
                self._home_of(father) == home
            )
        self._rehouse(rows, homes)
        self._rehouse(children, self.household[np.where(with_father, father, mother)])

    def _dependants(self, parents: Rows) -> Rows:
        """The never-married minors who live with one of these."""
        return core.dependants(self._columns(), parents, self._minors, self._threads)

    def _rehouse(self, rows: Rows, homes: Rows) -> None:
        self._touch(rows)
        self._persons["household"][rows] = homes
        self._touch(rows)

    def _touch(self, rows: Rows) -> None:
        """Have the next census classify these persons' households again."""
        homes = self.household[rows]
        self._households["family_type"][homes] = core.CHANGED
        if "as_given" in self._households:
            self._households["as_given"][homes] = False

    def _grow_older(self) -> None:
        self.year += 1
        self._tally = Counter()
        age = self._persons["age"]
        age += age < AGES - 1
        self._minors = self._minors[age[self._minors] < _ADULT_AGE]

    def _close_year(self) -> None:
        """Regroup, if enough have come and gone to repay it. No result depends on when that is."""
        for rows in self._just_removed:
            self._persons["mother"][rows] = self._persons["father"][rows] = NONE
            self._removed += len(rows)
        self._just_removed = ()
        changed = len(self) - self._starts[-1] + self._removed
        opened = self._households.size - len(self._starts)
        if changed > len(self) // 8 or opened > self._households.size // 6:
            self._regroup()

    def _regroup(self) -> None:
        """Drop the dead and the empty households, and put the persons in household order."""
        place, homes, self._starts = core.plan_regrouping(self._columns(), self._persons["serial"])
        self._removed = 0
        links = {("household",): homes, ("spouse",): place, ("mother", "father"): place}
        self._persons.reorder(place, int(self._starts[-1]), links, self._threads)
        self._households.reorder(homes, len(self._starts) - 1, {}, self._threads)
        self._minors = np.flatnonzero(self.age < _ADULT_AGE).astype(np.int32)

    def _copy(
        self, persons: GrowingTable | None = None, households: GrowingTable | None = None
    ) -> Self:
        twin = copy.copy(self)
        twin._persons = persons or self._persons.take(slice(None))
        twin._households = households or self._households.take(slice(None))
        return twin
