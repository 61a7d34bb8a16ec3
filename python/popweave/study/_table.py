"""One table of a study, parsed and checked on its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from popweave._errors import InputError
from popweave.study._cells import parse_cell

UNITS = ("households", "persons", "couples", "fathers", "mothers", "siblings")


@dataclass(frozen=True, eq=False)
class Table:
    """A table in canonical form.

    ``frame`` has ``area`` (text; empty for the whole study), each of ``columns`` (text that
    ``parse_cell`` reads) and ``value`` (float). Its rows are in a canonical order, and no two
    repeat an area and a cell.
    """

    name: str
    source: str  # How messages name it: the file, or the key of the DataFrame.
    unit: str
    columns: tuple[str, ...]
    is_count: bool
    frame: pd.DataFrame
    weight: float = 1.0
    given: tuple[str, ...] = ()
    partial: bool = False


def parse_table(name: str, source: str, raw: pd.DataFrame, options: Mapping[str, Any]) -> Table:
    unit = next((unit for unit in UNITS if name.startswith(unit)), None)
    if unit is None:
        raise InputError(f"{source}: a table's name starts with one of {', '.join(UNITS)}")
    measure = "count" if "count" in raw else "share"
    columns = tuple(sorted(c for c in raw.columns if c not in ("area", measure)))
    frame = pd.DataFrame({"area": raw["area"].astype(str) if "area" in raw else ""}, raw.index)
    for column in columns:
        text = raw[column].astype(str)
        frame[column] = text.map({cell: str(parse_cell(cell)) for cell in text.unique()})
    frame["value"] = pd.to_numeric(raw[measure]).astype(float)
    frame = frame.sort_values(["area", *columns], ignore_index=True)
    return Table(
        name,
        source,
        unit,
        columns,
        measure == "count",
        frame,
        float(options.get("weight", 1.0)),
        tuple(options.get("given", ())),
        bool(options.get("partial", False)),
    )
