"""Entering and leaving institutions and dormitories."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._core import projection as core
from popweave._model import MAX_AGE, ROLES, SEXES
from popweave.projection._axes import AGE, AGES, MARITAL_STATUSES, MARRIED, NONE, Reals, Rows, ratio
from popweave.projection._choice import lowest, pick
from popweave.projection._state import State

_ADULT_AGE = 15
_OLD_AGE = 65
# Shares are met in five-year bands. In single years, chance would send many in and out again.
_BAND_STARTS = np.arange(0, MAX_AGE + 1, 5)
_BAND = np.minimum(AGE, MAX_AGE) // 5
# How readily each role enters, an approximation: a child at home often cares for a lone parent.
_READINESS = np.array([{"single": 2.0, "lone_parent": 0.5}.get(role, 1.0) for role in ROLES])
# Candidates for each place, and a few more: enough that readiness decides, and few to sort.
_CANDIDATES, _SPARE_CANDIDATES = 3, 20


def collective(state: State) -> None:
    """Bring the share of ``state`` who live in collective households to the ``collective`` table's.

    Those of 15 and over who have no spouse and no minor child at home enter, or leave to live
    alone. Without the table, the shares by sex and age stay as they were at the start.

    >>> rates = {"collective": pd.DataFrame({"age": ["80+"], "probability": [0.2]})}
    >>> later = pw.project(pw.virtual_city(50), years=1, rates=rates)
    """
    table = state._rates.schedule("collective", state.year)
    residents = core.residents(state._columns(), state._threads)
    if not len(residents) and not table.values.any():
        return
    shape = (len(table.values), len(MARITAL_STATUSES), 1, len(SEXES), AGES)
    share = np.broadcast_to(table.values, (shape[0], 1, *shape[2:])).clip(max=1)[:, 0, 0]
    present = state._count(shape, table.zone_of_area)[:, :, 0]
    everyone = present.sum(axis=1)
    wanted = _by_band(share * everyone)

    def group(rows: Rows) -> NDArray[np.intp]:
        zone, _, _, sex, age = state._cells(rows, shape, table.zone_of_area)
        return np.asarray(np.ravel_multi_index((zone, sex, _BAND[age]), wanted.shape))

    def own_share(rows: Rows) -> Reals:
        zone, _, _, sex, age = state._cells(rows, shape, table.zone_of_area)
        return np.asarray(share[zone, sex, age])

    groups = group(residents)
    inside = np.bincount(groups, minlength=wanted.size).reshape(wanted.shape)
    rounding = core.uniform(np.arange(wanted.size, dtype=np.uint64), state._stream("collective"))
    lacking = np.floor(wanted + rounding.reshape(wanted.shape)).astype(np.int64) - inside
    lacking[..., _BAND_STARTS < _ADULT_AGE] = 0

    crowded = lacking.ravel()[groups] < 0
    spare = residents[crowded]
    order = state.uniform("collective/out", spare) * own_share(spare).clip(1e-9)
    leaving = spare[lowest(groups[crowded], order, -lacking.ravel())]

    # Within a band, each age is drawn in proportion to its share.
    free = everyone - present[:, MARRIED]
    exposed = _by_band(share * free) * (1 - ratio(inside, _by_band(free)))
    ample = np.where(lacking > 0, _CANDIDATES * lacking + _SPARE_CANDIDATES, 0)
    chance = share * ratio(ample, exposed)[..., _BAND]
    unmarried = np.arange(shape[1]).reshape(-1, 1, 1, 1) != MARRIED
    drawn = state._draw("collective/in", table.with_values(chance[:, None, None] * unmarried))
    drawn = drawn[~state.in_collective(drawn)]
    minors = state._dependants(drawn)
    drawn = drawn[~np.isin(drawn, [state.mother[minors], state.father[minors]], kind="sort")]
    order = state.uniform("collective/order", drawn) / _READINESS[state._persons["role"][drawn]]
    entering = drawn[lowest(group(drawn), order, lacking.ravel())]

    state._rehouse(entering, _homes(state, entering, residents, table.zone_of_area))
    state.move(leaving, state.new_households(state.area(leaving)))
    state._tally.update(entered_collective=len(entering), left_collective=len(leaving))


def _by_band(by_age: NDArray[np.number]) -> Reals:
    return np.add.reduceat(by_age.astype(np.float64), _BAND_STARTS, axis=-1)


def _homes(state: State, entering: Rows, residents: Rows, zone_of_area: Rows) -> Rows:
    """The home of a resident on the same side of 65: in the area, or else anywhere in the zone.

    Only a zone with no such resident gets a new one. So a thin sample, in which most areas have no
    institution, does not gain one in each.
    """
    homes = np.full(len(entering), NONE, dtype=np.int32)
    if not len(entering):
        return homes
    residents = state._by_key(residents)
    draws = state.uniform("collective/place", entering)
    for region in (np.arange(len(zone_of_area), dtype=np.int32), zone_of_area):
        theirs, wanted = (
            2 * region[state.area(rows)] + (state.age[rows] >= _OLD_AGE)
            for rows in (residents, entering)
        )
        found = (homes < 0) & np.isin(wanted, theirs)
        hosts = pick(theirs, np.ones(len(theirs)), wanted[found], draws[found])
        homes[found] = state.household[residents[hosts]]
        if (homes >= 0).all():
            return homes
    rest = np.flatnonzero(homes < 0)
    rest = rest[np.argsort(draws[rest])]
    _, first, which = np.unique(wanted[rest], return_index=True, return_inverse=True)
    homes[rest] = state.new_households(state.area(entering[rest[first]]), collective=True)[which]
    return homes


def collective_shares(state: State) -> pd.DataFrame:
    """The share of each sex and age band who live in collective households, as a table of rates."""
    residents = core.residents(state._columns(), state._threads)
    everyone = _by_band(state._count((1, 1, 1, len(SEXES), AGES))[0, 0, 0])
    inside = np.zeros(everyone.shape)
    np.add.at(inside, (state.sex[residents], _BAND[state.age[residents]]), 1)
    share = ratio(inside, everyone)
    for band in range(1, len(_BAND_STARTS)):  # A band with nobody in it follows the one below.
        share[:, band] = np.where(everyone[:, band] > 0, share[:, band], share[:, band - 1])
    bands = [f"{low}-{low + 4}" for low in _BAND_STARTS[:-1]] + [f"{MAX_AGE}+"]
    index = pd.MultiIndex.from_product([[state.year], SEXES, bands], names=["year", "sex", "age"])
    return pd.DataFrame({"probability": share.ravel().round(6)}, index).reset_index()
