"""The paper's method: a copula for each sample area, through the margins of each lowest area."""

import numpy as np
import pandas as pd

from popweave._from_sample._copulas._copula import Copula
from popweave._from_sample._copulas._families import FAMILIES
from popweave._from_sample._copulas._goodness import compare_copulas
from popweave._from_sample._copulas._ranks import is_identifier, ranks_of
from popweave._from_sample._sample import Sample, area_text
from popweave._model import InputError, Ints, derived_seed

Chosen = tuple[Copula, list[str]]  # A sample area's copula, and the columns that vary there.
_BOOTSTRAPS = 99
_LEVEL = 0.05


def choose_families(
    sample: Sample, leaves: Ints, method: str, seed: int, threads: int, notes: list[str]
) -> tuple[dict[int, Chosen], pd.DataFrame]:
    """The best of the method's families for each sample area of the leaves, and all the tests."""
    tree, families = sample.tree, tuple(FAMILIES) if method == "archimedean" else (method,)
    if identifiers := [column for column in sample.records if is_identifier(str(column))]:
        notes.append(
            f"Left out, since no unit is a copy of a record: {', '.join(map(str, identifiers))}."
        )
    tests, chosen = [], {}
    for home in sorted({sample.sample_area(leaf) for leaf in leaves}):
        own = sample.inside(home)
        records = sample.records.drop(columns=identifiers).iloc[own]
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
            seed=derived_seed(seed, "tests", tree.codes[home]),
            threads=threads,
        )
        best = Copula(table["family"][0], table["theta"][0], len(records.columns))
        chosen[home] = best, list(records.columns)
        table.insert(0, "area", tree.codes[home])
        tests.append(table.assign(chosen=table.index == 0))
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
    return chosen, results


def reorder(
    units: pd.DataFrame,
    sample: Sample,
    leaves: Ints,
    totals: Ints,
    by_home: dict[int, Chosen],
    seed: int,
) -> pd.DataFrame:
    """Give units that have the right margins the dependence of their sample area's copula.

    An area's values of an attribute, sorted, are its inverse margin, and a unit takes the one at
    the rank of its point.
    """
    units = units.drop(columns=[name for name in sample.records if is_identifier(str(name))])
    ranks = {str(name): ranks_of(units[name]) for name in sample.records if name in units}
    source = {column: np.arange(len(units)) for column in ranks}
    leaves, ends = leaves[totals > 0], np.cumsum(totals)[totals > 0]
    for leaf, first, end in zip(leaves, ends - totals[totals > 0], ends, strict=True):
        copula, varying = by_home[sample.sample_area(leaf)]
        draw_seed = derived_seed(seed, "points", sample.tree.codes[leaf])
        for column, u in zip(varying, copula.sample(end - first, seed=draw_seed).T, strict=True):
            inverse_margin = first + np.argsort(ranks[column][first:end], kind="stable")
            source[column][first + np.argsort(u, kind="stable")] = inverse_margin
    for column, rows in source.items():
        units[column] = units[column].array.take(rows)
    return units
