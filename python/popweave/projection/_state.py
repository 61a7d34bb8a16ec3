"""The agents in one year, and what an event may do to them."""

import copy
import hashlib
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from popweave._core import projection as core
from popweave._errors import InputError
from popweave.projection._axes import (
    AGES,
    DIVORCED,
    FEMALE,
    MALE,
    MARRIED,
    NONE,
    PARITIES,
    WIDOWED,
    Mask,
    Reals,
    Rows,
)
from popweave.projection._columns import Columns
from popweave.projection._rates import Rates, Schedule
from popweave.projection._roster import Roster

OWN_PREFIX = "attribute:"


class _Column:
    """A read-only view of one of the persons' columns."""

    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, state: "State | None", _: type) -> NDArray[Any]:
        if state is None:
            return self  # type: ignore[return-value]
        view = state._persons[self.name]
        view.flags.writeable = False
        return view


class State:
    """The population as an event sees it: read-only arrays by row, and methods that change them.

    Rows keep their meaning within a year and are renumbered between years. Read an array again
    after a call that adds persons. The methods keep the links, households and counts consistent.

    Attributes:
        year: the year that is being simulated. Everyone has had its birthday.
        areas: the codes of the areas.
        age: in whole years; it may pass 100.
        sex: 0 for male and 1 for female.
        marital_status: 0 never married, 1 married, 2 divorced, 3 widowed.
        parity: the children that a woman has had.
        household: the household's row, or -1 for one who died or emigrated this year.
        spouse, mother, father: rows, or negative for none. A parent may have died this year.
    """

    age = _Column()
    sex = _Column()
    marital_status = _Column()
    parity = _Column()
    household = _Column()
    spouse = _Column()
    mother = _Column()
    father = _Column()

    def __init__(self, roster: Roster, rates: Rates, *, year: int, seed: int, threads: int) -> None:
        self.year = year
        self.areas = roster.areas
        self._roster = roster
        self._persons, self._households = roster.release_columns()
        self._rates = rates
        self._seed = seed
        self._threads = threads
        self._scale = 1.0  # The part of the population that this state holds.
        self._next_person = len(roster.person_ids)
        self._next_household = len(roster.household_ids)
        self._tally: Counter[str] = Counter()
        self._starts: Rows = np.zeros(1, np.int32)

    def __len__(self) -> int:
        return self._persons.size

    def __repr__(self) -> str:
        return f"<State: {self.year}, {len(self):,} rows>"

    # Looking

    def area(self, rows: ArrayLike) -> Rows:
        """Each person's area, as a position in ``areas``."""
        area: Rows = self._households["area"][self.household[self._living(rows)]]
        return area

    def in_collective(self, rows: ArrayLike) -> Mask:
        """Whether each person lives in a collective household."""
        homes = self.household[self._living(rows)]
        return np.asarray(self._households["collective"][homes], dtype=np.bool_)

    def lives_with_parent(self, rows: ArrayLike) -> Mask:
        rows = self._living(rows)
        home = self.household[rows]
        found: Mask = self._home_of(self.mother[rows]) == home
        found |= self._home_of(self.father[rows]) == home
        return found

    def attribute(self, name: str, fill: float = 0) -> NDArray[Any]:
        """A writable column of numbers or booleans that follows its persons into the result.

        It starts as the population's column of that name, if there is one. Everyone else,
        newborns included, starts with ``fill``.
        """
        if OWN_PREFIX + name not in self._persons:
            start = self._roster.attribute(name, self._persons["serial"], fill)
            self._persons.add(OWN_PREFIX + name, start.dtype, fill)[:] = start
        return self._persons[OWN_PREFIX + name]

    # Drawing

    def uniform(self, name: str, rows: ArrayLike) -> Reals:
        """Numbers in [0, 1) that depend only on the seed, the year, ``name`` and the person."""
        return core.uniform(self._persons["key"][self._rows(rows)], self._stream(name))

    def draw(self, name: str, probability: ArrayLike | None = None) -> Rows:
        """The rows of the living whose draw falls below their probability.

        That is one number, or one for each row, or else comes from the rates' table ``name``.
        """
        if probability is None:
            return self._draw(name, self._rates.schedule(name, self.year))
        chance = np.asarray(probability, dtype=np.float64)
        if chance.shape not in ((), (len(self),)) or np.isnan(chance).any():
            raise InputError(f"{name}: give one probability, or one for each of the state's rows")
        drawn = core.uniform(self._persons["key"], self._stream(name)) < chance
        return np.flatnonzero(drawn & (self.household >= 0)).astype(np.int32)

    # Changing

    def new_households(self, areas: ArrayLike, *, collective: bool = False) -> Rows:
        """Open one household in each of the areas. Any that stays empty is dropped."""
        where = _indices(areas, len(self.areas), "area")
        serial = self._next_household + np.arange(len(where))
        self._next_household += len(where)
        return self._households.append(len(where), serial=serial, area=where, collective=collective)

    def move(self, rows: ArrayLike, households: ArrayLike) -> None:
        """Move persons, each with their spouse and with the minor children who live with them."""
        rows = self._living(rows)
        homes = _indices(households, self._households.size, "household")
        _require(len(homes) == len(rows), "move needs one household for each person")
        # Where both spouses are named, the couple goes to the first one's household.
        spouse = self.spouse[rows]
        couples = np.column_stack([rows, np.where(spouse >= 0, spouse, rows)]).ravel()
        movers, first = np.unique(couples, return_index=True)
        self._move(movers, homes[first // 2])

    def die(self, rows: ArrayLike) -> Rows:
        """Remove persons as deaths. Returns the rows of those whom they leave widowed."""
        return self._remove(self._distinct(rows), "deaths", WIDOWED)

    def emigrate(self, rows: ArrayLike) -> None:
        """Remove persons as emigrants. A spouse who stays is then treated as divorced."""
        self._remove(self._distinct(rows), "emigrants", DIVORCED)

    def wed(self, husbands: ArrayLike, wives: ArrayLike, households: ArrayLike) -> None:
        """Marry each pair and move it to its household."""
        men, women = self._distinct(husbands), self._distinct(wives)
        homes = _indices(households, self._households.size, "household")
        _require(len(men) == len(women) == len(homes), "wed needs a wife and a household for each")
        both = np.concatenate([men, women])
        _require(
            (self.sex[men] == MALE).all() and (self.sex[women] == FEMALE).all(),
            "husbands are male and wives female",
        )
        _require((self.spouse[both] < 0).all(), "a person who is married cannot marry")
        self._persons["spouse"][both] = np.concatenate([women, men])
        self._persons["marital_status"][both] = MARRIED
        self._move(both, np.tile(homes, 2))
        self._tally["marriages"] += len(men)

    def part(self, wives: ArrayLike) -> Rows:
        """End the marriages of these women as divorces. Returns the husbands; nobody moves."""
        women = self._distinct(wives)
        men: Rows = self.spouse[women]
        _require(((men >= 0) & (self.sex[women] == FEMALE)).all(), "part takes married women")
        both = np.concatenate([men, women])
        self._persons["spouse"][both] = NONE
        self._persons["marital_status"][both] = DIVORCED
        self._tally["divorces"] += len(women)
        return men

    def bear(self, mothers: ArrayLike) -> Rows:
        """Give each woman a child, whose father is her husband. Returns the children."""
        women = self._distinct(mothers)
        _require((self.sex[women] == FEMALE).all(), "mothers are female")
        keys = core.derived_keys(self._persons["key"][women], self._stream("child", seeded=False))
        # With her parity in the key, twins from a second call differ.
        keys ^= self.parity[women].astype(np.uint64) << np.uint64(55)
        boy = core.uniform(keys, self._stream("male_birth")) < self._chance("male_birth", women)
        self._persons["parity"][women] = np.minimum(self.parity[women], 254) + 1
        self._tally["births"] += len(women)
        return self._add(
            keys,
            household=self.household[women],
            sex=np.where(boy, MALE, FEMALE),
            mother=women,
            father=self.spouse[women],
        )

    # For the package

    def _columns(self) -> dict[str, NDArray[Any]]:
        return self._households.views() | self._persons.views()

    def _stream(self, name: str, *, seeded: bool = True) -> int:
        text = f"{self._seed if seeded else ''}/{self.year}/{name}".encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")

    def _draw(self, name: str, schedule: Schedule) -> Rows:
        return core.draw(
            self._columns(),
            schedule.values,
            schedule.zone_of_area,
            self._stream(name),
            self._threads,
        )

    def _count(self, shape: tuple[int, ...], zone_of_area: Rows | None = None) -> NDArray[np.int64]:
        """The living by zone, marital status, parity, sex and age."""
        zones = np.zeros(0, np.int32) if zone_of_area is None else zone_of_area
        return core.count(self._columns(), shape, zones).reshape(shape)

    def _cells(self, rows: Rows, shape: tuple[int, ...], zone_of_area: Rows) -> tuple[Any, ...]:
        """The index of each person into a table of this shape."""
        codes = (
            zone_of_area[self.area(rows)] if shape[0] > 1 else 0,
            self.marital_status[rows],
            np.minimum(self.parity[rows], PARITIES - 1),
            self.sex[rows],
            self.age[rows],
        )
        return tuple(code if size > 1 else 0 for code, size in zip(codes, shape, strict=True))

    def _chance(self, name: str, rows: Rows) -> Reals:
        schedule = self._rates.schedule(name, self.year)
        cells = self._cells(rows, schedule.values.shape, schedule.zone_of_area)
        return np.broadcast_to(schedule.values[cells], rows.shape)

    def _happens(self, name: str, rows: Rows) -> Mask:
        return self.uniform(name, rows) < self._chance(name, rows)

    def _home_of(self, links: Rows) -> Rows:
        return np.where(links >= 0, self.household[np.maximum(links, 0)], NONE).astype(np.int32)

    def _add(self, keys: NDArray[np.uint64], **values: ArrayLike) -> Rows:
        serial = self._next_person + np.arange(len(keys))
        self._next_person += len(keys)
        return self._persons.append(len(keys), key=keys, serial=serial, **values)

    def _remove(self, rows: Rows, tally: str, status: int) -> Rows:
        self._persons["household"][rows] = NONE
        left = self.spouse[rows]
        left = left[left >= 0]
        self._persons["spouse"][np.concatenate([rows, left])] = NONE
        left = left[self.household[left] >= 0]
        self._persons["marital_status"][left] = status
        self._tally[tally] += len(rows)
        return np.sort(left)

    def _move(self, rows: Rows, homes: Rows, fathers_with_custody: Rows | None = None) -> None:
        """Move distinct persons. A minor who lives with both parents goes with the mother."""
        if not len(rows):
            return
        children = core.dependants(self._columns(), rows, self._threads)
        children = children[~pd.Index(children).isin(rows)]
        home, mother, father = (v[children] for v in (self.household, self.mother, self.father))
        with_father = self._home_of(mother) != home
        if fathers_with_custody is not None:
            with_father |= pd.Index(father).isin(fathers_with_custody) & (
                self._home_of(father) == home
            )
        household = self._persons["household"]
        household[rows] = homes
        household[children] = household[np.where(with_father, father, mother)]

    def _grow_older(self) -> None:
        self.year += 1
        self._tally = Counter()
        age = self._persons["age"]
        age += age < AGES - 1

    def _regroup(self) -> None:
        """Drop the dead and the empty households, and put the persons in household order."""
        place, homes, self._starts = core.plan_regrouping(self._columns(), self._persons["serial"])
        links = {("household",): homes, ("spouse",): place, ("mother", "father"): place}
        self._persons.reorder(place, int(self._starts[-1]), links, self._threads)
        self._households.reorder(homes, len(self._starts) - 1, {}, self._threads)

    def _copy(self, persons: Columns | None = None, households: Columns | None = None) -> "State":
        twin = copy.copy(self)
        twin._persons = persons or self._persons.take(slice(None))
        twin._households = households or self._households.take(slice(None))
        return twin

    def _rows(self, rows: ArrayLike) -> Rows:
        return _indices(rows, len(self), "person")

    def _living(self, rows: ArrayLike) -> Rows:
        rows = self._rows(rows)
        _require((self.household[rows] >= 0).all(), "a person has died or emigrated this year")
        return rows

    def _distinct(self, rows: ArrayLike) -> Rows:
        rows = self._living(rows)
        _require(np.diff(np.sort(rows)).all(), "a person is named twice")
        return rows


def _indices(given: ArrayLike, size: int, unit: str) -> Rows:
    """Rows from positions, or from a mask over all rows."""
    rows = np.atleast_1d(given)
    if rows.dtype == np.bool_ and rows.shape == (size,):
        rows = np.flatnonzero(rows)
    _require(
        rows.ndim == 1
        and (not len(rows) or (rows.dtype.kind in "iu" and rows.min() >= 0 and rows.max() < size)),
        f"{unit}s are named by their rows, from 0 to {size - 1:,}",
    )
    return np.ascontiguousarray(rows, dtype=np.int32)


def _require(holds: bool | np.bool_, rule: str) -> None:
    if not holds:
        raise InputError(f"an event broke a rule: {rule}")
