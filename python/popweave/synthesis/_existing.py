"""An existing population as the runner sees a method: its parts are read instead of made."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from popweave._constraints import Record
from popweave._model import InputError, Ints, RunTasks, Tallies
from popweave.population import FIT_COLUMNS, Disordered, PopulationOrFolder, PopulationReader
from popweave.study import Contents

_AT_ONCE = 4  # Parts that are held in memory while they are stored.


@dataclass(frozen=True)
class _Batch:
    number: int
    size: int
    tables: dict[str, pa.Table]

    def build(self, shared: None, watch: object) -> tuple[dict[str, pa.Table], Tallies]:
        return self.tables, []


class Existing:
    """
    Attributes:
        leaves: the study's lowest areas that the population covers.
        areas: the codes of its own areas.
        columns: the names of its columns, by unit.
    """

    def __init__(self, population: PopulationOrFolder, held: Contents) -> None:
        self._reader = reader = PopulationReader(population)
        self.run, self._tables = reader.run, reader.tables
        self._fit = population.fit if hasattr(population, "fit") else reader.fit
        self.columns = {unit: own.columns for unit, own in reader.units.items()}
        try:
            by_area = self._count()
        except Disordered:
            self._reader = reader.in_household_order()
            by_area = self._count()
        if not by_area.to_numpy().any():
            raise InputError("the population is empty")
        self.areas: list[str] = by_area.index.tolist()
        homes = _leaves_of(self.areas, held)
        self.leaves = np.union1d(homes, self._empty_leaves(held))
        at = np.searchsorted(self.leaves, homes)
        self.totals: dict[str, Ints] = {
            unit: np.bincount(at, by_area[unit], len(self.leaves)).astype(np.int64)
            for unit in self.columns
        }

    def _batches(self) -> Iterator[dict[str, pa.Table]]:
        if len(self.columns) == 2:
            for pair in self._reader.households_with_members():
                yield dict(zip(("households", "persons"), pair, strict=True))
        else:
            (unit,) = self.columns
            yield from ({unit: batch} for batch in self._reader.batches(unit))

    def _count(self) -> pd.DataFrame:
        """Its units by area. This also checks every batch before anything is written."""
        counts = []
        for tables in self._batches():
            unit, table = next(iter(tables.items()))
            frame = pd.DataFrame({unit: np.ones(len(table), dtype=np.int64)})
            if len(tables) == 2:
                frame["persons"] = table["size"].to_numpy()
            areas = pa.repeat("", len(table))
            if "area" in table.column_names:
                areas = pc.cast(table["area"], pa.string()).fill_null("")
            counts.append(frame.groupby(areas.to_pandas()).sum())
        return pd.concat(counts).groupby(level=0, observed=True).sum()

    def _empty_leaves(self, held: Contents) -> Ints:
        """Areas where nobody lives count as covered, so that the counts above them stay counts."""
        tree = held.tree
        listed = self._tables["areas"]["area"].tolist() if "areas" in self._tables else []
        counts = [
            t.frame.groupby("area", observed=True)["value"].sum() for t in held.tables if t.is_count
        ]
        totals = pd.concat(counts).groupby(level=0, observed=True).sum() if counts else pd.Series()
        nodes = [tree.index.get(code, 0) for code in (*listed, *totals.index[totals == 0])]
        return np.intersect1d(np.array(nodes, dtype=np.intp), tree.leaves)

    def digest(self) -> str:
        """Of the population's content, so that a run resumes only on the same one."""
        digest = hashlib.sha256()
        for tables in self._batches():
            for table in tables.values():
                digest.update(pd.util.hash_pandas_object(table.to_pandas()).to_numpy().tobytes())
        return digest.hexdigest()

    def adjustments(self, run: RunTasks) -> pd.DataFrame:
        return self._tables.get("adjustments", pd.DataFrame())

    def build(self, seed: int, run: RunTasks) -> Record:
        batches = (
            _Batch(number, max(map(len, tables.values())), tables)
            for number, tables in enumerate(self._batches())
        )
        while some := list(islice(batches, _AT_ONCE)):
            run(None, some, lambda *_: None)
        fit = pd.DataFrame(columns=FIT_COLUMNS) if self._fit is None else self._fit
        kept = {"places": self.run["places"]} if "places" in self.run else {}  # For its map.
        return Record(fit, {**self._tables, "places": self._reader.places()}, {**kept, "notes": []})


def _leaves_of(codes: list[str], held: Contents) -> Ints:
    """The study's lowest area for each of the population's. A study without areas covers all."""
    tree = held.tree
    if not held.lists_areas and tree.codes[1:] == ("all",):
        return np.full(len(codes), tree.leaves[0])
    nodes = np.array([tree.index.get(code, 0) for code in codes], dtype=np.intp)
    strays = np.flatnonzero(~np.isin(nodes, tree.leaves))
    if len(strays):
        code = codes[strays[0]]
        what = f"area {code}" if code else "units without an area"
        more = f" (and {len(strays) - 1:,} more)" * (len(strays) > 1)
        raise InputError(
            f"the population has {what}{more}, but the study's lowest areas are others, such as "
            f"{tree.codes[tree.leaves[0]]}. List the population's areas in the study's areas "
            "table, each under the area of the tables that holds it"
        )
    return nodes
