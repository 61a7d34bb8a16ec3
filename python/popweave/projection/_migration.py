"""Net migration, from an optional table of counts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._core import projection as core
from popweave._model import MAX_AGE
from popweave.projection._axes import AGE, AGES, FEMALE, MARRIED, NONE, Rows
from popweave.projection._choice import pick
from popweave.projection._flows import move_households
from popweave.projection._rates import Schedule
from popweave.projection._state import State

Counts = NDArray[np.int64]


def migration(state: State) -> None:
    """Add to ``state``, or remove, each net count of the ``migration`` table, if there is one.

    Before that, whole households move between areas by the ``flows`` table, if there is one.

    >>> rates = {"migration": pd.DataFrame({"age": ["20-29"], "count": [5]})}
    >>> pw.project(pw.virtual_city(50), years=1, rates=rates).tables["years"]["immigrants"].tolist()
    [0, 5]
    """
    move_households(state)
    table = state._rates.tables.get("migration")
    if table is None:
        return
    rows, zone_of_area = table.zones(state.year)
    rows = np.broadcast_to(rows, (len(rows), 1, 1, 2, AGES))
    # A row is known by its cell, so that editing one row leaves the others' migrants as they are.
    cells = table.tidy.frame.drop(columns="count").assign(table="migration")
    keys = np.asarray(pd.util.hash_pandas_object(cells, index=False), dtype=np.uint64)
    exact = table.values * state._rates.multiplier("migration", state.year) * state._scale
    net = np.floor(exact + core.uniform(keys, state._stream("migration/rounding"))).astype(np.int64)
    net[~np.isin(np.arange(len(net)), rows)] = 0
    present = state._count((len(rows), 4, 1, 2, AGES), zone_of_area)
    _emigrate(state, np.maximum(-net, 0), rows, zone_of_area, present)
    _immigrate(state, np.maximum(net, 0), keys, rows, zone_of_area, present)


def _emigrate(
    state: State, wanted: Counts, rows: NDArray[np.intp], zone_of_area: Rows, present: Counts
) -> None:
    """Those with the lowest draws leave, and the married only where there is nobody else."""
    if not wanted.any():
        return
    # A first draw finds ample candidates, so that only they need sorting.
    ample = np.append(np.where(wanted > 0, 1.5 * wanted + 50, 0), 0)
    listed = rows % len(ample)
    married = present[:, MARRIED].ravel()
    single = np.bincount(listed.ravel(), present.sum(axis=1).ravel() - married, len(ample))
    probability = np.repeat((ample / np.maximum(single, 1))[listed], 4, axis=1)
    probability[:, MARRIED] = (single < np.append(wanted, 0))[listed[:, 0]]
    drawn = state._draw("emigration", Schedule(probability, zone_of_area))
    row = rows[state._cells(drawn, rows.shape, zone_of_area)]
    order = np.lexsort((state.uniform("emigration", drawn), state.spouse[drawn] >= 0, row))
    row = row[order]
    leaving = drawn[order][np.arange(len(row)) - np.searchsorted(row, row) < wanted[row]]
    state.emigrate(leaving)
    state._tally["emigrants_not_found"] += int(wanted.sum()) - len(leaving)


def _immigrate(
    state: State,
    wanted: Counts,
    row_keys: NDArray[np.uint64],
    rows: NDArray[np.intp],
    zone_of_area: Rows,
    present: Counts,
) -> None:
    """Newcomers are spread over their row's ages and areas as the residents are."""
    if not wanted.any():
        return
    row = np.repeat(np.arange(len(wanted)), wanted)
    number = (np.arange(len(row)) - np.searchsorted(row, row)).astype(np.uint64)
    keys = core.derived_keys(row_keys[row] + number, state._stream("immigrant", seeded=False))
    residents = present.sum(axis=1, keepdims=True) + np.where(AGE <= MAX_AGE, 1e-3, 1e-6)
    cell = pick(rows.ravel(), residents.ravel(), row, core.uniform(keys, state._stream("cell")))
    zone, _, _, sex, age = np.unravel_index(cell, rows.shape)
    each_area = np.arange(len(state.areas), dtype=np.int32)
    sizes = state._count((len(each_area), 1, 1, 1, 1), each_area).ravel() + 1e-3
    area = pick(zone_of_area, sizes, zone, core.uniform(keys, state._stream("area")))
    mother = np.full(len(keys), NONE, dtype=np.int32)
    young = age < 15
    mother[young] = _hosts(state, zone[young], keys[young], zone_of_area, present)
    household = state._home_of(mother)
    household[mother < 0] = state.new_households(area[mother < 0])
    father = np.where(mother >= 0, state.spouse[mother], NONE)
    np.add.at(state._persons["parity"], mother[mother >= 0], 1)
    state._add(keys, household=household, sex=sex, age=age, mother=mother, father=father)
    state._tally["immigrants"] += len(keys)


def _hosts(
    state: State,
    zone: NDArray[np.intp],
    keys: NDArray[np.uint64],
    zone_of_area: Rows,
    present: Counts,
) -> Rows:
    """For each child, a married woman of 30 to 44 in the zone, or -1 if it has none."""
    hosts = np.full(len(zone), NONE, dtype=np.int32)
    if not len(zone):
        return hosts
    ample = 10 * np.bincount(zone, minlength=len(present)) + 50
    wives = present[:, MARRIED, 0, FEMALE, 30:45].sum(axis=1)
    probability = np.zeros(present.shape)
    probability[:, MARRIED, 0, FEMALE, 30:45] = (ample / np.maximum(wives, 1))[:, None]
    women = state._by_key(state._draw("host", Schedule(probability, zone_of_area)))
    theirs = zone_of_area[state.area(women)]
    found = np.isin(zone, theirs)
    draws = core.uniform(keys[found], state._stream("host"))
    hosts[found] = women[pick(theirs, np.ones(len(women)), zone[found], draws)]
    return hosts
