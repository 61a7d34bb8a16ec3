"""Households of the nine family types, drawn as in section 3.1 of Harada (2024)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import AGES, FAMILY_TYPES, MAX_AGE, ROLES, SEXES, InputError
from popweave.virtual._model import (
    BIRTH_SPACING,
    GAPS,
    HEADS,
    MAX_SIZE,
    NINE_TYPES,
    PARENT_GAPS,
    PARENTS,
    YOUNGEST_HEAD,
    YOUNGEST_SPOUSE,
    Model,
    Weights,
)

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_MALE, _FEMALE = range(len(SEXES))
_HEAD_ROLE = np.array(
    [ROLES.index("single")]
    + [ROLES.index("husband" if heads == 2 else "lone_parent") for heads in HEADS[1:]]
)
# Drawing gives up after this many households in a row broke a rule.
_PATIENCE = 100_000


@dataclass(frozen=True)
class CodedHouseholds:
    """Households, and their persons in household order, as codes."""

    area: Ints
    family_type: Ints
    size: Ints
    role: NDArray[np.int8]
    sex: NDArray[np.int8]
    age: NDArray[np.int16]

    def frames(
        self, areas: Sequence[str], first_household: int = 0, first_person: int = 0
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        ids = np.arange(len(self.size), dtype=np.int64) + first_household
        households: Mapping[str, Any] = {
            "household_id": ids,
            "area": _labelled(self.area, areas),
            "family_type": _labelled(self.family_type, FAMILY_TYPES),
            "size": self.size.astype(np.int32),
        }
        persons: Mapping[str, Any] = {
            "person_id": np.arange(len(self.age), dtype=np.int64) + first_person,
            "household_id": np.repeat(ids, self.size),
            "role": _labelled(self.role, ROLES),
            "sex": _labelled(self.sex, SEXES),
            "age": self.age,
        }
        return pd.DataFrame(households, copy=False), pd.DataFrame(persons, copy=False)


def _labelled(codes: NDArray[np.integer], labels: Sequence[str]) -> Any:
    return pd.Categorical.from_codes(codes, categories=pd.Index(labels))


def choose(rng: np.random.Generator, weights: Weights, rows: Ints) -> Ints:
    """For each of ``rows``, a column drawn by the weights in that row."""
    totals = np.cumsum(weights, axis=1)
    # Rows lie end to end, each on a stretch of whole numbers, so one search serves them all.
    steps = 1 << 40
    bounds = np.rint(totals / np.maximum(totals[:, -1:], 1e-300) * steps).astype(np.int64)
    bounds += np.arange(len(weights))[:, None] * steps
    points = rows * steps + rng.integers(steps, size=len(rows))
    found: Ints = np.searchsorted(bounds.ravel(), points, side="right")
    return found - rows * int(weights.shape[1])


def draw_from(rng: np.random.Generator, weights: Weights, count: int) -> Ints:
    """So many positions in ``weights``. Counting and shuffling is quicker than searching."""
    return shuffled(rng, draw_kinds(rng, weights, count))


def draw_kinds(rng: np.random.Generator, weights: Weights, households: int) -> Ints:
    """Deal so many households among the cells of ``weights``."""
    return rng.multinomial(households, weights.ravel() / weights.sum()).reshape(weights.shape)


def shuffled(rng: np.random.Generator, counts: Ints) -> Ints:
    """Each position in ``counts`` so many times, in random order."""
    positions = np.repeat(np.arange(counts.size), counts.ravel())
    rng.shuffle(positions)
    return positions


def draw_households(rng: np.random.Generator, model: Model, kinds: Ints) -> CodedHouseholds:
    """Give members to households counted by [area, family type, size].

    The oldest generation is drawn first, and a household that breaks a rule is drawn again.
    """
    kind = np.concatenate([shuffled(rng, counts) for counts in kinds])
    family_type, size = np.divmod(kind, MAX_SIZE + 1)
    area = np.repeat(np.arange(len(kinds)), kinds.sum(axis=(1, 2)))
    role, sex = np.empty((2, size.sum()), dtype=np.int8)
    drawn = CodedHouseholds(area, family_type, size, role, sex, np.empty(len(role), dtype=np.int16))
    start = np.cumsum(size) - size
    pending, futile = np.arange(len(size)), 0
    while len(pending):
        valid = _Attempt(rng, model, drawn, pending, start[pending]).draw_members()
        futile = 0 if valid.any() else futile + max(len(pending), 100)
        pending = pending[~valid]
        if futile > _PATIENCE:
            raise InputError(
                f"the tables allow no plausible {NINE_TYPES[family_type[pending[0]]]} household of "
                f"{size[pending[0]]}: its members' ages cannot agree with the age gaps"
            )
    return drawn


class _Attempt:
    """One try at the members of some households, written straight into ``drawn``.

    Members stand in the order head, wife, children from the oldest, the husband's parents.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        model: Model,
        drawn: CodedHouseholds,
        rows: Ints,
        start: Ints,
    ) -> None:
        self.rng, self.model, self.drawn, self.start = rng, model, drawn, start
        self.area, self.family_type = drawn.area[rows], drawn.family_type[rows]
        self.size = drawn.size[rows]
        self.valid = np.ones(len(rows), dtype=np.bool_)
        self.parent_gap = np.stack([model.father_gap, model.mother_gap]) * PARENT_GAPS

    def draw_members(self) -> Flags:
        """Which of the households came out plausible."""
        weights = self.model.first_member.reshape(-1, len(SEXES) * AGES)
        first = choose(self.rng, weights, self.area * len(NINE_TYPES) + self.family_type)
        sex, age = np.divmod(first, AGES)
        self._parents_and_husband(sex, age)
        everyone = np.arange(len(age))
        self._place(everyone, 0, _HEAD_ROLE[self.family_type], sex, age, YOUNGEST_HEAD)
        couples = np.flatnonzero(HEADS[self.family_type] == 2)
        wife = age.copy()
        wife[couples] = self._wife(couples, 1, "wife", age[couples])
        self._children(sex, age, wife)
        return self.valid

    def _parents_and_husband(self, sex: Ints, age: Ints) -> None:
        """Where the first member is a parent, seat the parents and put the husband first."""
        rows = np.flatnonzero(PARENTS[self.family_type])
        parents = PARENTS[self.family_type[rows]]
        slot = self.size[rows] - parents
        self._place(rows, slot, ROLES.index("parent"), sex[rows], age[rows])
        both = rows[parents == 2]
        father = age[both]
        age[both] = self._wife(both, self.size[both] - 1, "parent", father)
        sex[both] = _FEMALE
        age[rows] -= GAPS[choose(self.rng, self.parent_gap, sex[rows])]
        sex[rows] = _MALE
        self._require_gap(both, _MALE, father - age[both])

    def _wife(self, rows: Ints, slot: Ints | int, role: str, husband: Ints) -> Ints:
        wife = husband - GAPS[draw_from(self.rng, self.model.couple_gap, len(rows))]
        self.valid[rows[husband < YOUNGEST_SPOUSE]] = False
        self._place(rows, slot, ROLES.index(role), _FEMALE, wife, YOUNGEST_SPOUSE)
        return wife

    def _children(self, head_sex: Ints, head: Ints, wife: Ints) -> None:
        """Centre each run of births on a gap drawn for the mother, or for a lone father."""
        heads = HEADS[self.family_type]
        children = self.size - heads - PARENTS[self.family_type]
        rows = np.flatnonzero(children)
        count = children[rows]
        parent_sex = np.where(heads[rows] == 2, _FEMALE, head_sex[rows])
        centre = wife[rows] - GAPS[choose(self.rng, self.parent_gap, parent_sex)]

        family = np.repeat(np.arange(len(rows)), count)
        order = np.arange(len(family)) - (np.cumsum(count) - count)[family]
        born = np.cumsum(draw_from(self.rng, BIRTH_SPACING, len(family)))
        born -= born[order == 0][family]
        middle = np.floor(np.bincount(family, born) / count + self.rng.random(len(rows)))
        age = (centre + middle.astype(np.int64))[family] - born

        home = rows[family]
        sex = self.rng.random(len(home)) >= self.model.boys[self.family_type[home]]
        self._place(home, heads[home] + order, ROLES.index("child"), sex.astype(np.int64), age)
        self._require_gap(home, parent_sex[family], wife[home] - age)
        self._require_gap(home, head_sex[home], head[home] - age)

    def _require_gap(self, rows: Ints, parent_sex: Ints | int, gap: Ints) -> None:
        possible = self.parent_gap[parent_sex, np.clip(gap, 0, MAX_AGE) - GAPS[0]] > 0
        self.valid[rows[~possible]] = False

    def _place(
        self,
        rows: Ints,
        slot: Ints | int,
        role: Ints | int,
        sex: Ints | int,
        age: Ints,
        youngest: int = 0,
    ) -> None:
        at = self.start[rows] + slot
        self.drawn.role[at], self.drawn.sex[at], self.drawn.age[at] = role, sex, age
        self.valid[rows[(age < youngest) | (age > MAX_AGE)]] = False
