"""The yearly events, in the order of Kaneda and Uemura (sections 3 and 4)."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from popweave._core import projection as core
from popweave._model import FAMILY_TYPES, whole_number
from popweave.projection._axes import (
    AGE,
    AGES,
    FEMALE,
    MALE,
    MARITAL_STATUSES,
    MARRIED,
    NEVER_MARRIED,
    NONE,
    PARITIES,
    Reals,
    Rows,
    ratio,
)
from popweave.projection._collective import collective
from popweave.projection._migration import migration
from popweave.projection._moves import join_children, rejoin_parents
from popweave.projection._state import State
from popweave.projection._tidy import GAPS

Event = Callable[[State], None]

_STATUS = np.arange(len(MARITAL_STATUSES)).reshape(-1, 1, 1, 1)
_WOMEN = np.arange(2).reshape(-1, 1) == FEMALE
_WIVES = (_STATUS == MARRIED) & _WOMEN
_FERTILE = (AGE >= 15) & (AGE <= 55)
_HOUSEHOLDER_AGE = 15
_LONE_PARENT = np.isin(
    np.arange(core.CHANGED + 1),
    [FAMILY_TYPES.index(name) for name in ("father_children", "mother_children")],
)


def death(state: State) -> None:
    """Deaths in ``state``, at the rate of last year's age. The widowed may return home.

    >>> later = pw.project(pw.virtual_city(50), years=5, events=[pw.projection.death])
    """
    table = state._rates.schedule("death", state.year)
    chance = table.values[..., np.maximum(AGE - 1, 0)]
    if "relative_mortality" in state._rates.tables:
        chance = _by_marital_status(state, chance)
    widowed = state.die(state._draw("death", table.with_values(chance)))
    homes = _return_home(state, widowed)
    state._move(widowed[homes >= 0], homes[homes >= 0])


def _by_marital_status(state: State, chance: Reals) -> Reals:
    """Share each sex and age's deaths out by ``relative_mortality``, and keep their number.

    The married outlive the others. If they did not, too many couples would end each year.
    """
    risk = state._rates.schedule("relative_mortality", state.year).values
    risk = np.where(risk > 0, risk, 1)
    present = state._count((1, len(_STATUS), 1, 2, AGES))
    mean = ratio((risk * present).sum(1, keepdims=True), present.sum(1, keepdims=True), 1)
    # A certain death stays certain, so that a life table's last age ends every life.
    return np.where(chance < 1, chance * risk / mean, 1)


def marriage(state: State, *, window: int | None = None, across_areas: bool = True) -> None:
    """Pair those in ``state`` who wish to marry. Whoever finds no partner stays single this year.

    Args:
        window: the largest difference in age. Without it, gaps follow ``marriage_gap``.
        across_areas: whether those with no partner in their own area look in all the others.

    >>> later = pw.project(pw.virtual_city(50), years=5, events=[pw.projection.marriage])
    """
    table = state._rates.schedule("marriage", state.year)
    free = (_STATUS != MARRIED) & (AGE >= 16)
    seekers = state._draw("marriage", table.with_values(table.values * free))
    men, women = (seekers[state.sex[seekers] == sex] for sex in (MALE, FEMALE))
    state._tally.update(men_seeking=len(men), women_seeking=len(women))
    preference = _age_preference(state, window)
    husbands = np.full(len(women), NONE, dtype=np.int32)
    for by_area in (True, False) if across_areas and len(state.areas) > 1 else (True,):
        waiting = husbands < 0
        husbands[waiting] = core.match_partners(
            state._columns(),
            np.setdiff1d(men, husbands[~waiting], assume_unique=True),
            women[waiting],
            preference,
            by_area,
            state._stream(f"partner/{by_area}"),
            state._threads,
        )
    men, women = husbands[husbands >= 0], women[husbands >= 0]
    state.wed(men, women, _marital_homes(state, men, women))


def _age_preference(state: State, window: int | None) -> Reals:
    """The weight that a woman of each age gives to a man of each age."""
    gap = AGE - AGE[:, None]
    if window is not None:
        widest = whole_number("the marriage window", window, 0, AGES)
        return np.asarray(np.abs(gap) <= widest, dtype=np.float64)
    shares = state._rates.schedule("marriage_gap", state.year).values[0]
    return np.take_along_axis(np.broadcast_to(shares, (AGES, len(GAPS))), gap - GAPS[0], axis=1)


def _marital_homes(state: State, men: Rows, women: Rows) -> Rows:
    """His parents' home if they stay there, else his own, else hers, else a new one in his area."""
    at_home = state.lives_with_parent(men)
    his = np.where(at_home, state._happens("staying_with_parents", men), state._keeps_house(men))
    his &= ~state.in_collective(men)
    hers = state._keeps_house(women) & ~state.lives_with_parent(women)
    homes = np.where(his, state.household[men], state.household[women])
    neither = ~his & ~hers
    homes[neither] = state.new_households(state.area(men[neither]))
    return homes


def divorce(state: State) -> None:
    """Divorces in ``state``, drawn for the wife. Either may return home; minors stay together.

    >>> later = pw.project(pw.virtual_city(50), years=5, events=[pw.projection.divorce])
    """
    table = state._rates.schedule("divorce", state.year)
    women = state._draw("divorce", table.with_values(table.values * _WIVES))
    hers = state._happens("custody", women)
    men = state.part(women)
    his_home, her_home = _return_home(state, men), _return_home(state, women)
    her_home[(her_home == his_home)] = NONE
    # If neither returns, the house stays with one whose parent is in it, or else with the children.
    neither = (his_home < 0) & (her_home < 0)
    she_stays = state.lives_with_parent(women) | (hers & ~state.lives_with_parent(men))
    for homes, leaves in ((his_home, neither & she_stays), (her_home, neither & ~she_stays)):
        homes[leaves] = state.new_households(state.area(women[leaves]))
    rows, homes = np.concatenate([men, women]), np.concatenate([his_home, her_home])
    state._move(rows[homes >= 0], homes[homes >= 0], fathers_with_custody=men[~hers])


def _return_home(state: State, rows: Rows) -> Rows:
    """The parent's household that each returns to after losing a spouse, or -1 (section 4.6)."""
    homes = _first_ordinary_home(state, [state.mother[rows], state.father[rows]])
    homes[state.lives_with_parent(rows) | ~state._happens("return_home", rows)] = NONE
    state._tally["returned_home"] += int(np.count_nonzero(homes >= 0))
    return homes


def _first_ordinary_home(state: State, kin: Sequence[Rows]) -> Rows:
    homes = np.full(len(kin[0]), NONE, dtype=np.int32)
    for relative in reversed(kin):
        home = state._home_of(relative)
        ordinary = (home >= 0) & (state._households["collective"][home] == 0)
        homes[ordinary] = home[ordinary]
    return homes


def birth(state: State, *, unmarried: bool = True) -> None:
    """Births to the married women of 15 to 55 in ``state``.

    With ``unmarried``, the other women give birth too, by the table ``unmarried_birth``.

    >>> later = pw.project(pw.virtual_city(50), years=5, events=[pw.projection.birth])
    """
    table = state._rates.schedule("birth", state.year)
    rates = table.values
    if "order" in state._rates.tables["birth"].tidy:
        count = state._count((len(rates), len(_STATUS), PARITIES, 2, AGES), table.zone_of_area)
        rates = _by_parity(rates, count[:, [MARRIED]][:, :, :, [FEMALE]].astype(np.float64))
    of_wives = table.with_values(rates * (_WIVES & _FERTILE))
    of_others = state._among("unmarried_birth", _WOMEN & ~_WIVES & _FERTILE & unmarried)
    wives, others = state._draw_each("birth", [of_wives, of_others])
    others = others[~state.in_collective(others)]
    state.bear(np.concatenate([wives, others]))
    state._tally["unmarried_births"] += len(others)


def _by_parity(by_order: Reals, wives: Reals) -> Reals:
    """Give the births of each order to the wives who have one child fewer.

    Equation 5 divides them by all wives of an age. Births that their own parity has too few wives
    for go to the others, so that the total holds in a small population too.
    """
    births = by_order * wives.sum(axis=2, keepdims=True)
    borne = np.minimum(births, wives)
    room = (wives - borne).sum(axis=2, keepdims=True)
    spill = (births - borne).sum(axis=2, keepdims=True) / np.maximum(room, 1e-9)
    rates: Reals = (borne + (wives - borne) * spill) / np.maximum(wives, 1)
    return rates


def leaving_home(state: State, *, reunions: bool = True) -> None:
    """In ``state``, the never married of 15 and over leave a parent to live alone in the area.

    A table by ``marital_status`` can let the divorced and the widowed leave too. With
    ``reunions``, some stay by the table ``staying_with_lone_parent``, and those who live alone may
    move in with a parent or a child, by ``rejoining_parent`` and ``joining_child``.

    >>> later = pw.project(pw.virtual_city(50), years=5, events=[pw.projection.leaving_home])
    """
    table = state._rates.schedule("leaving_home", state.year)
    who = _STATUS != MARRIED if table.values.shape[1] > 1 else _STATUS == NEVER_MARRIED
    free = who & (AGE >= _HOUSEHOLDER_AGE)
    alone = (_STATUS != MARRIED) & (AGE >= _HOUSEHOLDER_AGE) & reunions
    # Whoever may leave does not live alone, so one pass serves both.
    leaving, rejoining = state._draw_each(
        "leaving_home",
        [table.with_values(table.values * free), state._among("rejoining_parent", alone)],
    )
    rejoining = rejoining[state._lives_alone(rejoining)]
    # Most of the others live alone, which is quicker to see than where their parents are.
    leaving = leaving[~state._lives_alone(leaving)]
    leaving = leaving[state.lives_with_parent(leaving)]
    if reunions and "staying_with_lone_parent" in state._rates.tables:
        needed = _LONE_PARENT[state._households["family_type"][state.household[leaving]]]
        leaving = leaving[~(needed & state._happens("staying_with_lone_parent", leaving))]
    state._move(leaving, state.new_households(state.area(leaving)))
    state._tally["left_home"] += len(leaving)
    rejoin_parents(state, rejoining)
    if (joining := state._among("joining_child", alone)).values.any():
        parents = state._draw("joining_child", joining)
        join_children(state, parents[state._lives_alone(parents)])


def place_orphans(state: State) -> None:
    """Children left with nobody of 15 or over go to a parent, a grandparent or an institution."""
    children = core.unattended(state._columns(), state._threads)
    if not len(children):
        return
    parents = [state.mother[children], state.father[children]]
    grandparents = [
        np.where(parent >= 0, link[np.maximum(parent, 0)], NONE)
        for parent in parents
        for link in (state.mother, state.father)
    ]
    kin = [
        np.where(state.age[np.maximum(relative, 0)] >= _HOUSEHOLDER_AGE, relative, NONE)
        for relative in (*parents, *grandparents)
    ]
    homes = _first_ordinary_home(state, kin)
    alone = children[homes < 0]
    _, first, former = np.unique(state.household[alone], return_index=True, return_inverse=True)
    homes[homes < 0] = state.new_households(state.area(alone[first]), collective=True)[former]
    state._rehouse(children, homes)
    state._tally["orphans_placed"] += len(children)


EVENTS: tuple[Event, ...] = (death, marriage, divorce, birth, leaving_home, collective, migration)
# The five of the paper's Table 6, and no others.
PAPER_EVENTS: tuple[Event, ...] = (
    death,
    marriage,
    divorce,
    partial(birth, unmarried=False),
    partial(leaving_home, reunions=False),
)


def simulate_year(state: State, events: Sequence[Event]) -> None:
    state._grow_older()
    for event in events:
        event(state)
    place_orphans(state)
    state._close_year()
