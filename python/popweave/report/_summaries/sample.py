"""What a run from a sample says of its copulas and its dependence."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from popweave.report._blocks import Section

_TEXTS = {
    "copulas": "Each sample area's copula, fitted by maximum pseudo-likelihood. The statistic is "
    "Cramér-von Mises's, and a small p-value says that the family does not describe the sample.",
    "dependence": "Rank correlations in the whole weighted sample and in the population. Tables "
    "whose margins differ from the sample's move them, and a one-parameter copula evens them out.",
}


def sections(run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    made = [name for name in _TEXTS if len(tables.get(name, ()))]
    return [Section(name.title(), [_TEXTS[name], tables[name]]) for name in made]
