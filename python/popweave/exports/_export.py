"""``export``, and the folder that it writes."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path

from popweave._files import staged_folder
from popweave._model import InputError, checked_seed, progress_bar
from popweave.exports._contacts import write_contacts
from popweave.exports._csv import write_csv
from popweave.exports._geoparquet import write_geoparquet
from popweave.exports._matsim import write_matsim
from popweave.exports._populationsim import write_populationsim
from popweave.population import Disordered, PopulationOrFolder, PopulationReader

_WRITERS: dict[str, Callable[..., None]] = {
    "csv": write_csv,
    "matsim": write_matsim,
    "contacts": write_contacts,
    "geoparquet": write_geoparquet,
    "populationsim": write_populationsim,
}
_OPTIONS = {"matsim": ("crs", "seed"), "contacts": ("degree", "institutions", "seed")}
FORMATS = tuple(_WRITERS)


def export(
    population: PopulationOrFolder,
    out: str | PathLike[str],
    *,
    format: str = "csv",
    degree: float | None = None,
    institutions: bool = False,
    crs: str | None = None,
    seed: int = 0,
    progress: bool = False,
) -> list[Path]:
    """Write a population for another tool, whole or not at all, and give the files' paths.

    Args:
        population: a population, or its folder, which is then read a batch at a time.
        out: a new or empty folder, or one that holds an unchanged export of the same format.
        format: ``csv`` for the tables as they are, ``matsim`` for MATSim's files,
            ``contacts`` for the edges within households, schools and workplaces,
            ``geoparquet`` for the tables with their points, or ``populationsim`` for the files of
            the PopulationSim set-up that the study was imported from.
        degree: for ``contacts``, a person's mean number of them in a large place; by default 12
            at school and 8 elsewhere.
        institutions: for ``contacts``, keep large collective households to that degree too.
        crs: for ``matsim``, a coordinate system in metres; by default the homes' UTM zone.
        seed: of the contacts that are drawn, and of the times of departure.
        progress: show a progress bar.

    >>> [file.name for file in pw.export(pw.virtual_city(10), "out")]
    ['households.csv', 'persons.csv']
    """
    if format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    options = {"degree": degree, "institutions": institutions or None, "crs": crs}
    options = {name: value for name, value in options.items() if value is not None}
    if unused := [name for name in options if name not in _OPTIONS.get(format, ())]:
        raise InputError(f"{unused[0]} is not an option of the format {format}")
    if degree is not None and not (isinstance(degree, Real) and 0 < float(degree) < math.inf):
        raise InputError(f"degree must be a number above zero, not {degree!r}")
    if "seed" in _OPTIONS.get(format, ()):
        options["seed"] = checked_seed(seed)
    export = partial(_export, Path(out), format, partial(_WRITERS[format], **options), progress)
    reader = PopulationReader(population)
    try:
        return export(reader)
    except Disordered:
        return export(reader.in_household_order())


def _export(
    out: Path, format: str, write: Callable[..., None], progress: bool, reader: PopulationReader
) -> list[Path]:
    rows = sum(unit.size for unit in reader.units.values())
    with (
        staged_folder(out, format) as staging,
        progress_bar("Exporting", rows, show=progress) as reader.advance,
    ):
        write(reader, staging)
        return [out / file.name for file in sorted(staging.iterdir())]
