"""Lookups, codes that two levels share, and other things that offices' files hold."""

import os

import pandas as pd
import pyarrow as pa
import pytest

import popweave as pw
from popweave.study import contents

LEVELLED = "area,parent,level\n1,1,zone\n2,1,zone\n1,600,tract\n600,,region"
LOOKUP = "region,tract,zone\n600,1,1\n600,1,2"


def parents(study):
    return dict(study.tables["areas"][["area", "parent"]].to_numpy())


@pytest.mark.parametrize("step", [1, -1])
def test_a_lookup_has_a_column_for_each_level(read, step):
    rows = ["oa21cd,lsoa21cd,lsoa21nm,msoa21cd,ObjectId", "E1,L,Sale,M,1", "E2,L,Sale,M,2"]
    lookup = "\n".join(",".join(row.split(",")[::step]) for row in rows)
    study = read(areas=lookup, persons="oa21cd,count\nE1,3\nE2,4")
    assert parents(study) == {"M": "", "L": "M", "E1": "L", "E2": "L"}
    assert study.tables["areas"]["name"].tolist() == ["", "Sale", "", ""]
    assert study.tables["persons"]["area"].tolist() == ["E1", "E2"]


def test_levels_must_nest(read):
    with pytest.raises(pw.InputError, match="row 3: zone 'a' lies in more than one ward"):
        read(areas="zone,ward\na,X\na,Y\nb,X\nc,Y", persons="count\n1")


@pytest.mark.parametrize("areas", [LEVELLED, LOOKUP])
def test_two_levels_may_share_a_code(read, tmp_path, areas):
    study = read(
        areas=areas,
        households="area,count\n1,10\n2,20",
        households_size="tract,size,count\n1,1,30",
        sample_households="tract,size\n1,1\n2,1",
    )
    assert parents(study) == {"600": "", "tract:1": "600", "1": "tract:1", "2": "tract:1"}
    assert study.tables["households_size"]["area"].tolist() == ["tract:1"]
    assert study.tables["sample_households"]["area"].tolist() == ["tract:1", "tract:2"]
    study.save(tmp_path / "saved")
    assert contents(pw.read_study(tmp_path / "saved")).hashes() == contents(study).hashes()
    assert pw.synthesize(study, threads=1).households.groupby("area").size().tolist() == [10, 20]


def test_a_shared_code_is_never_guessed(read):
    with pytest.raises(pw.InputError, match="area '1' may be of the level tract or zone"):
        read(areas=LOOKUP, households="area,count\n1,10")
    with pytest.raises(pw.InputError, match="name each row's in a column level"):
        read(areas="area,parent\n1,\n1,1", households="count\n1")


def test_repeated_cells_are_added_up_on_request(read):
    table = "family_type,count\ncouple,25\ncouple,10"
    with pytest.raises(pw.InputError, match=r"add_up = true under \[tables.households\]"):
        read(households=table)
    study = read("[tables.households]\nadd_up = true", households=table)
    assert study.tables["households"]["count"].tolist() == [35]


def test_a_code_page_can_be_named(folder):
    files = {"persons": "area,count\n서초구,5\n송파구,7".encode("cp949"), "households": "count\n3"}
    with pytest.raises(pw.InputError, match='encoding = "cp949"'):
        pw.read_study(folder(files))
    study = pw.read_study(folder(files | {"study.toml": 'encoding = "cp949"'}))
    assert study.tables["persons"]["area"].tolist() == ["서초구", "송파구"]
    for name, cause in (("ascii", "line 2: the text is not in ascii"), ("hex", "a code page")):
        with pytest.raises(pw.InputError, match=cause):
            pw.read_study(folder(files | {"study.toml": f'encoding = "{name}"'}))


def test_comment_rows_are_left_out_with_a_note(read):
    study = read(households="# area,count\narea,count\n#Z9,50\nZ1,10\nZ2,10")
    assert study.tables["households"]["area"].tolist() == ["Z1", "Z2"]
    assert "row 3 starts with #" in study.notes[0]
    assert len(read(households="area,count\n#1,5\n#2,5").tables["households"]) == 2


def test_a_row_of_data_is_no_header(read):
    with pytest.raises(pw.InputError, match="no row names the columns"):
        read(households="code,measure,value\nE1,Count,20\nE2,Count,30")


def test_any_arrow_table_is_a_table():
    sexes = pa.DictionaryArray.from_arrays(pa.array([1, 0], pa.uint32()), ["male", "female"])
    study = pw.Study({"persons": pa.table({"sex": sexes, "count": [5, 7]})})
    assert study.tables["persons"].to_numpy().tolist() == [["male", 7], ["female", 5]]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_name_in_shift_jis_becomes_text(tmp_path, suffix):
    frame = pd.DataFrame({"count": [5]})
    data = frame.to_csv(index=False).encode() if suffix == ".csv" else frame.to_parquet()
    try:
        (tmp_path / os.fsdecode(f"persons_人口総数{suffix}".encode("cp932"))).write_bytes(data)
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only names in Unicode")
    assert list(pw.read_study(tmp_path).tables) == ["persons_人口総数"]


def test_text_that_a_spreadsheet_would_run_is_saved_guarded_and_read_back(tmp_path):
    areas = pd.DataFrame({"area": ["A", "B"], "name": ["=1+1", "'=2"]})
    pw.Study({"areas": areas, "persons": pd.DataFrame({"count": [1]})}).save(tmp_path / "saved")
    assert ",'=1+1" in (tmp_path / "saved/areas.csv").read_text()
    assert pw.read_study(tmp_path / "saved").tables["areas"]["name"].tolist() == ["=1+1", "'=2"]
