"""Entering and leaving institutions and dormitories, from an optional table."""

import numpy as np

from popweave.projection._axes import AGE, AGES, BATCH, MARITAL_STATUSES, MARRIED, Rows
from popweave.projection._migration import pick
from popweave.projection._state import State

_ADULT = AGE >= 15
_OLD_AGE = 65


def collective(state: State) -> None:
    """Bring the share of ``state`` who live in collective households to the ``collective`` table's.

    Those of 15 and over who have no spouse and no minor child at home enter, or leave to live
    alone. Without the table, do nothing.

    >>> rates = {"collective": pd.DataFrame({"age": ["80+"], "probability": [0.2]})}
    >>> later = pw.project(pw.virtual_city(50), years=1, rates=rates)
    """
    if "collective" not in state._rates.tables:
        return
    table = state._rates.schedule("collective", state.year)
    shape = (len(table.values), len(MARITAL_STATUSES), 1, 2, AGES)
    present = state._count(shape, table.zone_of_area)
    residents = _residents(state)
    cells = state._cells(residents, (shape[0], 1, *shape[2:]), table.zone_of_area)
    everyone = present.sum(axis=1, keepdims=True)
    inside = np.zeros(everyone.shape)
    np.add.at(inside, cells, 1)
    lacking = (table.values * everyone - inside) * _ADULT

    surplus = -(lacking / np.maximum(inside, 1))[cells]
    leaving = residents[state.uniform("collective/out", residents) < surplus]
    chance = lacking / np.maximum(everyone - present[:, [MARRIED]] - inside, 1)
    unmarried = np.arange(shape[1]).reshape(-1, 1, 1, 1) != MARRIED
    entering = state._draw("collective/in", table.with_values(chance * unmarried))
    entering = entering[~state.in_collective(entering)]
    minors = state._dependants(entering)
    entering = entering[~np.isin(entering, [state.mother[minors], state.father[minors]])]
    state._rehouse(entering, _places(state, entering, state._by_key(residents)))
    state.move(leaving, state.new_households(state.area(leaving)))


def _residents(state: State) -> Rows:
    flags = state._households["collective"].view(np.bool_)
    return np.concatenate(
        [
            first + np.flatnonzero(flags[homes] & (homes >= 0)).astype(np.int32)
            for first in range(0, len(state) + 1, BATCH)
            for homes in [state.household[first : first + BATCH]]
        ]
    )


def _places(state: State, entering: Rows, residents: Rows) -> Rows:
    """The home of a resident of the same area and side of 65, or a new one if there is none."""
    theirs, wanted = (
        2 * state.area(rows) + (state.age[rows] >= _OLD_AGE) for rows in (residents, entering)
    )
    found = np.isin(wanted, theirs)
    draws = state.uniform("collective/place", entering[found])
    homes = np.empty(len(entering), np.int32)
    homes[found] = state.household[
        residents[pick(theirs, np.ones(len(theirs)), wanted[found], draws)]
    ]
    groups, group = np.unique(wanted[~found], return_inverse=True)
    homes[~found] = state.new_households(groups // 2, collective=True)[group]
    return homes
