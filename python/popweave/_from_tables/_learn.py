"""Learns priors from a population, such as a household survey.

Every figure is smoothed, and drawn towards the general priors where the households are few. Only
shares and curves come out, so no record is copied.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popweave._core import synthesis as core
from popweave._from_tables._arrangements import ARRANGEMENTS
from popweave._from_tables._design import design_of
from popweave._from_tables._kinds import household_kinds
from popweave._from_tables._prior_sets import general
from popweave._from_tables._priors import AGE, GAP, INSTITUTIONS, SIZE, Priors, pyramid
from popweave._from_tables._records import FEMALE, MALE, MAX_SLOTS, UNITS, Block, Lookup, Rows
from popweave._from_tables._rules import position_prior
from popweave._from_tables._survey import Home, homes_of
from popweave._model import AGES, FAMILY_TYPES, MAX_AGE, Floats, InputError
from popweave.population import Population

_LAST_CLASS = 6  # Households of this size or more share their curves of age.
_DOUBT = 10  # The general priors count for as much as so many households.
_BLUR = 2.0  # Years: the deviation of the kernel that smooths ages.
_ROUNDS = 60
_SCALE = 1_000  # The core takes whole households, and rare kinds must not round to none.


def learn_priors(population: Population, name: str) -> Priors:
    everything = list(homes_of(population))
    homes = [h for h in everything if h.family_type != "collective" and len(h.ages) <= MAX_SLOTS]
    if not homes:
        raise InputError("it has no private household to learn from")
    total = sum(home.weight for home in homes)
    ages = _by_age(homes)
    base = general(ages.sum() / total, ages[:, :20].sum() / ages.sum())
    households = {name: _DOUBT * shares for name, shares in base.households.items()}
    for home in homes:
        households[home.family_type][len(home.ages)] += home.weight
    learned = replace(
        base,
        name=f"learned from {len(everything):,} households of {name}",
        households={name: counts / (total + _DOUBT) for name, counts in households.items()},
        arrangements=_arrangements(base, [home for home in homes if home.family_type == "other"]),
    )
    collectives = [home for home in everything if home.family_type == "collective"]
    return _with_institutions(_with_ages(learned, homes, total), collectives, ages, total)


def _by_age(homes: Sequence[Home]) -> Floats:
    persons = np.zeros((2, AGES))
    for home in homes:
        for sex, age in zip(home.sexes, home.ages, strict=True):
            persons[sex, age] += home.weight
    return persons


def _blurred(counts: Floats, deviation: float = _BLUR) -> Floats:
    """Along the last axis: each place's count with those near it, which count for less."""
    places = np.arange(counts.shape[-1])
    near = np.exp(-0.5 * ((places[:, None] - places) / deviation) ** 2)
    blurred: Floats = (counts[..., None] * near.astype(np.float32)).sum(axis=-2)
    return blurred


def _arrangements(base: Priors, others: Sequence[Home]) -> dict[str, Floats]:
    """Their odds, scaled to the households of each size by generations and couples."""
    seen = np.zeros((len(SIZE), 6, 3))
    for home in others:
        seen[len(home.ages), min(home.generations, 5), min(home.couples, 2)] += home.weight
    keys, odds, expected = {}, {}, np.zeros_like(seen)
    for name, arrangement in ARRANGEMENTS.items():
        couples = sum(slot.spouse >= 0 for slot in arrangement.slots(0)) // 2
        keys[name] = (SIZE, arrangement.generations, min(couples, 2))
        odds[name] = base.arrangements[name] * [arrangement.holds(size) for size in SIZE.tolist()]
        expected[keys[name]] += odds[name]
    expected += 1e-300
    factors = (seen + _DOUBT * expected / expected.sum(axis=(1, 2), keepdims=True)) / expected
    return {name: odds[name] * factors[keys[name]] for name in odds}


def _with_ages(priors: Priors, homes: Sequence[Home], total: float) -> Priors:
    """Scales the priors on ages until the engine's model of households has the survey's ages.

    The survey's own curves would not do, since the model multiplies a mother's curve by those of
    her husband and her children.
    """
    seen: dict[tuple[str, str, int], Floats] = defaultdict(lambda: np.zeros((2, AGES)))
    gaps = {unit: np.zeros(len(GAP)) for unit in ("couples", "mothers", "fathers")}
    for home in homes:
        for role, sex, age in zip(home.roles, home.sexes, home.ages, strict=True):
            seen[home.family_type, role, min(len(home.ages), _LAST_CLASS)][sex, age] += home.weight
        for unit, gap in _gaps(home):
            gaps[unit][gap + MAX_AGE] += home.weight
    steps = {("", "", size): np.ones(1) for size in range(2, _LAST_CLASS + 1)}
    kinds = household_kinds([], FAMILY_TYPES[:-1], replace(priors, by_size=steps))
    keys = sorted({position[:3] for position in kinds.positions})
    key_of = np.array([keys.index(position[:3]) for position in kinds.positions])
    by_age = key_of[:, None] * 2 * AGES + np.arange(2 * AGES)
    by_gap, none = AGE[:, None] - AGE + MAX_AGE, np.zeros(0, dtype=np.int32)
    tables = [
        Lookup(UNITS.index(unit), int(cell.max()) + 1, cell, none, none, [])
        for unit, cell in (("couples", by_gap), ("mothers", by_gap), ("persons", by_age))
    ]
    design = core.Design(design_of(kinds, position_prior(kinds), tables, counts_parents=False))
    counts = np.round([[kind.weight * total * _SCALE for kind in kinds.kinds]]).astype(np.int64)
    roster = _blurred(_by_age(homes)) + 0.01 * pyramid()
    roster *= (counts @ kinds.members[:-1].sum(axis=(1, 2))) / roster.sum()
    uses = [(at, at * len(GAP)) for at in range(len(tables))]
    bands, pools = np.array([0 * AGE, AGE, AGE, AGE]), np.tile(pyramid(), 2)
    block = Block(counts, 0 * counts, roster.astype(np.int64), 0 * key_of, pools, bands, uses)

    # Beside a table of mothers the core takes the root of their prior, so the factors make it up.
    mothers = np.sqrt(priors.gaps["mothers"] / priors.gaps["mothers"].max() + 1e-5)
    wanted = [gaps["couples"], gaps["mothers"], np.array([seen[key] for key in keys])]
    factors = [np.ones_like(own) for own in wanted]
    for turn in range(_ROUNDS):
        flat = np.concatenate([factors[0], factors[1] * mothers, factors[2].ravel()])
        rows = Rows(
            flat * np.nan, np.full(len(flat), -1), flat, flat, flat < 0, 0 * flat.astype(int)
        )
        # The first turn fits the survey's pyramid, which belongs to no prior.
        _, (pools,), (cells,) = core.fit(design, [block], rows, 0 if turn else _ROUNDS, 1)
        block = replace(block, pool_factor=pools)
        expected = np.split(cells / _SCALE, [len(GAP), 2 * len(GAP)])
        for factor, want, has in zip(factors, wanted, expected, strict=True):
            blur = _BLUR if want.ndim > 1 else _BLUR / 2
            if want.ndim == 1 and want.any():  # Only the shape of the gaps counts.
                has *= want.sum() / has.sum()
            # One imagined person at each age holds a factor near 1 where the survey has nobody.
            ratio = (_blurred(want, blur) + 1) / (_blurred(has.reshape(want.shape), blur) + factor)
            factor *= np.sqrt(np.sqrt(ratio)) if want.any() else 1
    fathers = priors.gaps["fathers"] / priors.gaps["fathers"].sum()
    learned = {
        "couples": priors.gaps["couples"] * factors[0],
        "mothers": priors.gaps["mothers"] * factors[1],
        "fathers": _blurred(gaps["fathers"] + 3 * _DOUBT * fathers),
    }
    return replace(priors, gaps=learned, by_size=dict(zip(keys, factors[2], strict=True)))


def _gaps(home: Home) -> list[tuple[str, int]]:
    """The links that roles imply, each with its gap in age."""
    ages = defaultdict(list)
    for role, sex, age in zip(home.roles, home.sexes, home.ages, strict=True):
        ages["head" if role in ("husband", "wife", "lone_parent") else role, sex].append(age)
    children = ages["child", MALE] + ages["child", FEMALE]
    pairs = [("couples", ages[role, MALE], ages[role, FEMALE]) for role in ("head", "parent")]
    for unit, sex in (("fathers", MALE), ("mothers", FEMALE)):
        pairs += [
            (unit, ages["head", sex], children),
            (unit, ages["parent", sex], ages["head", MALE]),
        ]
    return [(unit, a - b) for unit, first, second in pairs for a in first for b in second]


def _with_institutions(priors: Priors, homes: Sequence[Home], ages: Floats, total: float) -> Priors:
    """Most surveys leave institutions out, and then the general priors stand."""
    residents, count = _by_age(homes), sum(home.weight for home in homes)
    if len(homes) < _DOUBT:
        return priors
    usual = np.sum([priors.prone[name] for name in INSTITUTIONS], axis=0) * (ages + residents)
    factor = (_blurred(residents) + 1) / (_blurred(usual) + 1)
    return replace(
        priors,
        prone={**priors.prone, **{name: priors.prone[name] * factor for name in INSTITUTIONS}},
        collectives=count / total,
        collective_size=max(residents.sum() / count, 2.5),  # Sizes are geometric from 2.
    )
