"""``export``, and the folder that it writes."""

from os import PathLike
from pathlib import Path

from popweave._files import staged_folder
from popweave._model import InputError, progress_bar
from popweave.exports._contacts import write_contacts
from popweave.exports._csv import write_csv
from popweave.exports._matsim import write_matsim
from popweave.population import Disordered, PopulationOrFolder, PopulationReader

_WRITERS = {"csv": write_csv, "matsim": write_matsim, "contacts": write_contacts}
FORMATS = tuple(_WRITERS)


def export(
    population: PopulationOrFolder,
    out: str | PathLike[str],
    *,
    format: str = "csv",
    progress: bool = False,
) -> list[Path]:
    """Write a population for another tool, whole or not at all, and give the files' paths.

    Args:
        population: a population, or its folder, which is then read a batch at a time.
        out: a new or empty folder, or one that holds an unchanged export of the same format.
        format: ``csv`` for the tables as they are, ``matsim`` for MATSim's population and
            households files, or ``contacts`` for an edge between each two members of a household.
        progress: show a progress bar.

    >>> [file.name for file in pw.export(pw.virtual_city(10), "out")]
    ['households.csv', 'persons.csv']
    """
    if format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    reader = PopulationReader(population)
    try:
        return _export(reader, Path(out), format, progress)
    except Disordered:
        return _export(reader.in_household_order(), Path(out), format, progress)


def _export(reader: PopulationReader, out: Path, format: str, progress: bool) -> list[Path]:
    rows = sum(unit.size for unit in reader.units.values())
    with (
        staged_folder(out, format) as staging,
        progress_bar("Exporting", rows, show=progress) as reader.advance,
    ):
        _WRITERS[format](reader, staging)
        return [out / file.name for file in sorted(staging.iterdir())]
