"""The one reader of boundaries: GeoJSON and KML as they are, and the rest with the extra `geo`."""

import io
import json
import re
import warnings
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from popweave._files._grid import cell_text
from popweave._files._reading import read_bytes
from popweave._files._text import decode
from popweave._files._workbooks import open_archive
from popweave._model import Floats, InputError, Ints, Polygons

BOUNDARY_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")
_WGS84 = re.compile(r"CRS:?84$|EPSG:.*\b4326$", re.IGNORECASE)

BoundarySource = str | PathLike[str] | Mapping[str, Any]
# A feature's properties, the rings of each of its polygons, and its coordinate system if stated.
_Feature = tuple[dict[str, Any], list[list[Floats]], str | None]


@dataclass(frozen=True, eq=False)
class Boundaries:
    source: str
    properties: pd.DataFrame  # By feature, as text. The `id` is one of them.
    polygons: Polygons
    feature: Ints  # By polygon.


def read_boundaries(given: BoundarySource, *, any_plane: bool = False) -> Boundaries:
    """The polygons of a file, of GeoJSON as a dict, or of a GeoDataFrame, in WGS 84.

    With ``any_plane``, coordinates that cannot be converted stay as they are: enough for a drawing.
    """
    if hasattr(given, "__geo_interface__"):
        crs = getattr(given, "crs", None)
        given = {**given.__geo_interface__, "crs": crs and {"properties": {"name": str(crs)}}}
    if isinstance(given, Mapping):
        source, found = "the GeoJSON", _geojson(given, "the GeoJSON")
    elif isinstance(given, str | PathLike):
        source, found = str(given), _file(Path(given), str(given))
    else:
        raise InputError(f"boundaries must be a file or GeoJSON, not {type(given).__name__}")
    features = [feature for feature in found if feature[1]]
    if not features:
        raise InputError(f"{source} has no polygons")
    polygons = Polygons.of([polygon for _, some, _ in features for polygon in some])
    feature = np.repeat(np.arange(len(features)), [len(some) for _, some, _ in features])
    systems = np.array([crs or "" for _, _, crs in features], dtype=object)[feature]
    for crs in sorted(set(systems) - {""}):
        own = np.repeat(systems == crs, np.diff(polygons.ring_start[polygons.polygon_start]))
        try:
            polygons.corners[own] = _in_wgs84(polygons.corners[own], crs, source)
        except InputError:
            if not any_plane:
                raise
    if not any_plane and not polygons.in_degrees:
        x, y = polygons.corners[np.abs(polygons.corners[:, 1]).argmax()]
        raise InputError(
            f"{source}: ({x:g}, {y:g}) is no longitude and latitude, and no other coordinate "
            "system is stated; save the file with its system (a shapefile's is in its .prj)"
        )
    texts = [{str(key): cell_text(value) for key, value in own.items()} for own, _, _ in features]
    properties = pd.DataFrame(texts, dtype=object).fillna("")
    return Boundaries(source, properties, polygons.across_antimeridian(), feature)


def geo_module(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{purpose} needs the extra geo: pip install 'popweave[geo]'") from None


def _in_wgs84(corners: Floats, crs: str, source: str) -> Floats:
    if _WGS84.search(crs):
        return corners
    pyproj = geo_module("pyproj", f"{source}, which is not in WGS 84,")
    try:
        convert = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{source}: the coordinate system {crs[:60]!r} is not known") from None
    converted = np.column_stack(convert.transform(*corners.T))
    if not np.isfinite(converted).all():
        raise InputError(f"{source}: some corners lie outside its coordinate system, {crs[:60]}")
    return converted


def _file(path: Path, source: str) -> Iterator[_Feature]:
    """The kind of file is told by its content."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from _archive(data, source)
    elif data.startswith(b"SQLite format 3"):
        yield from _layers(path, source, is_shapefile=False)
    elif data.startswith(b"\0\0\x27\x0a"):
        beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
        if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in beside]:
            raise InputError(f"{source} needs its {' and '.join(missing)} file beside it")
        yield from _layers(path, source, is_shapefile=True)
    elif (text := decode(data, source)[0].lstrip()).startswith("<"):
        yield from _kml(text, source)
    else:
        try:
            whole = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is not GeoJSON: {error}") from error
        yield from _geojson(whole, source)


def _archive(data: bytes, source: str) -> Iterator[_Feature]:
    """Members are unpacked under numbers, so their own names cannot lead out of the folder."""
    kinds = (".shp", ".gpkg", ".kml", ".geojson", ".json")
    with TemporaryDirectory() as folder:
        stems: dict[str, int] = {}
        files = {}
        with open_archive(data, source) as archive:
            for name in sorted(archive.namelist()):
                stem, suffix = name.rpartition(".")[0], Path(name).suffix.lower()
                if suffix in (*kinds, *SHAPEFILE_PARTS) and not name.startswith("__MACOSX"):
                    files[name] = Path(folder, f"{stems.setdefault(stem, len(stems))}{suffix}")
                    files[name].write_bytes(archive.read(name))
        kind = next((k for k in kinds if any(file.suffix == k for file in files.values())), None)
        if kind is None:
            raise InputError(f"{source} holds no shapefile, GeoPackage, KML or GeoJSON")
        for name, file in files.items():
            if file.suffix == kind:
                yield from _file(file, f"{source}, {name}")


def _geojson(whole: Any, source: str) -> Iterator[_Feature]:
    features = whole.get("features") if isinstance(whole, Mapping) else None
    if isinstance(whole, Mapping) and whole.get("type") == "Feature":
        features = [whole]
    if not isinstance(features, list | tuple):
        raise InputError(f"{source} is not a GeoJSON FeatureCollection")
    try:
        stated = whole["crs"]["properties"]
        crs = str(stated["name"] if "name" in stated else f"EPSG:{stated['code']}")
    except (KeyError, TypeError):
        crs = None
    for number, feature in enumerate(features, 1):
        try:
            polygons = list(_polygons(feature.get("geometry") or {}))
            properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source}, feature {number}: not a valid polygon") from error
        yield properties, polygons, crs


def _polygons(geometry: Mapping[str, Any]) -> Iterator[list[Floats]]:
    for member in geometry.get("geometries", ()):
        yield from _polygons(member)
    if geometry.get("type") in ("Polygon", "MultiPolygon"):
        polygons = geometry["coordinates"]
        for polygon in [polygons] if geometry["type"] == "Polygon" else polygons:
            if len(polygon):
                yield [_ring([(point[0], point[1]) for point in points]) for points in polygon]


def _ring(points: Any) -> Floats:
    ring = np.array(points, dtype=np.float64)
    if ring.ndim != 2 or len(ring) < 3 or ring.shape[1] < 2 or not np.isfinite(ring).all():
        raise ValueError
    return ring[:, :2]


def _kml(text: str, source: str) -> Iterator[_Feature]:
    """GDAL drops the properties of KML whose schema stands in a folder, as e-Stat's does."""
    if "<!ENTITY" in text:
        raise InputError(f"{source} declares XML entities, which KML has no use for")
    number = 0
    try:
        for _, mark in ET.iterparse(io.StringIO(text)):
            if mark.tag.rpartition("}")[2] != "Placemark":
                continue
            number += 1
            own = {"id": mark.get("id"), "name": mark.findtext("{*}name")}
            # ArcGIS writes the properties as a table of two columns in the description.
            cells = r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>"
            own |= dict(re.findall(cells, mark.findtext("{*}description") or ""))
            own |= {d.get("name", ""): d.text for d in mark.iterfind(".//{*}SimpleData")}
            own |= {d.get("name", ""): d.findtext("{*}value") for d in mark.iterfind(".//{*}Data")}
            polygons = [
                [
                    _ring([point.split(",")[:2] for point in _kml_points(ring.text or "")])
                    for side in ("outer", "inner")
                    for ring in polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates")
                ]
                for polygon in mark.iterfind(".//{*}Polygon")
            ]
            yield own, [rings for rings in polygons if rings], None
            mark.clear()
    except ET.ParseError as error:
        raise InputError(f"{source} is not KML: {error}") from None
    except ValueError:
        raise InputError(f"{source}, placemark {number}: not a valid polygon") from None


def _kml_points(text: str) -> list[str]:
    return text.replace(", ", ",").split()


def _layers(path: Path, source: str, *, is_shapefile: bool) -> Iterator[_Feature]:
    pyogrio, shapely = (geo_module(name, f"reading {source}") for name in ("pyogrio", "shapely"))
    # Latin-1 keeps a shapefile's bytes, whose encoding is often unstated or misstated.
    options = {"encoding": "ISO-8859-1"} if is_shapefile else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of such things as a ring's direction.
            layers = [
                pyogrio.raw.read(path, layer=name, force_2d=True, **options)
                for name, geometry in pyogrio.list_layers(path)
                if geometry
            ]
        shapes = [shapely.from_wkb(layer[2], on_invalid="raise") for layer in layers]
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{source} cannot be read: {error}") from None
    for (about, _, _, columns), some in zip(layers, shapes, strict=True):
        rows = [list(about["fields"]), *zip(*(c.tolist() for c in columns), strict=True)]
        names, *rows = _decoded(rows, path) if is_shapefile else rows
        for number, shape in enumerate(some):
            try:
                polygons = list(_polygons(shape.__geo_interface__)) if shape else []
            except ValueError:
                raise InputError(f"{source}, feature {number + 1}: not a valid polygon") from None
            yield (
                dict(zip(names, rows[number], strict=True)) if rows else {},
                polygons,
                about["crs"],
            )


def _decoded(rows: list[Any], path: Path) -> list[Any]:
    """A shapefile's text in the encoding of its .cpg file, or else in the one where it reads."""
    texts = sorted({cell for row in rows for cell in row if isinstance(cell, str)})
    data = "\x1f".join(texts).encode("latin-1", "replace")
    try:
        stated = path.with_suffix(".cpg").read_text("ascii").strip().lower().removeprefix("ansi ")
        text = data.decode("cp932" if "jis" in stated else stated)
    except (OSError, LookupError, ValueError):
        try:
            text = decode(data, path.name)[0]
        except InputError:  # Codes are ASCII, so they match even where names are unreadable.
            text = data.decode("cp932", "replace")
    read = dict(zip(texts, text.split("\x1f"), strict=False))
    return [[read.get(cell, cell) if isinstance(cell, str) else cell for cell in r] for r in rows]
