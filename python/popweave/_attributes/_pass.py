"""One pass over one part: deals out values, swaps them, and counts for the attributes to come."""

from dataclasses import dataclass, field, replace

import numpy as np

from popweave._attributes._columns import Grouping, PartColumns, positions, tally
from popweave._attributes._levels import Levels
from popweave._attributes._numbers import Writer
from popweave._attributes._solve import Urns
from popweave._attributes._swaps import Lookup, SwapTable, member_pairs, sharing
from popweave._core import attributes as core
from popweave._model import Ints, NewColumns, StoredPart, Tallies, derived_seed, random_stream

_KEPT_SHARING = 2.0**-10  # While tables are met, pairs that agree weigh only enough to break ties.


@dataclass(frozen=True, eq=False)
class Drawing:
    """What all the parts need to give one attribute its values."""

    name: str
    grouping: Grouping
    lent_groups: int  # How many groups the sample's columns split each group of the tables into.
    applying: Ints  # The keys of the groups that it applies to.
    levels: Levels
    writer: Writer
    shared: float
    free: Ints  # Values that a unit may take without a swap, since no table of its unit has them.
    lookups: list[Lookup]


@dataclass(frozen=True, eq=False)
class Pass:
    seed: int
    drawings: list[Drawing] = field(default_factory=list)
    counted: list[Grouping] = field(default_factory=list)


def visit(
    shared: Pass, own: list[Urns | Tallies] | None, part: StoredPart
) -> tuple[NewColumns, Tallies]:
    """``own`` has for each drawing its urns, or else the low and high bounds of each of its tables.

    The tallies come in pairs: for each drawing's tables their rows and their units, and then for
    each of ``counted`` its keys and their units.
    """
    columns = PartColumns(part)
    added: NewColumns = {}
    tallies: Tallies = []
    for drawing, given in zip(shared.drawings, own or [], strict=True):
        unit, is_dealing = drawing.grouping.unit, isinstance(given, Urns)
        seed = derived_seed(shared.seed, "attribute", drawing.name, part.number, int(is_dealing))
        keys = drawing.grouping.keys(columns)
        tables = [lookup.table(columns) for lookup in drawing.lookups]
        if isinstance(given, Urns):
            value = _dealt(drawing, given, keys, columns, seed)
        else:
            bounded = [
                replace(table, low=low, high=high)
                for (_, table), low, high in zip(tables, given[::2], given[1::2], strict=True)
            ]
            value = _mended(drawing, bounded, keys, columns, seed)
        tallies += [array for rows, table in tables for array in (rows, table.units(value))]
        if is_dealing and tables:
            column = drawing.writer.labelled(value)
        else:
            column = drawing.writer.column(value, random_stream(seed, "numbers"))
        added.setdefault(unit, {})[drawing.name] = column
        if drawing.writer.quantiles is None:
            columns.put(unit, drawing.name, (value, drawing.levels.values))
        else:
            columns.put_array(unit, drawing.name, column)
    for grouping in shared.counted:
        tallies += tally(grouping.keys(columns))
    return added, tallies


def _dealt(drawing: Drawing, urns: Urns, keys: Ints, columns: PartColumns, seed: int) -> Ints:
    sizes = np.bincount(urns.group, urns.count, len(urns.keys)).astype(np.int64)
    value = core.deal(positions(keys, urns.keys), sizes, np.repeat(urns.value, urns.count), seed)
    if drawing.shared and columns.is_linked:
        pairs = sharing(_pairs(drawing, value, columns), value, drawing.shared)
        like = _like(drawing, keys, 1)
        value = core.swap_values(value, [pairs], like, drawing.free[:0], False, seed + 1)
    return value


def _mended(
    drawing: Drawing, tables: list[SwapTable], keys: Ints, columns: PartColumns, seed: int
) -> Ints:
    """First between units that a sample cannot tell apart either, which keeps what it lent."""
    codes, values = columns.codes(drawing.grouping.unit, drawing.name)
    level = {label: at for at, label in enumerate(drawing.writer.labels)}
    value: Ints = np.array([level.get(label, len(level)) for label in values], dtype=np.int32)[
        codes
    ]
    if drawing.shared:
        tables = [*tables, sharing(_pairs(drawing, value, columns), value, 0, _KEPT_SHARING)]
    for merged in dict.fromkeys([1, drawing.lent_groups]):
        is_last = merged == drawing.lent_groups
        like = _like(drawing, keys, merged)
        value = core.swap_values(value, tables, like, drawing.free, is_last, seed + merged)
    return value


def _pairs(drawing: Drawing, value: Ints, columns: PartColumns) -> SwapTable:
    return member_pairs(columns.home, value < len(drawing.levels) - 1, len(drawing.levels))


def _like(drawing: Drawing, keys: Ints, merged: int) -> Ints:
    """A number for each unit's group, with so many neighbouring groups as one."""
    present = tally(keys)[0]
    number = np.unique(present // merged, return_inverse=True)[1]
    number[~np.isin(present, drawing.applying)] = -1
    return number.astype(np.int32)[positions(keys, present)]
