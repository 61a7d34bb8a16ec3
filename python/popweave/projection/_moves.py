"""Parents and grown children who come to live together again."""

import numpy as np

from popweave._core import projection as core
from popweave.projection._axes import AGE, MARITAL_STATUSES, MARRIED, NONE, Rows
from popweave.projection._state import State

_UNMARRIED_ADULTS = (np.arange(len(MARITAL_STATUSES)).reshape(-1, 1, 1, 1) != MARRIED) & (AGE >= 15)


def _drawn_alone(state: State, name: str) -> Rows:
    """Those who live alone and are drawn by a table. Nobody, if the rates lack it."""
    if name not in state._rates.tables:
        return np.zeros(0, np.int32)
    table = state._rates.schedule(name, state.year)
    rows = state._draw(name, table.with_values(table.values * _UNMARRIED_ADULTS))
    return rows[state._lives_alone(rows)]


def rejoining_parent(state: State) -> None:
    """Adults who live alone move in with their mother, or else father, who keeps a house."""
    rows = _drawn_alone(state, "rejoining_parent")
    homes = np.full(len(rows), NONE, dtype=np.int32)
    for parent in (state.father[rows], state.mother[rows]):
        home = state._home_of(parent)
        living = np.flatnonzero(home >= 0)
        hosts = living[state._keeps_house(parent[living])]
        homes[hosts] = home[hosts]
    state._rehouse(rows[homes >= 0], homes[homes >= 0])
    state._tally["rejoined_parent"] += int(np.count_nonzero(homes >= 0))


def joining_child(state: State) -> None:
    """Parents who live alone move in with one of their children who keep a house, at random."""
    parents = _drawn_alone(state, "joining_child")
    if not len(parents):
        return
    children = core.children_of(state._columns(), parents, state._threads)
    children = children[state._keeps_house(children)]
    children = children[np.argsort(state.uniform("joining_child/host", children))]
    links = np.column_stack([state.mother[children], state.father[children]]).ravel()
    movers, first = np.unique(links, return_index=True)
    drawn = np.isin(movers, parents, assume_unique=True, kind="sort")
    state._rehouse(movers[drawn], state.household[children[first[drawn] // 2]])
    state._tally["joined_child"] += int(np.count_nonzero(drawn))
