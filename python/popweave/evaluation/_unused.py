"""Fit to tables that the synthesis did not use."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave.evaluation._counts import Counts, Figures
from popweave.population import Population
from popweave.study import Study, contents, recount

# Joint distributions that the papers' tables leave open.
OPEN_TABLES = (
    ("couples", "husband_age/5", "wife_age/5"),
    ("fathers", "parent_age/5", "child_age/5"),
    ("mothers", "parent_age/5", "child_age/5"),
    ("siblings", "gap"),
    ("persons", "size", "age/5"),
    ("persons", "role", "age/5"),
    ("households", "size", "members_0-14", "members_65+"),
)

OpenTables = Mapping[str, Figures]


def open_tables(counts: Counts) -> OpenTables:
    return {
        f"{unit} by {', '.join(words)}": counts.table(unit, words) for unit, *words in OPEN_TABLES
    }


def fit_to_counts(ours: OpenTables, theirs: OpenTables) -> pd.DataFrame:
    rows = {}
    for name, target in theirs.items():
        shared = int(np.minimum(target.figure, ours[name].figures_at(target)).sum())
        total = target.figure.sum()
        rows[name] = (total, total + ours[name].figure.sum() - 2 * shared)
    return pd.DataFrame(rows.values(), pd.Index(rows, name="table"), ["target", "absolute_error"])


def fit_to_study(population: Population, study: Study) -> pd.DataFrame:
    """Each table's fit, and whether the population's run ``used`` that very table."""
    asked = (population.run.get("options") or {}).get("areas")
    known = asked and all(code in contents(study).tree.index for code in asked)
    fit = recount(study, population, areas=asked if known else None).fit
    sums = fit.groupby("table", sort=False)[["target", "absolute_error"]].sum().astype(float)
    inputs = population.run.get("inputs")
    digests = list(inputs.values()) if isinstance(inputs, Mapping) else []
    hashes = contents(study).hashes()
    return sums.assign(used=[hashes.get(name) in digests for name in sums.index])


def areas_outside(population: Population, study: Study) -> set[str]:
    """The population's areas that a study by area does not name."""
    known = set(contents(study).tree.index) - {""}
    holders = [units for units in (population.households, population.persons) if "area" in units]
    return set(map(str, holders[0]["area"].unique())) - known if known and holders else set()
