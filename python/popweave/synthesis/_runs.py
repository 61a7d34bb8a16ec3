"""A run from tables and a run from a sample. Either gives a population or writes replicates."""

from collections.abc import Generator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from popweave._files import RUN_FILE
from popweave._from_tables import (
    Built,
    Outcome,
    Part,
    Shared,
    build_population,
    make_plan,
    measure,
    set_up,
)
from popweave._model import InputError, progress_bar
from popweave.population import Population, made_population, write_record
from popweave.study import Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._options import Options
from popweave.synthesis._room import require_room_in_memory, require_room_on_disk
from popweave.synthesis._workers import Advance, on_cluster, on_threads


class _Run:
    def __init__(
        self, study: Study, options: Options, threads: int, client: Any, progress: bool
    ) -> None:
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self.study, self.options, self.threads = study, options, threads
        self.client, self.progress = client, progress
        self.inputs = contents(study).hashes()


class TableRun(_Run):
    def __init__(
        self, study: Study, options: Options, threads: int, client: Any, progress: bool
    ) -> None:
        super().__init__(study, options, threads, client, progress)
        with progress_bar("Reconciling the tables", None, show=progress):
            self.setup = set_up(study, options.areas, options.tolerance, options.cohorts)
        self.persons = int(self.setup.roster.persons.sum())
        if not self.persons:
            raise InputError("the tables count nobody in the areas chosen")

    def population(self, seed: int) -> Population:
        require_room_in_memory(self.persons)
        self._make_plan()
        with progress_bar("Synthesizing", self.persons, show=self.progress) as advance:
            outcome, record = self._build(seed, None, advance)
        parts = [outcome.tables.pop(number) for number in sorted(outcome.tables)]
        tables = [pa.concat_tables(some) for some in zip(*parts, strict=True)]
        del parts  # So that each column is freed as it is converted.
        frames = [table.to_pandas(self_destruct=True, split_blocks=True) for table in tables]
        # A lone part is not copied by Arrow, and would be read-only.
        is_lone = len(self.plan.parts) == 1
        households, persons = (frame.copy() if is_lone else frame for frame in frames)
        return made_population(
            households, persons, run=record.run, fit=record.fit, tables=record.tables, report=_page
        )

    def write(self, staging: Path, seeds: Mapping[str, int]) -> None:
        require_room_on_disk(self.persons * len(seeds), staging)
        self._make_plan()
        with progress_bar("Synthesizing", self.persons * len(seeds), show=self.progress) as advance:
            for name, seed in seeds.items():
                folder = staging / name
                if name and (folder / RUN_FILE).exists():
                    advance(self.persons)
                    continue
                _resume.prepare(folder)
                _, record = self._build(seed, folder, advance)
                page = _page(record)
                _resume.tidy(folder)
                write_record(folder, record.run, record.fit, record.tables, page)

    def _make_plan(self) -> None:
        with progress_bar("Fitting the model", None, show=self.progress):
            self.plan = make_plan(self.setup, self.threads)

    def _workers(
        self, shared: Shared, parts: Sequence[Part], advance: Advance
    ) -> Generator[tuple[int, Built], None, None]:
        if self.client is None:
            return on_threads(shared, parts, self.threads, advance)
        return on_cluster(shared, parts, self.client, advance)

    def _build(
        self, seed: int, folder: Path | None, advance: Advance
    ) -> tuple[Outcome, Population]:
        """The outcome, and a population that has the run's record but no households or persons."""
        classic, notes = self.options.classic, self.setup.notes
        outcome = build_population(self.plan, seed, classic, folder, self._workers, advance)
        measures = measure(self.plan, outcome, "nearest" if classic else "remainders")
        if outcome.implausible:
            notes = [
                *notes,
                f"{outcome.implausible:,} households break a plausibility rule, since no swap "
                "within the counts could mend them.",
            ]
        run = {
            "command": "synthesize",
            "seed": seed,
            "year": self.study.year,
            "options": self.options.record(),
            "inputs": self.inputs,
            "households": int(self.setup.frame[:, :-1].sum()),
            "persons": self.persons,
            "proposals": outcome.proposals,
            "implausible_households": outcome.implausible,
            "priors": self.setup.priors,
            "notes": notes,
        }
        return outcome, made_population(
            None, None, run=run, fit=measures.fit, tables=measures.tables
        )


def _page(population: Population) -> str:
    from popweave.report import render_page

    return render_page(population.run, population.fit, population.tables)


class SampleRun(_Run):
    """A sample's areas take milliseconds each, so on a cluster a whole replicate is one task."""

    def population(self, seed: int) -> Population:
        return next(self._populations([seed]))

    def write(self, staging: Path, seeds: Mapping[str, int]) -> None:
        left = {
            n: seed for n, seed in seeds.items() if not (n and (staging / n / RUN_FILE).exists())
        }
        for name, population in zip(left, self._populations(list(left.values())), strict=True):
            _resume.tidy(staging / name)
            (staging / name).mkdir(exist_ok=True)
            population._write(staging / name)

    def _populations(self, seeds: list[int]) -> Generator[Population, None, None]:
        from popweave._from_sample import synthesize_from_sample

        options = self.options
        make = partial(
            synthesize_from_sample,
            self.study,
            method=options.method,
            areas=options.areas,
            tolerance=options.tolerance,
        )
        if self.client is None:
            yield from (make(seed=s, threads=self.threads, progress=self.progress) for s in seeds)
            return
        futures = [self.client.submit(make, seed=seed, threads=1, pure=False) for seed in seeds]
        while futures:
            yield futures.pop(0).result()
