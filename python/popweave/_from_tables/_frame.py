"""The frame: how many households of each kind every lowest area has."""

from copy import copy
from dataclasses import replace

import numpy as np

from popweave._constraints import (
    ONE_CELL,
    Cells,
    Margin,
    Reconciler,
    Settled,
    Sums,
    Terms,
    add_columns,
    coarsened,
    weighted_columns,
)
from popweave._from_tables._kinds import LONE_FATHERS, Kinds, prior_households
from popweave._from_tables._points import Points
from popweave._from_tables._records import EITHER, FEMALE, LINKS, MALE
from popweave._from_tables._spouses import spouse_limits
from popweave._from_tables._surplus import Surplus, enter_surplus
from popweave._model import AGES, Flags, Floats, Ints
from popweave.study import MAX_HOUSEHOLD_SIZE

# Where counts of different units conflict, one household outweighs its persons and links.
_PRIORITY = {"households": 200.0, "persons": 4.0} | dict.fromkeys(LINKS, 1.0)
# Noisy counts give way to exact ones, and a unit's change costs about as much in any of them. One
# household more or less then explains several persons, as its noise in fact does.
_NOISY_PRIORITY = {"households": 0.01, "persons": 0.015}
_OLD = 70  # Most who are this old in a household with a parent are that parent.
MAKER = "the households"


def position_cells(kinds: Kinds) -> Cells:
    return Cells.plain(np.arange(len(kinds.positions))[:, None, None], len(kinds.positions))


def build_frame(
    points: Points,
    tables: Reconciler,
    in_roster: list[Margin],
    surplus: Surplus | None,
    threads: int,
) -> Ints:
    """Households by [area, kind], and in a last column the extra members of the open kind."""
    kinds, areas = points.kinds, len(tables.leaves)
    prior = prior_households(kinds)
    margins = [margin for margin in tables.margins if not margin.is_count]
    margins += sorted(tables.ranked(), key=_order, reverse=True)[::-1]
    # Households, persons and links together can need a long search, which few areas can afford.
    patience = int(np.clip(4_000_000 // areas, 200, 200_000))
    if any(margin.table.noise for margin in margins):
        patience = 8  # Noisy counts always conflict, and a longer search gains next to nothing.
    sums, of_households = Sums(len(prior), scales=True, patience=patience), Sums(len(prior))
    # The rounding seeks the least change from noisy counts as they were stated. Raking ends on
    # their reconciled values, which then only settle ties.
    noisy = [margin for margin in margins if margin.is_count and margin.table.noise]
    stated = [replace(margin, values=margin.stated.round()) for margin in noisy if margin.is_local]
    for margin in [*stated, *margins]:
        rows = margin.rows(tables.tree, tables.leaves)
        priority = _priority(margin) * (0.01 if margin in noisy and margin.is_local else 1)
        if margin.unit == "households":
            if found := coarsened(margin, points.kind_cells):
                for some in (sums, of_households) if margin.is_count else (sums,):
                    some.meet(rows, found, priority)
                if margin in noisy:  # No noise puts a household in a cell that the table lacks.
                    high = np.where(found.is_listed, np.inf, found.high)
                    sums.meet(rows, replace(found, low=0 * found.low, high=high), 1)
            if margin.is_count and margin.has("head_sex"):
                _enter_heads(sums, margin, rows, points, priority)
        elif margin.unit == "persons":
            _enter_persons(sums, margin, rows, kinds, priority)
        elif margin.is_count:
            high = margin.values[:, :-1].sum(axis=1, keepdims=True)
            low = np.nansum(margin.values, axis=1, keepdims=True)
            terms = Terms.of(kinds.links[:, [LINKS.index(margin.unit)]])
            sums.bound(rows, terms, low, np.where(np.isnan(high), np.inf, high), priority)

    if surplus:
        enter_surplus(sums, surplus, points, _PRIORITY["households"] / 2)

    widowed, by_sex = _widowers(kinds, tables, in_roster)
    may_be = _kinds_allowed(points, tables, margins)

    def from_prior(own: Ints, _: Sums) -> Floats:
        start = prior * may_be[own]
        start[:, widowed] *= by_sex[own]
        return start

    raked = of_households.in_batches(from_prior, areas, threads, np.float32)

    def start_of(own: Ints, _: Sums) -> Floats:
        # Kinds that no count of households reaches start in proportion to the others, and those
        # that no count at all reaches are not made.
        start, counted = raked[own].astype(float), of_households.touched(own)
        scale = (start * counted).sum(axis=1) / np.maximum((prior * counted).sum(axis=1), 1e-30)
        start = np.where(counted, start, prior * np.maximum(scale, 1e-3)[:, None])
        start *= counts.touched(own)
        if kinds.open is not None:
            start[:, -1] = start[:, kinds.open] * prior[-1] / prior[kinds.open]
        return start

    counts = copy(sums)
    if kinds.open is not None:
        housed = np.zeros((len(prior), 1))
        housed[[kinds.open, -1], 0] = -MAX_HOUSEHOLD_SIZE, 1
        none = np.zeros((areas, 1))
        sums.bound(np.arange(areas), Terms.of(housed), none - np.inf, none, _PRIORITY["households"])
    most = max(np.nansum(margin.values, axis=1).max() for margin in margins if margin.is_count)
    dtype = np.int32 if most < 2**26 else np.int64
    frame = sums.in_batches(start_of, areas, threads, dtype)
    if limits := spouse_limits(frame, kinds, tables):
        frame = sums.after(limits).in_batches(start_of, areas, threads, dtype)
    if kinds.open is not None:
        frame[frame[:, kinds.open] == 0, -1] = 0
    return frame


def _kinds_allowed(points: Points, tables: Reconciler, margins: list[Margin]) -> Flags:
    """By [area, kind]. Where the count that stands above all is zero, no search need look."""
    allowed = np.ones((len(tables.leaves), len(points.kinds) + 1), dtype=np.bool_)
    top = margins[-1]
    if top.unit == "households" and top.is_count and not top.table.noise:
        found = coarsened(top, points.kind_cells)
        assert found is not None
        rows = top.rows(tables.tree, tables.leaves)
        allowed[rows >= 0, :-1] = (found.high > 0)[rows[rows >= 0]][:, found.cell]
    return allowed


def _widowers(
    kinds: Kinds, tables: Reconciler, in_roster: list[Margin]
) -> tuple[list[int], Floats]:
    """Some kinds, and factors by [area, kind] that give their one parent the sex of the old in
    that family type."""
    name = "couple_children_parent"  # In the other types, the totals by sex settle it.
    own = np.array([position.family_type == name for position in kinds.positions])
    at = [index for index, kind in enumerate(kinds.kinds) if kind.family_type == name]
    sex = [kinds.kinds[index].slots[-1].sex for index in at]
    factors = np.ones((len(tables.leaves), 2))
    for margin in in_roster:
        if not (at and margin.is_count and margin.has("sex")):
            continue
        cell = margin.cells.of_point
        others = np.union1d(cell[~own], cell[own][:, :, : _OLD - 10])
        old = [np.setdiff1d(cell[own][:, one, _OLD:], others) for one in (MALE, FEMALE)]
        if not len(old[MALE]):
            continue
        men, women = (np.nansum(margin.values[:, cells], axis=1) for cells in old)
        men = (men + LONE_FATHERS) / (men + women + 1)
        by_sex = np.stack([men / LONE_FATHERS, (1 - men) / (1 - LONE_FATHERS)], axis=1)
        rows = margin.rows(tables.tree, tables.leaves)
        factors[rows >= 0] = by_sex[rows[rows >= 0]]
    return at, factors[:, sex]


def _priority(margin: Margin) -> float:
    """A table that counts everyone keeps an area's total against one that counts some."""
    if margin.table.noise:
        level = 1 if margin.is_local else 10
        return _NOISY_PRIORITY.get(margin.unit, 0.001) * margin.table.weight * level
    return (
        _PRIORITY[margin.unit]
        * margin.table.weight
        * (1 if margin.table.partial and margin.is_local else 3)
    )


def _order(margin: Margin) -> tuple[bool, bool, float]:
    """Raking ends on the households, noisy or not, and leaves the least change to the rounding."""
    is_noisy = margin.table.noise > 0
    return not is_noisy, is_noisy and margin.unit == "households", _priority(margin)


def _enter_heads(sums: Sums, margin: Margin, rows: Ints, points: Points, priority: float) -> None:
    """The households whose head has a fixed sex must fit within the heads of that sex."""
    kinds = points.kinds.kinds
    sex = np.unique(points.head_class, return_index=True)[1] // AGES
    keys = 2 * points.along(0, np.arange(len(kinds))) + points.along(1, sex)
    found = coarsened(margin, Cells.plain(keys, 2 * len(kinds)))
    assert found is not None
    needed = np.zeros((len(kinds) + 1, found.low.shape[1]))
    for at, kind in enumerate(kinds):
        if kind.slots[0].role in ("husband", "lone_parent"):
            needed[at, found.cell[2 * at + kind.slots[0].sex]] = 1
    if needed.any():
        sums.bound(rows, Terms.of(needed), 0 * found.low, found.high, priority / 4)


def _enter_persons(sums: Sums, margin: Margin, rows: Ints, kinds: Kinds, priority: float) -> None:
    found = coarsened(margin, position_cells(kinds))
    if found:
        members = add_columns(kinds.members.sum(axis=2), found.cell, found.low.shape[1])
        sums.meet(rows, found, priority, Terms.of(members))
    if not margin.is_count or not margin.has("sex"):
        return
    # Each sex must fill the slots that need it, and find room in those that allow it.
    positions = len(kinds.positions)
    found = coarsened(
        margin, Cells.plain(np.arange(2 * positions).reshape(positions, 2, 1), 2 * positions)
    )
    assert found is not None
    parts, (male, female) = found.low.shape[1], found.cell.reshape(positions, 2).T
    needed = add_columns(kinds.members[:, :, :EITHER].reshape(-1, 2 * positions), found.cell, parts)
    either = kinds.members[:, :, EITHER]
    allowed = needed + add_columns(either, male, parts)
    allowed += add_columns(either * (male != female), female, parts)
    is_fixed = (needed == allowed).all(axis=0)
    sums.bound(rows, Terms.of(needed), found.low * is_fixed, found.high, priority)
    if np.isinf(found.high).any():  # Otherwise it follows from the other sex and the total.
        sums.bound(rows, Terms.of(allowed), found.low * ~is_fixed, found.high + np.inf, priority)


def frame_facts(points: Points, frame: Ints, leaves: Ints) -> list[Settled]:
    """What the frame settles, for the tables to be reconciled with."""
    kinds = points.kinds
    links = weighted_columns(frame, kinds.links)
    facts: dict[str, tuple[Cells, Floats | Ints]] = {
        "households": (points.kind_cells, frame[:, :-1]),
        "persons": (position_cells(kinds), weighted_columns(frame, kinds.members.sum(axis=2))),
    }
    facts |= {unit: (ONE_CELL, links[:, [at]]) for at, unit in enumerate(LINKS)}
    rows = np.arange(len(leaves))
    return [
        Settled(MAKER, unit, cells, leaves, rows, values, is_joint=True)
        for unit, (cells, values) in facts.items()
    ]
