"""The public functions: check a study, and synthesize it into memory or into a folder."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popweave._files import require_replaceable, staged_folder
from popweave._from_tables import set_up
from popweave._model import MAX_SEED, __version__, checked_seed, thread_count, whole_number
from popweave.population import Population
from popweave.study import Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._options import TOLERANCE, checked_options
from popweave.synthesis._runs import SampleRun, TableRun

MAX_REPLICATES = 10_000


def check(
    study: Study, *, areas: Iterable[str] | str | None = None, tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """Compare a study's tables with each other, and give the adjustments that a run would make.

    Raises:
        InputError: where a run would stop, naming the tables, the area and the difference.
    """
    options = checked_options(study, areas=areas, tolerance=tolerance)
    if contents(study).samples:
        from popweave._from_sample import check_sample_study

        return check_sample_study(study, areas=options.areas, tolerance=options.tolerance)
    return set_up(study, options.areas, options.tolerance, None).tables.adjustments()


def synthesize(
    study: Study,
    *,
    seed: int = 0,
    areas: Iterable[str] | str | None = None,
    method: str | None = None,
    tolerance: float = TOLERANCE,
    cohorts: str | None = None,
    proposals: float | None = None,
    temperatures: tuple[float, float] | None = None,
    error: str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Population:
    """Make households and persons that meet a study's tables, in memory.

    Args:
        seed: the same study, options and seed give the same population, on any threads or workers.
        areas: codes of any level to keep to; tables of higher areas then act as shares.
        method: ``anneal``, the default, or the papers' ``classic``. For a study with a sample,
            ``empirical``, the default, ``archimedean``, ``clayton``, ``frank``, ``gumbel`` or
            ``joe``.
        tolerance: the share of an area's total by which counts may disagree and be reconciled.
        cohorts: scale tables of births by cohort to the pairs of each age of the ``child``, to
            those of each age of the ``parents``, or to all ``pairs``. By default the study decides.
        proposals: swaps that ``classic`` proposes for each person; 100 by default.
        temperatures: the first and last of ``classic``; 10 and 0.1 by default.
        error: what ``classic`` lowers, ``squared`` by default or ``absolute``.
        threads: all cores by default.
        client: a ``dask.distributed.Client`` whose workers build the areas.
        progress: show a progress bar.

    Raises:
        InputError: before any work, if the tables contradict each other or memory is short.
    """
    options = checked_options(
        study,
        method=method,
        areas=areas,
        tolerance=tolerance,
        cohorts=cohorts,
        proposals=proposals,
        temperatures=temperatures,
        error=error,
    )
    seed, run = checked_seed(seed), SampleRun if contents(study).samples else TableRun
    return run(study, options, thread_count(threads), client, progress).population(seed)


def synthesize_to(
    study: Study,
    folder: str | PathLike[str],
    *,
    seed: int = 0,
    replicates: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
    **options: Any,
) -> list[Path]:
    """Synthesize into a folder, part by part, so that memory stays low at any size.

    The folder appears whole or not at all. A run that was interrupted goes on from its finished
    parts, if the study, the seed and the options are the same.

    Args:
        replicates: make so many independent populations, in the subfolders 1, 2 and so on. The
            first is that of ``seed``, and each has its own seed in its ``run.json``.
        options: with the other arguments, as for ``synthesize``.

    Returns:
        The folder of each population.
    """
    checked, seed, target = checked_options(study, **options), checked_seed(seed), Path(folder)
    names = [""]
    if replicates is not None:
        replicates = whole_number("replicates", replicates, 1, MAX_REPLICATES)
        names = [str(number) for number in range(1, replicates + 1)]
    require_replaceable(target)
    kind = SampleRun if contents(study).samples else TableRun
    run = kind(study, checked, thread_count(threads), client, progress)
    identity = {
        "tables": run.inputs,
        "options": checked.record(),
        "seed": seed,
        "replicates": replicates,
        "version of popweave": __version__,
    }
    further = np.random.default_rng(seed).integers(MAX_SEED, size=len(names) - 1).tolist()
    with staged_folder(target, resume=True) as staging:
        _resume.claim(staging, identity)
        run.write(staging, dict(zip(names, [seed, *further], strict=True)))
        _resume.tidy(staging)
    return [target / name for name in names]
