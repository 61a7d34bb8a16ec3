"""Projecting a population: the start, the years, the replicates and the result."""

from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import require_replaceable, staged_folder
from popweave._model import InputError, checked_seed, progress_bar, thread_count, whole_number
from popweave.population import (
    Population,
    PopulationOrFolder,
    PopulationReader,
    made_population,
    write_record,
)
from popweave.projection._calibration import Benchmark, fit_multipliers
from popweave.projection._census import Census, path_tables, take_census
from popweave.projection._collective import collective_shares
from popweave.projection._country import warn_if_abroad
from popweave.projection._events import EVENTS, Event, simulate_year
from popweave.projection._origin import Origin
from popweave.projection._output import finish, households_of, persons_of, places_of, write_state
from popweave.projection._rates import Rates, read_rates
from popweave.projection._report import projection_page
from popweave.projection._start import start
from popweave.projection._state import OWN_PREFIX, State
from popweave.projection._tidy import Table, Tables, Tidy

DEFAULT_YEAR = 2020
MAX_YEARS = 1000
MAX_REPLICATES = 10_000


def project(
    population: PopulationOrFolder,
    *,
    years: int,
    seed: int = 0,
    rates: Tables | None = None,
    start_year: int | None = None,
    events: Sequence[Event] = EVENTS,
    benchmark: Table | None = None,
    calibrate: Sequence[str] = (),
    replicates: int = 1,
    threads: int | None = None,
    progress: bool = False,
    out: str | PathLike[str] | None = None,
) -> Population:
    """Carry a population forward, a year at a time, by the model of Kaneda and Uemura.

    Args:
        population: a population, or its folder, which is read in batches.
        years: how many years to simulate. With 0, the result is the start, with its kin links.
        seed: the same seed gives the same result on any number of ``threads``.
        rates: a folder, a workbook or DataFrames by name. Built-in approximations for Japan
            stand in for the tables that it lacks.
        start_year: the year that the population describes, if its own record does not say.
        events: functions of a ``State``, called in order each year. ``PAPER_EVENTS`` has
            only those of the paper.
        benchmark: a table of ``year`` and measures such as ``persons``, to compare with.
        calibrate: the rates whose yearly multipliers are fitted to the benchmark.
        replicates: runs with the seeds from ``seed`` upwards. The result's persons are those of
            the first, and ``tables["replicates"]`` has the paths of all.
        progress: show a progress bar.
        out: a folder to write in batches. The result then holds the tables and the record, but
            no households or persons.

    Returns:
        The final population. Its ``tables`` have the path, starting with ``tables["years"]``.

    >>> pw.project(pw.virtual_city(50), years=2, start_year=2020).tables["years"]["year"].tolist()
    [2020, 2021, 2022]
    """
    years = whole_number("years", years, 0, MAX_YEARS)
    replicates = whole_number("replicates", replicates, 1, MAX_REPLICATES)
    seed, threads = checked_seed(seed), thread_count(threads)
    if not isinstance(events, Sequence) or not all(map(callable, events)):
        raise InputError("events must be a list of functions, each of which takes the state")
    calibrate = list(dict.fromkeys([calibrate] if isinstance(calibrate, str) else calibrate))
    if calibrate and benchmark is None:
        raise InputError("calibration needs a benchmark to fit the rates to")
    reader = PopulationReader(population)
    if out is not None:
        require_replaceable(Path(out), apart=[reader.folder])
    tables = read_rates(rates, own_events=any(_bare(event) not in EVENTS for event in events))
    goal = None if benchmark is None else Benchmark(benchmark)
    year, notes = _start_year(start_year, reader.run, [*tables.values()], goal)

    paths: list[list[Census]] = []
    bound: Rates | None = None
    total = (years + 1) * replicates + years * bool(calibrate)
    with progress_bar("Projecting", total, show=progress) as advance:

        def begin(number: int) -> tuple[State, list[str]]:
            nonlocal bound
            origin = Origin(reader)
            bound = bound or _bound_rates(tables, origin.areas, calibrate)
            state = State(origin, bound, year=year, seed=seed + number, threads=threads)
            return state, start(state)

        state, start_notes = begin(0)
        notes = warn_if_abroad(state, reader.run) + notes
        held = {}
        if "collective" not in tables:
            # A run that goes on keeps the shares of the first start.
            earlier = reader.tables.get("collective") if state._origin.has_history else None
            held["collective"] = collective_shares(state) if earlier is None else earlier
            state._rates.add("collective", held["collective"])
        if goal is not None:
            goal.targets(take_census(state), years)  # Refuses a useless one before the work.
            if calibrate:
                notes += fit_multipliers(state, goal, calibrate, years, events, advance)
        # The first replicate runs last, so that only one population is ever in memory.
        for number in reversed(range(replicates)):
            if replicates > 1:
                del state
                state, _ = begin(number)
            paths.insert(0, _simulate(state, years, events, advance))

    used = state._rates
    small = path_tables(paths, state.areas, migration="migration" in used.tables)
    small |= _calibration_tables(used, goal, paths[0]) | held
    totals = paths[0][-1].totals()
    run = {
        "command": "project",
        "seed": seed,
        "year": state.year,
        "households": totals["households"],
        "persons": totals["persons"],
        "options": {
            "years": years,
            "start_year": year,
            "replicates": replicates,
            "events": [_event_name(event) for event in events],
            "calibrate": calibrate,
        },
        "inputs": {"population": state._origin.digest, **used.digests}
        | ({} if goal is None else {"benchmark": goal.digest}),
        "priors": _priors(state),
        "notes": notes + start_notes + _notes(used, paths[0]),
    }
    finish(state)
    units = (households_of(state), persons_of(state)) if out is None else (None, None)
    places = places_of(state, reader.places())
    result = made_population(*units, run=run, tables=small, report=projection_page, places=places)
    if out is not None:
        with staged_folder(Path(out)) as staging:
            write_state(state, staging)
            write_record(staging, result.run, result.fit, small, projection_page(result), places)
    return result


def _simulate(
    state: State, years: int, events: Sequence[Event], advance: Callable[[float], None]
) -> list[Census]:
    path = [take_census(state)]
    advance(1)
    for _ in range(years):
        simulate_year(state, events)
        path.append(take_census(state))
        advance(1)
    return path


def _start_year(
    given: int | None, record: dict[str, Any], tables: Sequence[Tidy], goal: Benchmark | None
) -> tuple[int, list[str]]:
    """The year to start in, and the notes of reading."""
    notes = [note for table in tables for note in table.notes] + (goal.notes if goal else [])
    year = record.get("year") if given is None else given
    if year is not None:
        return whole_number("start_year", year, 0, 9999), notes
    dated = [table.source for table in tables if "year" in table] + ([goal.source] if goal else [])
    if dated:
        raise InputError(
            f"{dated[0]} is by year, but the population does not say which year it describes; "
            "give the start year"
        )
    return DEFAULT_YEAR, [*notes, f"The population has no year, so it starts in {DEFAULT_YEAR}."]


def _bound_rates(tables: dict[str, Tidy], areas: Sequence[str], calibrate: Sequence[str]) -> Rates:
    rates = Rates(tables, areas)
    for name in calibrate:
        if name not in rates.scalable:
            raise InputError(f"cannot calibrate {name!r}; choose from {', '.join(rates.scalable)}")
    return rates


def _bare(event: Event) -> Event:
    return event.func if isinstance(event, partial) else event


def _event_name(event: Event) -> str:
    name = getattr(_bare(event), "__name__", type(event).__name__)
    options = ", ".join(f"{k}={v!r}" for k, v in getattr(event, "keywords", {}).items())
    return f"{name}({options})" if options else name


def _calibration_tables(
    rates: Rates, goal: Benchmark | None, path: Sequence[Census]
) -> dict[str, pd.DataFrame]:
    tables = {} if goal is None else {"calibration": goal.comparison(path)}
    rows = [(y, name, m) for name, years in rates.multipliers.items() for y, m in years.items()]
    if rows:
        tables["multipliers"] = pd.DataFrame(sorted(rows), columns=["year", "rate", "multiplier"])
    return tables


def _priors(state: State) -> list[str]:
    priors = []
    if defaults := state._rates.defaults:
        priors.append(
            f"These rates are built-in approximations for Japan around 2020: {', '.join(defaults)}."
        )
    if "migration" not in state._rates.tables:
        priors.append("The rates have no table of migration.")
    origin = state._origin
    if not origin.has_history:
        kin = "" if origin.links_members else ", kin within `other` households"
        priors.append(f"Marital status{kin} and parents elsewhere were imputed at the start.")
    columns = map(str, (*origin.household_attributes, *origin.person_attributes))
    carried = [name for name in columns if OWN_PREFIX + name not in state._persons]
    if carried := [name for name in carried if name not in ("generations", "lon", "lat")]:
        priors.append(
            f"These columns are as at the start, and empty for newcomers: {', '.join(carried)}. "
            "`enrich` renews attributes and places."
        )
    return priors


def _notes(rates: Rates, path: Sequence[Census]) -> list[str]:
    notes = [
        f"{table.tidy.source}: the rows of {len(table.unused_areas):,} areas, such as "
        f"{table.unused_areas[0]}, apply to no area of the population."
        for table in rates.tables.values()
        if table.unused_areas
    ]
    if missing := sum(census.events["emigrants_not_found"] for census in path):
        notes.append(f"The migration table asks for {missing:,} more emigrants than there were.")
    if missing := sum(census.events["movers_not_found"] for census in path):
        notes.append(f"The flows table asks for {missing:,} more households than there were.")
    return notes
