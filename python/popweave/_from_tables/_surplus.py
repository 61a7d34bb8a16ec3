"""Persons whom the households in the tables do not hold, such as the residents of care homes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from popweave._constraints import (
    ONE_CELL,
    Cells,
    Margin,
    Reconciler,
    Settled,
    Sums,
    Terms,
    add_rows,
    coarsened,
    top_of_rows,
    tops_of,
)
from popweave._from_tables._capacity import (
    Sizes,
    counts_every_size,
    is_collective,
    private_cells,
    sizes_of,
)
from popweave._from_tables._points import Points
from popweave._model import (
    Flags,
    Floats,
    InputError,
    Ints,
    apportion,
    random_stream,
    warn,
)

_LEAST = 10  # Fewer persons are a disagreement between tables, and no institution.
_MOST_UNASKED = 0.25  # A larger share of everyone is more likely a slip in a table.
_NAMED_AREAS = 3


@dataclass(frozen=True, eq=False)
class Surplus:
    """Its arrays are by top: the areas in which sizes and persons can be compared."""

    sizes: Sizes
    tops: Ints
    top_of_leaf: Ints  # -1 where they cannot.
    counted: Floats  # All persons.
    persons: Ints  # Those of the surplus.
    room: Floats  # The most persons that the open band may hold beyond its least size.
    is_counted: bool  # A table counts the residents of institutions.
    is_noisy: bool


def leave_out_institutions(points: Points, margins: list[Margin]) -> None:
    """Make the tables of households count private households alone."""
    collective = points.along(0, is_collective(points))
    for margin in (margin for margin in margins if margin.unit == "households"):
        cells = margin.cells
        margin.cells = replace(
            cells, of_point=np.where(collective, cells.count - 1, cells.of_point)
        )


def find_surplus(points: Points, tables: Reconciler) -> Surplus | None:
    """None if no table gives all private households by size, or one says where everyone lives."""
    whole = [m for m in tables.ranked() if m.unit == "persons" and not m.table.partial]
    by_size = [m for m in tables.ranked() if counts_every_size(points, m)]
    if not whole or not by_size or any(m.has("family_type", "role", "size") for m in whole):
        return None
    homes, persons = (max(some, key=lambda m: len(m.nodes)) for some in (by_size, whole))
    tops, top_of_leaf, households, counted = _side_by_side(tables, homes, persons)
    sizes, is_noisy = sizes_of(points, homes), bool(homes.table.noise or persons.table.noise)
    gap = counted - (households * sizes.expected).sum(axis=1)

    # What may widen a gap without any surplus. Real tails are longer than one that falls steadily,
    # by up to a half or so; exact tables may well count everyone, so they get twice that doubt.
    in_band = households[:, sizes.is_open].sum(axis=1)
    doubt = in_band * (sizes.tail / 2 + 0.25) * (1 if is_noisy else 2)
    chance = in_band * sizes.tail * (1 + sizes.tail)  # A variance, as is the next.
    noise = homes.table.noise**2 / 3 * ((households > 0) * sizes.expected**2).sum(axis=1)
    if np.sum(gap < 0) >= _LEAST:  # No surplus makes a gap negative, so those show the real noise.
        noise *= min(np.mean(gap[gap < 0] ** 2) / max(noise.mean(), 1e-9), 1)

    def is_surplus(gap: Floats, doubt: Floats, variance: Floats) -> Flags:
        return np.asarray(gap > doubt + np.maximum(3 * np.sqrt(variance), _LEAST))

    stands_out = is_surplus(gap, doubt, chance + noise)
    # A surplus that no one area shows may still show in their sum.
    is_thin = is_surplus(*(own[~stands_out].sum() for own in (gap, doubt, chance + noise)))
    surplus = _deal(gap, stands_out, gap[stands_out | is_thin].sum())
    residents = list(_counted_residents(points, tables, tops))
    for own, total in residents:
        surplus[own] = _deal(gap[own], stands_out[own], total)
    counts_institutions = homes.cells.count - 1 not in homes.cells.of_point
    if residents and counts_institutions and gap.sum() < surplus.sum() / 2:
        return None  # The households hold the residents already.

    room = doubt + 3 * np.sqrt(chance) + _LEAST
    if is_noisy:
        # The band would take up all the noise that it may, so each area's room is itself a draw
        # from a falling tail. Only a band of many households gets the benefit of the doubt.
        luck = -np.log(random_stream(0, "room").uniform(1e-3, 1, len(tops))) - 0.5
        room = doubt * in_band / (in_band + 10) + luck * np.sqrt(chance)
    room = np.maximum(in_band * sizes.tail + room, 0).round()
    surplus[np.setdiff1d(np.arange(len(tops)), top_of_leaf)] = 0
    return Surplus(sizes, tops, top_of_leaf, counted, surplus, room, bool(residents), is_noisy)


def _side_by_side(
    tables: Reconciler, homes: Margin, persons: Margin
) -> tuple[Ints, Ints, Floats, Floats]:
    """The tops, each leaf's top, the households by [top, cell] and the persons by top.

    A top with an uncounted area or a hidden cell has zeros, and its leaves have -1.
    """
    sides = [(margin.nodes, margin.rows(tables.tree, tables.leaves)) for margin in (homes, persons)]
    tops, top = tops_of(tables.tree, *sides)
    households, counted = (
        add_rows(margin.values[:, : margin.cells.listed], top_of_rows(*side, top), len(tops))
        for margin, side in zip((homes, persons), sides, strict=True)
    )
    is_vague = np.isnan(households.sum(axis=1) + counted.sum(axis=1))
    is_vague[top[(sides[0][1] < 0) | (sides[1][1] < 0)]] = True
    households[is_vague] = counted[is_vague] = 0
    return tops, np.where(is_vague[top], -1, top), households, counted.sum(axis=1)


def _deal(gap: Floats, stands_out: Flags, total: float) -> Ints:
    """Deal a total among the areas with the largest gaps, as few as hold it."""
    order = np.argsort(-gap, kind="stable")
    reached = np.cumsum(np.maximum(gap[order], 0))
    needed = int(np.abs(reached - total).argmin()) + 1
    chosen = stands_out | np.isin(np.arange(len(gap)), order[:needed])
    return apportion(round(max(total, 0)), np.maximum(gap, 1e-9) * chosen)


def _counted_residents(
    points: Points, tables: Reconciler, tops: Ints
) -> Iterator[tuple[Ints, float]]:
    """For each area whose residents of institutions a table counts: its tops, and the count."""
    collective = np.array([own.family_type == "collective" for own in points.kinds.positions])
    keys = Cells.plain(collective.astype(np.intp)[:, None, None], 2)
    margins = [m for m in tables.ranked() if m.unit == "persons" and collective.any()]
    for margin in sorted(margins, key=lambda m: len(m.nodes)):
        found = coarsened(margin, keys)
        if found is None or found.cell[0] == found.cell[1]:
            continue
        low, high = found.low[:, found.cell[1]], found.high[:, found.cell[1]]
        first, end = np.searchsorted(tops, [margin.nodes, tables.tree.end[margin.nodes]])
        for row in np.flatnonzero((low == high) & (first < end)):
            yield np.arange(first[row], end[row]), low[row]


def name_surplus(
    surplus: Surplus, tables: Reconciler, choice: str | None, notes: list[str]
) -> None:
    total, order = surplus.persons.sum(), np.argsort(-surplus.persons, kind="stable")
    order = order[surplus.persons[order] > 0]
    named = (
        f"{surplus.persons[at]:,} in {tables.tree.codes[surplus.tops[at]] or 'all'}"
        for at in order[:_NAMED_AREAS]
    )
    more, source = len(order) - _NAMED_AREAS, surplus.sizes.margin.table.source
    text = (
        f"{total:,} of the {surplus.counted.sum():,.0f} persons are more than the households of "
        f"{source} hold ({', '.join(named)}"
        f"{f', and the rest in {more:,} more areas' * (more > 0)})."
    )
    fate = {
        "institutions": "They live in institutions, which the tables of households leave out.",
        "households": "More households like the area's own hold them.",
        "omit": "They are left out.",
    }[choice or "institutions"]
    advice = 'In study.toml, choose surplus = "institutions", "households" or "omit"'
    if choice:
        notes.append(f"{text} {fate}")
    elif total > _MOST_UNASKED * surplus.counted.sum() and not surplus.sizes.is_open.any():
        raise InputError(f"{text} Correct the tables if that is a slip. {advice} if it is not")
    else:
        warn(notes, f"{text} {fate} {advice}.")


def absorb(surplus: Surplus, tables: Reconciler, choice: str) -> None:
    """Change the tables of persons to omit the surplus, or those of households to hold it."""
    name, sizes, kept = (
        f'surplus = "{choice}"',
        surplus.sizes.margin,
        surplus.counted - surplus.persons,
    )
    if choice == "omit":
        values = np.where(surplus.persons > 0, kept, np.nan)[:, None]
        fact = Settled(name, "persons", ONE_CELL, surplus.tops, surplus.top_of_leaf, values)
    else:
        top = top_of_rows(sizes.nodes, sizes.rows(tables.tree, tables.leaves), surplus.top_of_leaf)
        own = np.flatnonzero((top >= 0) & (surplus.persons[top] > 0))
        values, listed = sizes.values.copy(), sizes.cells.listed
        # An area without households takes after all the others.
        like = values[own, :listed] + 1e-9 * np.nansum(values[:, :listed], axis=0)
        held = add_rows((like * surplus.sizes.expected).sum(axis=1), top[own], len(kept))
        start = like * (surplus.counted / np.maximum(held, 1e-300))[top[own], None]
        whole = np.where(surplus.sizes.is_open, surplus.sizes.least, surplus.sizes.expected)
        wanted = add_rows((start * whole).sum(axis=1), top[own], len(kept)).round()[:, None]
        sums = Sums(listed, carries=False)
        sums.bound(top[own], Terms.of(whole[:, None]), wanted, wanted, 1)
        values[own, :listed] = sums.solve(start)
        fact = tables.settled(sizes, name, sizes.cells, values)
    replace(tables, tolerance=math.inf).settle([fact])
    for margin in tables.margins:
        if margin.unit == fact.unit:
            margin.stated = margin.values


def enter_surplus(sums: Sums, surplus: Surplus, points: Points, firm: float) -> None:
    """Hold the frame's open band to its room, and its institutions to the surplus."""
    members, sizes = points.kinds.members.sum(axis=(1, 2)), surplus.sizes
    cell, kind = private_cells(points, sizes.margin)
    cell, kind = cell[cell < len(sizes.least)], kind[cell < len(sizes.least)]
    beyond = np.zeros((len(members), 1))
    beyond[kind, 0] = (members[kind] - sizes.least[cell]) * sizes.is_open[cell]
    room, persons = surplus.room[:, None], surplus.persons[:, None] * 1.0
    sums.bound(surplus.top_of_leaf, Terms.of(beyond), 0 * room, room, firm)
    members[np.flatnonzero(~is_collective(points))] = 0
    # Exact counts know better, and may house a few more or fewer here or there.
    sums.bound(surplus.top_of_leaf, Terms.of(members[:, None]), persons, persons, 1)
    # A few residents still need a whole institution, though the prior's are larger. And many
    # must not become dozens of institutions of one, which are the easiest way to mend a sum.
    most = 1 + np.ceil(persons / _LEAST)
    institutions = np.append(is_collective(points), False)[:, None] * 1.0
    sums.bound(surplus.top_of_leaf, Terms.of(institutions), np.sign(persons), most, 1)
