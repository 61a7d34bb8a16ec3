import csv
import gzip
import itertools
import xml.etree.ElementTree as ET

import matsim
import pandas as pd
import pytest

import popweave as pw
from popweave.exports import _contacts, _matsim
from popweave.population import UnitReader, _reader


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """So that even a small population crosses the ends of pieces."""
    monkeypatch.setattr(_reader, "BATCH_ROWS", 70)
    monkeypatch.setattr(_contacts, "EDGES", 16)
    monkeypatch.setattr(_matsim, "_ELEMENTS", 50)


@pytest.fixture(scope="module")
def city():
    city = pw.virtual_city(150, seed=5)
    persons = city.persons.assign(person_id=city.persons["person_id"] + 2**40)
    return pw.Population(city.households.assign(area="01101"), persons)


@pytest.fixture
def folder(city, tmp_path):
    """The city in parts, whose ends fall inside households."""
    for name, frame in {"households": city.households, "persons": city.persons}.items():
        parts = tmp_path / "city" / f"{name}.parquet"
        parts.mkdir(parents=True)
        for number, start in enumerate(range(0, len(frame), 97)):
            frame[start : start + 97].to_parquet(parts / f"part-{number}.parquet", index=False)
    return tmp_path / "city"


def rows_of(file, encoding="utf-8"):
    with file.open(newline="", encoding=encoding) as stream:
        return list(csv.reader(stream))


def test_csv_holds_the_tables(city, folder, tmp_path):
    files = pw.export(folder, tmp_path / "out")
    assert [file.name for file in files] == ["households.csv", "persons.csv"]
    for file, frame in zip(files, (city.households, city.persons), strict=True):
        assert rows_of(file) == [list(frame), *frame.astype(str).to_numpy().tolist()]


def test_csv_gives_a_spreadsheet_no_formula(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", " =x", "-5", 'a,"b"\nc', "鳥取", None]
    population = pw.Population(pd.DataFrame({"=name": names, "debt": -1.5}))
    population.tables["areas"] = pd.DataFrame({"area": ["01"], "name": ["=鳥取"]})
    areas, households = pw.export(population, tmp_path / "out")
    expected = ["'=1+1", "'+x", "'-x", "'@x", "' =x", "-5", 'a,"b"\nc', "鳥取", ""]
    assert rows_of(households) == [["'=name", "debt"], *([name, "-1.5"] for name in expected)]
    assert rows_of(areas) == [['\ufeff"area"', "name"], ["01", "'=鳥取"]]


def test_matsim_tools_read_the_population_back(city, folder, tmp_path):
    households, population = pw.export(folder, tmp_path / "out", format="matsim")
    persons = matsim.plan_reader_dataframe(population).persons
    expected = city.persons.assign(sex=city.persons["sex"].str[0], area="01101").astype(str)
    assert persons.to_dict("list") == expected.rename(columns={"person_id": "id"}).to_dict("list")
    homes = matsim.household_reader(households, convert_dataframes_types=False).households
    members = city.persons.groupby("household_id")["person_id"].agg(list)
    assert homes.pop("members").tolist() == members.tolist()
    expected = city.households.astype(str).rename(columns={"household_id": "id"})
    assert homes.to_dict("list") == expected.to_dict("list")


def test_matsim_types_and_escapes_a_samples_attributes(tmp_path):
    columns = {"age": [30, 40], "a<b": ['R&D "x"', None], "pay": [1.5, None], "car": [True, False]}
    (file,) = pw.export(pw.Population(None, pd.DataFrame(columns)), tmp_path, format="matsim")
    persons = {
        person.get("id"): [(a.get("name"), a.get("class")[10:], a.text) for a in person[0]]
        for person in ET.fromstring(gzip.decompress(file.read_bytes()))
    }
    assert persons == {
        "0": [
            ("age", "Integer", "30"),
            ("a<b", "String", 'R&D "x"'),
            ("pay", "Double", "1.5"),
            ("car", "Boolean", "true"),
        ],
        "1": [("age", "Integer", "40"), ("car", "Boolean", "false")],
    }


@pytest.mark.parametrize("shuffled", [False, True])
def test_contacts_join_every_two_housemates_once(city, tmp_path, shuffled):
    persons = city.persons.sample(frac=1, random_state=0) if shuffled else city.persons
    pw.Population(city.households, persons).save(tmp_path / "city")
    (file,) = pw.export(tmp_path / "city", tmp_path / "out", format="contacts")
    expected = [
        [str(one), str(other), str(home)]
        for home, members in persons.groupby("household_id")["person_id"]
        for one, other in itertools.combinations(members, 2)
    ]
    assert rows_of(file) == [["source", "target", "household_id"], *expected]


@pytest.mark.parametrize("format", ["csv", "matsim", "contacts"])
def test_a_folder_streams_to_the_same_bytes_as_memory(city, folder, tmp_path, format, monkeypatch):
    monkeypatch.delattr(UnitReader, "whole")
    streamed = pw.export(folder, tmp_path / "streamed", format=format)
    held = pw.export(city, tmp_path / "held", format=format)
    for one, other in zip(streamed, held, strict=True):
        unpack = gzip.decompress if one.suffix == ".gz" else bytes
        assert unpack(one.read_bytes()) == unpack(other.read_bytes())


@pytest.mark.parametrize("format", ["csv", "matsim", "contacts"])
def test_an_empty_population_gives_files_without_rows(city, tmp_path, format):
    pw.Population(city.households[:0], city.persons[:0]).save(tmp_path / "nobody")
    for file in pw.export(tmp_path / "nobody", tmp_path / "out", format=format):
        if format == "matsim":
            assert len(ET.fromstring(gzip.decompress(file.read_bytes()))) == 0
        else:
            assert len(rows_of(file)) == 1


def test_a_failure_keeps_the_earlier_export(folder, tmp_path):
    (file,) = pw.export(folder, tmp_path / "out", format="contacts")
    earlier = file.read_bytes()
    last = max((folder / "persons.parquet").iterdir())
    last.write_bytes(b"cut short")
    with pytest.raises(pw.InputError, match=f"{last.name} is not a readable Parquet"):
        pw.export(folder, tmp_path / "out", format="contacts")
    last.unlink()
    with pytest.raises(pw.InputError, match=r"households.parquet, row \d+: .* has no member"):
        pw.export(folder, tmp_path / "out", format="contacts")
    assert file.read_bytes() == earlier
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["city", "out"]


def test_csv_notices_a_lost_part(folder, tmp_path):
    (folder / "households.parquet" / "part-1.parquet").unlink()
    with pytest.raises(pw.InputError, match=r"sizes sum to \d+, but there are \d+ persons"):
        pw.export(folder, tmp_path / "out")


@pytest.mark.parametrize("format", ["matsim", "contacts"])
@pytest.mark.parametrize("column", ["household_id", "person_id"])
def test_an_id_that_returns_in_a_later_piece_is_refused(city, tmp_path, format, column):
    tables = {"households": city.households, "persons": city.persons}
    first, last = city.persons[column].iloc[[0, -1]]
    for name, frame in tables.items():
        frame.replace({column: {last: first}}).to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(pw.InputError, match=f"{column} {first} is used twice"):
        pw.export(tmp_path, tmp_path / "out", format=format)


def test_only_an_unchanged_export_of_the_same_format_is_replaced(city, tmp_path):
    city.save(tmp_path / "city")
    files = pw.export(city, tmp_path / "out")
    assert pw.export(city, tmp_path / "out") == files
    for out, format in [("city", "csv"), ("out", "matsim")]:
        with pytest.raises(pw.InputError, match="would destroy"):
            pw.export(tmp_path / "city", tmp_path / out, format=format)
    files[1].write_text("my edits")
    with pytest.raises(pw.InputError, match=r"holds persons\.csv"):
        pw.export(city, tmp_path / "out")


@pytest.mark.parametrize(
    ("columns", "format", "cause"),
    [
        ({"size": [1]}, "xml", "format must be one of csv, matsim, contacts"),
        ({"size": [1]}, "contacts", "needs both households and persons"),
        ({"note": ["bell\a"]}, "matsim", "column note: .* that XML forbids"),
        ({"pets": [[1, 2]]}, "csv", "column pets holds list"),
        ({"mixed": [1, "a"]}, "csv", "households cannot be exported"),
    ],
)
def test_what_cannot_be_exported_is_named(tmp_path, columns, format, cause):
    with pytest.raises(pw.InputError, match=cause):
        pw.export(pw.Population(pd.DataFrame(columns)), tmp_path / "out", format=format)
    assert not list(tmp_path.iterdir())
