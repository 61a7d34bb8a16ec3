"""The starting sample of Kaneda and Uemura (section 2)."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import (
    FAMILY_TYPES,
    SEXES,
    InputError,
    apportion,
    checked_seed,
    sums_before,
    whole_number,
)
from popweave.population import Members, Population, made_population
from popweave.projection._axes import AGE, HOUSEHOLD_TYPE_OF, HOUSEHOLD_TYPES, MALE, Reals
from popweave.projection._choice import lowest
from popweave.projection._report import sample_page
from popweave.projection._tidy import Table, read_one

Counts = NDArray[np.int64]

_CELL = ("head_sex", "head_age", "household_type")
_HEAD_AGES = ("15-24", *(f"{age}-{age + 4}" for age in range(25, 85, 5)), "85+")
_AGE_BANDS = (*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+")
_TYPE_CODES = np.array(
    [(*HOUSEHOLD_TYPES, "collective").index(HOUSEHOLD_TYPE_OF[f]) for f in FAMILY_TYPES]
)
_ANY_ADULT_HEADS = [HOUSEHOLD_TYPES.index(name) for name in ("lone_parent", "other")]
_MOST_TOTALS_TRIED = 5000


def starting_sample(
    population: Population,
    *,
    targets: Table | None = None,
    persons: tuple[int, int] = (12_500, 13_000),
    tolerance: float = 0.01,
    seed: int = 0,
) -> Population:
    """Draw and exchange households until a small sample has the wanted shares and size.

    Args:
        population: what to draw from, by the random ``seed``.
        targets: ``share`` or ``count`` by any of ``head_sex``, ``head_age`` and
            ``household_type``. By default, the population's own shares by all three, without
            collective households and heads under 15. Where a cell of the targets lacks households,
            another adult, such as a wife, may count as the head.
        persons: the least and the most persons in the sample.
        tolerance: how far each share may be from its target, in percentage points.

    Returns:
        The sample, with ids kept. Its tables ``sample_households`` and ``sample_persons`` are the
        paper's Tables 4 and 5.

    >>> sample = pw.projection.starting_sample(pw.virtual_city(500), persons=(90, 99), tolerance=1)
    >>> 90 <= len(sample.persons) <= 99
    True
    """
    if not isinstance(population, Population):
        raise InputError(f"give a Population, not a {type(population).__name__}")
    if not isinstance(persons, Sequence) or len(persons) != 2:
        raise InputError(f"persons must be the least and the most, not {persons!r}")
    least = whole_number("the least persons", persons[0], 1, 2**31)
    most = whole_number("the most persons", persons[1], least, 2**31)
    if not isinstance(tolerance, Real) or not 0 < tolerance <= 100:
        raise InputError(f"tolerance must be above 0 and at most 100 points, not {tolerance!r}")
    random = np.random.default_rng(checked_seed(seed))
    members = Members.of(population)
    cells, share, cell = _cells(population, members, targets, most, random)
    # Each cell's households, in random order. A sample takes the first few of each.
    order = random.permutation(len(cell))
    order = order[np.argsort(cell[order], kind="stable")]
    pools = np.split(order, np.searchsorted(cell[order], np.arange(len(share))))[1:]
    size = population.households["size"].to_numpy()
    sizes = [size[pool] for pool in pools]
    wanted = _households_by_cell(cells, share, sizes, least, most, tolerance)
    chosen = np.zeros(len(cell), dtype=np.bool_)
    chosen[_exchange(pools, wanted, size, least, most, random)] = True
    kept = chosen[members.household]
    tables = {
        "sample_households": cells.assign(
            households=wanted, sample_share=wanted / wanted.sum(), target_share=share
        ),
        "sample_persons": _ages(members, kept),
    }
    run = {
        "command": "starting-sample",
        "seed": seed,
        "year": population.run.get("year"),
        "households": int(wanted.sum()),
        "persons": int(kept.sum()),
        "options": {"persons": [least, most], "tolerance": float(tolerance)},
    }
    return made_population(
        population.households[chosen].reset_index(drop=True),
        population.persons[kept].reset_index(drop=True),
        run=run,
        tables=tables,
        report=sample_page,
    )


def _cells(
    population: Population,
    members: Members,
    targets: Table | None,
    most: int,
    random: np.random.Generator,
) -> tuple[pd.DataFrame, Reals, NDArray[np.int32]]:
    """The cells, their target shares (equation 1), and each household's cell or -1."""
    own = pd.MultiIndex.from_product([SEXES, _HEAD_AGES, HOUSEHOLD_TYPES], names=_CELL)
    tidy = read_one(
        own.to_frame(index=False).assign(count=1) if targets is None else targets, "targets"
    )
    value = "count" if "count" in tidy else "share"
    tidy.require((value,), _CELL)
    grid = np.broadcast_to(tidy.grid(_CELL)[0], (len(SEXES), len(AGE), len(HOUSEHOLD_TYPES)))
    grid = np.pad(grid, ((0, 0), (0, 0), (0, 1)), constant_values=-1)  # For the collective.
    types = pd.Categorical(population.households["family_type"], categories=FAMILY_TYPES).codes
    cell = grid[members.sex[members.head], members.age[members.head], _TYPE_CODES[types]]
    weight = (
        np.bincount(cell[cell >= 0], minlength=len(tidy))
        if targets is None
        else tidy.numbers(value)
    )
    if not weight.sum() > 0:
        raise InputError(f"{tidy.source}: no cell has any households")
    cells = pd.DataFrame({c: tidy.text(c) for c in _CELL if c in tidy}, index=range(len(tidy)))
    share = weight / weight.sum()
    if targets is not None:
        # Twice or so the households that a sample needs, which leaves room for exchanges.
        ample = np.ceil(share * min(most, len(cell))).astype(np.int64)
        _name_other_heads(cell, ample, members, grid, _TYPE_CODES[types], random)
    return cells, share, cell


def _name_other_heads(
    cell: NDArray[np.int32],
    ample: Counts,
    members: Members,
    grid: NDArray[np.int32],
    types: NDArray[np.integer],
    random: np.random.Generator,
) -> None:
    """Fill up the cells that lack households with those in which another adult could be the head.

    A census lets a household name its head, so the paper's tables have couples that the wife heads.
    A population does not say. So a wife may head her family, where targets tell the sexes apart,
    and any adult may head a household of a lone parent or of the type `other`.
    """
    lacking = ample - np.bincount(cell[cell >= 0], minlength=len(ample))
    if not (lacking > 0).any():
        return
    kind = types[members.household]
    theirs = grid[members.sex, members.age, kind]
    may_head = np.isin(kind, _ANY_ADULT_HEADS) & (members.age >= 15)
    wives = members.rows("wife")
    may_head[wives] |= theirs[wives] != grid[MALE, members.age[wives], kind[wives]]
    rows = np.flatnonzero(may_head & (theirs >= 0) & (lacking[theirs] > 0))
    # A cell gives up only the households that it can spare, and each of them once.
    spare = np.append(len(cell), -lacking)  # The first is for households of no cell.
    rows = random.permutation(rows[spare[cell[members.household[rows]] + 1] > 0])
    rows = rows[np.unique(members.household[rows], return_index=True)[1]]
    rows = rows[lowest(theirs[rows], random.random(len(rows)), lacking)]
    rows = rows[lowest(cell[members.household[rows]] + 1, random.random(len(rows)), spare)]
    cell[members.household[rows]] = theirs[rows]


def _households_by_cell(
    cells: pd.DataFrame,
    share: Reals,
    sizes: list[NDArray[np.integer]],
    least: int,
    most: int,
    tolerance: float,
) -> Counts:
    """Counts that meet the shares and can meet the range, with the likeliest total that allows."""
    available = np.array([len(pool) for pool in sizes])
    if (empty := (available == 0) & (100 * share > tolerance)).any():
        cell = ", ".join(cells.iloc[int(empty.argmax())])
        raise InputError(f"the population has no household for the targets' cell {cell}")
    share_drawn = np.where(available > 0, share, 0)
    mean = sum(s * pool.mean() for s, pool in zip(share, sizes, strict=True) if len(pool))
    likeliest = round((least + most) / 2 / mean)
    totals = likeliest + np.arange(-_MOST_TOTALS_TRIED // 2, _MOST_TOTALS_TRIED // 2)
    totals = totals[np.argsort(np.abs(totals - likeliest), kind="stable")]
    counts = apportion(totals[totals > 0], share_drawn)
    error = 100 * np.abs(counts / counts.sum(axis=1, keepdims=True) - share).max(axis=1)
    # The fewest and the most persons that so many households of each cell can have.
    bounds = np.zeros((2, len(counts)), dtype=np.int64)
    for pool, taken in zip(sizes, np.minimum(counts, available).T, strict=True):
        ordered = np.sort(pool)
        bounds += [sums_before(side)[taken] for side in (ordered, ordered[::-1])]
    possible = (counts <= available).all(axis=1) & (bounds[0] <= most) & (bounds[1] >= least)
    if not possible.any():
        short = counts[0] - available
        cell = ", ".join(cells.iloc[int(short.argmax())])
        lack = f"in the cell {cell}" if short.max() > 0 else "of the sizes needed"
        raise InputError(
            f"the population has too few households {lack} "
            f"for a sample of {least:,} to {most:,} persons"
        )
    if not (met := possible & (error <= tolerance)).any():
        raise InputError(
            f"with {least:,} to {most:,} persons the shares come within "
            f"{error[possible].min():.3g} points at best; raise the tolerance or the persons"
        )
    found: Counts = counts[met.argmax()]
    return found


def _exchange(
    pools: list[NDArray[np.intp]],
    wanted: Counts,
    size: NDArray[np.integer],
    least: int,
    most: int,
    random: np.random.Generator,
) -> NDArray[np.intp]:
    """Swap households for others of their cell while that brings the persons nearer the range."""
    chosen = np.concatenate([pool[:count] for pool, count in zip(pools, wanted, strict=True)])
    cell = np.repeat(np.arange(len(pools)), wanted)
    total = int(size[chosen].sum())
    for slot in np.concatenate([random.permutation(len(chosen)) for _ in range(3)]):
        if least <= total <= most:
            break
        spare = pools[cell[slot]][wanted[cell[slot]] :]
        after = total - size[chosen[slot]] + size[spare].astype(np.int64)
        gap = np.maximum(least - after, after - most)
        nearer = np.flatnonzero(gap < max(least - total, total - most))
        if len(nearer):
            other = random.choice(nearer)
            chosen[slot], spare[other], total = spare[other], chosen[slot], int(after[other])
    if not least <= total <= most:
        raise InputError(f"no sample of {least:,} to {most:,} persons was found; widen the range")
    return chosen


def _ages(members: Members, kept: NDArray[np.bool_]) -> pd.DataFrame:
    """Table 5: the sample's persons by sex and age, beside the population's."""
    cell = members.sex * np.int16(len(_AGE_BANDS)) + np.minimum(
        members.age // 5, len(_AGE_BANDS) - 1
    )
    index = pd.MultiIndex.from_product([SEXES, _AGE_BANDS], names=["sex", "age"])
    sample, whole = (np.bincount(cells, minlength=len(index)) for cells in (cell[kept], cell))
    shares = {"sample_share": sample / sample.sum(), "population_share": whole / whole.sum()}
    points = 100 * (shares["sample_share"] - shares["population_share"])
    return pd.DataFrame({"persons": sample, **shares, "difference": points}, index).reset_index()
