"""The roster: every area's persons by group of places, sex and age.

A group holds the places that the areas' own counts of persons do not tell apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popweave._from_tables._kinds import Kinds
from popweave._from_tables._margins import Margin
from popweave._from_tables._parts import Cells, add_rows
from popweave._from_tables._points import classes
from popweave._from_tables._priors import pyramid
from popweave._from_tables._reconcile import Authority, Reconciler
from popweave._from_tables._records import EITHER, FEMALE, MALE, Floats, Ints, Prior
from popweave._from_tables._sums import Sums, Terms, project
from popweave._model import AGES, apportion

POOL, FINE, MODEL = 0, 1, 3  # Among an area's bands.
_SMOOTHINGS = 4


@dataclass(frozen=True, eq=False)
class Roster:
    group_of: Ints  # By place.
    persons: Ints  # [area, group, sex, age]
    bands: Ints  # [area, pool or fine or counted or model, age], as the core takes them.

    @property
    def cells(self) -> Cells:
        return _cells(self.group_of)

    def fact(self, leaves: Ints) -> Authority:
        values = self.persons.reshape(len(leaves), -1).astype(float)
        rows = np.arange(len(leaves))
        return Authority("the persons", "persons", self.cells, leaves, rows, values, is_built=True)


def is_personal(margin: Margin) -> bool:
    return margin.unit == "persons" and margin.has("sex", "age")


def enrol(margins: Sequence[Margin]) -> None:
    """Mark the margins that the roster meets by construction.

    The areas' own counts may cut it by family type, role or size, but in one way only: a second
    way would fix how the two go together, which no table says. Swaps meet the other margins.
    """
    cuts = [m for m in margins if is_personal(m) and m.is_count and m.is_local and m.has("sex")]
    widest = max(cuts, key=lambda m: (len(_cut_by(m)) > 0, m.cells.listed), default=None)
    for margin in filter(is_personal, margins):
        own = _cut_by(margin)
        margin.is_in_roster = not own or bool(widest and margin in cuts and own <= _cut_by(widest))


def _cut_by(margin: Margin) -> set[str]:
    return {"family_type", "role", "size"} & set(margin.table.columns)


def _cells(group_of: Ints) -> Cells:
    of_point = group_of[:, None, None] * 2 * AGES + np.arange(2 * AGES).reshape(2, AGES)
    return Cells.plain(of_point, (int(group_of.max()) + 1) * 2 * AGES)


def _groups(kinds: Kinds, margins: list[Margin]) -> Ints:
    keys: list[Ints] = [np.zeros((len(kinds.places), 1), dtype=np.intp)]
    keys += [m.cells.of_point.reshape(len(kinds.places), -1) for m in margins if m.is_in_roster]
    return classes(np.hstack(keys))[0]


def build_roster(kinds: Kinds, frame: Ints, places: Prior, tables: Reconciler) -> Roster:
    margins = [margin for margin in tables.margins if not margin.is_count] + tables.ranked()[::-1]
    margins = [margin for margin in margins if is_personal(margin)]
    group_of = _groups(kinds, margins)
    cells, areas, groups = _cells(group_of), len(frame), int(group_of.max()) + 1
    sums = Sums(cells.count)
    steps = np.zeros((areas, 4, AGES), dtype=np.bool_)
    for priority, margin in enumerate(margins, 1):
        if not (found := project(margin, cells)):
            continue
        rows = margin.rows(tables.tree, tables.leaves)
        found.enter(sums, rows, Terms.one_each(found.part), priority)
        unlisted = np.where(np.isinf(found.high).all(axis=0), -1, -2)[found.part]
        part = np.where(found.is_listed[found.part], found.part, unlisted).reshape(-1, AGES)
        step = np.append(False, (part[:, 1:] != part[:, :-1]).any(axis=0))
        cuts_pools = margin.is_in_roster and bool(_cut_by(margin))
        steps[rows >= 0, :MODEL] |= np.outer([cuts_pools, True, margin.is_count], step)

    by_place = (frame.astype(float) @ kinds.seats.reshape(len(kinds) + 1, -1)).reshape(areas, -1, 3)
    seats = add_rows(by_place.swapaxes(0, 1), group_of, groups).swapaxes(0, 1)
    own, total, firm = np.arange(areas), seats.sum(axis=2), 4.0 * (len(margins) + 1) ** 2
    needed = seats[:, :, :EITHER].reshape(areas, -1)
    pool = np.arange(cells.count) // AGES
    sums.bound(own, Terms.one_each(pool), needed, needed + np.inf, firm)
    sums.bound(own, Terms.one_each(pool // 2), total, total, firm)
    start = _start(by_place, group_of, places)
    if not steps[:, FINE, 1:].all():
        start = _graduated(sums, start)
    # The model follows the graduated ages, unless a searched table knows better.
    steps[:, MODEL, 1:] = True
    for margin in tables.margins:
        by_age = margin.has("age", "head_age", "husband_age", "wife_age", "parent_age", "child_age")
        if margin.is_count and by_age and not margin.is_in_roster:
            under = margin.rows(tables.tree, tables.leaves) >= 0
            steps[under, MODEL] = steps[under, FINE]
    persons = sums.solve(start.reshape(areas, -1)).reshape(start.shape)
    _fill_seats(persons, seats.astype(np.int64), start)
    return Roster(group_of, persons, np.cumsum(steps, axis=2, dtype=np.uint8))


def _start(seats: Floats, group_of: Ints, places: Prior) -> Floats:
    """Persons by [area, group, sex, age] as the priors have them."""
    groups = int(group_of.max()) + 1
    ages = pyramid() * (np.where(places.breach > 0, 1e-7, places.weight) if groups > 1 else 1.0)
    ages = np.broadcast_to(ages / ages.sum(axis=-1, keepdims=True), places.weight.shape)
    by_sex = seats[:, :, :EITHER] + seats[:, :, EITHER:] / 2
    start = np.zeros((len(seats), groups, 2, AGES))
    for place, group in enumerate(group_of):
        start[:, group] += by_sex[:, place, :, None] * ages[place].astype(np.float32)
    return start


def _graduated(sums: Sums, start: Floats) -> Floats:
    """Shape the ages within bands, so that they run on smoothly from one band to the next."""
    prior = start.sum(axis=1, keepdims=True) + 1e-30
    for _ in range(_SMOOTHINGS):
        raked = sums.rake(start.reshape(len(start), -1)).reshape(start.shape)
        ratio = raked.sum(axis=1, keepdims=True) / prior + 1e-30
        wide = np.pad(ratio, [(0, 0)] * 3 + [(2, 2)], mode="edge")
        start = raked * (sum(wide[..., at : at + AGES] for at in range(5)) / 5 / ratio)
    return start


def _fill_seats(persons: Ints, seats: Ints, start: Floats) -> None:
    """Where counts conflict, rounding may leave a group short; its households must be filled."""
    has, total = persons.sum(axis=3), seats.sum(axis=2)
    wrong = (has.sum(axis=2) != total) | (has < seats[:, :, :EITHER]).any(axis=2)
    males = apportion(total[wrong], has[wrong])[:, MALE]
    males = np.clip(males, seats[wrong][:, MALE], total[wrong] - seats[wrong][:, FEMALE])
    by_sex = np.stack([males, total[wrong] - males], axis=1)
    persons[wrong] = apportion(by_sex, persons[wrong] + 1e-9 * start[wrong])
