"""A contact network: an edge for each two persons who live together, and some for those who
share a school or a workplace."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from popweave._model import random_stream
from popweave.exports._csv import write_table
from popweave.exports._layers import INSTITUTION, LAYERS, layer_edges, pairs_in
from popweave.population import PopulationReader

EDGES = 1 << 19  # In one batch. One large institution alone can have millions.


def write_contacts(
    reader: PopulationReader,
    folder: Path,
    degree: float | None = None,
    institutions: bool = False,
    seed: int = 0,
) -> None:
    thinned = (degree or INSTITUTION.degree) if institutions else None
    write_table(folder / "contacts.csv", _edges(reader, thinned, seed))
    for name, layer in LAYERS.items():
        if layer.column in reader.units["persons"].columns:
            edges = layer_edges(reader, layer, degree or layer.degree, seed)
            write_table(folder / f"contacts_{name}.csv", edges)


def _edges(reader: PopulationReader, degree: float | None, seed: int) -> Iterator[pa.Table]:
    """With a ``degree``, the members of a collective household have about so many edges."""
    for households, persons in reader.households_with_members():
        size = households["size"].to_numpy().astype(np.int64)
        person = persons["person_id"].to_numpy()
        home = np.repeat(households["household_id"].to_numpy(), size)
        rows = np.arange(len(person))
        later = np.repeat(np.cumsum(size), size) - rows - 1  # Housemates in the rows below.
        if degree:
            is_large = households["family_type"].to_pandas().eq("collective") & (size > degree + 1)
            for start, count in zip(
                (np.cumsum(size) - size)[is_large], size[is_large], strict=True
            ):
                later[start : start + count] = 0
                rng = random_stream(seed, "institution", int(home[start]))
                members = rng.permutation(person[start : start + count])
                first, second, _ = pairs_in(np.array([count]), INSTITUTION.group_size, degree, rng)
                ends = {"source": members[first], "target": members[second]}
                yield pa.table({**ends, "household_id": home[start + first]})
        before = np.cumsum(later) - later
        for some in np.split(rows, np.flatnonzero(np.diff(before // EDGES)) + 1):
            first = np.repeat(some, later[some])
            edge = np.arange(len(first)) + before[some[:1]].sum()
            second = first + 1 + edge - before[first]
            yield pa.table(
                {"source": person[first], "target": person[second], "household_id": home[first]}
            )
