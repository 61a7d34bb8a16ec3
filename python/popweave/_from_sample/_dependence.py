"""How far a population kept the rank correlations of its sample."""

from itertools import combinations

import numpy as np
import pandas as pd

from popweave._from_sample._copulas._ranks import is_identifier, ranks_of, spearman
from popweave._from_sample._sample import Sample, is_number

_MOST_COLUMNS = 8


def correlated_columns(sample: Sample) -> list[str]:
    return [
        str(column)
        for column, values in sample.records.items()
        if is_number(values) and not is_identifier(str(column)) and values.nunique() > 1
    ][:_MOST_COLUMNS]


def dependence(sample: Sample, units: pd.DataFrame) -> pd.DataFrame:
    """Spearman's correlation of each two columns of ``units``, there and in the sample."""
    pairs = list(combinations(units.columns, 2))
    result = pd.DataFrame(pairs, columns=["attribute", "with"])
    for name, frame, weights in (
        ("sample", sample.records, sample.weights),
        ("population", units, np.ones(len(units))),
    ):
        ranks = {column: ranks_of(frame[column]) for column in units}
        result[name] = [round(spearman(ranks[a], ranks[b], weights), 3) for a, b in pairs]
    return result
