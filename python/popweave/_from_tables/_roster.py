"""The roster: every area's persons by group of positions, sex and age.

A group is the positions that the tables met here do not tell apart. With persons by sex and age
alone, everyone is in one group. With persons by family type, sex and age, each family type is a
group. Swaps stay within a group, so they cannot break what the roster has met.
"""

from collections.abc import Sequence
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
        values = self.persons.reshape(len(leaves), -1).astype(float)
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
    by_position = (frame.astype(float) @ kinds.members.reshape(len(kinds) + 1, -1)).reshape(
        areas, -1, 3
    )
    members = add_rows(by_position.swapaxes(0, 1), group_of, groups).swapaxes(0, 1)
    own, total, firm = np.arange(areas), members.sum(axis=2), 4.0 * (len(margins) + 1) ** 2
    needed = members[:, :, :EITHER].reshape(areas, -1)
    pool = np.arange(cells.count) // AGES
    sums.bound(own, Terms.one_each(pool), needed, needed + np.inf, firm)
    sums.bound(own, Terms.one_each(pool // 2), total, total, firm)
    start = _start(by_position, group_of, positions)
    if not starts_band[:, FINE, 1:].all():
        start = graduated(sums, start, starts_band[:, FINE], threads)
    # The start takes the graduated single ages, unless a count of heads or links knows better.
    starts_band[:, MODEL, 1:] = True
    for margin in tables.ranked():
        if margin.has(*_AGE_COLUMNS):
            under = margin.rows(tables.tree, tables.leaves) >= 0
            starts_band[under, MODEL] = starts_band[under, FINE]
    persons = sums.solve(start.reshape(areas, -1), threads).reshape(start.shape)
    _fill_positions(persons, members.astype(np.int64), start)
    return Roster(group_of, persons, np.cumsum(starts_band, axis=2, dtype=np.uint8))


def _band_starts(bounds: Bounds) -> Flags:
    """The ages at which, for some group and sex, a margin passes from one cell to another."""
    free, empty = -1, -2  # Of the ages that it does not list, it knows only these two sorts.
    unlisted = np.where(np.isinf(bounds.high).all(axis=0), free, empty)[bounds.cell]
    cell = np.where(bounds.is_listed[bounds.cell], bounds.cell, unlisted).reshape(-1, AGES)
    return np.append(False, (cell[:, 1:] != cell[:, :-1]).any(axis=0))


def _start(members: Floats, group_of: Ints, positions: Prior) -> Floats:
    """Persons by [area, group, sex, age] as the priors have them."""
    groups = int(group_of.max()) + 1
    ages = pyramid() * (
        np.where(positions.breach > 0, 1e-7, positions.weight) if groups > 1 else 1.0
    )
    ages = np.broadcast_to(ages / ages.sum(axis=-1, keepdims=True), positions.weight.shape)
    by_sex = members[:, :, :EITHER] + members[:, :, EITHER:] / 2
    start = np.zeros((len(members), groups, 2, AGES))
    for position, group in enumerate(group_of):
        start[:, group] += by_sex[:, position, :, None] * ages[position].astype(np.float32)
    return start


def _fill_positions(persons: Ints, members: Ints, start: Floats) -> None:
    """Where counts conflict, rounding may leave a group short; its households must be filled."""
    has, total = persons.sum(axis=3), members.sum(axis=2)
    wrong = (has.sum(axis=2) != total) | (has < members[:, :, :EITHER]).any(axis=2)
    males = apportion(total[wrong], has[wrong])[:, MALE]
    males = np.clip(males, members[wrong][:, MALE], total[wrong] - members[wrong][:, FEMALE])
    by_sex = np.stack([males, total[wrong] - males], axis=1)
    persons[wrong] = apportion(by_sex, persons[wrong] + 1e-9 * start[wrong])
