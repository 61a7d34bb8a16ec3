"""A population from a study that has a sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._from_sample._copulas._families import FAMILIES
from popweave._from_sample._donors import independent_parts
from popweave._from_sample._empirical import EmpiricalCopula
from popweave._from_sample._margins import Margin, table_margins
from popweave._from_sample._parametric import reorder_by_copulas
from popweave._from_sample._record import (
    against_scaled,
    cell_sums,
    dependence,
    missed_shares,
    sample_page,
)
from popweave._from_sample._sample import Sample, study_sample
from popweave._from_sample._totals import Ledger, enter_unmet, reconcile
from popweave._model import InputError, checked_seed, progress_bar, thread_count
from popweave.population import Population, made_population
from popweave.study import Study, contents, recount

METHODS = ("empirical", "archimedean", *FAMILIES)


@dataclass(frozen=True, eq=False)
class _Draw:
    sample: Sample
    leaves: NDArray[np.intp]
    totals: NDArray[np.int64]
    parts: list[tuple[Sample, NDArray[np.intp]]]  # Donors, and the one that each unit copies.
    scaled: list[Margin]  # The counts that were changed before the fit.
    adjustments: pd.DataFrame
    notes: list[str]


def check_sample_study(
    study: Study, *, areas: list[str] | None = None, tolerance: float = 0.01
) -> pd.DataFrame:
    """The adjustments that a run would make; InputError where it would stop.

    Whether the sample can meet the tables shows only in the fit, so this makes one.
    """
    return _draw(study, 0, thread_count(None), areas, False, tolerance).adjustments


def synthesize_from_sample(
    study: Study,
    *,
    method: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    areas: Iterable[str] | None = None,
    progress: bool = False,
    tolerance: float = 0.01,
) -> Population:
    """The households or persons of each lowest area, by one of ``METHODS``."""
    method = METHODS[0] if method is None else method
    if method not in METHODS:
        raise InputError(
            f"method {method!r} is not one for a study with a sample: {', '.join(METHODS)}"
        )
    seed, threads = checked_seed(seed), thread_count(threads)
    codes = [areas] if isinstance(areas, str) else list(areas or ()) or None
    draw = _draw(study, seed, threads, codes, progress, tolerance)
    sample, tree, unit = draw.sample, draw.sample.tree, draw.sample.unit
    columns = {
        column: values.array.take(rows)
        for donors, rows in draw.parts
        for column, values in donors.records.items()
    }
    units = pd.DataFrame(columns, index=pd.RangeIndex(draw.totals.sum()), copy=False)
    tables = {}
    if method != "empirical" and len(units):
        families = tuple(FAMILIES) if method == "archimedean" else (method,)
        units, tables["copulas"] = reorder_by_copulas(
            units, sample, draw.leaves, draw.totals, families, seed, threads, progress, draw.notes
        )
    tables["dependence"] = dependence(sample, units)
    tables["adjustments"] = draw.adjustments
    tables["areas"] = tree.frame().take(draw.leaves - 1)[["area", "name"]].reset_index(drop=True)
    tables["areas"][unit] = draw.totals
    positions = np.repeat(np.arange(len(draw.leaves), dtype=np.int32), draw.totals)
    homes = pd.Categorical.from_codes(positions, pd.Index(tables["areas"]["area"]))
    units.insert(0, "area", pd.Series(homes))
    units.insert(0, f"{unit.removesuffix('s')}_id", np.arange(len(units)))
    households, persons = (units, None) if unit == "households" else (None, units)
    counted = recount(study, made_population(households, persons, run={}), areas=codes)
    counted = against_scaled(counted, draw.scaled, tree)
    tables["fit_cells"] = cell_sums(counted.cells)
    run = {
        "command": "synthesize",
        "seed": seed,
        "year": study.year,
        "options": {"method": method, "areas": codes, "tolerance": float(tolerance)},
        "inputs": contents(study).hashes(),
        unit: len(units),
        "notes": [*study.notes, *draw.notes, *missed_shares(study, counted.fit, tolerance)],
    }
    return made_population(
        households, persons, run=run, fit=counted.fit, tables=tables, report=sample_page
    )


def _draw(
    study: Study,
    seed: int,
    threads: int,
    areas: list[str] | None,
    progress: bool,
    tolerance: object,
) -> _Draw:
    if not isinstance(tolerance, Real) or not 0 <= float(tolerance) < math.inf:
        raise InputError(f"tolerance must be a number of 0 or more, not {tolerance!r}")
    notes: list[str] = []
    tree = contents(study).tree
    sample = study_sample(study, notes)
    leaves = tree.leaves if areas is None else tree.leaves_under(areas)
    published = [
        margin for table in contents(study).tables for margin in table_margins(table, tree)
    ]
    ledger = Ledger(tree, float(tolerance))
    totals, margins = reconcile(published, sample, leaves, ledger, notes)
    entered = {row[:2] for row in ledger.rows}
    scaled = [m for m in margins if m.is_count and (m.table.name, tree.codes[m.node]) in entered]
    parts = independent_parts(sample, margins, ledger, notes)
    drawn = []
    with progress_bar("Fitting areas", len(parts) * len(leaves), show=progress) as advance:
        for donors, own in parts:
            copula = EmpiricalCopula(donors, own)
            result = copula.draw(leaves, totals, seed=seed, threads=threads, advance=advance)
            for margin, held, rivals in result.unmet:
                enter_unmet(margin, held, rivals, sample, ledger)
            drawn.append((donors, result.donors))
    return _Draw(sample, leaves, totals, drawn, scaled, ledger.frame(), notes)
