"""A study's sample: its records, their weights, and the areas that they speak for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import AreaTree, InputError
from popweave.study import Contents, Table


@dataclass(frozen=True, eq=False)
class Sample:
    """Records with a positive weight, in the order of the area tree."""

    unit: str
    records: pd.DataFrame  # The attributes: numbers, or else categories.
    weights: NDArray[np.float64]
    nodes: NDArray[np.intp]
    tree: AreaTree

    @property
    def name(self) -> str:
        return f"sample_{self.unit}"

    def inside(self, node: int) -> slice:
        first, end = np.searchsorted(self.nodes, [node, self.tree.end[node]])
        return slice(int(first), int(end))

    def sample_area(self, node: int) -> int:
        """The smallest area around this one that has records."""
        while (span := self.inside(node)).start == span.stop:
            node = int(self.tree.parent[node])
        return node


def is_number(values: "pd.Series | pd.Index") -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def columns_of(records: pd.DataFrame, table: Table) -> dict[str, NDArray[Any]]:
    """The records' values in those of the table's columns that they have."""
    own = {name: records[name] for name in table.columns if name in records}
    return {
        n: v.to_numpy(float if is_number(v) else object, na_value=np.nan) for n, v in own.items()
    }


def area_text(tree: AreaTree, node: int) -> str:
    return f"area {tree.codes[node]}" if node else "the whole study"


def study_sample(held: Contents, notes: list[str]) -> Sample:
    """The sample of the unit that the study's tables count."""
    unit = _unit(held, notes)
    return sample_of(unit, held.samples[unit], held.tree, notes)


def sample_of(unit: str, frame: pd.DataFrame, tree: AreaTree, notes: list[str]) -> Sample:
    name, frame = f"sample_{unit}", frame.reset_index(drop=True)
    weights = checked_weights(frame.get("weight"), len(frame), name)
    codes = frame["area"].astype(object).fillna("") if "area" in frame else [""] * len(frame)
    nodes = pd.Index(tree.codes).get_indexer(pd.Index(codes).astype(str))
    if (strays := nodes < 0).any():
        notes.append(
            f"{strays.sum():,} records of {name} are of areas that the study does not have, such "
            f"as {frame['area'][strays].iloc[0]}. They speak for the study as a whole."
        )
        nodes[strays] = 0
    if (unused := weights == 0).any():
        notes.append(f"{unused.sum():,} records of {name} have no weight and are never drawn.")
    order = np.argsort(nodes, kind="stable")
    order = order[weights[order] > 0]
    records = frame.drop(columns=["area", "weight"], errors="ignore").take(order)
    for column, values in records.items():
        if not pd.api.types.is_numeric_dtype(values):
            records[column] = values.astype("category")
    # The population numbers its own units.
    records = records.rename(
        columns={key: f"sample_{key}" for key in ("household_id", "person_id")}
    )
    return Sample(unit, records.reset_index(drop=True), weights[order], nodes[order], tree)


def checked_weights(weights: object, rows: int, source: str) -> NDArray[np.float64]:
    """Weights as numbers, all 1 where none are given."""
    if not rows:
        raise InputError(f"{source} has no rows")
    if weights is None:
        return np.ones(rows)
    given = np.asarray(weights)
    if given.shape != (rows,):
        raise InputError(f"{source} has {rows:,} rows but {given.size:,} weights")
    numbers = pd.to_numeric(pd.Series(given), errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~np.isfinite(numbers) | (numbers < 0)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{source}, row {row + 1}: weight {given[row]} is not a number of 0 or more"
        )
    if not numbers.any():
        raise InputError(f"{source}: every weight is 0")
    return numbers


def _unit(held: Contents, notes: list[str]) -> str:
    counted = {table.unit for table in held.tables}
    unit = min(held.samples, key=lambda unit: (unit not in counted, unit))
    if others := [table.source for table in held.tables if table.unit != unit]:
        raise InputError(
            f"sample_{unit} makes a population of {unit} alone, which cannot meet "
            f"{', '.join(others)}. To make both, give sample_households and sample_persons, "
            "each with the column household_id"
        )
    notes += [
        f"sample_{other} is not used, and the run makes {unit} alone. Samples are joined by "
        "the column household_id, and only by the method empirical."
        for other in held.samples
        if other != unit
    ]
    return unit
