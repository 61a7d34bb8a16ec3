"""The result of an evaluation, and the files that it is saved as."""

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import require_writable, staged_files, writing
from popweave._model import __version__
from popweave.evaluation._counts import Counts, has_members


@dataclass(frozen=True)
class Subject:
    """What the report shows of the first replicate. It is small, unlike the population."""

    run: dict[str, Any]
    fit: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    has_members: bool

    @classmethod
    def of(cls, counts: Counts, reference: Counts | None) -> "Subject":
        population = counts.population
        pyramids = {"pyramid": _pyramid(counts), "reference_pyramid": _pyramid(reference)}
        tables = population.tables | {
            k: frame for k, frame in pyramids.items() if frame is not None
        }
        return cls(population.run | counts.sizes, population.fit, tables, has_members(population))


def _pyramid(counts: Counts | None) -> pd.DataFrame | None:
    if counts is None or not has_members(counts.population):
        return None
    table = counts.table("persons", ["sex", "age"])
    return pd.DataFrame(table.columns | {"count": table.figure})


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What ``evaluate`` measured. Figures are means over the replicates; shares run from 0 to 1.

    A table that could not be measured is empty. With two replicates or more, a column
    ``between_replicates_share`` gives the same figure with another replicate as the reference.

    Attributes:
        replicates: how many synthetic populations were evaluated.
        match: the synthetic ``households`` and their ``share`` at each distance ``d``.
        match_by_family_type: the ``synthetic`` and ``reference`` households of each type, and the
            synthetic ones at each distance.
        yardstick: the ``exact_share`` of all households and of those of two or more.
        ard: for each ``measure`` and its ``keys``, the rows that ``stratified_ard`` gives.
        unique_households: by ``area_size``, the reference's ``unique`` households and the
            ``reproduced`` ones.
        dominant_cells: for each ``replicate``, the rows that ``dominant_cells`` gives.
        reference_fit: the error in tables, counted from the reference, that the papers' tables
            leave open.
        table_fit: the error in each of the given ``tables``, and whether the synthesis ``used`` it.
        notes: how the populations differ, and what could not be measured.
        _exact_shares, _within_areas, _subject: private; what the JSON and the report also need.

    >>> evaluation = pw.evaluate(pw.virtual_city(50), pw.virtual_city(50))
    >>> evaluation.save_json("evaluation.json")
    >>> evaluation.to_dict()["match"]["exact_share"]
    1.0
    """

    replicates: int
    match: pd.DataFrame
    match_by_family_type: pd.DataFrame
    yardstick: pd.DataFrame
    ard: pd.DataFrame
    unique_households: pd.DataFrame
    dominant_cells: pd.DataFrame
    reference_fit: pd.DataFrame
    table_fit: pd.DataFrame
    notes: list[str]
    _exact_shares: list[float]
    _within_areas: bool
    _subject: Subject

    @property
    def exact_share(self) -> float:
        """The share of the synthetic households at d = 0; NaN if none were matched."""
        return float(self.match["share"].iloc[0]) if len(self.match) else math.nan

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, as ``save_json`` writes it. What is undefined is None."""
        measures = self.ard.groupby("measure", sort=False) if len(self.ard) else ()
        return {
            "software_version": __version__,
            "replicates": self.replicates,
            "notes": list(self.notes),
            "match": {
                "exact_share": _plain(self.exact_share),
                "exact_share_by_replicate": list(self._exact_shares),
                "within_areas": self._within_areas,
                "by_distance": _records(self.match),
                "by_family_type": _records(self.match_by_family_type),
                "yardstick": _records(self.yardstick),
            },
            "ard": {
                measure: {
                    "average": _plain(float(rows["ard"].mean())),
                    "keys": list(rows["keys"].iloc[0]),
                    "orders": _records(rows.drop(columns=["measure", "keys"])),
                }
                for measure, rows in measures
            },
            "unique_households": _records(self.unique_households),
            "dominant_cells": _records(self.dominant_cells),
            "reference_fit": _records(self.reference_fit),
            "table_fit": _records(self.table_fit),
        }

    def save_json(self, file: str | PathLike[str]) -> None:
        """Write ``to_dict()`` to ``file``, whole or not at all."""
        text = json.dumps(self.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
        _write_whole(Path(file), text + "\n")

    def save_report(self, file: str | PathLike[str]) -> None:
        """Write to ``file`` the page of the first replicate's run, with this evaluation in it."""
        from popweave.evaluation._sections import headlines, report_sections
        from popweave.report import render_page

        subject, sections = self._subject, report_sections(self)
        page = render_page(subject.run, subject.fit, subject.tables, sections, headlines(self))
        _write_whole(Path(file), page)

    def __repr__(self) -> str:
        match = f", {self.exact_share:.1%} of households match exactly" if len(self.match) else ""
        return f"<Evaluation: {self.replicates} replicate{'s' * (self.replicates > 1)}{match}>"


def _plain(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def _records(frame: pd.DataFrame) -> list[dict[str, object]]:
    rows = frame.to_dict("records")
    return [{str(name): _plain(value) for name, value in row.items()} for row in rows]


def _write_whole(file: Path, text: str) -> None:
    require_writable(file)
    if file.exists() and not file.is_file():  # A pipe or a device cannot be replaced.
        file.write_text(text, encoding="utf-8")
        return
    file = file.resolve()
    with writing(file), staged_files(file.parent, [file.name]) as staging:
        (staging / file.name).write_text(text, encoding="utf-8")
