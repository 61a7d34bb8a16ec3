"""Births by year and parent's age, as cohort tables."""

import pytest

import popweave as pw
from sources.estat_sheets import database, made_up, save, written

BIRTHS = [
    (year, age, (year - 2016) * count)
    for year in (2017, 2018, 2019, 2020, 2021)
    for age, count in {"12-": 0.5, "15": 1.5, "30": 100, "52": 2, "55+": 1}.items()
]


def births(folder, rows=BIRTHS, title="Land, Live births by calendar year and age"):
    lines = [title, "Last modified: 01/01/2024", "Year    Age    Total"]
    lines += [f"{year}   {age:4}{count:10.2f}" for year, age, count in rows]
    (folder / "births.txt").write_text("\r\n".join(lines), encoding="utf-8")
    return folder / "births.txt"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/study.toml").write_text("year = 2020\n")
    return tmp_path / "study"


def test_a_childs_age_selects_the_year_of_birth(tmp_path, study):
    pw.import_files(births(tmp_path), into=study)
    assert written(study / "mothers_by_cohort.csv") == {
        (age, gap): scale * count
        for age, scale in {"0": 4, "1": 3, "2": 2, "3+": 1}.items()
        for gap, count in {"15": 2, "30": 100, "50": 3}.items()
    }
    assert pw.read_study(study).options["mothers_by_cohort"] == {"given": ["child_age"]}


def test_fathers_from_a_workbook(tmp_path, study):
    sheet = [["Births by age of father"], ["Year", "Age", "Total"], *BIRTHS]
    pw.import_files(save(tmp_path / "b.xlsx", sheet), into=study)
    assert written(study / "fathers_by_cohort.csv")["0", "52"] == 8


def test_a_missing_or_broken_year_is_left_free(tmp_path, study):
    rows = [row for row in BIRTHS[:17] if row[0] != 2018]
    log = pw.import_files(births(tmp_path, rows), into=study)
    assert {age for age, _ in written(study / "mothers_by_cohort.csv")} == {"1", "3+"}
    assert log["detail"].str.contains("born in 2018, 2020").any()


def test_the_year_must_be_known(tmp_path):
    with pytest.raises(pw.InputError, match="depend on the study's year"):
        pw.import_files(births(tmp_path), into=tmp_path / "new")


def test_a_repeated_row_is_refused(tmp_path, study):
    with pytest.raises(pw.InputError, match="row 29: age '30' is listed twice"):
        pw.import_files(births(tmp_path, [*BIRTHS, BIRTHS[2]]), into=study)


def test_a_table_of_bands_with_the_parent_in_its_header(tmp_path, study):
    rows = [(2020, "Under 15", 1), (2020, "15-19", 10), (2020, "20-44", 80), (2020, "45+", 5)]
    sheet = [("Year", "Father age", "Births"), *rows]
    pw.import_files(save(tmp_path / "b.csv", sheet, lineterminator="\r"), into=study)
    table = written(study / "fathers_by_cohort.csv")
    assert table == {("0+", "15-19"): 11, ("0+", "20-44"): 80, ("0+", "45-70"): 5}


AGES = {"0_総数": [0, 1, 2, 3, 4], "1_19歳以下": [0], "2_20～21歳": [1, 2], "3_20歳": [1]}
AGES |= {"4_21歳": [2], "5_22歳以上": [3], "6_不詳": [4]}
VITAL = {"都道府県": {"00000_全国": [0, 1], "31000_鳥取県": [1]}, "父の年齢(各歳)": AGES}
VITAL |= {"母の年齢(各歳)": AGES}


def vital(folder, year, across=(), dimensions=VITAL):
    truth = made_up([range(2), range(5), range(5)], seed=year) + 1
    sheet = database(truth, dimensions, across, "出生数【人】", year)
    sheet[0] = ["統計名：", "人口動態調査 嫡出出生数，父の年齢（各歳）・母の年齢（各歳）別"]
    return save(folder / f"{year}.csv", sheet), truth.sum((0, 2))


def test_fathers_from_yearly_files_of_the_vital_statistics(tmp_path, study):
    new, of_new = vital(tmp_path, 2020, ["父の年齢(各歳)"])
    old, of_old = vital(tmp_path, 2019, ["都道府県", "母の年齢(各歳)"])
    pw.import_files([old, new, births(tmp_path)], into=study)
    assert written(study / "fathers_by_cohort.csv") == {
        (age, gap): counts[number]
        for age, counts in {"0": of_new, "1+": of_old}.items()
        for number, gap in enumerate(["15-19", "20", "21", "22-70"])
    }
    assert set(pw.read_study(study).tables) == {"fathers_by_cohort", "mothers_by_cohort"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"都道府県": {"31000_鳥取県": [1]}}, "for the whole nation"),
        ({"父の年齢(各歳)": dict(list(AGES.items())[:5])}, "2020: births by age sum to"),
    ],
    ids=["a prefecture", "some ages"],
)
def test_part_of_the_births_is_refused(tmp_path, study, change, message):
    with pytest.raises(pw.InputError, match=message):
        pw.import_files(vital(tmp_path, 2020, dimensions=VITAL | change)[0], into=study)


def test_two_files_of_one_year_are_refused(tmp_path, study):
    other = save(tmp_path / "b.csv", [("year", "mother_age", "births"), (2020, 30, 1)])
    with pytest.raises(pw.InputError, match="both give the births of 2020"):
        pw.import_files([births(tmp_path), other], into=study)


def test_the_real_file_gives_the_prepared_table(study, data):
    pw.import_files(data / "japan/rates/hfd_JPNbirthsRR.txt", into=study)
    prepared = written(data / "japan/national/mothers_by_cohort.csv")
    assert written(study / "mothers_by_cohort.csv") == prepared
