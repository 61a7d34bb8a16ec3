"""The public functions that run a study's later steps on a population that already exists."""

from os import PathLike
from pathlib import Path
from typing import Any

from popweave._files import require_replaceable, staged_folder
from popweave._model import InputError, __version__, checked_seed, thread_count
from popweave.population import Population, PopulationOrFolder
from popweave.study import Study, contents
from popweave.synthesis import _resume
from popweave.synthesis._existing import Existing
from popweave.synthesis._options import TOLERANCE, checked_options
from popweave.synthesis._runs import Run


def enrich(
    population: PopulationOrFolder,
    study: Study,
    *,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Population:
    """Give a population the attributes and places of a study, in memory.

    A column that the population already has is drawn anew, and the others stay as they are. A
    sample in the study lends the associations that its tables lack.

    Args:
        population: or its folder. It is not changed.
        study: with ``seed``, ``tolerance``, ``threads``, ``client`` and ``progress``, as for
            ``synthesize``.

    >>> tenure = pd.DataFrame({"tenure": ["owned", "rented"], "count": [70, 30]})
    >>> declared = {"attributes": {"tenure": {"of": "households"}}}
    >>> study = pw.Study({"households_tenure": tenure}, settings=declared)
    >>> pw.enrich(pw.virtual_city(100), study).households["tenure"].value_counts().to_dict()
    {'owned': 70, 'rented': 30}

    Raises:
        InputError: if the tables contradict each other or the population.
    """
    options, seed = checked_options(study, tolerance=tolerance), checked_seed(seed)
    existing = Existing(population, contents(study))
    return Run(study, options, thread_count(threads), client, progress, existing).population(seed)


def enrich_to(
    population: PopulationOrFolder,
    study: Study,
    folder: str | PathLike[str],
    *,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Path:
    """As ``enrich``, but into a folder and part by part, as ``synthesize_to`` works.

    Args:
        population: with ``study``, ``seed``, ``tolerance``, ``threads``, ``client`` and
            ``progress``, as for ``enrich``.
        folder: where the new population goes. It appears whole or not at all.

    >>> cars = pd.DataFrame({"cars": [0, 1], "share": [0.2, 0.8]})
    >>> declared = {"attributes": {"cars": {"of": "households"}}}
    >>> study = pw.Study({"households": cars}, settings=declared)
    >>> pw.enrich_to(pw.virtual_city(20), study, "out").name
    'out'
    """
    options, seed = checked_options(study, tolerance=tolerance), checked_seed(seed)
    target = Path(folder)
    if isinstance(population, str | PathLike):
        source = Path(population).resolve()
        if source.is_relative_to(target.resolve()) or target.resolve().is_relative_to(source):
            raise InputError(
                f"{target} would change the population {population}; name another folder"
            )
    require_replaceable(target)
    existing = Existing(population, contents(study))
    run = Run(study, options, thread_count(threads), client, progress, existing)
    identity = {
        "population": existing.digest(),
        "tables": run.inputs,
        "options": options.record(),
        "seed": seed,
        "version of popweave": __version__,
    }
    with staged_folder(target, resume=True) as staging:
        _resume.claim(staging, identity)
        run.write(staging, {"": seed})
    return target
