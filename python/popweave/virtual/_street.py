"""A generated Chinese county, and the eleven tables of Zhang and Murata counted from it."""

from os import PathLike

import numpy as np
import pandas as pd

from popweave._model import (
    FAMILY_HOUSEHOLDS,
    FAMILY_TYPES,
    ROLES,
    apportion,
    checked_seed,
    random_stream,
    whole_number,
)
from popweave.population import Population, made_population
from popweave.study import Study, tabulate
from popweave.virtual._draw import CodedHouseholds, Ints, shuffled
from popweave.virtual._generations import collective_members, family_members

MAX_STREETS = 99
# The paper's street: its family households, the persons in them, and all its persons.
_FAMILIES, _FAMILY_PERSONS, _PERSONS = 4_839, 13_503, 13_981
_COLLECTIVE_SIZE = 4.2  # China's 118.97 million persons in 28.53 million collective households.

_FAMILY = "family_type=single|other"
_SIZES = "size=1,2,3,4,5,6,7,8,9,10+"
_FOUR_AGES = "age=0-14,15-59,60-64,65+"
_NATION, _PROVINCE, _COUNTY, _STREET = "area/1", "area/2", "area/3", "area"


def _bands(first: int, last: int) -> str:
    return ",".join([*(f"{low}-{low + 4}" for low in range(first, last, 5)), f"{last}+"])


def virtual_street(
    streets: int = 18,
    *,
    seed: int = 0,
    by_street: bool = False,
    truth: str | PathLike[str] | None = None,
) -> Study:
    """Generate a county and give the eleven tables of Zhang and Murata, each at its own level.

    The county is all there is of its province and nation. Its first street, ``street01``, has the
    size of the paper's: 13,981 persons, 13,503 of them in 4,839 family households.

    Args:
        streets: how many streets the county has.
        seed: the same seed gives the same county.
        by_street: count tables (5), (6) and (7) in each street, not in the province, so that a
            street made on its own can meet them exactly.
        truth: a folder to write the county's population to.

    >>> int(pw.virtual.virtual_street(1).tables["persons_09_sex"]["count"].sum())
    13981
    """
    count = whole_number("streets", streets, 1, MAX_STREETS)
    codes = [f"street{number:02}" for number in range(1, count + 1)]
    county = _county(codes, checked_seed(seed))
    areas = pd.DataFrame(
        {
            "area": ["nation", "province", "county", *codes],
            "parent": ["", "nation", "province", *["county"] * count],
        }
    )
    areas["name"] = "Generated " + areas["area"].str.replace("street", "street ")
    study = _eleven_tables(county, areas, _STREET if by_street else _PROVINCE)
    if truth is not None:
        county.save(truth)
    return study


def _eleven_tables(county: Population, areas: pd.DataFrame, level: str) -> Study:
    """The names hold the paper's numbers. Its table (11) counts households and persons."""
    elders = {"households_06_aged_60": 60, "households_07_aged_65": 65}
    layouts = {
        "persons_01_age_bands": f"{_PROVINCE} sex age=0,1-4,{_bands(5, 100)}",
        "households_02_size": f"{_PROVINCE} {_FAMILY} {_SIZES} partial",
        "persons_03_single_age": f"{_NATION} sex age",
        "households_04_generations": f"{_NATION} {_FAMILY} {_SIZES} generations=1,2,3,4,5+ partial",
        "households_05_alone": (
            f"{level} family_type=single head_sex head_age=0-14,{_bands(15, 65)} partial"
        ),
        "persons_08_age": f"{_COUNTY} {_FOUR_AGES}",
        "persons_09_sex": f"{_STREET} sex",
        "persons_10_age": f"{_STREET} {_FOUR_AGES}",
        "households_11_kind": f"{_STREET} {_FAMILY},collective",
        "persons_11_kind": f"{_STREET} {_FAMILY},collective",
    } | {
        name: f"{level} {_FAMILY} members_{old}+=0,1,2,3+ members_18-{old - 1}=0,1+ "
        "members_0-17=0,1+ partial"
        for name, old in elders.items()
    }
    grids = tabulate(county, layouts, areas=areas)
    merged = {name: _living_arrangements(grids.tables[name], old) for name, old in elders.items()}
    return Study({**grids.tables, **merged}, options=grids.options)


def _living_arrangements(grid: pd.DataFrame, old: int) -> pd.DataFrame:
    """Merge a grid into the yearbook's rows: one or two old people on their own, with minors only,
    or with other adults; and three or more. A row for households with none completes them."""
    elders, adults, minors = f"members_{old}+", f"members_18-{old - 1}", "members_0-17"
    undivided = grid[elders].isin(["0", "3+"])
    merged = grid.assign(
        **{
            adults: grid[adults].mask(undivided, "0+"),
            minors: grid[minors].mask(undivided | (grid[adults] == "1+"), "0+"),
        }
    )
    keys = ["area", "family_type", elders, adults, minors]
    return merged.groupby(keys, sort=False)["count"].sum().reset_index()


def _county(streets: list[str], seed: int) -> Population:
    each = [_street(random_stream(seed, "street", at), at) for at in range(len(streets))]
    area, size, generations, sex, age = (
        np.concatenate(column) for column in zip(*each, strict=True)
    )
    family_type = np.select(
        [generations == 0, size == 1],
        [FAMILY_TYPES.index("collective"), FAMILY_TYPES.index("single")],
        FAMILY_TYPES.index("other"),
    )
    alone = np.repeat(family_type == FAMILY_TYPES.index("single"), size)
    role = np.where(alone, ROLES.index("single"), ROLES.index("member")).astype(np.int8)
    drawn = CodedHouseholds(
        area, family_type, size, role, sex.astype(np.int8), age.astype(np.int16)
    )
    households, persons = drawn.frames(streets)
    run = {
        "command": "virtual-street",
        "seed": seed,
        "options": {"streets": len(streets)},
        "notes": ["Generated from China's household sizes and parametric approximations of ages."],
    }
    households["generations"] = np.maximum(generations, 1).astype(np.int8)
    return made_population(households, persons, run=run)


def _street(rng: np.random.Generator, number: int) -> tuple[Ints, ...]:
    """Households' street, size and generations (0 if collective), and persons' sex and age."""
    families, family_persons, residents = _FAMILIES, _FAMILY_PERSONS, _PERSONS - _FAMILY_PERSONS
    if number:
        families = round(families * rng.lognormal(sigma=0.5))
        family_persons = round(families * rng.uniform(2.4, 3.0))
        residents = round(family_persons * rng.uniform(0.01, 0.12))
    size, generations = _family_kinds(rng, families, family_persons)
    rooms = max(1, round(residents / _COLLECTIVE_SIZE))
    room_size = 2 + apportion(residents - 2 * rooms, rng.exponential(size=rooms))
    members = family_members(rng, size, generations), collective_members(rng, room_size)
    return (
        np.full(families + rooms, number),
        np.concatenate([size, room_size]),
        np.concatenate([generations, np.zeros_like(room_size)]),
        *(np.concatenate(column) for column in zip(*members, strict=True)),
    )


def _family_kinds(rng: np.random.Generator, households: int, persons: int) -> tuple[Ints, Ints]:
    """Sizes and generations from the paper's Table 4, tilted to hold exactly so many persons."""
    table = np.array(FAMILY_HOUSEHOLDS, dtype=np.float64)
    size, generations = (axis.ravel() + 1 for axis in np.indices(table.shape))
    tilted = table.ravel() * np.linspace(0.7, 1.4, 7001)[:, None] ** size
    tilted /= tilted.sum(axis=1, keepdims=True)
    shares = tilted[np.abs(tilted @ size - persons / households).argmin()]
    while True:
        tries = rng.multinomial(households, shares, size=200)
        if len(exact := tries[tries @ size == persons]):
            kinds = shuffled(rng, exact[0])
            return size[kinds], generations[kinds]
