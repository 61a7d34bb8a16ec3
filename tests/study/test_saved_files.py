"""Files as people save them give the clean file's table, or an error that names the cell."""

import contextlib
import datetime
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

import popweave as pw
from popweave._files import _reading, _workbooks
from popweave._model import _memory
from popweave.study._study import contents

AREAS = "area,parent,name\n01000,,北海道\n01101,01000,中央区\n31201,,鳥取市\n"
ROWS = [
    ("area", "sex", "age", "count"),
    ("01101", "male", "0-4", 1234),
    ("01101", "male", "5-9", 57),
    ("01101", "male", "10-14", 8),
    ("01101", "female", "15+", 1000),
    ("31201", "female", "15+", 25000),
]


def text(rows=ROWS, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def respelled(spellings, delimiter=","):
    return text([[spellings.get(cell, cell) for cell in row] for row in ROWS], delimiter)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


CLEAN = text()
JAPANESE = respelled(
    {"male": "男", "female": "女", "0-4": "０～４歳", "15+": "15歳以上", 57: "５７"}
)
CHINESE = respelled({"male": "男", "female": "女", "5-9": "5-9岁", "15+": "15岁及以上"})
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": JAPANESE.replace(",", "\t").encode("utf-16"),
    "CP932": JAPANESE.encode("cp932"),
    "GB18030": CHINESE.encode("gb18030"),
    "Windows-1252": respelled({"5-9": "5–9", 1234: "1\xa0234"}).encode("cp1252"),
    "semicolons and points": respelled({1234: "1.234", 1000: "1.000", 25000: "25.000"}, ";"),
    "stated delimiter": "sep=|\n" + text(delimiter="|"),
    "thousands": respelled({1234: '"1,234"', 25000: '"25,000"', 57: "57.0"}),
    "case and spaces": text(delimiter=" , ").upper(),
    "line ends": CLEAN.replace("\n", "\r"),
    "order": text([row[::-1] for row in ROWS[:1] + ROWS[:0:-1]]),
    "titles and footnotes": f"Table 1\nYear,2020\n\n{CLEAN}\nSource: Census, 2020\netc\n注）概数",
    "empty rows and columns": text([("", *row, "") for row in ROWS]).replace("\n", "\n,,,,,\n \n"),
    "joined files": text(ROWS[:3]) + text(ROWS[:1] + ROWS[3:]),
    "row numbers": text([("", *ROWS[0]), *((n, *row) for n, row in enumerate(ROWS[1:]))]),
    "totals": f"{CLEAN}01101,male,Total,1299\n01101,総数,総数,2299\nTotal,,,27299\n",
    "English bands": respelled({"0-4": "Under 5", "5-9": "5 to 9 years", "15+": "over 15"}),
    "dates": respelled({"5-9": "9-May", "10-14": "Oct-14"}),
    "lost zeros": respelled({"01101": 1101}),
    "codes as floats": respelled({"01101": 1101.0, "31201": 31201.0}),
    "codes with separators": respelled({"01101": "1.101", "31201": "31 201"}, ";"),
    "guarded zeros": respelled({"01101": '="01101"'}),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table_in_another_form(read, form):
    table = read(areas=AREAS, persons=SAME[form]).tables["persons"]
    assert table.to_csv(index=False, lineterminator="\n") == CLEAN


def test_a_workbook_with_dates_and_numeric_codes_is_repaired_and_says_so(folder):
    damage = {"01101": 1101, "5-9": datetime.date(2024, 5, 9), "10-14": datetime.date(2014, 10, 1)}
    rows = [["Persons by age"], [], *([damage.get(c, c) for c in row] for row in ROWS)]
    study = pw.read_study(folder({"areas": AREAS, "Persons.XLSX": workbook(Sheet1=rows)}))
    assert study.tables["Persons"].to_csv(index=False, lineterminator="\n") == CLEAN
    notes = "\n".join(study.notes)
    assert "sheet Sheet1: age '2014-10-01' was read as 10-14" in notes
    assert "area '1101' was read as '01101'" in notes


def test_one_workbook_is_a_study(folder, read):
    areas = [line.split(",") for line in AREAS.splitlines()]
    book = workbook(About=[["Made by us"]], areas=areas, persons=ROWS, Empty=[])
    study = pw.read_study(
        folder({"census.xlsx": book, "study.toml": "year = 2020"}) / "census.xlsx"
    )
    assert contents(study).hashes() == contents(read(areas=AREAS, persons=CLEAN)).hashes()
    assert study.year == 2020
    assert study.notes == ("census.xlsx, sheet About is not named as a table and was not read.",)


def test_decimal_commas_in_shares_samples_and_bands(read):
    study = read(
        households="rooms;income;share\n0,5-1,5;..24.999;0,25\n2+;25.000-49.999;1.000,5\n",
        sample_households="rooms;income;weight\n1,5;1.250.000;2,5\n3;900;1\n",
    )
    assert study.tables["households"].to_numpy().tolist() == [
        ["..24999", "0.5-1.5", 0.25],
        ["25000-49999", "2+", 1000.5],
    ]
    assert study.tables["sample_households"].to_numpy().tolist() == [
        [900, 3, 1],
        [1250000, 1.5, 2.5],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (respelled({1234: "1,234"}), "row 2: column 5 '234' has no name .* needs quotes"),
        (respelled({57: '"57'}), "row 3: a quote is never closed"),
        (respelled({"5-9": '"5-9', "10-14": '10-14"'}), "row 3: age .* runs over several lines"),
        (respelled({"5-9": "8-May"}), "row 3: age '8-May' is a date"),
        (respelled({"5-9": 45421}), "row 3: age '45421' .* date's number"),
        (respelled({"15+": "over 20"}), r"row 5: age 'over 20' may mean 20\+ or 21\+"),
        (respelled({"31201": "3.12E+04"}), "row 6: area '3.12E.04' is a code that a spreadsheet"),
        (respelled({"female": ""}), "row 5: sex is empty"),
        (respelled({57: "-"}), "row 3: count '-' is not a number"),
        (respelled({25000: ""}), "row 6: count is empty"),
        (
            f"Title\n\n{CLEAN}01101,male,total,2000\n",
            "row 9: the total over age is 2,000, .* 1,299",
        ),
        (f"{CLEAN}31201,male,all,5\n", "row 7: the total over age is 5, but its rows sum to 0"),
        (text(ROWS[1:3] + ROWS[:1] + ROWS[3:]), "row 2: data stands above the header"),
        (f"sex,count\nmale,3\n\n{CLEAN}", "row 1: data stands above the header"),
        (text(ROWS[1:]), "no row names the columns"),
        ("sex,age,Sex,count\nmale,1,male,1\n", "two columns are named 'sex'"),
        ("<html><table>", "web page"),
        ("", "is empty"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0broken", "cannot be read as a workbook"),
        (b"PAR1broken", "cannot be read as Parquet"),
    ],
)
def test_what_is_not_certain_is_named(read, content, message):
    with pytest.raises(pw.InputError, match=rf"^persons\.csv.*{message}"):
        read(areas=AREAS, persons=content)


def test_a_lost_zero_is_not_guessed(read):
    with pytest.raises(pw.InputError, match="area '11' may be 0011 or 011"):
        read(areas="area\n011\n0011\n", persons="area,count\n11,1\n")
    with pytest.raises(pw.InputError, match="area '1' may be 01 or 1, since the column has lost"):
        read(areas="area\n1\n01\n02\n", persons="area,count\n1,1\n2,1\n")
    with pytest.raises(pw.InputError, match=r"'01101' is not in areas\.csv, which has '1101'"):
        read(areas="area\n1101\n31201\n", persons=CLEAN)


def test_a_samples_areas_are_repaired_or_refused_like_any_others(read):
    study = read(areas=AREAS, sample_persons="area,age\n1101.0,1\n99,2\n")
    assert study.tables["sample_persons"]["area"].tolist() == ["01101", "99"]
    with pytest.raises(pw.InputError, match="row 3: area '#N/A' is not in areas"):
        read(areas=AREAS, sample_persons="area,age\n01101,1\n#N/A,2\n")


def test_parents_that_pandas_wrote_as_floats(read):
    study = read(areas="area,parent\n10,\n11,10.0\n1.0,\n1.1,1.0\n")
    assert study.tables["areas"]["parent"].tolist() == ["", "1.0", "", "10"]


def test_tables_that_lost_zeros_join_those_that_kept_them(read):
    study = read(persons=CLEAN, households="area,count\n1101,5\n31201,6\n")
    assert contents(study).tree.codes[1:] == ("01101", "31201")
    assert "'1101' was read as '01101'" in study.notes[0]


@pytest.mark.parametrize("form", [CLEAN, SAME["case and spaces"], 'a,b\n\n"x,""y""", z \r\n,\n1,2'])
def test_the_fast_reader_agrees_with_the_plain_one(form):
    fast = _reading._split_regular(form, ",", "file")
    pd.testing.assert_frame_equal(fast, _reading._split(form, ",", "file"))


@pytest.mark.parametrize("form", ["a,b\n1\n", 'a,b\n"1\n2",3\n', 'a,b\n1,"2', "Title\na,b\n"])
def test_the_fast_reader_leaves_irregular_text_alone(form):
    assert _reading._split_regular(form, ",", "file") is None


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("head", "tail"),
    [("", ""), ('"A long\ntitle"\n\n', "\nNote: a,b,c,d"), ("a,b,c\n", "\n" * 300)],
)
def test_titles_and_footnotes_do_not_slow_a_large_file(head, tail, end):
    form = (head + "".join(f'{n},"x,{n}"\n' for n in range(500)) + tail).replace("\n", end)
    fast, plain = _reading._split_large(form, ",", "file"), _reading._split(form, ",", "file")
    pd.testing.assert_frame_equal(fast[: len(plain)], plain)
    assert (fast[len(plain) :] == "").all(axis=None)


def test_limits_on_files(folder, read, monkeypatch):
    path = folder({})
    with (path / "persons.csv").open("wb") as sparse:
        sparse.truncate(2**30 + 1)
    with pytest.raises(pw.InputError, match="the limit is 1,073,741,824"):
        pw.read_study(path)
    with pytest.raises(pw.InputError, match="16,384 columns"):
        read(persons="sex,count" + "," * 20_000)

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "count", 1
    book.save(path / "persons.csv")
    with pytest.raises(pw.InputError, match="reaches row 1,048,576 and column 16,384"):
        pw.read_study(path)

    monkeypatch.setattr(_workbooks, "MAX_FILE_BYTES", 100_000)
    with zipfile.ZipFile(path / "persons.csv", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 200_000)
    with pytest.raises(pw.InputError, match="unpacks to"):
        pw.read_study(path)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_file_too_large_for_the_memory_is_refused(read, tmp_path, monkeypatch, format):
    read(persons=CLEAN).save(tmp_path / "saved", format=format)
    monkeypatch.setattr(_memory, "available_memory", lambda: 500)
    with pytest.raises(pw.InputError, match=rf"reading persons\.{format} needs about .* of memory"):
        pw.read_study(tmp_path / "saved")


def test_damaged_bytes_give_a_study_or_an_input_error(folder):
    rng = random.Random(0)
    seeds = [form.encode() if isinstance(form, str) else form for form in SAME.values()]
    outcomes = set()
    for _ in range(120):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = rng.choice(
                [*(bytes([b]) for b in b'",;|\n-.+09e\0\xff'), b""]
            )
        total = None
        with contextlib.suppress(pw.InputError):
            total = pw.read_study(folder({"persons": bytes(data)})).tables["persons"]["count"].sum()
            assert total >= 0
        outcomes.add(total is None)
    assert outcomes == {True, False}
