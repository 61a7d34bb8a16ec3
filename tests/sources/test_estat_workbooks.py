"""Made-up figures in the layouts of particular tables of the 2020 census, and of its relatives."""

import pytest

import popweave as pw
from sources.estat_sheets import (
    AGE_CELLS,
    AGES,
    AREA,
    AREA_CELLS,
    AREAS,
    SEXES,
    TYPE_CELLS,
    TYPES,
    database,
    expected,
    made_up,
    save,
    workbook_2020,
    written,
)

SEX_CELLS = ["male", "female"]
SIZES = {"0_総数": [0, 1], "1_世帯人員が1人": [0], "2_世帯人員が2人以上": [1]}
HEADS = {AREA: AREAS, "世帯主の男女": SEXES, "世帯主の年齢": AGES}
HEADS |= {"世帯人員の人数": SIZES, "世帯の家族類型": TYPES}


def imported(folder, sheet):
    pw.import_files(save(folder / "b.csv", sheet), into=folder / "study")
    return {path.stem: written(path) for path in (folder / "study").glob("*_*.csv")}


def with_former_municipalities(sheet):
    """Seven columns on the area, whose name then starts with a serial number, not its code."""
    top = next(n for n, row in enumerate(sheet) if row[:1] == ["地域識別コード"])
    names = ["2000年_都道府県", "2000年_地域コード", "2000年地域", "2020年_都道府県"]
    rows = [[*row[:1], *[""] * 5, *row[1:]] for row in sheet[:top]]
    rows.append([sheet[top][0], *names, "2020年_地域コード", *sheet[top][1:]])
    for kind, area, *rest in sheet[top + 1 :]:
        code, name = area.split("_")
        serial = f"{list(AREAS).index(area):04}"
        rows.append([kind, "31_鳥取県", code, 2000, "31_鳥取県", code, f"{serial}_{name}", *rest])
        if code == "31201":
            former = "0009_（旧：国府町）"
            rows.append([9, "31_鳥取県", "31301", 2000, "31_鳥取県", code, former, *rest])
    return rows


def test_table_1_1_with_columns_of_many_kinds(tmp_path):
    columns = [
        *[("人口", "男女", 1, label, "人") for label in SEXES],
        ("2015年（平成27年）の人口（組替）", "", "", "", "人"),
        ("5年間の人口増減数", "", "", "", "人"),
        ("人口性比", "", "", "", ""),
        ("面積（参考）", "", "", "", "km2"),
        *[
            ("世帯数", "世帯の種類", 1, n, "世帯")
            for n in ("0_総数", "1_一般世帯", "2_施設等の世帯")
        ],
        ("2015年（平成27年）の世帯数（組替）", "", "", "", "世帯"),
        ("5年間の世帯増減率", "", "", "", "％"),
        *[
            ("世帯人員", "世帯の種類", 1, n, "人")
            for n in ("0_総数", "1_一般世帯", "2_施設等の世帯")
        ],
    ]
    sheet = [
        ["令和２年国勢調査　人口等基本集計"],
        ["第１－１表　男女別人口，世帯の種類別世帯数"],
        [],
    ]
    sheet += [["", "", *row] for row in zip(*columns, strict=True)]
    sheet.append(["地域識別コード", "地域名"])
    sheet.append([2, "31201_鳥取市", 90, 44, 46, 95, -5, 95.7, 7.5, 41, 40, 1, 39, 5.1, 90, 83, 7])
    tables = imported(tmp_path, with_former_municipalities(sheet))
    assert {name: list(table.values()) for name, table in tables.items()} == {
        "persons_by_sex": [44, 46],
        "persons_by_type": [83, 7],
        "households_by_type": [40, 1],
    }


def test_table_2_7_with_mean_ages_and_percentages(tmp_path):
    cells = [AREA_CELLS, SEX_CELLS, AGE_CELLS]
    truth = made_up(cells)
    sheet = workbook_2020(truth, {AREA: AREAS, "男女": SEXES, "年齢": AGES}, ["年齢"], "人口")
    further = [
        ("平均年齢", "年齢中位数", "人口構成比［年齢別］"),
        ("", "", "年齢"),
        ("", "", 1),
        ("", "", "R1_（再掲）65歳以上"),
        ("歳", "歳", "％"),
        (),
    ]
    for number, row in enumerate(sheet[3:]):
        row += further[number] if number < len(further) else (47.6, 48.6, 28.01)
    tables = imported(tmp_path, with_former_municipalities(sheet))
    assert tables == {"persons_by_sex_age_groups": expected(truth, cells)}


@pytest.mark.parametrize("across", [["世帯の家族類型"], ["世帯主の男女", "世帯主の年齢"]])
def test_table_11_by_the_heads_sex_and_age(tmp_path, across):
    cells = [AREA_CELLS, SEX_CELLS, AGE_CELLS, ["1", "2+"], TYPE_CELLS]
    truth = made_up(cells)
    households = imported(tmp_path, workbook_2020(truth, HEADS, across, "一般世帯数"))
    order = (0, 4, 3, 1, 2)
    assert households["households_by_type_size_head_sex_head_age_groups"] == expected(
        truth.transpose(order), [cells[n] for n in order]
    )
    persons = imported(tmp_path, workbook_2020(truth, HEADS, across, "一般世帯人員"))
    assert persons.keys() - households.keys() == {"persons_by_type_size"}
    assert persons["persons_by_type_size"] == expected(
        truth.sum((1, 2)).transpose(0, 2, 1), [AREA_CELLS, TYPE_CELLS, ["1", "2+"]]
    )


def test_table_17_1_of_couples(tmp_path):
    ages = {"00_総数": [0, 1, 2], "01_15歳": [0], "02_16歳": [1], "03_17歳以上": [2]}
    cells = [AREA_CELLS, *[["15", "16", "17+"]] * 2]
    truth = made_up(cells)
    dimensions = {AREA: AREAS, "夫の年齢": ages, "妻の年齢": ages}
    sheet = workbook_2020(truth, dimensions, ["妻の年齢"], "夫婦数", "（一般世帯）－全国，都道府県")
    tables = imported(tmp_path, sheet)
    assert tables == {"couples_by_husband_age1_wife_age1": expected(truth, cells)}


def test_the_outline_numbers_of_2015(tmp_path):
    types = {"0_総数（世帯の家族類型）": [0, 1, 2, 3], "1_Ａ　親族のみの世帯": [0, 1, 2]}
    types |= {"2_Ⅰ　核家族世帯": [0, 1], "3_(1) 夫婦のみの世帯": [0], "4_Ⅱ　核家族以外の世帯": [2]}
    types |= {"5_①　夫婦と夫の親から成る世帯": [2], "6_Ｃ　単独世帯": [3]}
    truth = made_up([AREA_CELLS, range(4)]) + 1
    sheet = database(truth, {AREA: AREAS, "家族類型": types}, [], "一般世帯数【世帯】", 2015)
    table = imported(tmp_path, sheet)["households_by_type"]
    assert table["31201", "couple_children|father_children|mother_children"] == truth[0, 1]


@pytest.mark.parametrize(
    ("measure", "rest", "part"),
    [
        ("一般世帯数", "（夫婦のいる一般世帯）－全国", "夫婦のいる一般世帯"),
        ("一般世帯数", "及び一般世帯人員（65歳以上世帯員のいる一般世帯）－全国", "65歳以上世帯員"),
        ("人口", "（15歳以上）－全国", "15歳以上"),
        ("人口", "－全国，都道府県，市区町村（人口集中地区）", "人口集中地区"),
    ],
)
def test_a_title_that_narrows_the_table_is_heeded(tmp_path, measure, rest, part):
    dimensions = {AREA: AREAS, "世帯の家族類型": TYPES}
    sheet = workbook_2020(made_up([AREA_CELLS, TYPE_CELLS]), dimensions, [], measure, rest)
    with pytest.raises(pw.InputError, match=f"covers only {part}"):
        imported(tmp_path, sheet)
