"""How many units of each group get each value, and how many of those each part holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from popweave._attributes._declared import own_name
from popweave._attributes._stage import Stage, Use, zone_rows
from popweave._constraints import Bounds, Reconciler, Sums, Terms, holding, ranges
from popweave._model import Floats, Ints, derived_seed, random_stream, require_memory, sums_before

_BATCH_VARIABLES = 1 << 19  # Zones that no table ties together are solved so many at a time.
_BYTES_A_TERM = 60
_TRACE = 1e-9  # The start of a value that only a count can bring about.


@dataclass(frozen=True)
class Urns:
    """Each group's units by value. Only the counts above zero are listed, group after group."""

    keys: Ints  # Of the groups, rising.
    group: Ints
    value: Ints
    count: Ints


@dataclass(frozen=True, eq=False)
class _Aim:
    """What one table asks of the groups."""

    use: Use
    bounds: Bounds
    cell: Ints  # [known key, value]
    key: Ints  # By group.
    row: Ints  # By group: its row of the bounds, or -1.
    is_count: bool


def solve(
    stage: Stage, tables: Reconciler, keys: Ints, sizes: Ints, seed: int, threads: int
) -> tuple[Urns, dict[int, Floats]]:
    """The urns, and the units by [node, cell] of each margin that has no later attribute."""
    zones, values = stage.grouping.zones, len(stage.levels)
    zone, aims = stage.grouping.unravel(keys)[0], []
    uses = {tables.margins[use.at]: use for use in stage.own}
    top = zones.nodes.copy()  # By zone: the highest area of a table above it.
    for margin in (margin for margin in tables.rising() if margin in uses):
        if bounds := uses[margin].bounds(margin):
            rows, key = zone_rows(zones, margin, tables), stage.known_keys(uses[margin], keys)
            cell = bounds.cell.reshape(-1, values)
            aims.append(_Aim(uses[margin], bounds, cell, key, rows[zone], margin.is_count))
            top = np.where(rows >= 0, np.minimum(top, margin.nodes[rows]), top)
    overall, pieces = _overall(stage), [np.zeros((3, 0), dtype=np.int64)]
    for some in _batches(top[zone], values):
        require_memory(
            f"fitting {stage.attribute.name} to {len(some):,} groups that one table ties together",
            len(some) * values * (len(aims) + 1) * _BYTES_A_TERM // (1 if values < 100 else 10),
        )
        start = _start(stage, aims, overall, keys[some], some) * sizes[some, None]
        own_seed = derived_seed(seed, "attribute", stage.attribute.name, int(some[0]))
        counts = _solve_batch(aims, some, start, sizes[some], own_seed, threads)
        group, value = np.nonzero(counts)
        pieces.append(np.stack([some[group], value, counts[group, value]]))
    listed = np.hstack(pieces)
    urns = Urns(keys, *listed[:, np.argsort(listed[0], kind="stable")])
    results: dict[int, Floats] = {}
    for aim in (aim for aim in aims if aim.use.is_last):
        cells = aim.bounds.low.shape[1]
        at = (aim.row[urns.group] + 1) * cells + aim.cell[aim.key[urns.group], urns.value]
        units = np.bincount(at, urns.count, aim.bounds.low.size + cells)
        results[aim.use.at] = units[cells:].reshape(-1, cells) * 1.0
    return urns, results


def _batches(top: Ints, values: int) -> Iterator[Ints]:
    """Groups, such that those under one node of any table stay together."""
    order = np.argsort(top, kind="stable")
    first = 0
    for end in [*(np.flatnonzero(np.diff(top[order])) + 1).tolist(), len(order)]:
        if end > first and ((end - first) * values >= _BATCH_VARIABLES or end == len(order)):
            yield order[first:end]
            first = end


def _overall(stage: Stage) -> Floats:
    """Each value's share in all the tables together. It holds where no table speaks."""
    attribute, levels = stage.attribute, stage.levels
    shares = np.full(len(levels), _TRACE)
    for table in attribute.tables:
        for column in (c for c in table.columns if own_name(c) == attribute.name):
            codes, texts = table.coded[column]
            amounts = np.bincount(codes, table.frame["value"].fillna(0).to_numpy())
            cell, level = holding(texts, levels.values[:-1])
            spread = np.bincount(level, amounts[cell] / np.bincount(cell)[cell], len(levels))
            shares += (spread / max(spread.sum(), _TRACE)).round(12)
    shares[-1] = shares.sum() * attribute.may_lack
    return shares


def _start(stage: Stage, aims: list[_Aim], overall: Floats, keys: Ints, some: Ints) -> Floats:
    """Each value's chance by [group, value]. One that a count rules out is no variable at all."""
    chance = np.tile(overall, (len(keys), 1))
    if stage.loan:
        lent = stage.grouping.unravel(keys)[1 + len(stage.alike.classes) :]
        chance = stage.loan.chances(lent, len(keys))
    allowed = np.ones(chance.shape, dtype=np.bool_)
    has_counts = any(aim.is_count for aim in aims)
    for aim in (aim for aim in aims if aim.is_count or not has_counts):
        row = aim.row[some]
        allowed &= (aim.bounds.high[row[:, None], aim.cell[aim.key[some]]] > 0) | (row < 0)[:, None]
    allowed[~(allowed & (chance > 0)).any(axis=1)] = True  # Its units must have some value.
    chance *= allowed
    chance[~stage.applies(keys)] = np.arange(len(overall)) == len(overall) - 1
    start: Floats = chance / chance.sum(axis=1, keepdims=True)
    return start


def _solve_batch(
    aims: list[_Aim], some: Ints, start: Floats, sizes: Ints, seed: int, threads: int
) -> Ints:
    """The solver gets every group as an area of its own, so that each is rounded from a start of
    its own. A table's cell differs from group to group, so the terms name each variable."""
    group, value = np.nonzero(start)
    variable = group * start.shape[1] + value
    sums, first = Sums(start.size), np.zeros(1, dtype=np.intp)

    def terms(cell: Ints, variable: Ints) -> Terms:
        order = np.argsort(cell, kind="stable")
        return Terms(cell[order], variable[order], np.ones(len(cell), dtype=np.int32))

    for priority, aim in enumerate(aims, 1):
        rows, row = np.unique(aim.row[some], return_inverse=True)
        is_covered = (rows >= 0)[row[group]]
        cells = aim.bounds.low.shape[1]
        cell = row[group] * cells + aim.cell[aim.key[some][group], value]
        low, high = aim.bounds.low[rows], aim.bounds.high[rows]
        low[rows < 0], high[rows < 0] = 0, np.inf
        groups = aim.bounds.group
        if groups is not None:
            numbers = np.arange(len(rows))[:, None] * (groups.max() + 1) + groups
            groups = np.where(groups >= 0, numbers, -1).ravel()
        own = terms(cell[is_covered], variable[is_covered])
        sums.bound(first, own, low.reshape(1, -1), high.reshape(1, -1), priority, groups)
    totals = sizes[None] * 1.0
    sums.bound(first, terms(group, variable), totals, totals, 100 * (len(aims) + 1) ** 2)
    counts = sums.solve(start, threads, seed=seed)
    # Every unit must get a value, even where tables that contradict each other stopped the search.
    for wrong in np.flatnonzero(counts.sum(axis=1) != sizes):
        weights = np.cumsum(counts[wrong] + _TRACE * start[wrong])
        counts[wrong] = np.diff(np.round(weights / weights[-1] * sizes[wrong]), prepend=0)
    return counts


def shared_out(
    urns: Urns, tallies: Mapping[int, tuple[Ints, Ints]], seed: int
) -> Iterator[tuple[int, Urns]]:
    """Each part's urns, from its keys and their units. A group that lies in several parts gives
    each its share of every value, rounded without bias."""
    left, random = urns.count.copy(), random_stream(seed, "parts")
    for number, (keys, sizes) in tallies.items():
        own = np.searchsorted(urns.keys, keys)
        first, end = np.searchsorted(urns.group, [own, own + 1])
        group, entry = ranges(first, end - first)
        running = sums_before(left[entry])
        before, after = running[np.searchsorted(group, np.arange(len(own)) + np.arange(2)[:, None])]
        total, phase = (after - before)[group], random.integers(after - before)[group]
        low, high = (
            ((x - before[group]) * sizes[group] + phase) // total
            for x in (running[:-1], running[1:])
        )
        left[entry] -= high - low
        taken = high > low
        columns = group[taken], urns.value[entry[taken]], (high - low)[taken]
        yield number, Urns(keys, *(column.astype(np.int32) for column in columns))
