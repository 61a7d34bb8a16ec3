"""The paper's method: a copula for each sample area, through the margins of each lowest area."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._from_sample._copulas._copula import Copula
from popweave._from_sample._copulas._goodness import compare_copulas
from popweave._from_sample._copulas._ranks import is_identifier, ranks_of
from popweave._from_sample._margins import area_text
from popweave._from_sample._sample import Sample
from popweave._model import MAX_SEED, InputError, progress_bar, random_stream

_BOOTSTRAPS = 99
_LEVEL = 0.05


def reorder_by_copulas(
    units: pd.DataFrame,
    sample: Sample,
    leaves: NDArray[np.intp],
    totals: NDArray[np.int64],
    families: tuple[str, ...],
    seed: int,
    threads: int,
    progress: bool,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give units that have the right margins the dependence of the best of the families.

    An area's values of an attribute, sorted, are its inverse margin, and a unit takes the one at
    the rank of its point. Also returns each sample area's tests.
    """
    tree = sample.tree
    if identifiers := [column for column in sample.records if is_identifier(str(column))]:
        notes.append(
            f"Left out, since no unit is a copy of a record: {', '.join(map(str, identifiers))}."
        )
    columns = [column for column in sample.records.columns if column not in identifiers]
    leaves, totals = leaves[totals > 0], totals[totals > 0]
    homes = [sample.sample_area(leaf) for leaf in leaves]
    tests, chosen = [], {}
    with progress_bar("Testing copulas", len(set(homes)), show=progress) as advance:
        for home in sorted(set(homes)):
            own = sample.inside(home)
            records = sample.records[columns].iloc[own]
            records = records.loc[:, records.nunique(dropna=False) > 1]
            if len(records.columns) < 2:
                raise InputError(
                    f"{sample.name}, {area_text(tree, home)}: a copula needs two or more "
                    "attributes that vary; use the empirical method"
                )
            table = compare_copulas(
                records,
                families,
                weights=sample.weights[own],
                bootstraps=_BOOTSTRAPS,
                seed=int(random_stream(seed, tree.codes[home]).integers(MAX_SEED)),
                threads=threads,
            )
            best = Copula(table["family"][0], table["theta"][0], len(records.columns))
            chosen[home] = best, list(records.columns)
            table.insert(0, "area", tree.codes[home])
            tests.append(table.assign(chosen=table.index == 0))
            advance(1)
    ranks = {column: ranks_of(units[column]) for column in columns}
    source = {column: np.arange(len(units)) for column in columns}
    ends = np.cumsum(totals)
    for leaf, home, first, end in zip(leaves, homes, ends - totals, ends, strict=True):
        copula, varying = chosen[home]
        draw_seed = int(random_stream(seed, tree.codes[leaf], "points").integers(MAX_SEED))
        for column, u in zip(varying, copula.sample(end - first, seed=draw_seed).T, strict=True):
            inverse_margin = first + np.argsort(ranks[column][first:end], kind="stable")
            source[column][first + np.argsort(u, kind="stable")] = inverse_margin
    moved = {column: units[column].array.take(rows) for column, rows in source.items()}
    units = units.drop(columns=identifiers)
    for column, values in moved.items():
        units[column] = values
    results = pd.concat(tests, ignore_index=True)
    notes.append(
        "A one-parameter copula joins the attributes, so units may combine them in impossible "
        "ways, and a table of several columns is met only column by column. The empirical method "
        "has neither fault."
    )
    if rejected := int((results["p_value"][results["chosen"]] < _LEVEL).sum()):
        notes.append(
            f"The test rejects the chosen copula at the {_LEVEL:.0%} level in {rejected:,} of "
            f"{len(chosen):,} sample areas."
        )
    return units, results
