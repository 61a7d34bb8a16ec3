"""GeoParquet 1.1: each table with a point for each row, for QGIS, GeoPandas or DuckDB."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popweave._model import InputError
from popweave.exports._plans import points_in
from popweave.population import PopulationReader

# Without a `crs`, the points are longitudes and latitudes of WGS 84.
_ABOUT = {
    "version": "1.1.0",
    "primary_column": "geometry",
    "columns": {"geometry": {"encoding": "WKB", "geometry_types": ["Point"]}},
}
_POINT = np.dtype(
    [("little_endian", "u1"), ("type", "<u4"), ("at", "<f8", 2)]
)  # Well-known binary.


def located_unit(reader: PopulationReader) -> str | None:
    """The table that has the homes' points, if any has."""
    unit = "households" if "households" in reader.units else "persons"
    return unit if {"lon", "lat"} <= set(reader.units[unit].columns) else None


def write_geoparquet(reader: PopulationReader, folder: Path) -> None:
    if (located := located_unit(reader)) is None:
        raise InputError(
            "geoparquet needs homes with lon and lat; give the population some by enriching it "
            "with a study that has boundaries"
        )
    with ExitStack() as stack:
        files: dict[str, pq.ParquetWriter] = {}

        def write(name: str, table: pa.Table, points: pa.Array) -> None:
            if "geometry" in table.column_names:
                raise InputError(f"{name} has a column geometry already")
            table = table.append_column("geometry", points)
            if name not in files:
                schema = table.schema.with_metadata({"geo": json.dumps(_ABOUT)})
                files[name] = stack.enter_context(
                    pq.ParquetWriter(folder / f"{name}.parquet", schema)
                )
            files[name].write_table(table.cast(files[name].schema))

        if len(reader.units) == 2:
            for households, persons in reader.households_with_members():
                write("households", households, homes := _points(households, "households"))
                home = np.repeat(np.arange(len(homes)), households["size"].to_numpy())
                write("persons", persons, homes.take(home))
        else:
            for batch in reader.batches(located):
                write(located, batch, _points(batch, located))
        if len(reader.places().columns):
            places = pa.Table.from_pandas(reader.places(), preserve_index=False)
            write("places", places, _points(places, "places"))


def _points(table: pa.Table, name: str) -> pa.Array:
    points = np.ones(len(table), _POINT)
    points["at"] = points_in(table.select(["lon", "lat"]).to_pandas(), name)
    buffers = [None, pa.py_buffer(points.tobytes())]
    return pa.Array.from_buffers(pa.binary(_POINT.itemsize), len(points), buffers).cast(pa.binary())
