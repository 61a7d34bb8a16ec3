"""One task of a run: writes out the copies of some lowest areas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from popweave._from_sample._linked._records import Records
from popweave._model import Floats, Ints, Tallies

_TASK_ROWS = 200_000


@dataclass(frozen=True, eq=False)
class Originals:
    """What all the tasks share."""

    unit: str  # Of the records.
    tables: dict[str, pa.Table]
    sizes: Ints  # By record: its persons, if it has any.
    kin: dict[str, Ints]
    codes: pd.Index  # Of the run's areas.

    @classmethod
    def of(cls, records: Records, codes: pd.Index, hidden: list[str]) -> "Originals":
        tables = {
            unit: pa.Table.from_pandas(
                frame.drop(columns=hidden, errors="ignore"), preserve_index=False, nthreads=1
            )
            for unit, frame in records.written.items()
        }
        sizes = np.bincount(records.owner.get("persons", records.owner[records.sample.unit]))
        return cls(records.sample.unit, tables, sizes, records.kin, codes)


@dataclass(frozen=True, eq=False)
class Copies:
    number: int
    size: int
    amounts: sparse.csr_array  # [area, record]: whole copies, or else weights.
    first_area: int
    first_id: int
    first_person: int

    def build(self, shared: Originals, watch: object) -> tuple[dict[str, pa.Table], Tallies]:
        amounts, times = self.amounts, _rows(self.amounts.data)
        record = np.repeat(amounts.indices, times)
        area = np.repeat(np.arange(amounts.shape[0]), np.diff(amounts.indptr)).repeat(times)
        ids = np.arange(len(record)) + self.first_id
        first = pd.DataFrame({f"{shared.unit.removesuffix('s')}_id": ids})
        first["area"] = pd.Categorical.from_codes(area + self.first_area, shared.codes)
        if amounts.dtype.kind == "f":
            first["weight"] = amounts.data
        tables = {shared.unit: _joined(first, shared.tables[shared.unit], record)}
        if len(shared.tables) == 2:
            sizes = shared.sizes[record]
            home = np.repeat(np.arange(len(record)), sizes)
            shift = (np.cumsum(shared.sizes) - shared.sizes)[record] - (np.cumsum(sizes) - sizes)
            person = np.arange(len(home)) + shift[home]
            own = np.arange(len(home)) + self.first_person
            first = pd.DataFrame({"person_id": own, "household_id": ids[home]})
            for name, steps in shared.kin.items():
                first[name] = pd.arrays.IntegerArray(own + steps[person], steps[person] == 0)
            tables["persons"] = _joined(first, shared.tables["persons"], person)
        return tables, [np.zeros(0)]


def _joined(first: pd.DataFrame, originals: pa.Table, rows: Ints) -> pa.Table:
    table = pa.Table.from_pandas(first, preserve_index=False, nthreads=1)
    for name in originals.column_names:
        table = table.append_column(name, originals[name].take(rows))
    return table


def _rows(amounts: Floats | Ints) -> Ints:
    """A record with a weight is written once."""
    return (
        np.ones(len(amounts), dtype=np.intp) if amounts.dtype.kind == "f" else amounts.astype(int)
    )


def rows_by_area(amounts: sparse.csr_array, sizes: Ints) -> Ints:
    """As [area, 2]: the rows of records and of their persons."""
    rows = sparse.csr_array((_rows(amounts.data), amounts.indices, amounts.indptr), amounts.shape)
    return np.asarray(rows @ np.column_stack([np.ones_like(sizes), sizes]))


def cut_tasks(amounts: sparse.csr_array, sizes: Ints) -> list[Copies]:
    before = np.vstack([[0, 0], np.cumsum(rows_by_area(amounts, sizes), axis=0)])
    firsts = np.unique(before[:-1, 1] // _TASK_ROWS, return_index=True)[1].tolist()
    return [
        Copies(number, int(before[end, 1] - before[at, 1]), amounts[at:end], at, *before[at])
        for number, (at, end) in enumerate(zip(firsts, [*firsts[1:], len(before) - 1], strict=True))
    ]
