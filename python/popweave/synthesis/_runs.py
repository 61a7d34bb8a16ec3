"""The one runner: takes any method's tasks to workers, and their parts to memory or a folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from popweave._attributes import Attributes
from popweave._constraints import Record
from popweave._files import RUN_FILE
from popweave._from_tables import FromTables
from popweave._model import (
    InputError,
    Ints,
    Parts,
    RunTasks,
    Tallies,
    Task,
    progress_bar,
    thread_pool,
)
from popweave._places import Places, has_places
from popweave.population import Population, made_population, with_whole_ids, write_record
from popweave.study import Contents, Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._existing import Existing
from popweave.synthesis._options import Options
from popweave.synthesis._parts import RunParts, Tables
from popweave.synthesis._room import (
    require_room_for_places,
    require_room_in_memory,
    require_room_on_disk,
)
from popweave.synthesis._workers import Advance, on_cluster, on_threads

# While steps run, the disk also holds the parts as they were made, and the columns of each pass.
_STEP_COPIES = 3
_PLACES_GROWTH = 4  # Random points do not pack, so places make a folder so many times as large.


class Method(Protocol):
    """A way to make a population. Its constructor does all that depends on the study alone."""

    totals: dict[str, Ints]  # For each unit that it makes, how many each area gets.

    def adjustments(self, run: RunTasks) -> pd.DataFrame: ...

    def build(self, seed: int, run: RunTasks) -> Record: ...


class Step(Protocol):
    """Adds columns to what a method has made. Its constructor does all that depends on the study
    alone, so that a fault is named before any work."""

    def checked(self, made: Record) -> Record:
        """The record with what the step knows without making anyone."""

    def apply(self, seed: int, parts: Parts, made: Record) -> Record:
        """Visit the parts, and return the record with the step's own fit, tables and notes."""


class Run:
    """A method, or else an existing ``population``, and then each step that the study asks for."""

    def __init__(
        self,
        study: Study,
        options: Options,
        threads: int,
        client: Any,
        progress: bool,
        population: Existing | None = None,
    ) -> None:
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self._study, self._options, self._threads = study, options, threads
        self._client, self._progress, self._existing = client, progress, population
        held = contents(study)
        with progress_bar("Reconciling the tables", None, show=progress), thread_pool(1) as pool:
            inputs = pool.submit(held.hashes)  # Meanwhile, since it is slow for long tables.
            if threads == 1:
                inputs.result()
            if population:
                leaves = population.leaves
            else:
                leaves = held.tree.leaves_under(options.areas or [""])
            columns = population.columns if population else None
            attributes = Attributes(held, leaves, options.tolerance, threads, columns)
            self._method: Method = population or self._chosen_method(attributes.rest)
            # A linked sample's totals are estimates, which no table can be held to.
            is_linked = not population and len(held.samples) == 2
            attributes.compare(self._method.totals, are_exact=not is_linked)
            self._steps: list[Step] = [attributes] if attributes.names else []
            if has_places(held):
                common = leaves, self._method.totals, options.tolerance, threads, columns
                self._steps.append(Places(held, *common, population.areas if population else ()))
            self.inputs = inputs.result()
        if population and not self._steps:
            raise InputError(
                "the study has nothing to add to a population; give it boundaries or places, or "
                "declare an attribute in study.toml, as [attributes.tenure] with "
                'of = "households" does'
            )
        self._totals = {unit: int(some.sum()) for unit, some in self._method.totals.items()}
        self._size = max(self._totals.values())

    def _chosen_method(self, held: Contents) -> Method:
        options = self._options
        common = held, options.areas, options.tolerance, self._threads
        if not held.samples:
            return FromTables(*common, options.cohorts, options.classic)
        from popweave._from_sample import from_sample  # It loads SciPy, which is slow.

        return from_sample(*common, options.method)

    def checked(self) -> Record:
        """What a run would adjust and note."""
        adjusted = self._method.adjustments(self._parts(None, lambda _: None).make)
        made = Record(pd.DataFrame(), {"adjustments": adjusted}, {"notes": []})
        for step in self._steps:
            made = step.checked(made)
        return made

    def _parts(self, folder: Path | None, advance: Advance) -> RunParts:
        return RunParts(partial(self._run, advance), folder, [*self._totals], bool(self._steps))

    def population(self, seed: int) -> Population:
        require_room_in_memory(self._totals)
        with progress_bar("Synthesizing", self._size, show=self._progress) as advance:
            made, parts = self._build(seed, None, advance)
        for unit in self._totals:
            table = pa.concat_tables(
                (parts[number].pop(unit) for number in sorted(parts)), promote_options="permissive"
            )
            frame = with_whole_ids(table.to_pandas(self_destruct=True, split_blocks=True))
            # A lone part is not copied by Arrow, and would be read-only.
            setattr(made, unit, frame.copy() if len(parts) == 1 else frame)
        return made

    def write(self, staging: Path, seeds: Mapping[str, int]) -> None:
        """Write a population for each seed, to the subfolder of its name."""
        if has_places(contents(self._study)):
            require_room_for_places(self._totals)
        copies = len(seeds) + _STEP_COPIES * bool(self._steps)
        growth = _PLACES_GROWTH if has_places(contents(self._study)) else 1
        require_room_on_disk(self._totals, copies * growth, staging)
        with progress_bar("Synthesizing", self._size * len(seeds), show=self._progress) as advance:
            for name, seed in seeds.items():
                folder = staging / name
                if name and (folder / RUN_FILE).exists():
                    advance(self._size)
                    continue
                _resume.prepare(folder)
                made, _ = self._build(seed, folder, advance)
                page = _page(made)
                _resume.tidy(folder, self._threads)
                write_record(folder, made.run, made.fit, made.tables, page, made.places)

    def _build(
        self, seed: int, folder: Path | None, advance: Advance
    ) -> tuple[Population, dict[int, Tables]]:
        """A population that has only the run's record, and its parts unless they are written."""
        parts = self._parts(folder, advance)
        made = self._method.build(seed, parts.make)
        parts.runner = partial(self._run, lambda _: None)  # The bar counts each person once.
        for step in self._steps:
            made = step.apply(seed, parts, made)
        parts.finish()
        about = {
            "command": "synthesize",
            "seed": seed,
            "year": self._study.year,
            "options": self._options.record(),
            "inputs": self.inputs,
            **({"settings": self._study.settings} if self._study.settings else {}),
            **self._totals,
            **made.run,
            "notes": [*self._study.notes, *made.run["notes"]],
        }
        if self._existing:
            before = self._existing.run
            options = {"tolerance": self._options.tolerance}
            year = before.get("year") or self._study.year
            about |= {"command": "enrich", "year": year, "options": options, "enriched": before}
        tables = dict(made.tables)
        places = tables.pop("places", None)
        population = made_population(
            None, None, run=about, fit=made.fit, tables=tables, report=_page, places=places
        )
        return population, parts.held

    def _run(
        self,
        advance: Advance,
        folder: Path | None,
        units: Sequence[str],
        parts: dict[int, Tables],
        shared: Any,
        tasks: Sequence[Task],
        enter: Callable[[int, Tallies], None],
    ) -> None:
        """Parts go to ``folder``, where an interrupted run's are kept, or else into ``parts``."""
        left = []
        for task in sorted(tasks, key=lambda task: -task.size):  # No large one is left to last.
            tallies = _resume.finished(folder, task.number, units) if folder else None
            if tallies is not None:
                enter(task.number, tallies)
                advance(task.size)
            else:
                left.append(task)
        if self._client is None:
            results = on_threads(shared, left, folder, self._threads, advance)
        else:
            results = on_cluster(shared, left, folder, self._client, advance)
        with closing(results):
            for task, (tables, tallies) in results:
                parts[task.number] = tables
                enter(task.number, tallies)


def _page(population: Population) -> str:
    from popweave.report import render_page

    return render_page(population.run, population.fit, population.tables)
