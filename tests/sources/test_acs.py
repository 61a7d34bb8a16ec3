import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave._model._cells import parse_cell
from popweave.sources._reader import InputFile
from popweave.sources._us._labels import label_cells
from popweave.sources._us._pums import read_pums
from popweave.study._study import contents
from sources import acs_files

HOMES, HOUSING = acs_files.housing()
LINES = acs_files.household_lines(HOMES)
PERSONS = """RT,SERIALNO,SPORDER,PUMA,STATE,ADJINC,PWGTP,AGEP,RELSHIPP,SEX,ESR,HISP,PINCP,RAC1P
P,2023HU0000001,01,02600,01,1100000,10,40,20,1,1,01,50000,1
P,2023HU0000001,02,02600,01,1100000,11,38,21,2,4,02,-1000,6
P,2023HU0000001,03,02600,01,1100000,12,4,25,2,,02,,9
P,2023GQ0000002,01,02700,01,1100000,13,80,37,2,6,01,9000,4
"""


def write(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def table_text(table, **options):
    return acs_files.data_file(table, LINES[table], HOMES["WGTP"], HOMES["tract"], **options)


def imported(folder, *files):
    housing = write(folder, "psam_h01.csv", HOUSING)
    pw.import_files([housing, *files], into=folder / "study")
    return pw.read_study(folder / "study")


def sample_of(path):
    return read_pums(InputFile(path)).tables[0].frame


def recount(table, units, weights):
    held = {
        c: {x: parse_cell(x).holds(np.asarray(units[c])) for x in set(table.frame[c])}
        for c in table.columns
    }
    inside = {area: np.asarray(units["area"] == area) for area in set(table.frame["area"])}
    return [
        weights[np.all([inside[row["area"]], *(held[c][row[c]] for c in held)], axis=0)].sum()
        for row in table.frame.to_dict("records")
    ]


def test_every_table_means_what_the_sample_does(tmp_path):
    study = imported(tmp_path, *(acs_files.served(tmp_path, t, table_text(t)) for t in LINES))
    records = sample_of(tmp_path / "psam_h01.csv").astype({"weight": int})
    records = records.astype(dict.fromkeys(records.select_dtypes("Int64"), float))
    records["area"] = HOMES["tract"]
    assert len(contents(study).tables) == len(LINES)
    for table in contents(study).tables:
        assert table.frame["value"].sum() == HOMES["WGTP"].sum()
        assert recount(table, records, records["weight"]) == table.frame["value"].tolist()


def test_the_imported_study_runs_and_meets_its_tracts(tmp_path):
    tables = ("B11001", "B11016", "B19001", "B25044")
    files = [acs_files.served(tmp_path, t, table_text(t, county=True)) for t in tables]
    study = imported(tmp_path, *files, write(tmp_path, "puma.txt", acs_files.relationship()))
    assert dict(study.tables["areas"][["area", "parent"]].to_numpy()) == {
        "01003": "",
        "0102600": "01003",
        "0102700": "01003",
        "01003010100": "0102600",
        "01003010200": "0102600",
        "01003010300": "0102700",
    }
    households = pw.synthesize(study, seed=1, threads=1).households
    for table in contents(study).tables:
        assert recount(table, households, np.ones(len(households))) == table.frame["value"].tolist()


def test_housing_records_become_households(tmp_path):
    log = pw.import_files(write(tmp_path, "h.csv", HOUSING), into=tmp_path / "study")
    assert log["detail"].str.contains("1 vacant units and 1 records of group quarters").any()
    sample = pw.read_study(tmp_path / "study").tables["sample_households"]
    assert set(sample["area"]) == {"0102600", "0102700"}
    assert sample["weight"].sum() == HOMES["WGTP"].sum()
    assert sample["income"].max() == round(HOMES["HINCP"].max() * 1.042311)
    assert sample["family_workers"].isna().sum() == (HOMES["HHT"] > 3).sum()


def test_persons_carry_their_household(tmp_path):
    sample = sample_of(write(tmp_path, "p.csv", PERSONS))
    assert sample.pop("relationship").tolist() == ["head", "spouse", "child", "resident"]
    assert sample.pop("group_quarters").tolist() == ["no", "no", "no", "institutional"]
    assert sample.drop(columns=["household_id", "person_number"]).to_csv(
        index=False
    ).splitlines() == [
        "area,age,sex,race,hispanic,employment,personal_income,size,income,child_count,workers,weight",
        "0102600,40,male,white,no,employed,55000,3,53900,1,2,10",
        "0102600,38,female,asian,yes,armed_forces,-1100,3,53900,1,2,11",
        "0102600,4,female,two_or_more,yes,under_16,,3,53900,1,2,12",
        "0102700,80,female,american_indian,no,not_in_labor_force,9900,,,,,13",
    ]


def test_an_extract_with_members_missing_has_no_household_attributes(tmp_path):
    lines = PERSONS.splitlines(keepends=True)
    assert "size" not in sample_of(write(tmp_path, "p.csv", "".join([lines[0], *lines[2:]])))


def test_a_sample_saved_again_or_zipped_is_the_same(tmp_path):
    expected = sample_of(write(tmp_path, "p.csv", PERSONS))
    frame = pd.read_csv(io.StringIO(PERSONS))  # Loses the leading zeros, as a spreadsheet does.
    frame.to_excel(tmp_path / "p.xlsx", index=False)
    frame.to_parquet(tmp_path / "p.parquet")
    with zipfile.ZipFile(tmp_path / "csv_pal.zip", "w") as archive:
        archive.writestr("psam_p01.csv", PERSONS)
        archive.writestr("ACS2023_PUMS_README.pdf", "%PDF")
    write(tmp_path, "p.txt", "Persons\n\n" + frame.to_csv(sep="\t", index=False), "utf-16")
    for name in ("p.xlsx", "p.parquet", "csv_pal.zip", "p.txt"):
        pd.testing.assert_frame_equal(sample_of(tmp_path / name), expected)


def test_the_samples_of_several_states_are_joined(tmp_path):
    def ages(*texts, **options):
        files = [write(tmp_path, f"{n}.csv", text) for n, text in enumerate(texts)]
        pw.import_files(files, into=tmp_path / "study", **options)
        sample = pw.read_study(tmp_path / "study").tables["sample_persons"]
        return sample.groupby("area")["age"].sum().to_dict()

    other = PERSONS.replace("00,01,", "00,13,")
    both = {"0102600": 82, "0102700": 80, "1302600": 82, "1302700": 80}
    assert ages(PERSONS, other, PERSONS) == both
    assert ages(other) == both
    redrawn = other.replace("02700", "02800").replace("02600", "02800")
    with pytest.raises(pw.InputError, match="other rows"):
        ages(redrawn)
    assert ages(redrawn, replace=True) == {"0102600": 82, "0102700": 80, "1302800": 162}


def test_a_file_of_two_geographies_deals_its_older_records_to_the_later(tmp_path):
    text = "SERIALNO,PUMA10,PUMA20,ST,WGTP,NP\n"
    text += "2018HU1,02600,-0009,01,5,2\n2022HU1,-0009,02700,01,5,1\n"
    assert sample_of(write(tmp_path, "h.csv", text))["area"].tolist() == ["0102700", "0102700"]


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("Estimate!!Total:!!Male:!!Under 5 years", {"sex": "male", "age": "0-4"}),
        ("Estimate!!Total!!Female!!18 and 19 years", {"sex": "female", "age": "18-19"}),
        ("Estimate!!Total:!!Female:!!21 years", {"sex": "female", "age": "21"}),
        ("Estimate!!Total:!!Male:!!85 years and over", {"sex": "male", "age": "85+"}),
        (
            "Estimate!!Total:!!Not Hispanic or Latino:!!Asian alone",
            {"hispanic": "no", "race": "asian"},
        ),
    ],
)
def test_labels_of_person_tables(label, cells):
    assert label_cells(label, tuple(cells)) == cells


def test_person_tables_need_no_sample_for_sex_and_age(tmp_path):
    people = pd.DataFrame(
        {"tract": ["01003010100"] * 2 + ["01003010200"], "male": [True, False, True]}
    )
    lines = {"Male:": people["male"], "Male:!!Under 5 years": people["male"]}
    lines |= {"Female:": ~people["male"], "Female:!!85 years and over": ~people["male"]}
    weights = pd.Series([3, 4, 5])
    files = [
        write(tmp_path, f"{table}.csv", acs_files.data_file(table, own, weights, people["tract"]))
        for table, own in {"B01001": lines, "B01003": {}}.items()
    ]
    pw.import_files(files, into=tmp_path / "study")
    tables = pw.read_study(tmp_path / "study").tables
    assert tables["persons_total"]["count"].tolist() == [7, 5]
    assert tables["persons_sex_age"].to_numpy()[:2].tolist() == [
        ["01003010100", "male", "0-4", 3],
        ["01003010100", "female", "85+", 4],
    ]


TENURE = """GEO_ID,NAME,B25003_001E,B25003_002E,B25003_003E
Geography,Geographic Area Name,Estimate!!Total:,Estimate!!Total:!!Owner occupied,\
Estimate!!Total:!!Renter occupied
1400000US01003010100,Tract 101,10,6,4
"""


def test_areas_without_figures_or_of_other_kinds_are_named(tmp_path):
    more = "1400000US01003010200,Tract 102,null,null,null\n1600000US0100124,A city,3,2,1\n"
    files = [write(tmp_path, "h.csv", HOUSING), write(tmp_path, "t.csv", TENURE + more)]
    details = " ".join(pw.import_files(files, into=tmp_path / "study")["detail"])
    assert "such as 01003010200" in details
    assert "1 areas that are not states" in details
    assert pw.read_study(tmp_path / "study").tables["households_tenure"]["count"].sum() == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TENURE.replace(",6,4", ",6,5"), "row 3: b25003_001e '10' is not the sum .* 11"),
        (TENURE.replace("Renter", "Tenant"), "B25003_003E: the label 'tenant occupied'"),
        (TENURE.replace("B25003", "B99999"), "table B99999, which popweave does not know"),
        (TENURE.replace("US01003", "US1003"), "too few or too many digits"),
        (TENURE.replace(TENURE.splitlines()[1], "").replace("003E", "009E"), "no second row"),
        ('"Label (Grouping)","Census Tract 101!!Estimate"\n"Total:","10"\n', "ZIP button"),
        (PERSONS.replace("20,1,1", "20,3,1"), "row 2: sex '3' is not a code"),
        (PERSONS.replace("50000", "1e300"), "row 2: pincp '1e300' is larger"),
        (PERSONS[:-20], "row 5: .* is empty"),
    ],
)
def test_faulty_files_are_refused(tmp_path, text, message):
    with pytest.raises(pw.InputError, match=message):
        pw.import_files(write(tmp_path, "file.csv", text), into=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_a_relationship_file_of_another_census_is_refused(tmp_path):
    other = write(tmp_path, "puma.txt", acs_files.relationship({"01003010101": 2600}))
    with pytest.raises(pw.InputError, match="has no tract 01003010100"):
        imported(tmp_path, write(tmp_path, "t.csv", TENURE), other)
