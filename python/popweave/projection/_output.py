"""The agents as a population's two tables again."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._model import FAMILY_TYPES, MAX_AGE, ROLES, SEXES
from popweave.population import UNIT_FILES, write_parquet
from popweave.projection._axes import BATCH, MARITAL_STATUSES, NONE, Rows
from popweave.projection._roster import LINKS
from popweave.projection._state import OWN_PREFIX, State


class Output:
    def __init__(self, state: State) -> None:
        """``state`` has been counted since it last changed."""
        self._state, self._roster = state, state._roster
        state._regroup()

    def households(self, rows: slice = slice(None)) -> pd.DataFrame:
        columns = self._state._households
        serial = columns["serial"][rows]
        own = {
            "household_id": self._roster.household_ids.of(serial),
            "area": _labels(columns["area"][rows], self._roster.areas),
            "family_type": _labels(columns["family_type"][rows], FAMILY_TYPES),
            "size": columns["size"][rows],
        }
        return pd.DataFrame(own | _carried(self._roster.household_attributes, serial), copy=False)

    def persons(self, rows: slice = slice(None)) -> pd.DataFrame:
        columns = {name: values[rows] for name, values in self._state._persons.views().items()}
        homes = self._state._households["serial"][columns["household"]]
        own = {
            "person_id": self._roster.person_ids.of(columns["serial"]),
            "household_id": self._roster.household_ids.of(homes),
            "role": _labels(columns["role"], ROLES),
            "sex": _labels(columns["sex"], SEXES),
            "age": np.minimum(columns["age"], MAX_AGE).astype(np.int16),
            "marital_status": _labels(columns["marital_status"], MARITAL_STATUSES),
            **{f"{link}_id": self._linked_ids(columns[link]) for link in LINKS},
            "parity": columns["parity"].astype(np.int16),
            "draw_id": columns["key"].view(np.int64),
        }
        changed = {n.removeprefix(OWN_PREFIX): v for n, v in columns.items() if OWN_PREFIX in n}
        carried = _carried(self._roster.person_attributes, columns["serial"])
        return pd.DataFrame(own | carried | changed, copy=False)

    def _linked_ids(self, links: Rows) -> pd.arrays.IntegerArray:
        serial = np.where(
            links >= 0, self._state._persons["serial"][np.maximum(links, 0)], -2 - links
        )
        return pd.arrays.IntegerArray(self._roster.person_ids.of(serial), links == NONE)

    def write(self, folder: Path) -> None:
        """Write both tables a batch at a time: one file each, or folders of parts."""
        _write(folder / UNIT_FILES[0], self._state._households.size, self.households)
        _write(folder / UNIT_FILES[1], len(self._state), self.persons)


def _write(path: Path, size: int, batch: Callable[[slice], pd.DataFrame]) -> None:
    if size > BATCH:
        path.mkdir()
    for part, first in enumerate(range(0, max(size, 1), BATCH)):
        table = pa.Table.from_pandas(batch(slice(first, first + BATCH)), preserve_index=False)
        write_parquet(table, path / f"part-{part:05}.parquet" if size > BATCH else path)


def _labels(codes: np.ndarray, labels: tuple[str, ...]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes, pd.Index(labels), validate=False)


def _carried(attributes: pd.DataFrame, serial: Rows) -> dict[str, object]:
    """The input's further columns, which are empty for newcomers."""
    if not len(attributes.columns):
        return {}
    rows = np.where(serial < len(attributes), serial, -1)
    return {
        str(name): values.array.take(rows, allow_fill=True) for name, values in attributes.items()
    }
