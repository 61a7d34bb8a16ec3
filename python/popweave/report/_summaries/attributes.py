"""What each attribute is tied to, and what it is independent of."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from popweave.report._blocks import Section

_TEXT = (
    "An attribute follows only the columns that a table, a sample or a setting ties it to. Among "
    "units that are alike in those it is dealt at random, so a crossing with any other column "
    "shows only what the ties imply, and is no finding."
)


def sections(run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    if not len(tables.get("attributes", ())):
        return []
    return [Section("Attributes", [_TEXT, tables["attributes"].drop(columns="tables")])]
