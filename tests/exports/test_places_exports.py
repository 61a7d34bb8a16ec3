import gzip
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from lxml import etree

import popweave as pw
from places.towns import city, everyone, study
from popweave.exports import _layers
from popweave.exports._plans import utm


@pytest.fixture(scope="module")
def town():
    made = city(1500)
    income = np.where(made.households["size"] > 1, 1e16 / 3, np.nan)
    made = pw.Population(made.households.assign(income=income), made.persons)
    school = {"kind": ["school"], "lon": 135.1, "lat": 35.05}
    return pw.enrich(made, study(school, work_sizes={"1-9": 20, "100-200": 1}))


@pytest.fixture(scope="module")
def matsim_files(town, tmp_path_factory):
    files = pw.export(town, tmp_path_factory.mktemp("matsim"), format="matsim")
    return {f.name.split(".")[0]: etree.fromstring(gzip.decompress(f.read_bytes())) for f in files}


@pytest.mark.parametrize(("layer", "degree"), [("school", 12), ("work", 5.5), ("work", 30)])
def test_contacts_have_the_mean_degree_and_stay_in_their_place(
    town, tmp_path, monkeypatch, layer, degree
):
    monkeypatch.setattr(_layers, "MEMBERS", 200)
    monkeypatch.setattr(_layers, "_HELD", 2000)
    pw.export(town, tmp_path, format="contacts", degree=degree)
    edges, persons = (
        pd.read_csv(tmp_path / f"contacts_{layer}.csv"),
        town.persons.set_index("person_id"),
    )
    ends = np.sort(edges[["source", "target"]].to_numpy())
    assert (ends[:, 0] < ends[:, 1]).all()
    assert len(np.unique(ends, axis=0)) == len(ends)
    for end in ends.T:
        assert persons[f"{layer}_id"][end].tolist() == edges[f"{layer}_id"].tolist()
    size = persons[f"{layer}_id"].value_counts()
    found = 2 * edges[f"{layer}_id"].value_counts().reindex(size.index, fill_value=0)
    is_small = size <= degree + 1
    assert (found == size * (size - 1))[is_small].all()
    assert found[~is_small].sum() / size[~is_small].sum() == pytest.approx(degree, rel=0.03)
    within = edges.dropna()
    members = within.melt(edges.columns[-1], ["source", "target"]).groupby(edges.columns[-1])[
        "value"
    ]
    assert members.nunique().max() <= _layers.LAYERS[layer].group_size
    if layer == "school":
        assert len(within) / len(edges) == pytest.approx(0.8, abs=0.03)
        ages = [persons["age"][within[end]].to_numpy() for end in ("source", "target")]
        assert (ages[0] == ages[1]).all()


def test_an_institution_is_thinned_only_on_request(tmp_path):
    households = {"household_id": [0, 1], "area": "a", "family_type": ["collective", "other"]}
    persons = {"person_id": range(220), "household_id": [0] * 200 + [1] * 20, "role": "member"}
    made = pw.Population(
        pd.DataFrame(households).assign(size=[200, 20]),
        pd.DataFrame(persons).assign(sex="male", age=80),
    )
    for institutions, expected in ((False, 19_900), (True, pytest.approx(800, rel=0.03))):
        (file,) = pw.export(made, tmp_path, format="contacts", institutions=institutions)
        assert pd.read_csv(file)["household_id"].value_counts().to_dict() == {0: expected, 1: 190}


def test_utm_agrees_with_pyproj():
    for lon, lat, zone, code in (
        (134.2, 35.5, 53, 32653),
        (-179.5, -17, 60, 32760),
        (9, 70, 30, 32630),
    ):
        expected = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
        found = utm(np.array([lon]), np.array([lat]), zone, lat < 0)
        np.testing.assert_allclose(np.ravel(found), expected, rtol=0, atol=0.01)


def test_matsim_plans_go_from_home_to_school_or_work_and_back(town, matsim_files):
    assert matsim_files["population"].findtext("attributes/attribute") == "EPSG:32653"
    metres = pyproj.Transformer.from_crs(4326, 32653, always_xy=True).transform
    facilities = {f.get("id"): (f.get("x"), f.get("y")) for f in matsim_files["facilities"]}
    persons = matsim_files["population"].iter("person")
    for row, person in zip(everyone(town).itertuples(), persons, strict=True):
        stops = [("home", row.lon, row.lat)]
        if pd.notna(row.school_id):
            stops = [*stops, ("education", row.schoolplace_lon, row.schoolplace_lat), *stops]
        elif pd.notna(row.work_id):
            stops = [*stops, ("work", row.workplace_lon, row.workplace_lat), *stops]
        for (kind, *point), found in zip(stops, person.iter("activity"), strict=True):
            assert found.get("type") == kind
            assert facilities[found.get("facility")] == (found.get("x"), found.get("y"))
            assert (float(found.get("x")), float(found.get("y"))) == pytest.approx(
                metres(*point), abs=0.06
            )
    incomes = [float(home.findtext("{*}income", "nan")) for home in matsim_files["households"]]
    np.testing.assert_allclose(incomes, town.households["income"])


def test_matsim_files_are_valid(matsim_files):
    if not (folder := os.environ.get("MATSIM_DTD")):
        pytest.skip("set MATSIM_DTD to a copy of MATSim's dtd folder, which is not ours to ship")
    for name, file in (("population", "population_v6.dtd"), ("facilities", "facilities_v1.dtd")):
        etree.DTD(Path(folder, file)).assertValid(matsim_files[name])

    class Beside(etree.Resolver):
        def resolve(self, url, _, context):
            return self.resolve_filename(str(Path(folder, url.rpartition("/")[2])), context)

    parser = etree.XMLParser()
    parser.resolvers.add(Beside())
    schema = etree.parse(Path(folder, "households_v1.0.xsd"), parser)
    etree.XMLSchema(schema).assertValid(matsim_files["households"])


def test_geoparquet_has_each_rows_point(town, tmp_path):
    town.save(tmp_path / "town")
    files = pw.export(tmp_path / "town", tmp_path / "out", format="geoparquet")
    for file, expected in zip(files, (town.households, everyone(town), town.places), strict=True):
        table = pq.read_table(file)
        assert json.loads(table.schema.metadata[b"geo"])["primary_column"] == "geometry"
        points = shapely.get_coordinates(shapely.from_wkb(table["geometry"].to_pylist()))
        assert (points == expected[["lon", "lat"]].to_numpy()).all()


def test_csv_lists_the_places(town, tmp_path):
    pw.export(town, tmp_path)
    assert pd.read_csv(tmp_path / "places.csv")["size"].tolist() == town.places["size"].tolist()


def test_further_columns_pass_through(tmp_path):
    made = pw.virtual_city(5)
    band = pd.cut(made.persons["age"], [-1, 40, 100])
    more = {"band": band, "span": band.astype(band.cat.categories.dtype), "friend_id": pd.NA}
    made = pw.Population(
        made.households, made.persons.assign(**more).astype({"friend_id": "Int64"})
    )
    persons = pd.read_csv(pw.export(made, tmp_path / "csv")[1])
    assert persons["band"].tolist() == persons["span"].tolist() == band.astype(str).tolist()
    text = gzip.decompress(pw.export(made, tmp_path / "matsim", format="matsim")[1].read_bytes())
    assert text.count(b'name="band"') == len(persons)
    assert b"friend_id" not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "csv", "degree": 3}, "not an option of the format csv"),
        ({"format": "contacts", "degree": 0}, "above zero"),
        ({"format": "matsim", "crs": "EPSG:4326"}, "not in metres"),
        ({"format": "matsim", "crs": "mars"}, "not known"),
    ],
)
def test_bad_options_are_refused(town, tmp_path, options, message):
    with pytest.raises(pw.InputError, match=message):
        pw.export(town, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
