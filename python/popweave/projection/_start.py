"""The marital status and kin links that the agents start with."""

import numpy as np

from popweave._core import projection as core
from popweave._model import ROLES
from popweave.projection._axes import (
    AGE,
    AGES,
    DIVORCED,
    FEMALE,
    MARRIED,
    NEVER_MARRIED,
    NONE,
    WIDOWED,
    ratio,
)
from popweave.projection._state import State

# A mother's age at a birth, over the last seventy years in Japan: an approximation.
_BIRTH_AGE = np.exp(-0.5 * ((AGE - 28.5) / 4.5) ** 2) * ((AGE >= 16) & (AGE < 50))


def start(state: State) -> list[str]:
    """Put the agents in order and give them what the population lacks. Returns notes."""
    origin = state._origin
    notes = list(origin.notes)
    state._regroup()
    if origin.has_history:
        return notes
    # Where no household has a couple by its roles, `other` stands for every kind of family.
    typed = bool((state._persons["role"] == ROLES.index("husband")).any())
    impute = not origin.links_members
    core.link_households(state._columns(), state._starts, impute, typed, state._threads)
    draw_marital_status(state)
    if origin.given_status is not None:
        given = origin.given_status[state._persons["serial"]]
        agreed = (given == MARRIED) == (state.marital_status == MARRIED)
        state._persons["marital_status"][agreed] = given[agreed]
        if changed := np.count_nonzero(~agreed):
            notes.append(
                f"The marital status of {changed:,} persons was replaced, since in the model "
                "those who live with a spouse are married, and only they."
            )
    impute_parents(state)
    core.count_children(state._columns())
    return notes


def draw_marital_status(state: State) -> None:
    """Among those without a spouse, meet the table's shares as far as the roles allow.

    Lone parents come in marked as widowed. They have married, and count towards those who have.
    """
    table = state._rates.schedule("marital_status", state.year)
    shape = (len(table.values), 4, 1, 2, AGES)
    share = np.broadcast_to(table.values, shape)
    count = state._count(shape, table.zone_of_area)
    free, parents = count[:, NEVER_MARRIED], count[:, WIDOWED]
    once_married = share[:, DIVORCED] + share[:, WIDOWED]
    wanted = (free + parents) * ratio(once_married, once_married + share[:, NEVER_MARRIED])
    steps = (
        (NEVER_MARRIED, WIDOWED, ratio(wanted - parents, free) * (AGE >= 16)),
        (WIDOWED, DIVORCED, ratio(share[:, DIVORCED], once_married, 1)),
    )
    for before, after, probability in steps:
        values = np.zeros(shape)
        values[:, before] = probability
        drawn = state._draw(f"marital_status/{after}", table.with_values(values))
        state._persons["marital_status"][drawn] = after


def impute_parents(state: State) -> None:
    """Link those who live with no parent to one elsewhere, if the life table lets one live."""
    deaths = state._rates.tables["death"].schedule(state.year).values
    dying = np.broadcast_to(deaths[:, NEVER_MARRIED, 0].mean(axis=0), (FEMALE + 1, AGES))
    survivors = np.cumprod(np.column_stack([np.ones(len(dying)), 1 - dying[:, :-1]]), axis=1)
    core.impute_parents(
        state._columns(),
        len(state.areas),
        np.cumsum(_BIRTH_AGE) / _BIRTH_AGE.sum(),
        survivors.astype(np.float64),
        state._stream("parents"),
        state._threads,
    )


def household_sample(state: State, share: float) -> State:
    """A systematic sample of a counted start's households, whose persons get parents within it."""
    # Households are taken at even steps within family type and age, so that those barely vary.
    types = state._households["family_type"]
    stratum = types.astype(np.uint16) * AGES + state.age[state._starts[:-1]]
    order = np.argsort(stratum, kind="stable")
    homes = np.sort(order[np.arange(0.5 / share, len(order), 1 / share).astype(np.intp)])
    del order, stratum
    sizes = state._starts[homes + 1] - state._starts[homes]
    household = np.repeat(np.arange(len(homes)), sizes)
    shift = np.repeat(state._starts[homes] - (np.cumsum(sizes) - sizes), sizes)
    rows = (np.arange(len(household)) + shift).astype(np.int32)
    persons = state._persons.take(rows)
    for link in ("spouse", "mother", "father"):
        together = state._home_of(persons[link]) == persons["household"]
        persons[link][:] = np.where(together, persons[link] - shift, NONE)
    persons["household"][:] = household
    sample = state._copy(persons, state._households.take(homes.astype(np.int32)))
    sample._scale = len(sample) / len(state)
    sample._regroup()
    impute_parents(sample)
    return sample
