"""Parents and grown children who come to live together again."""

import numpy as np

from popweave._core import projection as core
from popweave.projection._axes import NONE, Rows
from popweave.projection._state import State


def rejoin_parents(state: State, rows: Rows) -> None:
    """Move ``rows``, who live alone, in with their mother or else father, if one keeps a house."""
    homes = np.full(len(rows), NONE, dtype=np.int32)
    for parent in (state.father[rows], state.mother[rows]):
        home = state._home_of(parent)
        living = np.flatnonzero(home >= 0)
        hosts = living[state._keeps_house(parent[living])]
        homes[hosts] = home[hosts]
    state._rehouse(rows[homes >= 0], homes[homes >= 0])
    state._tally["rejoined_parent"] += int(np.count_nonzero(homes >= 0))


def join_children(state: State, parents: Rows) -> None:
    """Move ``parents``, who live alone, each in with a random child who keeps a house."""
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
