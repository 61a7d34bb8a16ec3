"""Persons whom the households in the tables do not hold, such as the residents of care homes.

Households by size say how many persons they hold, except in an open band such as 6+. Its sizes
are taken to go on falling as they did: after 60 households of five, 30 of six or more hold about
6.5 persons each. Persons well beyond that are a surplus.
"""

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
    paired_cells,
    top_of_rows,
    tops_of,
)
from popweave._from_tables._points import Points
from popweave._from_tables._records import MAX_SLOTS
from popweave._model import (
    Flags,
    Floats,
    InputError,
    Ints,
    apportion,
    parse_cell,
    random_stream,
    warn,
)

_LEAST = 10  # Fewer persons are a disagreement between tables, and no institution.
_MOST_UNASKED = 0.25  # A larger share of everyone is more likely a slip in a table.
_NAMED_AREAS = 3


@dataclass(frozen=True, eq=False)
class Surplus:
    """Its arrays are by top: the areas in which sizes and persons can be compared."""

    sizes: Margin
    tops: Ints
    top_of_leaf: Ints  # -1 where they cannot.
    counted: Floats  # All persons.
    persons: Ints  # Those of the surplus.
    room: Floats  # The most persons that the open band may hold beyond its least size.
    least: Floats  # By the cell of `sizes`, as are the next two.
    expected: Floats
    is_open: Flags
    is_counted: bool  # A table counts the residents of institutions.


def is_collective(points: Points) -> Flags:
    return np.array([kind.family_type == "collective" for kind in points.kinds.kinds])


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
    by_size = [m for m in tables.ranked() if _counts_every_size(points, m)]
    if not whole or not by_size or any(m.has("family_type", "role", "size") for m in whole):
        return None
    sizes, persons = (max(some, key=lambda m: len(m.nodes)) for some in (by_size, whole))
    both = [(margin.nodes, margin.rows(tables.tree, tables.leaves)) for margin in (sizes, persons)]
    tops, top = tops_of(tables.tree, *both)
    households, counted = (
        add_rows(margin.values[:, : margin.cells.listed], top_of_rows(*side, top), len(tops))
        for margin, side in zip((sizes, persons), both, strict=True)
    )
    counted = counted.sum(axis=1)
    is_known = ~np.isnan(households.sum(axis=1) + counted)
    is_known[top[(both[0][1] < 0) | (both[1][1] < 0)]] = False
    households, counted = (
        np.nan_to_num(households) * is_known[:, None],
        np.where(is_known, counted, 0),
    )

    least, most = _size_limits(points, sizes)
    is_open = np.isinf(most)
    tail = _tail(households.sum(axis=0), least, most)
    expected = np.where(is_open, least + tail, most)
    gap, in_band = counted - (households * expected).sum(axis=1), households[:, is_open].sum(axis=1)
    # Real tails are longer than one that falls steadily, by up to a half or so, and vary by chance.
    # Exact tables may well count everyone, so they get twice that benefit of the doubt.
    is_noisy = bool(sizes.table.noise or persons.table.noise)
    doubt = in_band * (tail / 2 + 0.25) * (1 if is_noisy else 2)
    chance = in_band * tail * (1 + tail)
    noise = sizes.table.noise**2 / 3 * ((households > 0) * expected**2).sum(axis=1)
    if np.sum(gap < 0) >= _LEAST:  # No surplus makes a gap negative, so those show the noise.
        noise *= min(np.mean(gap[gap < 0] ** 2) / max(noise.mean(), 1e-9), 1)
    stands_out = gap > doubt + np.maximum(3 * np.sqrt(chance + noise), _LEAST)
    # A surplus that no one area shows may still show in their sum.
    rest = ~stands_out
    is_spread = gap[rest].sum() > doubt[rest].sum() + max(
        3 * (chance + noise)[rest].sum() ** 0.5, _LEAST
    )
    surplus = _deal(gap, stands_out, gap.sum() if is_spread else gap[stands_out].sum())
    residents = list(_counted_residents(points, tables, tops))
    for own, total in residents:
        surplus[own] = _deal(gap[own], stands_out[own], total)
    is_free = (sizes.cells.of_point == sizes.cells.count - 1).any()
    if residents and not is_free and gap.sum() < surplus.sum() / 2:
        return None  # The households hold the residents already, so institutions are among them.
    room = in_band * tail + doubt + 3 * np.sqrt(chance) + _LEAST
    if is_noisy:
        # The band would take up all the noise that it may, so each area's room is itself a draw
        # from a falling tail. Only a band of many households gets the benefit of the doubt.
        luck = -np.log(random_stream(0, "room").uniform(1e-3, 1, len(tops))) - 0.5
        room = np.maximum(
            in_band * tail + doubt * in_band / (in_band + 10) + luck * np.sqrt(chance), 0
        )
    top = np.where(is_known[top], top, -1)
    surplus *= is_known
    return Surplus(
        sizes, tops, top, counted, surplus, room.round(), least, expected, is_open, bool(residents)
    )


def _counts_every_size(points: Points, margin: Margin) -> bool:
    if margin.unit != "households" or not margin.has("size"):
        return False
    cell, kind = paired_cells(margin.cells, points.kind_cells)
    return not (cell[~is_collective(points)[kind]] == margin.cells.count - 1).any()


def _size_limits(points: Points, margin: Margin) -> tuple[Floats, Floats]:
    """The least and the most members in each listed cell. An open band's most is infinite."""
    cell, kind = paired_cells(margin.cells, points.kind_cells)
    private = ~is_collective(points)[kind]
    size = np.array([own.size for own in points.kinds.kinds])[kind[private]]
    least, most = np.full(margin.cells.count, float(MAX_SLOTS)), np.zeros(margin.cells.count)
    np.minimum.at(least, cell[private], size)
    np.maximum.at(most, cell[private], size)
    codes, texts = margin.boxes["size"]
    is_open = np.array(
        [max(parse_cell(t).bands, default=(0, math.inf))[1] > MAX_SLOTS for t in texts]
    )
    least, most = np.minimum(least, most)[: len(codes)], most[: len(codes)]
    return least, np.where(is_open[codes] & (most > least), np.inf, most)


def _tail(households: Floats, least: Floats, most: Floats) -> float:
    """The mean members beyond its least size in the open band, if each size is a steady share of
    the one before: the band's households over those of the size just under it."""
    is_open = np.isinf(most)
    if not is_open.any():
        return 0.0
    first = least[is_open].min()
    before = (households / (most - least + 1))[most == first - 1].sum()
    # A flat tail up to the limit is the longest that does not rise.
    return float(min((households[is_open].sum() + 1) / (before + 1), (MAX_SLOTS - first) / 2))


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
    more = len(order) - _NAMED_AREAS
    text = (
        f"{total:,} of the {surplus.counted.sum():,.0f} persons are more than the households of "
        f"{surplus.sizes.table.source} hold ({', '.join(named)}"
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
    elif total > _MOST_UNASKED * surplus.counted.sum() and not surplus.is_open.any():
        raise InputError(f"{text} Correct the tables if that is a slip. {advice} if it is not")
    else:
        warn(notes, f"{text} {fate} {advice}.")


def absorb(surplus: Surplus, tables: Reconciler, choice: str) -> None:
    """Change the tables of persons to omit the surplus, or those of households to hold it."""
    name, sizes, kept = f'surplus = "{choice}"', surplus.sizes, surplus.counted - surplus.persons
    if choice == "omit":
        values = np.where(surplus.persons > 0, kept, np.nan)[:, None]
        fact = Settled(name, "persons", ONE_CELL, surplus.tops, surplus.top_of_leaf, values)
    else:
        top = top_of_rows(sizes.nodes, sizes.rows(tables.tree, tables.leaves), surplus.top_of_leaf)
        own = np.flatnonzero((top >= 0) & (surplus.persons[top] > 0))
        values, listed = sizes.values.copy(), sizes.cells.listed
        # An area without households takes after all the others.
        like = values[own, :listed] + 1e-9 * np.nansum(values[:, :listed], axis=0)
        held = add_rows((like * surplus.expected).sum(axis=1), top[own], len(kept))
        start = like * (surplus.counted / np.maximum(held, 1e-300))[top[own], None]
        whole = np.where(surplus.is_open, surplus.least, surplus.expected)
        wanted = add_rows((start * whole).sum(axis=1), top[own], len(kept)).round()[:, None]
        sums = Sums(listed, carries=False)
        sums.bound(top[own], Terms.of(whole[:, None]), wanted, wanted, 1)
        values[own, :listed] = sums.solve(start)
        fact = tables.settled(sizes, name, sizes.cells, values)
    replace(tables, tolerance=math.inf).settle([fact])
    for margin in tables.margins:
        if margin.unit == fact.unit:
            margin.stated = margin.values


def enter_surplus(sums: Sums, surplus: Surplus, points: Points, priority: float) -> None:
    """Hold the frame's open band to its room, and its institutions to the surplus."""
    members = points.kinds.members.sum(axis=(1, 2))
    collective = np.ones(len(members), dtype=np.bool_)  # The last rows are of extra members.
    collective[: len(points.kinds)] = is_collective(points)
    cell, kind = paired_cells(surplus.sizes.cells, points.kind_cells)
    listed = (cell < len(surplus.least)) & ~collective[kind]
    cell, kind = cell[listed], kind[listed]
    beyond = np.zeros(len(members))
    beyond[kind] = (members[kind] - surplus.least[cell]) * surplus.is_open[cell]
    terms = Terms.of(np.stack([beyond, members * collective], axis=1))
    low, high = (
        np.stack([room, surplus.persons], axis=1) for room in (0 * surplus.room, surplus.room)
    )
    sums.bound(surplus.top_of_leaf, terms, low, high, priority)
