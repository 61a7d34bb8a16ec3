"""The roster: every area's persons by group of positions, sex and age.

A group is the positions that the tables met here do not tell apart. With persons by sex and age
alone, everyone is in one group. With persons by family type, sex and age, each family type is a
group. Swaps stay within a group, so they cannot break what the roster has met.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from popweave._constraints import (
    Bounds,
    Cells,
    Margin,
    Reconciler,
    Settled,
    Sums,
    Terms,
    add_rows,
    coarsened,
    weighted_columns,
)
from popweave._from_tables._frame import MAKER
from popweave._from_tables._graduation import graduated
from popweave._from_tables._kinds import Kinds
from popweave._from_tables._points import classes
from popweave._from_tables._priors import pyramid
from popweave._from_tables._records import EITHER, FEMALE, MALE, Prior
from popweave._model import AGES, Flags, Floats, Ints, apportion

# Each area cuts the ages into bands in four ways, which design.hpp explains.
POOL, FINE, COUNTED, MODEL = range(4)
_AGE_COLUMNS = ("head_", "husband_age", "wife_age", "parent_age", "child_age")


@dataclass(frozen=True, eq=False)
class Roster:
    group_of: Ints  # By position.
    persons: Ints  # [area, group, sex, age]
    bands: Ints  # [area, pool or fine or counted or model, age], as the core takes them.

    @property
    def cells(self) -> Cells:
        return _cells(self.group_of)

    def fact(self, leaves: Ints) -> Settled:
        values = self.persons.reshape(len(leaves), -1)
        rows = np.arange(len(leaves))
        return Settled(MAKER, "persons", self.cells, leaves, rows, values, is_joint=True)


def is_personal(margin: Margin) -> bool:
    return margin.unit == "persons" and margin.has("sex", "age")


def roster_margins(margins: Sequence[Margin]) -> list[Margin]:
    """The margins that the roster meets. Swaps meet the other margins of persons.

    They are all those by sex and age alone, and the lowest areas' counts by sex that also name
    the family type, role or size. But those must cut the persons in one way: to meet one table by
    family type and another by role, the roster would have to fix how the two go together.
    """
    personal = [margin for margin in margins if is_personal(margin)]
    local = [m for m in personal if m.is_count and m.is_local and m.has("sex") and _cut_by(m)]
    finest = max(local, key=lambda margin: margin.cells.listed, default=None)
    cut = _cut_by(finest) if finest else set()
    return [m for m in personal if not _cut_by(m) or (m in local and _cut_by(m) <= cut)]


def _cut_by(margin: Margin) -> set[str]:
    return {"family_type", "role", "size"} & set(margin.table.columns)


def _cells(group_of: Ints) -> Cells:
    of_point = group_of[:, None, None] * 2 * AGES + np.arange(2 * AGES).reshape(2, AGES)
    return Cells.plain(of_point, (int(group_of.max()) + 1) * 2 * AGES)


def _groups(kinds: Kinds, in_roster: list[Margin]) -> Ints:
    """Two positions are in one group if, at every sex and age, they lie in the same cells."""
    cells = [margin.cells.of_point.reshape(len(kinds.positions), -1) for margin in in_roster]
    return classes(np.hstack([np.zeros((len(kinds.positions), 1), dtype=np.intp), *cells]))[0]


def build_roster(
    kinds: Kinds,
    frame: Ints,
    positions: Prior,
    tables: Reconciler,
    in_roster: list[Margin],
    threads: int,
) -> Roster:
    group_of = _groups(kinds, in_roster)
    cells, areas, groups = _cells(group_of), len(frame), int(group_of.max()) + 1
    sums = Sums(cells.count)
    starts_band = np.zeros((areas, 4, AGES), dtype=np.bool_)
    # A margin that is left to swaps still has its say here on the ages of all groups together.
    margins = [margin for margin in tables.rising() if is_personal(margin)]
    for priority, margin in enumerate(margins, 1):
        if found := coarsened(margin, cells):
            rows = margin.rows(tables.tree, tables.leaves)
            sums.meet(rows, found, priority)
            cuts = [margin in in_roster and bool(_cut_by(margin)), True, margin.is_count]
            starts_band[rows >= 0, :MODEL] |= np.outer(cuts, _band_starts(found))

    # Above all else, each group has a person for each slot, of the sex that the slot needs.
    slots = kinds.members.swapaxes(0, 1)  # [position, kind, sex or either]
    by_group = add_rows(slots, group_of, groups).swapaxes(0, 1).reshape(len(kinds) + 1, -1)
    members = weighted_columns(frame, by_group).reshape(areas, groups, 3)
    own, total, firm = np.arange(areas), members.sum(axis=2), 4.0 * (len(margins) + 1) ** 2
    needed = members[:, :, :EITHER].reshape(areas, -1)
    pool = np.arange(cells.count) // AGES
    sums.bound(own, Terms.one_each(pool), needed, needed + np.inf, firm)
    sums.bound(own, Terms.one_each(pool // 2), total, total, firm)
    start = _Start.of(kinds, group_of, positions)
    fine = starts_band[:, FINE].copy()

    def start_of(own: Ints, part: Sums) -> Floats:
        persons = start.persons(frame[own])
        if not fine[own, 1:].all():
            persons = graduated(part, persons, fine[own])
        return persons.reshape(len(own), -1)

    # The start takes the graduated single ages, unless a count of heads or links knows better.
    starts_band[:, MODEL, 1:] = True
    for margin in tables.ranked():
        if margin.has(*_AGE_COLUMNS):
            under = margin.rows(tables.tree, tables.leaves) >= 0
            starts_band[under, MODEL] = starts_band[under, FINE]
    dtype = np.min_scalar_type(-int(max(total.sum(axis=1).max(), 2**8)) * 2)
    persons = sums.in_batches(start_of, areas, threads, dtype).reshape(areas, groups, 2, AGES)
    _fill_positions(persons, members.astype(np.int64), lambda own: start.persons(frame[own]))
    cut, firsts = classes(starts_band.reshape(areas, -1))
    return Roster(group_of, persons, np.cumsum(starts_band[firsts], axis=2, dtype=np.uint8)[cut])


def _band_starts(bounds: Bounds) -> Flags:
    """The ages at which, for some group and sex, a margin passes from one cell to another."""
    free, empty = -1, -2  # Of the ages that it does not list, it knows only these two sorts.
    unlisted = np.where(np.isinf(bounds.high).all(axis=0), free, empty)[bounds.cell]
    cell = np.where(bounds.is_listed[bounds.cell], bounds.cell, unlisted).reshape(-1, AGES)
    return np.append(False, (cell[:, 1:] != cell[:, :-1]).any(axis=0))


@dataclass(frozen=True, eq=False)
class _Start:
    """Persons as the priors have them. Positions with one group and one curve of ages are one."""

    members: Floats  # [kind, class and sex]
    ages: Floats  # [class, sex, age]
    group: Ints  # By class.

    @classmethod
    def of(cls, kinds: Kinds, group_of: Ints, positions: Prior) -> "_Start":
        prone = np.where(positions.breach > 0, 1e-7, positions.weight)
        ages = pyramid() * (prone if group_of.any() else 1.0)
        ages = np.broadcast_to(ages / ages.sum(axis=-1, keepdims=True), positions.weight.shape)
        ages = ages.astype(np.float32)
        number, first = classes(np.column_stack([group_of, ages.reshape(len(ages), -1)]))
        by_sex = kinds.members[:, :, :EITHER] + kinds.members[:, :, EITHER:] / 2
        members = add_rows(by_sex.swapaxes(0, 1), number, len(first)).swapaxes(0, 1)
        return cls(members.reshape(len(members), -1), ages[first], group_of[first])

    def persons(self, frame: Ints) -> Floats:
        """By [area, group, sex, age]."""
        members = weighted_columns(frame, self.members).reshape(len(frame), len(self.group), 2)
        start = np.zeros((len(frame), int(self.group.max()) + 1, 2, AGES))
        for at, group in enumerate(self.group):
            start[:, group] += members[:, at, :, None] * self.ages[at]
        return start


def _fill_positions(persons: Ints, members: Ints, start: Callable[[Ints], Floats]) -> None:
    """Where counts conflict, rounding may leave a group short; its households must be filled."""
    has, total = persons.sum(axis=3), members.sum(axis=2)
    wrong = (has.sum(axis=2) != total) | (has < members[:, :, :EITHER]).any(axis=2)
    males = apportion(total[wrong], has[wrong])[:, MALE]
    males = np.clip(males, members[wrong][:, MALE], total[wrong] - members[wrong][:, FEMALE])
    by_sex = np.stack([males, total[wrong] - males], axis=1)
    areas = np.flatnonzero(wrong.any(axis=1))
    persons[wrong] = apportion(by_sex, persons[wrong] + 1e-9 * start(areas)[wrong[areas]])
