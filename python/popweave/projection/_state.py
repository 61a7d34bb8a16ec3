"""The agents in one year, and what an event may do to them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popweave._core import projection as core
from popweave._model import InputError
from popweave.projection._agents import Agents
from popweave.projection._axes import (
    DIVORCED,
    FEMALE,
    MALE,
    MARRIED,
    NONE,
    WIDOWED,
    Mask,
    Reals,
    Rows,
)

OWN_PREFIX = "attribute:"


class State(Agents):
    """The population as an event sees it: read-only arrays by row, and methods that change them.

    Rows keep their meaning within a year and may be renumbered between years. Some are of persons
    who have died or emigrated. Read an array again after a call that adds persons. The methods
    keep the links, households and counts consistent. ``project`` makes the state, from its own
    ``roster`` of agents and its ``rates``, ``seed`` and ``threads``.

    Attributes:
        year: the year that is being simulated. Everyone has had its birthday.
        areas: the codes of the areas.
        age: in whole years; it may pass 100.
        sex: 0 for male and 1 for female.
        marital_status: 0 never married, 1 married, 2 divorced, 3 widowed.
        parity: the children that a woman has had.
        household: the household's row, or -1 for one who has died or emigrated.
        spouse, mother, father: rows, or negative for none. A parent may have died.

    >>> def move_out_at_30(state):
    ...     rows = state.draw("move_out", state.age == 30)
    ...     rows = rows[state.lives_with_parent(rows) & ~state.in_collective(rows)]
    ...     state.move(rows, state.new_households(state.area(rows)))
    ...     state.attribute("moves")[rows] += 1
    >>> "moves" in pw.project(pw.virtual_city(50), years=1, events=[move_out_at_30]).persons
    True
    """

    def __repr__(self) -> str:
        return f"<State: {self.year}, {len(self):,} rows>"

    # Looking

    def area(self, rows: ArrayLike) -> Rows:
        """The area of each of the persons in ``rows``, as a position in ``areas``."""
        area: Rows = self._households["area"][self.household[self._living(rows)]]
        return area

    def in_collective(self, rows: ArrayLike) -> Mask:
        """Whether each of the persons in ``rows`` lives in a collective household."""
        homes = self.household[self._living(rows)]
        return np.asarray(self._households["collective"][homes], dtype=np.bool_)

    def lives_with_parent(self, rows: ArrayLike) -> Mask:
        """Whether each of the persons in ``rows`` lives with their mother or father."""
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
            start = self._origin.attribute(name, self._persons["serial"], fill)
            self._persons.add(OWN_PREFIX + name, start.dtype, fill)[:] = start
        return self._persons[OWN_PREFIX + name]

    # Drawing

    def uniform(self, name: str, rows: ArrayLike) -> Reals:
        """For ``rows``, numbers in [0, 1) fixed by the seed, year, ``name`` and person."""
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
        """The rows of new households in ``areas``, ``collective`` or not. Empty ones lapse."""
        where = _indices(areas, len(self.areas), "area")
        serial = self._next_household + np.arange(len(where))
        self._next_household += len(where)
        return self._households.append(len(where), serial=serial, area=where, collective=collective)

    def move(self, rows: ArrayLike, households: ArrayLike) -> None:
        """Move ``rows`` to ``households``, each with their spouse and their minors at home."""
        rows = self._living(rows)
        homes = _indices(households, self._households.size, "household")
        _require(len(homes) == len(rows), "move needs one household for each person")
        # Where both spouses are named, the couple goes to the first one's household.
        spouse = self.spouse[rows]
        couples = np.column_stack([rows, np.where(spouse >= 0, spouse, rows)]).ravel()
        movers, first = np.unique(couples, return_index=True)
        self._move(movers, homes[first // 2])

    def die(self, rows: ArrayLike) -> Rows:
        """Remove ``rows`` as deaths. Returns the rows of those whom they leave widowed."""
        return self._remove(self._distinct(rows), "deaths", WIDOWED)

    def emigrate(self, rows: ArrayLike) -> None:
        """Remove ``rows`` as emigrants. A spouse who stays is then treated as divorced."""
        self._remove(self._distinct(rows), "emigrants", DIVORCED)

    def wed(self, husbands: ArrayLike, wives: ArrayLike, households: ArrayLike) -> None:
        """Marry ``husbands`` to ``wives``, pair by pair, and move them to ``households``."""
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
        """End the marriages of ``wives`` as divorces. Returns the husbands; nobody moves."""
        women = self._distinct(wives)
        men: Rows = self.spouse[women]
        _require(((men >= 0) & (self.sex[women] == FEMALE)).all(), "part takes married women")
        both = np.concatenate([men, women])
        self._persons["spouse"][both] = NONE
        self._persons["marital_status"][both] = DIVORCED
        self._touch(women)
        self._tally["divorces"] += len(women)
        return men

    def bear(self, mothers: ArrayLike) -> Rows:
        """Give each of ``mothers`` a child, whose father is her husband. Returns the children."""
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

    def _happens(self, name: str, rows: Rows) -> Mask:
        return self.uniform(name, rows) < self._chance(name, rows)

    def _rows(self, rows: ArrayLike) -> Rows:
        return _indices(rows, len(self), "person")

    def _living(self, rows: ArrayLike) -> Rows:
        rows = self._rows(rows)
        _require((self.household[rows] >= 0).all(), "a person has died or emigrated")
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
