"""Further items of e-Stat tables, and commuting, as attributes. The figures are made up."""

import numpy as np
import pytest

import popweave as pw
from sources.estat_sheets import (
    AREA,
    AREA_CELLS,
    AREAS,
    SEXES,
    database,
    expected,
    made_up,
    save,
    workbook,
    workbook_2020,
    written,
)

INCOMES = {"0_総数": [0, 1, 2], "1_300万円未満": [0], "2_300～500万円未満": [1]}
INCOMES["3_500万円以上"] = [2]
TENURES = {"0_総数": [0, 1, 2], "1_持ち家": [0], "2_借家": [1, 2], "21_民営借家": [1]}
TENURES["22_給与住宅"] = [2]
CELLS = [
    AREA_CELLS,
    ["0-2999999", "3000000-4999999", "5000000+"],
    ["owned", "private_rented", "company_housing"],
]
TRUTH = made_up(CELLS) + 500
HOUSING = {AREA: AREAS, "世帯の年間収入階級": INCOMES, "住宅の所有の関係": TENURES}


def imported(folder, sheet, **options):
    log = pw.import_files(save(folder / "a.csv", sheet), into=folder / "s", **options)
    return pw.read_study(folder / "s"), " ".join(log["detail"])


@pytest.mark.parametrize("layout", [database, workbook, workbook_2020])
def test_items_are_kept_on_request(tmp_path, layout):
    sheet = layout(TRUTH, HOUSING, ["住宅の所有の関係"], "一般世帯数")
    _, log = imported(tmp_path, sheet)
    assert "--keep income" in log
    assert "--keep tenure" in log
    study, _ = imported(tmp_path, sheet, keep=["income", "home=所有"])
    assert written(tmp_path / "s/households_by_home_income.csv") == expected(
        TRUTH.transpose(0, 2, 1), [CELLS[0], CELLS[2], CELLS[1]]
    )
    declared = study.settings["attributes"]
    assert declared["income"]["numeric"]
    assert "collective" not in declared["home"]["applies_to"]["family_type"]


def test_an_item_that_no_file_has_is_named(tmp_path):
    with pytest.raises(pw.InputError, match="no file has the item 'incom'"):
        imported(tmp_path, database(TRUTH, HOUSING, [], "一般世帯数"), keep="incom")


def test_rounded_estimates_become_shares_in_the_studys_areas(tmp_path):
    sheet = database(TRUTH, HOUSING, [], "普通世帯数【世帯】", 2018)
    sheet[0][1] = "平成30年住宅・土地統計調査"
    for row in sheet[8:]:
        row[-1] = round(int(row[-1].replace(",", "")), -1)
    with pytest.raises(pw.InputError, match=r"sample estimates.*--keep income"):
        imported(tmp_path, sheet)
    census = database(TRUTH[:, :2, 0], {AREA: {"31201_鳥取市": [0]}, "男女": SEXES}, [], "人口")
    files = save(tmp_path / "a.csv", sheet), save(tmp_path / "b.csv", census)
    pw.import_files(files, into=tmp_path / "s", keep="income")
    study = pw.read_study(tmp_path / "s")
    table = study.tables["households_by_income_2018"].query("income != 'unknown'")
    assert (study.year, set(table["area"])) == (2020, {"31201"})
    assert sorted(table["share"]) == sorted(TRUTH[0].sum(1).round(-1))


def test_a_table_of_adults_applies_to_them(tmp_path):
    states = {
        "0_総数": [0, 1, 2, 3],
        "1_労働力人口": [0, 1],
        "11_就業者": [0],
        "12_完全失業者": [1],
    }
    states |= {"2_非労働力人口": [2], "3_労働力状態「不詳」": [3]}
    ages = {"0_総数": [0, 1], "1_15～64歳": [0], "2_65歳以上": [1]}
    cells = [AREA_CELLS, ["15-64", "65+"], ["employed", "unemployed", "inactive", "unknown"]]
    truth = made_up(cells) + 1
    sheet = database(truth, {AREA: AREAS, "年齢": ages, "労働力状態": states}, [], "15歳以上人口")
    with pytest.raises(pw.InputError, match="--keep activity"):
        imported(tmp_path, sheet)
    study, _ = imported(tmp_path, sheet, keep="activity")
    [name] = set(study.tables) - {"areas"}
    assert written(tmp_path / f"s/{name}.csv") == expected(truth, cells)
    assert "share" in study.tables[name]
    assert study.settings["attributes"]["activity"]["applies_to"] == {"age": "15+"}


PLACES = {"00000_総数": [0, 1, 2, 3, 4]} | AREAS
PLACES |= {"32000_島根県": [3], "32201_松江市": [3], "99999_従業地・通学地「不詳」": [4]}
PURPOSES = {"0_総数": [0, 1], "1_15歳以上就業者": [0], "2_15歳以上通学者": [1]}
TO = "全国，都道府県，市区町村（従業地・通学地）"


@pytest.mark.parametrize(
    ("layout", "across"),
    [(database, []), (database, [TO]), (workbook, [TO]), (workbook_2020, [TO])],
)
def test_flows_of_work_and_school(tmp_path, layout, across):
    cells = [AREA_CELLS, [*AREA_CELLS, "outside", "unknown"]]
    truth = made_up([*cells, range(2), range(2)])
    dimensions = {AREA: AREAS, TO: PLACES, "就業・通学": PURPOSES, "男女": SEXES}
    study, log = imported(tmp_path, layout(truth, dimensions, across, "就業者・通学者数"))
    for purpose, name in enumerate(["work_area", "school_area"]):
        [file] = (tmp_path / "s").glob(f"persons_by_{name}*")
        assert written(file) == expected(truth[:, :, purpose].sum(2), cells)
        assert "share" in study.tables[file.stem]
    assert "32201" not in set(study.tables["areas"]["area"])
    assert "No table says who is in work" in log


def test_flows_beyond_their_total_are_refused(tmp_path):
    dimensions = {AREA: AREAS, TO: PLACES | {"00000_総数": [0]}}
    with pytest.raises(pw.InputError, match="more than their total"):
        imported(tmp_path, database(np.ones((3, 5), int), dimensions, [TO], "通勤者数"))


def test_a_list_of_flows(tmp_path):
    rows = [[1201, 1201, 9], [1201, 1202, 3], [1201, "outside", 1]]
    imported(tmp_path, [["area", "work_area", "count"], *rows])
    table = written(tmp_path / "s/persons_by_work_area.csv")
    assert table == {("01201", "01201"): 9, ("01201", "outside"): 4}
    with pytest.raises(pw.InputError, match="row 2: work_area 'Tokyo' is not an area's code"):
        imported(tmp_path, [["area", "work_area", "count"], [1201, "Tokyo", 9]])
