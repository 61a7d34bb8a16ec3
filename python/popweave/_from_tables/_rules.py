"""The plausibility rules, and the priors on ages as the core takes them."""

from collections.abc import Iterable

import numpy as np

from popweave._from_tables._arrangements import RELATIONS
from popweave._from_tables._kinds import Kinds, Position
from popweave._from_tables._priors import AGE, GAP, INSTITUTIONS, Priors, normals
from popweave._from_tables._records import Prior
from popweave._model import MAX_AGE, Floats

ADULT, SPOUSE, GENERATION, OLDEST_MOTHER = 15, 16, 15, 55
YOUNGEST_IN_CARE = 40
_MOST = 63  # Breaches and costs have six bits.
# The least age by shape. Any other is an adult's.
_YOUNGEST = dict.fromkeys(("child", "grandchild", "relative", "collective", "other"), 0)
_YOUNGEST |= dict.fromkeys(("childless", "spouse", "married_child"), SPOUSE)
_YOUNGEST |= {"dormitory": 6, "care_home": YOUNGEST_IN_CARE}
# The least and the most of the gap in age, first end less second.
_GAPS = {
    "fathers": (GENERATION, MAX_AGE),
    "father": (GENERATION, MAX_AGE),
    "mothers": (GENERATION, OLDEST_MOTHER),
    "child": (GENERATION, OLDEST_MOTHER),
    "parent": (-OLDEST_MOTHER, -GENERATION),
    "grandchild": (2 * GENERATION, MAX_AGE),
}
_ENOUGH = 200  # Among fewer households or residents, chance alone may seem to bend a prior.
_BENT = 0.2  # The share of households of another size than the prior's, beyond which we warn.
_SIBLING_COST = {0: 20, 1: 4}  # In quarter bits, by gap.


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


def _prone(position: Position, priors: Priors) -> Floats:
    if position.family_type != "collective":
        keys = [k for k in priors.by_size if k[:2] == position[:2] and k[2] <= position.size]
        return priors.prone[position.shape] * (priors.by_size[max(keys)] if keys else 1)
    names = INSTITUTIONS if position.shape == "collective" else [position.shape]
    rate = np.minimum(np.sum([priors.prone[name] for name in names], axis=0), 0.9)
    odds: Floats = rate / (1 - rate) + 1e-6
    return odds


def position_prior(kinds: Kinds) -> Prior:
    weights, breaches, costs = [], [], []
    for position in kinds.positions:
        weight = _prone(position, kinds.priors)
        youngest = max(_YOUNGEST.get(position.shape, ADULT), ADULT * position.is_anchor)
        cost = np.array([_cost(of_sex, 0.02) for of_sex in weight])
        # Where a count lifts the rule for those who live alone, it should hold for the others.
        costs.append(np.where(youngest > AGE, _MOST * (position.role != "single"), cost))
        weights.append(weight / weight.max())
        breaches.append(np.tile(youngest - AGE, (2, 1)).astype(float))
    return _prior(weights, breaches, costs)


def relation_prior(priors: Priors) -> Prior:
    couples, mothers = priors.gaps["couples"], priors.gaps["mothers"]
    generation = float(np.average(GAP, weights=mothers))
    gaps = {
        **priors.gaps,
        "siblings": normals((1, -3, 5), (1, 3, 5)),
        "father": np.ones(len(GAP)),
        "husband": couples[::-1],
        "wife": couples,
        "peer": normals((0.7, 0, 3.5), (0.3, 0, 13)),
        "child": mothers,
        "parent": mothers[::-1],
        "grandchild": normals((1, 2 * generation - 4, 8.5)),
        "relative": normals((0.5, 2, 9), (0.35, generation - 3, 9), (0.15, -generation, 9)),
        "resident": normals((0.8, 0, 6), (0.2, 0, 30)),
    }
    at = AGE[:, None] - AGE + MAX_AGE
    weights, breaches, costs = [], [], []
    for name in RELATIONS:
        least, most = _GAPS.get(name, (-MAX_AGE, MAX_AGE))
        weight = gaps[name] / np.max(gaps[name]) + 1e-5
        breach = np.maximum(least - GAP, GAP - most)[at]
        if name in ("couples", "husband", "wife"):
            breach = np.maximum(breach, SPOUSE - np.minimum.outer(AGE, AGE))
        cost = _cost(weight, 0.5)
        if name == "siblings":
            for gap, bits in _SIBLING_COST.items():
                cost[np.abs(GAP) == gap] = bits
        weights.append(weight[at])
        breaches.append(breach.astype(float))
        costs.append(cost[at])
    return _prior(weights, breaches, costs)


def bent_priors(kinds: Kinds, built: Floats, columns: set[str]) -> list[str]:
    """A warning for each prior on sizes that was bent far, given the columns of all the tables."""
    size = np.array([kind.size for kind in kinds.kinds])
    weight, households = np.array([kind.weight for kind in kinds.kinds]), built[:-1]
    types = np.array([kind.family_type for kind in kinds.kinds])
    advice = "Check that the tables cover the same people, or add a table of households by size."
    warnings, private = [], types != "collective"
    if not {"size", "generations"} & columns and households[private].sum() >= _ENOUGH:
        # Tables may fix the shares of the types, and then only sizes within each are the prior's.
        within = np.unique(types[private], return_inverse=True)[1] * ("family_type" in columns)
        scale = np.bincount(within, households[private]) / np.bincount(within, weight[private])
        expected = np.bincount(size[private], weight[private] * scale[within])
        found = np.bincount(size[private], households[private])
        if (moved := np.abs(found - expected).sum() / 2 / found.sum()) > _BENT:
            means = [np.average(np.arange(len(own)), weights=own) for own in (found, expected)]
            warnings.append(
                f"The prior on sizes was bent far: {moved:.0%} of households have another size "
                f"than it gives them, and they average {means[0]:.1f} persons for its "
                f"{means[1]:.1f}. {advice}"
            )
    residents = households[~private] @ size[~private] + built[-1]
    if residents >= _ENOUGH and "size" not in columns:
        mean, usual = residents / households[~private].sum(), kinds.priors.collective_size
        if not usual / 4 < mean < usual * 4:
            warnings.append(
                f"The prior on institutions was bent far: they average {mean:.1f} residents for "
                f"its {usual:.1f}. {advice}"
            )
    return warnings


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
    priors = kinds.priors
    gap = {name: np.average(GAP, weights=weights) for name, weights in priors.gaps.items()}
    sentences = {
        f"The priors are {priors.name}.": True,
        "Family types are in the priors' proportions.": not speaks(both, "family_type"),
        "Sizes are the priors', tilted to hold the persons counted.": not speaks(both, "size"),
        f"Collective households have a mean size of {priors.collective_size:.3g} unless the tables "
        "settle it. They are care homes, dormitories and others, as the area's ages "
        "suggest.": "collective" in types,
        "Ages follow a stationary population.": not speaks("persons", "age"),
        "Who lives in which household at which age follows a curve for each role.": not speaks(
            "persons", "age", "family_type role size"
        ),
        f"Husbands are older than wives by about {gap['couples']:.1f} years.": couples
        and not speaks("couples", "gap husband_age wife_age"),
        "Fathers are older than their children by the mother's and the couple's gaps or, if alone, "
        f"by about {gap['fathers']:.0f} years.": fathers
        and not speaks("fathers", "gap parent_age"),
        f"Mothers are older than their children by about {gap['mothers']:.0f} years.": mothers
        and not speaks("mothers", "gap parent_age"),
        "Siblings are born some years apart.": siblings and not speaks("siblings", "gap"),
        "Households of the type `other` are extended families, siblings and sharers, in the "
        "priors' proportions.": "other" in types,
    }
    return [sentence for sentence, used in sentences.items() if used]
