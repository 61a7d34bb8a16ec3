"""The public functions: check a study, and synthesize it into memory or into a folder."""

import logging
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._attributes import Attributes, is_for_enriching
from popweave._constraints import Record
from popweave._files import require_replaceable, staged_folder
from popweave._model import __version__, checked_seed, derived_seed, thread_count, whole_number
from popweave.population import Population
from popweave.study import Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._options import TOLERANCE, checked_options
from popweave.synthesis._runs import Run

MAX_REPLICATES = 10_000


def check(
    study: Study, *, areas: Iterable[str] | str | None = None, tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """Compare a study's tables with each other, without making anyone.

    Args:
        study: with ``areas`` and ``tolerance``, as for ``synthesize``.

    Returns:
        The adjustments that a run would make, a row for each published figure.

    >>> sexes = pd.DataFrame({"sex": ["male", "female"], "count": [150, 150]})
    >>> study = pw.Study({"persons": pd.DataFrame({"count": [308]}), "persons_sex": sexes})
    >>> pw.check(study)["used"].tolist()
    [154, 154]

    Raises:
        InputError: where a run would stop, naming the tables, the area and the difference.
    """
    made = checked_study(study, areas, tolerance)
    for note in made.run["notes"]:
        logging.getLogger("popweave").warning(note)
    return made.tables["adjustments"]


def checked_study(study: Study, areas: Iterable[str] | str | None, tolerance: float) -> Record:
    """The table ``adjustments``, and each step's own tables and notes."""
    options, held = checked_options(study, areas=areas, tolerance=tolerance), contents(study)
    if is_for_enriching(held):
        leaves = held.tree.leaves_under(options.areas or [""])
        attributes = Attributes(held, leaves, options.tolerance, 1, None)
        return attributes.checked(Record(pd.DataFrame(), {}, {"notes": []}))
    return Run(study, options, thread_count(None), None, False).checked()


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
        study: its tables, and its sample if it has one.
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

    Returns:
        The population, with its fit to the tables.

    >>> pw.synthesize(pw.Study({"households": pd.DataFrame({"size": [1, 3], "count": [4, 2]})}))
    <Population: 6 households, 10 persons, 1 area, absolute error 0>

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
    seed = checked_seed(seed)
    return Run(study, options, thread_count(threads), client, progress).population(seed)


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
        options: with ``study``, ``seed``, ``threads``, ``client`` and ``progress``, as for
            ``synthesize``.

    Returns:
        The folder of each population.

    >>> [path.name for path in pw.synthesize_to(pw.tabulate(pw.virtual_city(20)), "out")]
    ['out']
    """
    checked, seed, target = checked_options(study, **options), checked_seed(seed), Path(folder)
    names = [""]
    if replicates is not None:
        replicates = whole_number("replicates", replicates, 1, MAX_REPLICATES)
        names = [str(number) for number in range(1, replicates + 1)]
    require_replaceable(target)
    run = Run(study, checked, thread_count(threads), client, progress)
    identity = {
        "tables": run.inputs,
        "options": checked.record(),
        "seed": seed,
        "replicates": replicates,
        "version of popweave": __version__,
    }
    further = [derived_seed(seed, "replicate", name) for name in names[1:]]
    with staged_folder(target, resume=True) as staging:
        _resume.claim(staging, identity)
        run.write(staging, dict(zip(names, [seed, *further], strict=True)))
        _resume.tidy(staging)
    return [target / name for name in names]
