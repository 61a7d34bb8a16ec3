import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from popweave._model._cells import parse_cell
from popweave.study._overlap import overlapping_rows
from popweave.study._study import contents

SHARES = "family_type,size,share\ncouple,2,1\nother,2-3,0.5\nother,4+,0.5\n"
SAMPLE = """area,tenure,cars,zip,weight
1,Owner,2,01234,3
1,owner,NA,99999,1
9,Owner,0,01234,2
1,Renter,1,,2
"""


def test_a_table_is_canonical():
    frame = pd.DataFrame(
        {
            "Sex": ["F", "male", "male", "unknown"],
            "count": [1, 2.0, 3, 4],
            "family type": ["other|Couple", "single", "single", "single"],
            "age": [7, "10-14", "..9", "unknown"],
        }
    )
    (table,) = contents(pw.Study({"persons_x": frame})).tables
    assert (table.unit, table.is_count, table.columns) == (
        "persons",
        True,
        ("age", "family_type", "sex"),
    )
    assert table.frame.to_numpy().tolist() == [
        ["", "0-9", "single", "male", 3],
        ["", "10-14", "single", "male", 2],
        ["", "unknown", "single", "unknown", 4],
        ["", "7", "couple|other", "female", 1],
    ]


def test_a_count_from_pandas_is_a_table():
    counts = pd.DataFrame({"area": [5, 5, 7], "size": [1, 1, 2]}).value_counts()
    assert pw.Study({"households": counts}).tables["households"].to_dict("list") == {
        "area": ["5", "7"],
        "size": [1, 2],
        "count": [2, 1],
    }


def test_the_intervals_of_pandas_are_bands():
    ages = pd.cut(pd.Series([0, 4, 5, 70], name="age"), [0, 5, 65, np.inf], right=False)
    table = pw.Study({"persons": ages.value_counts()}).tables["persons"]
    assert table.to_numpy().tolist() == [["0-4", 2], ["5-64", 1], ["65+", 1]]


def test_bands_of_decimals_meet_without_overlap(read):
    study = read(
        sample_persons="hours\n2.5\n30.1\n",
        persons="hours,count\n0.5 to under 2.5,1\n2.5 to 30,1\n30.1-60,1\n",
    )
    cells = map(parse_cell, study.tables["persons"]["hours"])
    assert [cell.holds(np.array([2.49, 2.5, 30.1])).tolist() for cell in cells] == np.eye(
        3
    ).tolist()


def test_ages_past_the_last_join_it(read):
    study = read(persons="age,count\n99,1\n100,2\n101-104,4\n105+,8\n")
    assert study.tables["persons"].to_numpy().tolist() == [["99", 1], ["100+", 14]]
    assert "counted as 100 and over" in study.notes[0]


def test_members_columns_take_any_band(read):
    study = read(households="Members 65 and over,members_under_15,count\n2+,0,1\n")
    assert contents(study).tables[0].columns == ("members_0-14", "members_65+")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("persons", "agee,count\n1,1", r"cannot have the column 'agee' \(is it age\?\)"),
        ("couples", "age,count\n1,1", "may have area, husband_age, wife_age, gap"),
        ("households", "members_old,count\n1,1", "must end in a band"),
        ("persons", "age,male,female\n1,1,1", "no column count or share"),
        ("persons", "count,share\n1,1", "both count and share"),
        ("persons", "sex,count", "has no rows"),
        ("persons", "role,count\nhusbend,1", r"row 2: role 'husbend' .*\(is it husband\?\)"),
        ("persons", "sex,count\n1,1", "sex '1' is none of male, female"),
        ("persons", "age,count\n1|unknown,1", "union with an empty or unknown member"),
        ("persons", "age,count\nold,1", "age 'old' is not a number or a band"),
        ("persons", "age,count\n1.5,1", "not within the whole numbers 0 to 130"),
        ("persons", "age,count\n999,1", "not within the whole numbers 0 to 130"),
        ("siblings", "gap,count\n-1,1", "not within"),
        ("households", "size,count\n0,1", "not within the whole numbers 1 to 10,000"),
        ("households", "size,count\n10001+,1", "not within the whole numbers 1 to 10,000"),
        ("persons", "age,count\n1,1\n2,-1", "row 3: count '-1' is negative"),
        ("persons", "age,count\n1,1.500", "row 2: count '1.500' is not a whole number"),
        ("persons", "age,count\n1,99999999999", "above the limit"),
        ("persons", "age,share\n1,0", "every share is zero"),
        (
            "persons",
            "area,age,count\nA,1,1\nB,1,1\nA,1歳,1",
            "rows 2 and 4 both give area A, age 1",
        ),
        ("persons", "age,count\n0-4,1\n5-9,1\n0-14,2", r"row 2 \(age 0-4\) overlaps row 4"),
        ("persons", "age,count\n95-100,1\n101+,1", "overlaps"),
        (
            "persons",
            "area,count\nJP,3000\na,1000\nb,1500\nc,500",
            "'JP' is the sum of all the other",
        ),
        ("areas", "area,parent\na,\nb,a\nb,a", "row 4: area 'b' is listed twice"),
        ("areas", "area,parent\na,\nb,c", "row 3: parent 'c' is not in the column area"),
        ("areas", "area,parent\nd,b\nb,c\nc,b", "row 3: area 'b' lies inside itself"),
        ("areas", "area,parent_code\na,\nb,a", "must be named parent"),
        (
            "areas",
            "area,parent\n0,\n" + "".join(f"{n + 1},{n}\n" for n in range(16)),
            "'16' lies deeper",
        ),
        ("sample_persons", "age,weight\n1,-1", "row 2: weight '-1' is negative"),
        ("sample_persons", "age,weight\n1,", "row 2: weight is empty"),
        ("sample_persons", "age,PWGTP\n1,5", "name the column pwgtp weight"),
        ("sample_persons", "age,sex\n1,m\n#VALUE!,f", "row 3: age '#VALUE!' is not a number"),
        ("sample_persons", "age,sex\n0-4,m\n9-May,f", "row 3: age '9-May' is a date"),
    ],
)
def test_a_faulty_table_is_named(read, name, content, message):
    with pytest.raises(pw.InputError, match=rf"^{name}\.csv.*{message}"):
        read(**{name: content})


def test_a_faulty_frame_is_named_by_key_and_index():
    frame = pd.DataFrame({"age": [1, 2], "count": [1, np.nan]}, index=["a", "b"])
    with pytest.raises(pw.InputError, match=r"^persons_x, row b: count is empty"):
        pw.Study({"persons_x": frame})
    with pytest.raises(pw.InputError, match="area holds binary data or broken characters"):
        pw.Study({"persons": pd.DataFrame({"area": [1, "\ud800"], "count": 1})})
    for tables in ({}, "folder", {"people": frame}, {"persons": [1]}, {"persons/x": frame[:1]}):
        with pytest.raises(pw.InputError):
            pw.Study(tables)


CELLS = [
    parse_cell(text) for text in ("0", "1", "2", "0-1", "1+", "0|2", "a", "a|b", "b|2", "unknown")
]
CODE = st.integers(0, len(CELLS) - 1)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 1), CODE, CODE), min_size=1, max_size=7, unique=True))
def test_overlaps_are_those_of_the_cells_as_sets(rows):
    def values(cell):
        return {*np.flatnonzero(cell.holds(np.arange(4))), *cell.labels} or {None}

    clashes = {
        (i, j)
        for (i, one), (j, two) in itertools.combinations(enumerate(rows), 2)
        if one[0] == two[0] and all(values(CELLS[one[c]]) & values(CELLS[two[c]]) for c in (1, 2))
    }
    area, *columns = np.array(rows).T
    assert overlapping_rows(area, columns, [CELLS, CELLS]) in (clashes or {None})


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("year = ", "not valid TOML"),
        ("yaer = 2020", r"no key 'yaer' \(is it year\?\)"),
        ("year = '2020'", "year must be a whole number"),
        ("[tables.household]\nweight = 1", r"no table 'household' \(is it households\?\)"),
        ("[tables.households]\nwieght = 1", "no option 'wieght'"),
        ("[tables.households]\nweight = 0", "weight must be a number above zero"),
        ("[tables.households]\npartial = 'no'", "partial must be true or false"),
        ("[tables.households]\ngiven = ['sex']", "given names 'sex'"),
        ("[tables.households]\ngiven = ['size', 'family_type']", "must leave a column"),
        (
            "[tables.households]\ngiven = ['size']",
            "groups of the option given must be equal or apart",
        ),
        ("[tables.persons]\ngiven = ['sex']", "given is for shares"),
    ],
)
def test_faulty_settings_are_named(read, toml, message):
    with pytest.raises(pw.InputError, match=message):
        read(toml, households=SHARES, persons="sex,age,count\nmale,1,1")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("person_age.csv", "age,n\n1,1", "would be ignored"),
        ("ages.csv", "age,count\n1,1", "would be ignored"),
        ("persons.ods", "", "would be ignored"),
        ("options.toml", "", "would be ignored"),
        ("Households.tsv", SHARES, "are both households"),
        ("run.json", "{}", "is a population"),
    ],
)
def test_no_table_is_silently_ignored(folder, name, content, message):
    with pytest.raises(pw.InputError, match=message):
        pw.read_study(folder({"households": SHARES, name: content}))


def test_other_files_may_lie_beside_the_tables(folder):
    others = {"README.md": "", "~$households.xlsx": "", "._households.csv": "", "links.csv": "a,b"}
    study = pw.read_study(folder({"households": SHARES} | others))
    assert list(study.tables) == ["households"]
    assert study.notes == ("links.csv is not named as a table and was not read.",)


def test_a_sample_gives_its_columns_and_spelling(read):
    study = read(
        sample_households=SAMPLE, households="area,TENURE,race,count\n1,OWNER|renter,White,5"
    )
    assert study.tables["households"].to_numpy().tolist() == [["1", "White", "Owner|Renter", 5]]
    assert contents(study).samples["households"].to_csv(index=False).split() == [
        "area,cars,tenure,zip,weight",
        "1,1.0,Renter,,2",
        "1,2.0,Owner,01234,3",
        "1,,Owner,99999,1",
        "9,0.0,Owner,01234,2",
    ]
    assert "tenure 'owner' was read as 'Owner'" in study.notes[0]


def test_a_sample_may_hold_bands_and_listed_labels(read):
    sample = "cars,grade\n0,1\n1,2\n3+,K\n"
    study = read(sample_persons=sample, persons="cars,grade,count\n1+,k,5")
    cell = parse_cell(contents(study).tables[0].frame["cars"][0])
    assert cell.holds(contents(study).samples["persons"]["cars"].to_numpy()).tolist() == [
        False,
        True,
        True,
    ]
    with pytest.raises(pw.InputError, match="row 4: grade 'K' is not a number"):
        read(sample_persons=sample, persons="grade,count\n1-2,5")


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_saving_round_trips(read, tmp_path, format):
    study = read(
        "year = 2020\n[tables.households]\ngiven = 'Family Type'\nweight = 2\npartial = true",
        households=SHARES.replace("0.5", "0.3333333333333333"),
        areas='area,parent,name\n1,01,"Tottori, 鳥取"\n01,,\n',
        sample_households=SAMPLE,
    )
    study.save(tmp_path / "saved", format=format)
    for again in (
        pw.read_study(tmp_path / "saved"),
        pw.Study(study.tables, year=study.year, options=study.options),
        pickle.loads(pickle.dumps(study)),
    ):
        assert (again.year, again.options) == (2020, study.options)
        assert contents(again).hashes() == contents(study).hashes()
        for name, frame in study.tables.items():
            pd.testing.assert_frame_equal(again.tables[name], frame)


def test_saving_replaces_only_what_it_wrote(read, folder, tmp_path):
    first, second = read(households=SHARES), read(persons="count\n5")
    first.save(saved := tmp_path / "saved")
    second.save(saved)
    assert list(pw.read_study(saved).tables) == ["persons"]
    (saved / "persons.csv").write_text("count\n6")
    for target in (saved, folder({"households": SHARES})):
        before = {file: file.read_bytes() for file in target.iterdir()}
        with pytest.raises(pw.InputError, match="would destroy"):
            first.save(target)
        assert {file: file.read_bytes() for file in target.iterdir()} == before


def test_hashes_tell_content_and_options_apart(read):
    studies = [
        read(households=SHARES),
        read(households=SHARES.replace("4+", "5+")),
        read("tables.households.weight = 2", households=SHARES),
    ]
    assert len({contents(study).hashes()["households"] for study in studies}) == 3


def test_repr_lists_the_tables(read):
    areas = "area,parent\n1,\n2,1\n3,1"
    study = read("year = 2020", areas=areas, persons="area,sex,count\n2,m,1200", households=SHARES)
    assert repr(study).splitlines() == [
        "Study of 2020: 2 tables, 3 areas (2 lowest)",
        "  households  shares by family_type, size (3 rows)",
        "  persons     1,200 counted by area, sex (1 row)",
    ]


@pytest.mark.parametrize(
    "name", ["japan/national", "us/anne_arundel_households", "us/anne_arundel_persons"]
)
def test_real_studies_read_as_pandas_reads_them(data, name):
    study = pw.read_study(data / name)
    assert not study.notes
    for table, frame in study.tables.items():
        plain = pd.read_csv(data / name / f"{table}.csv", dtype={"area": str, "parent": str})
        assert frame.shape == plain.shape
        for column in plain.select_dtypes("number"):
            assert frame[column].sum() == pytest.approx(plain[column].sum())
