"""The household layer of a contact network: an edge for each two persons who live together."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from popweave.exports._csv import write_table
from popweave.population import PopulationReader

EDGES = 1 << 19  # In one batch. One large institution alone can have millions.


def write_contacts(reader: PopulationReader, folder: Path) -> None:
    write_table(folder / "contacts.csv", _edges(reader))


def _edges(reader: PopulationReader) -> Iterator[pa.Table]:
    for households, persons in reader.households_with_members():
        size = households["size"].to_numpy().astype(np.int64)
        person = persons["person_id"].to_numpy()
        home = np.repeat(households["household_id"].to_numpy(), size)
        rows = np.arange(len(person))
        later = np.repeat(np.cumsum(size), size) - rows - 1  # Housemates in the rows below.
        before = np.cumsum(later) - later
        for some in np.split(rows, np.flatnonzero(np.diff(before // EDGES)) + 1):
            first = np.repeat(some, later[some])
            edge = np.arange(len(first)) + before[some[:1]].sum()
            second = first + 1 + edge - before[first]
            yield pa.table(
                {"source": person[first], "target": person[second], "household_id": home[first]}
            )
