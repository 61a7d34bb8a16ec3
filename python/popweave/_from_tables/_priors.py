"""The plausibility rules, and the priors on ages that stand in where no table speaks.

Every prior is a parametric approximation, shaped after East Asian censuses of about 2020.
"""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from popweave._from_tables._kinds import COLLECTIVE_SIZE, RELATIONS, Kinds, Position
from popweave._from_tables._records import Prior
from popweave._model import AGES, MAX_AGE, Floats

ADULT, SPOUSE, GENERATION, OLDEST_MOTHER = 15, 16, 15, 55
_AGE = np.arange(AGES)
_MOST = 63  # Breaches and costs have six bits.

# How prone a person of each age is to a position, beside other ages. Between, it is interpolated.
_PRONE: dict[str, Mapping[int, float]] = {
    "single": {17: 0.02, 18: 0.3, 20: 0.8, 25: 1, 30: 0.75, 40: 0.5, 65: 0.6, 80: 0.8},
    "childless": {16: 0.02, 20: 0.15, 25: 0.65, 30: 0.7, 40: 0.5, 50: 0.6, 60: 0.9, 70: 1},
    "spouse": {16: 0.02, 20: 0.25, 25: 0.8, 30: 1},
    "lone_parent": {16: 0.02, 25: 0.3, 35: 0.5, 65: 0.5, 80: 1},
    "child": {17: 1, 19: 0.75, 25: 0.45, 30: 0.25, 40: 0.16, 50: 0.1, 60: 0.04, 85: 0.001},
    "parent": {30: 0.02, 55: 0.2, 65: 0.4, 85: 1},
    "anchor": {15: 0.02, 20: 0.3, 27: 1},
    "member": {0: 1},
    "collective": {0: 0.02, 14: 0.05, 15: 0.5, 18: 1, 22: 0.8, 30: 0.4, 70: 0.25, 85: 0.7, 95: 1},
}

# Age gaps, first end less second: the share, mean and deviation of each normal, then the least
# and the most that the rules allow.
_Normals = tuple[tuple[float, float, float], ...]
_COUPLE: _Normals = ((0.3, 0.4, 1.2), (0.5, 2.4, 2.9), (0.2, 4.8, 7))
_CHILD: _Normals = ((0.75, 27, 4.2), (0.22, 33, 6), (0.03, 53, 7))
_PARENT: _Normals = ((0.75, -27, 4.2), (0.25, -33, 6))
_GAPS: dict[str, tuple[_Normals, int, int]] = {
    "couples": (_COUPLE, -MAX_AGE, MAX_AGE),
    "fathers": (((0.8, 31, 4.8), (0.2, 36, 7)), GENERATION, MAX_AGE),
    "mothers": (((1, 29.5, 5),), GENERATION, OLDEST_MOTHER),
    "siblings": (((1, -3, 5), (1, 3, 5)), -MAX_AGE, MAX_AGE),
    "spouse": (_COUPLE, -35, 35),
    "peer": (((0.8, 1, 5), (0.2, 0, 10)), -35, 35),
    "child": (_CHILD, GENERATION, MAX_AGE),
    "parent": (_PARENT, -MAX_AGE, -GENERATION),
    "grandchild": (((1, 46, 6),), 2 * GENERATION, MAX_AGE),
    "grandparent": (((1, -51, 6),), -MAX_AGE, -2 * GENERATION),
    "relative": (((0.35, 0, 6), (0.3, 29, 7), (0.2, -28, 7), (0.15, 56, 9)), -MAX_AGE, MAX_AGE),
    "resident": (((0.8, 0, 6), (0.2, 0, 30)), -MAX_AGE, MAX_AGE),
}
_SIBLING_COST = {0: 20, 1: 4}  # In quarter bits, by gap.


def pyramid() -> Floats:
    """A stationary population whose deaths follow Gompertz's law, by age."""
    survivors: Floats = np.exp(-np.exp((_AGE - 84) / 10))
    return survivors


def _cost(weight: Floats, ordinary: float) -> Floats:
    """In quarter bits: how much rarer than the ordinary a value is."""
    cost: Floats = np.clip(-4 * np.log2(weight / weight.max() / ordinary), 0, _MOST).round()
    return cost


def _prior(weights: list[Floats], breaches: list[Floats], costs: list[Floats]) -> Prior:
    # Rounding to float32 hides the last bit of exp, which differs between processors.
    return Prior(
        np.array(weights, dtype=np.float32),
        np.clip(breaches, 0, _MOST).astype(np.uint8),
        np.array(costs, dtype=np.uint8),
    )


def _shape(position: Position) -> str:
    if position.family_type == "collective":
        return "collective"
    if position.role in ("husband", "wife"):
        return "childless" if position.family_type == "couple" else "spouse"
    return "anchor" if position.is_anchor else position.role


def position_prior(kinds: Kinds) -> Prior:
    weights, breaches, costs = [], [], []
    for position in kinds.positions:
        knots = _PRONE[_shape(position)]
        weight = np.interp(_AGE, list(knots), list(knots.values()))
        youngest = 0 if position.role in ("child", "member") and not position.is_anchor else ADULT
        youngest = SPOUSE if position.role in ("husband", "wife") else youngest
        # Where a count lifts the rule for those who live alone, it should hold for the others.
        cost = np.where(youngest > _AGE, _MOST * (position.role != "single"), _cost(weight, 0.02))
        weights.append(np.array([weight, weight]))
        breaches.append(np.tile(youngest - _AGE, (2, 1)).astype(float))
        costs.append(np.array([cost, cost]))
    return _prior(weights, breaches, costs)


@cache
def relation_prior() -> Prior:
    gaps = np.arange(-MAX_AGE, MAX_AGE + 1)
    at = _AGE[:, None] - _AGE + MAX_AGE
    weights, breaches, costs = [], [], []
    for name in RELATIONS:
        normals, least, most = _GAPS[name]
        weight = sum(w / sd * np.exp(-0.5 * ((gaps - mean) / sd) ** 2) for w, mean, sd in normals)
        weight = np.asarray(weight) / np.max(weight) + 1e-5
        breach = np.maximum(least - gaps, gaps - most)[at]
        if name in ("couples", "spouse"):
            breach = np.maximum(breach, SPOUSE - np.minimum.outer(_AGE, _AGE))
        cost = _cost(weight, 0.5)
        if name == "siblings":
            for gap, bits in _SIBLING_COST.items():
                cost[np.abs(gaps) == gap] = bits
        weights.append(weight[at])
        breaches.append(breach.astype(float))
        costs.append(cost[at])
    return _prior(weights, breaches, costs)


def priors_used(kinds: Kinds, built: Floats, spoken: Iterable[tuple[str, set[str]]]) -> list[str]:
    """A sentence for each prior that stands in, given the unit and columns of each table."""
    tables = list(spoken)

    def speaks(units: str, *columns: str) -> bool:
        """Whether a table of one of the units has one of each group of columns."""
        return any(
            unit in units and all(own & set(some.split()) for some in columns)
            for unit, own in tables
        )

    types = {kind.family_type for kind, count in zip(kinds.kinds, built, strict=False) if count}
    couples, fathers, mothers, siblings = built @ kinds.links > 0
    both = "households persons"
    by_generations = kinds.counts_generations
    sentences = {
        "Family types are in proportions near Japan's in 2020.": not speaks(both, "family_type"),
        "Sizes follow China's family households by size and generations in 2020, tilted to hold "
        "the persons counted.": by_generations and not speaks(both, "size", "generations"),
        "Numbers of children are Poisson and the sizes of other households geometric, tilted to "
        "hold the persons counted.": not by_generations and not speaks(both, "size"),
        f"Collective households have geometric sizes, with a mean of {COLLECTIVE_SIZE} unless the "
        "tables settle it, and residents of like ages.": "collective" in types,
        "Ages follow a stationary population.": not speaks("persons", "age"),
        "Who lives in which household at which age follows a curve for each role.": not speaks(
            "persons", "age", "family_type role size"
        ),
        "Husbands are older than wives by 2.3 years, with a deviation of 4.1.": couples
        and not speaks("couples", "gap husband_age wife_age"),
        "Fathers are older than their children by the mother's and the couple's gaps or, if alone, "
        "by about 32 years.": fathers and not speaks("fathers", "gap parent_age"),
        "Mothers are older than their children by about 29.5 years.": mothers
        and not speaks("mothers", "gap parent_age"),
        "Siblings are born some years apart.": siblings and not speaks("siblings", "gap"),
        "Members of `other` households have the ages of a spouse, children, parents or other kin "
        "of one adult.": "other" in types,
    }
    return [sentence for sentence, used in sentences.items() if used]
