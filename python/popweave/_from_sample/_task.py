"""One task of a run from a sample: fits some lowest areas and copies their donors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._constraints import add_columns
from popweave._from_sample._empirical import EmpiricalCopula
from popweave._from_sample._parametric import Chosen, reorder
from popweave._from_sample._sample import Sample, columns_of
from popweave._model import AGES, MAX_AGE, SEXES, Ints, Tallies


@dataclass(frozen=True, eq=False)
class Copying:
    """What all the tasks of a run share."""

    sample: Sample
    copulas: list[EmpiricalCopula]  # One for each set of columns that hang together.
    codes: pd.Index  # Of the run's areas.
    seed: int
    families: dict[int, Chosen] | None  # By sample area, for the paper's method.
    correlated: list[str]  # Columns whose values are tallied for every `stride`th unit.
    stride: int
    fits_only: bool = False


@dataclass(frozen=True, eq=False)
class Areas:
    number: int
    size: int
    leaves: Ints
    totals: Ints
    first_area: int
    first_id: int

    def build(self, shared: Copying, watch: object) -> tuple[dict[str, pa.Table], Tallies]:
        """The tallies are each margin's units by [area, cell] as fitted, the same as made, the
        persons by sex and age, and the values of the correlated columns."""
        counts = [copula.fit(self.leaves, self.totals, shared.seed) for copula in shared.copulas]
        fitted = [
            add_columns(by_kind, margin.cells.of_point.ravel(), margin.cells.count)
            for copula, by_kind in zip(shared.copulas, counts, strict=True)
            for margin in copula.margins
        ]
        if shared.fits_only:
            return {}, fitted
        units = pd.DataFrame(index=pd.RangeIndex(self.size))
        for copula, by_kind in zip(shared.copulas, counts, strict=True):
            own = zip(self.leaves, by_kind, strict=True)
            rows = np.concatenate([copula.copy(leaf, some, shared.seed) for leaf, some in own])
            for column, values in copula.donors.records.items():
                units[column] = values.array.take(rows)
        area = np.repeat(np.arange(len(self.leaves)), self.totals)
        made = fitted
        if shared.families is not None:
            units = reorder(
                units, shared.sample, self.leaves, self.totals, shared.families, shared.seed
            )
            made = []
            for margin in (margin for copula in shared.copulas for margin in copula.margins):
                cell = margin.cells_at(columns_of(units, margin.table))
                made.append(np.zeros((len(self.leaves), margin.cells.count)))
                np.add.at(made[-1], (area, cell), 1)
        some = units[shared.correlated].iloc[-self.first_id % shared.stride :: shared.stride]
        tallies = [*fitted, *made, _pyramid(units), some.to_numpy(float, na_value=np.nan)]
        unit = shared.sample.unit
        homes = pd.Categorical.from_codes(area + self.first_area, shared.codes)
        units.insert(0, "area", pd.Series(homes))
        units.insert(0, f"{unit.removesuffix('s')}_id", np.arange(self.size) + self.first_id)
        return {unit: pa.Table.from_pandas(units, preserve_index=False)}, tallies


def _pyramid(units: pd.DataFrame) -> Ints:
    """Empty unless the units have the sexes and ages of the population format."""
    if "sex" not in units or "age" not in units or units["age"].dtype.kind not in "iu":
        return np.zeros(2 * AGES, dtype=np.intp)
    sex = pd.Index(SEXES).get_indexer(pd.Index(units["sex"]))
    keys = sex * AGES + units["age"].to_numpy().clip(0, MAX_AGE)
    return np.bincount(keys[sex >= 0], minlength=2 * AGES)
