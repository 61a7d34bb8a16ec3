"""Moves of whole households between areas, from an optional table of flows."""

import numpy as np

from popweave._core import projection as core
from popweave.projection._axes import BATCH, Rows, ratio
from popweave.projection._choice import pick
from popweave.projection._state import State


def move_households(state: State) -> None:
    """Move each flow's count of ordinary households, chosen at random in its origin."""
    flows = state._rates.flows
    if flows is None:
        return
    rows = flows.rows(state.year)
    exact = flows.counts[rows] * state._rates.multiplier("flows", state.year) * state._scale
    rounding = core.uniform(flows.keys[rows], state._stream("flows/rounding"))
    counts = np.floor(exact + rounding).astype(np.int64)
    homes, keys = _ordinary_households(state)
    area = state._households["area"][homes]
    sizes = np.bincount(area, minlength=len(state.areas))

    # A first draw finds ample candidates, so that only they need sorting.
    regions = len(flows.areas_in)
    region = np.repeat(np.arange(regions), [len(areas) for areas in flows.areas_in])
    inner = np.concatenate(flows.areas_in)
    wanted = np.bincount(flows.origins[rows], counts, regions)
    ample = ratio(np.where(wanted > 0, 1.5 * wanted + 50, 0), np.bincount(region, sizes[inner]))
    draws = core.uniform(keys, state._stream("flows"))
    near = np.flatnonzero(draws < np.bincount(inner, ample[region], len(sizes))[area])
    near = near[np.argsort(area[near], kind="stable")]
    by_area = np.split(near, np.searchsorted(area[near], np.arange(1, len(sizes))))

    # Small origins choose first, since a larger one around them has others to choose from.
    target = np.full(len(homes), -1, dtype=np.int32)
    by_origin = np.argsort(flows.origins[rows], kind="stable")
    bounds = np.searchsorted(flows.origins[rows][by_origin], np.arange(regions + 1))
    for origin in sorted(np.flatnonzero(wanted), key=lambda at: len(flows.areas_in[at])):
        own = by_origin[bounds[origin] : bounds[origin + 1]]
        free = np.concatenate([by_area[at] for at in flows.areas_in[origin]])
        free = free[target[free] < 0]
        free = free[np.argsort(draws[free])][: int(wanted[origin])]
        target[free] = np.repeat(flows.destinations[rows[own]], counts[own])[: len(free)]
    moving = np.flatnonzero(target >= 0)
    where = core.uniform(keys[moving], state._stream("flows/area"))
    chosen = pick(region, sizes[inner] + 1e-3, target[moving], where)
    state._households["area"][homes[moving]] = inner[chosen]
    state._tally["households_moved"] += len(moving)
    state._tally["movers_not_found"] += int(counts.sum()) - len(moving)


def _ordinary_households(state: State) -> tuple[Rows, np.ndarray]:
    """Those that have members, and a key for each that does not depend on the order of rows."""
    keys = np.zeros(state._households.size + 1, np.uint64)  # The last takes the dead.
    lived_in = np.zeros(len(keys), np.bool_)
    for first in range(0, len(state), BATCH):
        rows = slice(first, first + BATCH)
        np.add.at(keys, state.household[rows], core.derived_keys(state._persons["key"][rows], 0))
        lived_in[state.household[rows]] = True
    homes = np.flatnonzero(lived_in[:-1] & (state._households["collective"] == 0))
    return homes.astype(np.int32), keys[homes]
