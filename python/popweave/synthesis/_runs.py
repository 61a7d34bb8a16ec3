"""The one runner: takes any method's tasks to workers, and their parts to memory or a folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from popweave._constraints import Record
from popweave._files import RUN_FILE
from popweave._from_tables import FromTables
from popweave._model import InputError, Ints, RunTasks, Tallies, Task, progress_bar
from popweave.population import Population, made_population, write_record
from popweave.study import Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._options import Options
from popweave.synthesis._room import require_room_in_memory, require_room_on_disk
from popweave.synthesis._workers import Advance, on_cluster, on_threads


class Method(Protocol):
    """A way to make a population. Its constructor does all that depends on the study alone."""

    totals: dict[str, Ints]  # For each unit that it makes, how many each area gets.

    def adjustments(self, run: RunTasks) -> pd.DataFrame: ...

    def build(self, seed: int, run: RunTasks) -> Record: ...


class Run:
    def __init__(
        self, study: Study, options: Options, threads: int, client: Any, progress: bool
    ) -> None:
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self._study, self._options, self._threads = study, options, threads
        self._client, self._progress = client, progress
        self.inputs = contents(study).hashes()
        self._method: Method
        common = contents(study), options.areas, options.tolerance, threads
        with progress_bar("Reconciling the tables", None, show=progress):
            if contents(study).samples:
                from popweave._from_sample import from_sample  # It loads SciPy, which is slow.

                self._method = from_sample(*common, options.method)
            else:
                self._method = FromTables(*common, options.cohorts, options.classic)
        self._totals = {unit: int(some.sum()) for unit, some in self._method.totals.items()}
        self._size = max(self._totals.values())

    def adjustments(self) -> pd.DataFrame:
        return self._method.adjustments(partial(self._run, None, {}, lambda _: None))

    def population(self, seed: int) -> Population:
        require_room_in_memory(self._totals)
        parts: dict[int, dict[str, pa.Table]] = {}
        with progress_bar("Synthesizing", self._size, show=self._progress) as advance:
            made = self._build(seed, partial(self._run, None, parts, advance))
        for unit in self._totals:
            table = pa.concat_tables(parts[number].pop(unit) for number in sorted(parts))
            frame = table.to_pandas(self_destruct=True, split_blocks=True)
            # A lone part is not copied by Arrow, and would be read-only.
            setattr(made, unit, frame.copy() if len(parts) == 1 else frame)
        return made

    def write(self, staging: Path, seeds: Mapping[str, int]) -> None:
        """Write a population for each seed, to the subfolder of its name."""
        require_room_on_disk(self._totals, len(seeds), staging)
        with progress_bar("Synthesizing", self._size * len(seeds), show=self._progress) as advance:
            for name, seed in seeds.items():
                folder = staging / name
                if name and (folder / RUN_FILE).exists():
                    advance(self._size)
                    continue
                _resume.prepare(folder)
                made = self._build(seed, partial(self._run, folder, {}, advance))
                page = _page(made)
                _resume.tidy(folder)
                write_record(folder, made.run, made.fit, made.tables, page)

    def _build(self, seed: int, run: RunTasks) -> Population:
        """A population that has the run's record, but no households or persons."""
        made = self._method.build(seed, run)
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
        return made_population(
            None, None, run=about, fit=made.fit, tables=made.tables, report=_page
        )

    def _run(
        self,
        folder: Path | None,
        parts: dict[int, dict[str, pa.Table]],
        advance: Advance,
        shared: Any,
        tasks: Sequence[Task],
        enter: Callable[[int, Tallies], None],
    ) -> None:
        """Parts go to ``folder``, where an interrupted run's are kept, or else into ``parts``."""
        left = []
        for task in sorted(tasks, key=lambda task: -task.size):  # No large one is left to last.
            if folder and (tallies := _resume.finished(folder, task.number, self._totals)):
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
