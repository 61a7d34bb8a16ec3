"""Births by year and parent's age, as cohort tables."""

import pytest
from sources.estat_sheets import save, written

import popweave as pw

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


def test_the_real_file_gives_the_prepared_table(study, data):
    pw.import_files(data / "japan/rates/hfd_JPNbirthsRR.txt", into=study)
    prepared = written(data / "japan/national/mothers_by_cohort.csv")
    assert written(study / "mothers_by_cohort.csv") == prepared
