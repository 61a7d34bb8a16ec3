"""Places as a step of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from popweave._constraints import Record
from popweave._model import InputError, Ints, NewColumns, Parts, StoredPart, Tallies, area_tree
from popweave._places._foresight import foresee
from popweave._places._plan import Placer, Plan, Share, Survey, Tables
from popweave._places._summary import summary
from popweave.population import PERSON_COLUMNS
from popweave.study import Contents, match_shapes

_READ = ("area", "size", "person_id", "age", "industry", "work_area", "school_area")


def has_places(study: Contents) -> bool:
    if study.shapes is None and study.places is None and "places" in study.settings:
        raise InputError("[places] has no use: the study has neither boundaries nor places")
    return study.shapes is not None or study.places is not None


class Places:
    """
    Args:
        leaves: the run's lowest areas, with the ``totals`` of each unit in them.
        columns: by unit, those of a population that exists already, whose codes are ``areas``.
    """

    def __init__(
        self,
        study: Contents,
        leaves: Ints,
        totals: Mapping[str, Ints],
        tolerance: float,
        threads: int,
        columns: Mapping[str, Sequence[str]] | None = None,
        areas: Sequence[str] = (),
    ) -> None:
        self._threads = threads
        self._notes: list[str] = []
        if not study.lists_areas and study.tree.codes[1:] == ("all",) and len(areas) > 1:
            study = self._in_areas(study, areas)
            leaves, totals = study.tree.leaves, dict.fromkeys(totals, np.ones(len(areas), int))
        names = set(PERSON_COLUMNS if columns is None else columns.get("persons", ()))
        if columns is None and "persons" in study.samples:
            names = set(study.samples["persons"].columns)
            if len(study.samples) == 1:  # A lone sample gains the columns of its tables.
                names.update(*(table.columns for table in study.tables))
        declared = study.settings.get("attributes", {})
        names |= {name for name, own in declared.items() if own["of"] == "persons"}
        self._placer = Placer(study, names if "persons" in totals else ())
        count = totals.get("households", totals.get("persons", leaves[:0]))
        if len(count) == len(leaves):  # A method may count a large area in several pieces.
            self._placer.land.require_spots(leaves[count > 0])
        if columns is None:
            foresee(study, leaves, self._placer, tolerance)

    def _in_areas(self, study: Contents, areas: Sequence[str]) -> Contents:
        """A study that names no area takes the population's."""
        if not study.shapes and (study.places is None or (study.places["area"] == "").all()):
            self._notes.append("The places have no area, so a household may live in any of them.")
            return study
        tree, shapes = area_tree(None, areas), None
        if study.shapes:
            settings = study.settings.get("places", {})
            shapes = match_shapes(study.shapes.unmatched, tree, settings, self._notes)
        return replace(study, tree=tree, shapes=shapes)

    def checked(self, made: Record) -> Record:
        notes = [*made.run["notes"], *self._notes, *self._placer.land.notes]
        return replace(made, run={**made.run, "notes": notes})

    def apply(self, seed: int, parts: Parts, made: Record) -> Record:
        """The record's table ``places`` is the population's places."""
        surveys = parts.visit(_survey, (self._placer, seed))
        plan = Plan(self._placer, seed)
        shares = plan.share_out([Survey(*own) for own in surveys.values()], self._threads)
        samples = parts.visit(_fill, plan, dict(zip(surveys, shares, strict=True)))
        tables, about = summary(plan, [sample for (sample,) in samples.values()], made.fit)
        notes = [*made.run["notes"], *self._notes, *plan.notes]
        tables = {**made.tables, **tables, "places": plan.places}
        return replace(made, tables=tables, run={**made.run, "places": about, "notes": notes})


def _tables(placer: Placer, part: StoredPart) -> Tables:
    wanted = {*_READ, *(placer.rules.pupils or ()), *(placer.rules.workers or ())}
    tables = {}
    for unit in ("households", "persons"):
        if names := part.names(unit):
            read = [name for name in names if name in wanted] or names[:1]
            tables[unit] = pa.table({name: part.column(unit, name) for name in read})
    return tables


def _survey(shared: tuple[Placer, int], own: None, part: StoredPart) -> tuple[NewColumns, Tallies]:
    placer, seed = shared
    return {}, list(placer.survey(_tables(placer, part), seed))


def _fill(plan: Plan, share: Share, part: StoredPart) -> tuple[NewColumns, Tallies]:
    columns, sample = plan.fill(_tables(plan.placer, part), share)
    return columns, [sample]
