"""A country of any size, generated and tabulated a batch of areas at a time."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from popweave._files import staged_folder
from popweave._model import (
    AGES,
    AreaTree,
    area_tree,
    checked_seed,
    progress_bar,
    random_stream,
    thread_count,
    thread_pool,
    whole_number,
)
from popweave.population import made_population, write_record, write_units
from popweave.study import Study, Tallier, count_table, parse_layout
from popweave.virtual._draw import Ints, draw_households, draw_kinds
from popweave.virtual._geography import LARGE, NATION, areas_table, municipalities
from popweave.virtual._model import MAX_SIZE, NINE_TYPES, Model, Weights, tokyo_like

MIN_PERSONS, MAX_PERSONS = 100, 1_000_000_000
_BATCH_PERSONS = 1_000_000
_MOST_THREADS = 8  # Each holds a batch in memory.

# Each table's columns and the municipalities that it covers, with Harada and Murata's name for it.
_TABLES = {
    "households": ("area family_type size", "all"),
    "persons_large": ("area family_type sex age", "large"),  # BC-2
    "couples_large": ("area gap", "large"),  # BC-1
    "persons_small": ("area family_type sex age/5", "small"),  # SC-2
    "persons_small_by_age": ("area sex age", "small"),  # SC-3
    "couples_small": ("area/3 gap", "small"),  # SC-1
    "fathers": ("area/1 child_age gap", "all"),  # J-1
    "mothers": ("area/1 child_age gap", "all"),  # J-2
}
# How much the logarithm of each family type's share grows with a unit of rurality.
_RURAL_TYPES = np.array([-0.45, 0.15, 0.0, 0.1, 0.05, 0.8, 0.7, 0.9, 0.75])
_RURAL_AGEING = 0.017  # The same, for each year of the first member's age.


def virtual_country(
    persons: int = 1_000_000,
    *,
    seed: int = 0,
    truth: str | PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Study:
    """Generate a country and give its tables, in the mixed geography of Harada and Murata.

    Every table is counted from one population, so an error of zero is possible. That population
    is never in memory as a whole.

    Args:
        persons: how many persons. There is a municipality for about every 66,500.
        seed: the same seed gives the same country on any number of threads.
        truth: a folder to write the population to.
        threads: all cores by default.
        progress: show a progress bar.

    >>> study = pw.virtual_country(1000, truth="truth")
    >>> len(pw.load("truth").persons)
    1000
    """
    total = whole_number("persons", persons, MIN_PERSONS, MAX_PERSONS)
    workers = min(thread_count(threads), _MOST_THREADS)
    rng = np.random.default_rng(seed := checked_seed(seed))
    places = municipalities(rng, total)
    areas = areas_table(places)
    tree = area_tree(areas, ())
    batches = _batches(rng, places)
    tallies = []
    with (
        nullcontext() if truth is None else staged_folder(Path(truth)) as folder,
        progress_bar("Generating", total, show=progress) as advance,
        thread_pool(workers) as pool,
    ):
        counted = pool.map(lambda batch: _generate(batch, seed, places, tree, folder), batches)
        for batch, tables in zip(batches, counted, strict=True):
            tallies.append(tables)
            advance(batch.places["persons"].sum())
        study = Study({"areas": areas} | {n: _summed([t[n] for t in tallies]) for n in _TABLES})
        if folder:
            notes = ["Generated from parametric approximations of Japan, not from census tables."]
            run = {"command": "virtual-country", "seed": seed, "options": {"persons": total}}
            write_record(folder, run | {"notes": notes})
    return study


@dataclass(frozen=True)
class _Batch:
    number: int
    places: pd.DataFrame
    kinds: Ints  # Households by [area, family type, size].
    first_household: int
    first_person: int


def _batches(rng: np.random.Generator, places: pd.DataFrame) -> list[_Batch]:
    before = places["persons"].cumsum() - places["persons"]
    batches: list[_Batch] = []
    households = 0
    for _, some in places.groupby(before // _BATCH_PERSONS):
        weights = _model(some).households
        kinds = np.array(
            [_kinds(rng, *area) for area in zip(weights, some["persons"], strict=True)]
        )
        first_person = int(before[some.index[0]])
        batches.append(_Batch(len(batches), some, kinds, households, first_person))
        households += int(kinds.sum())
    return batches


def _model(places: pd.DataFrame) -> Model:
    """The countryside is older than Tokyo, with fewer singles and more generations."""
    city = tokyo_like()
    rurality = places["rurality"].to_numpy()[:, None]
    types = np.exp(rurality * _RURAL_TYPES)[:, :, None]
    ages = np.exp(rurality * _RURAL_AGEING * np.arange(AGES))[:, None, None, :]
    return replace(city, households=city.households * types, first_member=city.first_member * ages)


def _kinds(rng: np.random.Generator, weights: Weights, persons: int) -> Ints:
    """Households of exactly so many persons: the singles make up the difference."""
    sizes = np.arange(MAX_SIZE + 1)
    households = int(persons * weights.sum() / (weights * sizes).sum())
    while True:
        kinds = draw_kinds(rng, weights, households)
        kinds[NINE_TYPES.index("single"), 1] += persons - (kinds * sizes).sum()
        if kinds.min() >= 0:
            return kinds


def _generate(
    batch: _Batch, seed: int, everywhere: pd.DataFrame, tree: AreaTree, folder: Path | None
) -> dict[str, pd.DataFrame]:
    """Draw a batch, write it as a part if there is a folder, and count it."""
    places, rng = batch.places, random_stream(seed, "batch", batch.number)
    drawn = draw_households(rng, _model(places), batch.kinds)
    households, persons = drawn.frames(
        list(places["area"]), batch.first_household, batch.first_person
    )
    if folder:
        area = households["area"].cat.set_categories(everywhere["area"])  # The same in all parts.
        frames = {"households": households.assign(area=area), "persons": persons}
        write_units(folder, frames, batch.number)
    tallier = Tallier(made_population(households, persons, run={}))
    large = places["kind"] == LARGE
    covered = {"all": places, "large": places[large], "small": places[~large]}
    tables = {}
    for name, (words, which) in _TABLES.items():
        table = count_table(tallier, parse_layout(name, words), tree)
        own = {NATION, *covered[which]["area"], *covered[which]["parent"]}
        tables[name] = table[table["area"].isin(own)]
    return tables


def _summed(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table.groupby(list(table.columns[:-1]), sort=False)["count"].sum().reset_index()
