"""A population in memory."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import staged_folder
from popweave.population import _folder
from popweave.population._folder import FIT_COLUMNS
from popweave.population._integrity import check_integrity, or_empty
from popweave.population._relations import check_relations
from popweave.population._writer import write_units


class Population:
    """Households and their persons, with the record of the run that made them.

    Attributes:
        households: ``household_id``, ``area``, ``family_type``, ``size`` and further attributes.
        persons: ``person_id``, ``household_id``, ``role``, ``sex``, ``age`` and further attributes.
            A population drawn from a sample has one of the two tables; the other has no columns.
        places: the schools, workplaces and listed homes, if its study had boundaries or places:
            ``place_id``, ``place``, ``kind``, ``area``, ``lon``, ``lat`` and ``size``.
        fit: each table's total and error, by area.
        run: the seed, options and inputs of the run, as in ``run.json``.
        tables: the run's small tables by name, each saved as ``<name>.csv``.

    >>> pw.Population(households=pd.DataFrame({"area": ["north", "south"], "cars": [0, 2]}))
    <Population: 2 households, 2 areas>
    """

    def __init__(
        self, households: pd.DataFrame | None = None, persons: pd.DataFrame | None = None
    ) -> None:
        self._adopt(*check_integrity(households, persons))
        check_relations(self.households, self.persons)

    def _adopt(self, households: pd.DataFrame, persons: pd.DataFrame) -> None:
        self.households = households
        self.persons = persons
        self.places = pd.DataFrame()
        self.fit = pd.DataFrame(columns=FIT_COLUMNS)
        self.run: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self._report: Callable[[Population], str] | None = None

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the population to a folder, whole or not at all.

        An earlier population in the folder is replaced; any other file there is an error.

        >>> pw.virtual_city(10).save("city")
        """
        with staged_folder(Path(folder)) as staging:
            self._write(staging)

    def _write(self, folder: Path) -> None:
        write_units(folder, unit_frames(self))
        page = self._report(self) if self._report else None
        _folder.write_record(folder, self.run, self.fit, self.tables, page, self.places)

    def __repr__(self) -> str:
        held = unit_frames(self)
        counts = {name: len(frame) for name, frame in held.items()}
        for frame in held.values():
            if "area" in frame:
                counts["areas"] = frame["area"].nunique()
                break
        words = [f"{n:,} {name[:-1] if n == 1 else name}" for name, n in counts.items()]
        if len(self.fit):
            words.append(f"absolute error {self.fit['absolute_error'].sum():,.0f}")
        return f"<Population: {', '.join(words)}>"


def unit_frames(population: Population) -> dict[str, pd.DataFrame]:
    """Those of ``households`` and ``persons`` that the population has."""
    frames = {"households": population.households, "persons": population.persons}
    return {unit: frame for unit, frame in frames.items() if len(frame.columns)}


def made_population(
    households: pd.DataFrame | None,
    persons: pd.DataFrame | None,
    *,
    run: Mapping[str, Any],
    fit: pd.DataFrame | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    report: Callable[[Population], str] | None = None,
    places: pd.DataFrame | None = None,
) -> Population:
    """Wrap tables that popweave itself made, without the cost of checking them again.

    ``report`` draws ``report.html`` when the population is saved.
    """
    population = Population.__new__(Population)
    population._adopt(or_empty(households), or_empty(persons))
    population.run = _folder.stamped(run)
    population.tables = dict(tables or {})
    population.places = or_empty(places)
    population._report = report
    if fit is not None:
        population.fit = fit
    return population
