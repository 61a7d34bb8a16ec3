import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

import popweave as pw
from places.towns import city, collection, row_of_squares, square, study
from popweave._files import read_boundaries
from popweave.copula import carless_map
from popweave.study import contents

NAMES = ["表町", "朝日町", "門真市"]


def outlines(made):
    held = contents(made)
    found = {}
    for at, node in enumerate(held.shapes.node):
        shell, *holes = held.shapes.polygons.rings(at)
        found.setdefault(held.tree.codes[node], []).append(shapely.Polygon(shell, holes))
    return {code: shapely.union_all(own) for code, own in found.items()}


def write_layer(file, crs, **options):
    convert = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    shapes = [shapely.geometry.shape(f["geometry"]) for f in row_of_squares()["features"]]
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(convert(*xy.T)))
    columns = [np.array(list("abc"), dtype=object), np.array(NAMES, dtype=object)]
    pyogrio.raw.write(
        file, shapely.to_wkb(shapes), columns, ["KEY", "NAME"], geometry_type="Polygon",
        crs=f"EPSG:{crs}", **options,
    )  # fmt: skip


def zipped(folder, name):
    files = sorted(folder.glob("boundaries.*"))
    with zipfile.ZipFile(folder / name, "w") as archive:
        for file in files:
            archive.write(file, f"inner/shapes{file.suffix}")
            file.unlink()


@pytest.mark.parametrize("form", ["geojson", "gpkg", "shp", "zip", "kml", "kmz"])
def test_every_format_gives_the_same_polygons(tmp_path, form):
    (tmp_path / "areas.csv").write_text("area\na\nb\nc\n")
    suffix = {"zip": "shp", "kmz": "kml"}.get(form, form)
    options = {"shp": {"encoding": "cp932"}, "kml": {"driver": "KML"}}.get(suffix, {})
    write_layer(tmp_path / f"boundaries.{suffix}", 4326 if suffix == "kml" else 6673, **options)
    (tmp_path / "boundaries.cpg").unlink(missing_ok=True)
    if form != suffix:
        zipped(tmp_path, f"boundaries.{form}")
    found, expected = outlines(pw.read_study(tmp_path)), outlines(study())
    assert all(found[code].hausdorff_distance(expected[code]) < 1e-7 for code in "abc")
    properties = read_boundaries(tmp_path / f"boundaries.{form}").properties
    assert NAMES in properties.to_dict("list").values()


def test_codes_may_be_repeated_finer_or_numbers():
    def areas(*codes):
        features = (square(code, at, area=3120.5) for at, code in enumerate(codes))
        made = study(boundaries=collection(*features), codes=["01", "02", "31"])
        return {code: round(shape.area * 100) for code, shape in outlines(made).items()}, made.notes

    assert areas("01001", "01002", "02001", "02001")[0] == {"01": 2, "02": 2}
    found, notes = areas(1.0, 2, "2.0", 77)
    assert found == {"01": 1, "02": 2}
    assert "These areas have no polygon: 31." in notes
    assert "the GeoJSON: no area of the study is 77." in notes


def test_numbers_that_happen_to_be_codes_do_not_outvote_the_codes():
    country = [f"{number:05}" for number in (*range(1, 31), *range(31201, 31300))]
    region = (square(f"3120{1 + at % 2}{at:04}", at / 10, row=at) for at in range(100))
    assert set(outlines(study(None, collection(*region), country))) == {"31201", "31202"}
    nation = (square(str(at), at / 10, persons=1100 + at * 6) for at in range(47))
    assert outlines(study(None, collection(*nation), ["11", "12"]))["12"].bounds[0] == 1.2


def test_a_saved_study_keeps_its_boundaries_and_places(tmp_path):
    features = [square("a1", 135, SETAI=3), square("a2", 136, SETAI=1), square("b1", 137, SETAI=0)]
    places = {"place": ["=x", ""], "kind": ["School", "work"], "lon": 135.0123456789, "lat": 35.0}
    made = study(places | {"age": ["6 to 11", ""], "capacity": [20, None]}, collection(*features))
    for format in ("csv", "parquet"):
        made.save(tmp_path / format, format=format)
        assert contents(pw.read_study(tmp_path / format)).hashes() == contents(made).hashes()
    moved = contents(study(made.tables["places"])).hashes()
    assert moved["boundaries"] != contents(made).hashes()["boundaries"]


def test_geojson_needs_no_extra_and_the_rest_name_it(tmp_path, monkeypatch):
    write_layer(tmp_path / "areas.gpkg", 4326)
    for name in ("shapely", "pyogrio", "pyproj"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(pw.enrich(city(30), study()).places)
    with pytest.raises(pw.InputError, match=r"popweave\[geo\]"):
        study(boundaries=tmp_path / "areas.gpkg")


def test_homes_and_maps_cross_the_antimeridian():
    ring = [(179.9, -17), (-179.9, -17), (-179.9, -16.9), (179.9, -16.9), (179.9, -17)]
    across = square("a", 0) | {"geometry": {"type": "Polygon", "coordinates": [ring]}}
    shapes = collection(across, square("b", -179.9, -17), square("c", 179.8, -17))
    places = {"kind": ["school"], "lon": -179.85, "lat": -16.95}
    made = pw.enrich(city(300), study(places, shapes))
    lon = made.households.query("area == 'a'")["lon"]
    assert lon.abs().between(179.9, 180).all()
    assert 0.3 < (lon > 0).mean() < 0.7
    assert made.places["area"][0] == "b"
    assert made.run["places"]["km_a_pixel"] < 0.1
    table = pd.DataFrame({"area": list("abc"), "households": 9, "carless": 1, "low_income": 1})
    assert np.ptp(carless_map(table, shapes).axes[0].get_xlim()) < 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("boundaries.geojson", "{", "is not GeoJSON"),
        ("boundaries.kml", "<kml><Placemark>", "is not KML"),
        ("boundaries.dbf", "x", "would be ignored"),
        ("boundaries.json", json.dumps(collection(square("a", 4e5, 5e6))), "no longitude"),
        ("boundaries.json", json.dumps(collection(square("z", 0))), "no property holds"),
        ("places.csv", "kind,lon,lat\nshop,1,2", "row 2: kind 'shop' is none of"),
        ("places.csv", "kind,lon,lat\nhome,35,135", "row 2: lat '135' is not from -90"),
        ("places.csv", "kind,x,y\nhome,35,135", "lacks the column lon, lat"),
        ("places.csv", "kind,lon,lat,area\nhome,1,2,z", "row 2: area 'z' is not in"),
        ("places.csv", "kind,lon,lat,age\nschool,1,2,11-May", "row 2: age '11-May' is a date"),
        ("places.csv", "kind,lon,lat,capacity\nwork,1,2,-1", "row 2: capacity '-1' is negative"),
        ("study.toml", "[places]\ncommute_km = 0", "commute_km must be a number above zero"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    (tmp_path / "areas.csv").write_text("area\na\n")
    (tmp_path / name).write_text(text)
    with pytest.raises(pw.InputError, match=message):
        pw.read_study(tmp_path)
