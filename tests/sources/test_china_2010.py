"""The county workbook of 2010, whose levels are told by the order of its rows."""

import pandas as pd
import pytest

import popweave as pw

GENERATIONS = ["一代户", "二代户", "三代户", "四代以上户"]
ELDERLY = ["合计", "有一个老人", "有二个老人", "有三个\n及以上老人"]
HEADER = ["合计", "男", "女", "户数", "人口数", "一人户", *GENERATIONS]
HEADER += [f"{age}（{sex}）" for age in ("0-64岁", "65岁及以上") for sex in "男女"]
HEADER += [f"有65岁及以上老年人口的户数（户）-{name}" for name in ELDERLY]
COUNTY = [100, 50, 50, 30, 90, 5, 10, 15, 4, 1, 40, 40, 10, 10, 12, 8, 4, 0]
PLACES = [("天津市", "120000", 3), ("市辖区", "", 2), ("甲区", "120101", 1), ("乙区", "120102", 1)]
PLACES += [("县", "", 1), ("丙县", "120221", 1), ("河北省", "130000", 2), ("丁市", "130100", 2)]
PLACES += [("戊县", "130121", 1), ("己管理区", "", 1)]


def imported(folder, slips=()):
    rows = [[name, code, *(n * x for x in COUNTY)] for name, code, n in PLACES]
    sheet = pd.DataFrame(rows, columns=["地区", "区划代码", *HEADER], dtype=object)
    for row, value in slips:
        sheet.loc[row, "一代户"] = value
    sheet.to_excel(folder / "census_county_2010.xlsx", index=False)
    log = pw.import_files(folder / "census_county_2010.xlsx", into=folder / "study")
    return pw.read_study(folder / "study"), " ".join(log["detail"])


def test_rows_lie_in_the_higher_row_above_them(tmp_path):
    study, _ = imported(tmp_path)
    parents = dict(study.tables["areas"][["area", "parent"]].to_numpy())
    lowest = study.tables["persons_by_sex_age5"].groupby("area")["count"].sum()
    assert [parents[code] for code in lowest.index] == ["120100"] * 2 + ["120200"] + ["130100"] * 2
    assert lowest.tolist() == [100] * 5
    assert (study.year, study.settings["priors"]) == (2010, {"like": "china"})


@pytest.mark.parametrize("row", [2, 7])
def test_a_slip_is_mended_where_its_row_and_column_agree(tmp_path, row):
    study, log = imported(tmp_path, [(row, 9.04)])
    assert "9.04, which was read as" in log
    assert study.tables["households_by_type_generations"]["count"].sum() == 150


def test_slips_that_hide_each_other_are_refused(tmp_path):
    with pytest.raises(pw.InputError, match="is not the sum of its columns"):
        imported(tmp_path, [(2, 11), (3, 12)])
