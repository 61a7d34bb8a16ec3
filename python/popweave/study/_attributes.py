"""The columns that a study's declared attributes add to its tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from popweave.study._columns import Domain


def declared_column(
    name: str, unit: str, settings: Mapping[str, Any], samples: Sequence[pd.DataFrame], source: str
) -> tuple[str, Domain] | None:
    """The canonical name and the domain of a column, if it is of a declared attribute."""
    return (name, Domain()) if name in settings.get("attributes", {}) else None
