"""China's county sheet and yearbook tables."""

import numpy as np
import pytest

import popweave as pw
from sources.estat_sheets import save, written

COLUMNS = (
    "人口数_合计 人口数_男 人口数_女 家庭户数 家庭户人口数 一人户数 一代户数 二代户数 三代户数 "
    "四代以上户数 男_0岁 女_0岁 男_1到64岁 女_1到64岁 男_65岁以上 女_65岁以上 "
    "有65岁及以上老年人口的户数 有一个老人 有二个老人 有三个及以上老人"
)
ONE = np.array([100, 52, 48, 30, 90, 6, 14, 11, 5, 0, 2, 1, 44, 40, 6, 7, 9, 6, 3, 0])
PLACES = [  # With each row's multiple of ONE.
    ("NA", "全国", "全国", "全国", 63),
    (460000, "海南省", "海南省", "海南省", 63),
    (460100, "海南省", "海口市", "海口市", 7),
    (460105, "海南省", "海口市", "秀英区", 1),
    ("NA", "海南省", "海口市", "开发区", 2),
    (170171, "海南省", "海口市", "风景区", 4),
    (460300, "海南省", "三沙市", "三沙市", 8),
    ("NA", "海南省", "西沙群岛", "西沙群岛", 5),
    ("NA", "海南省", "南沙群岛", "南沙群岛", 3),
    (460400, "海南省", "儋州市", "儋州市", 16),
    ("NA", "海南省", "省直辖县级行政区划", "省直辖县级行政区划", 32),
    (469001, "海南省", "五指山市", "五指山市", 32),
]


def counties(places=PLACES):
    rows = [[*place[:4], *(int(n) or "NA" for n in ONE * place[4])] for place in places]
    return [["区划代码", "省", "市", "区县", *COLUMNS.split()], *rows]


def imported(folder, *sheets):
    files = [save(folder / f"{n}.csv", sheet, "gb18030") for n, sheet in enumerate(sheets)]
    return " ".join(pw.import_files(files, into=folder / "study")["detail"])


@pytest.mark.parametrize("places", [PLACES, PLACES[::-1]], ids=["published", "reversed"])
def test_everyone_is_counted_once(tmp_path, places):
    log = imported(tmp_path, counties(places))
    persons = pw.read_study(tmp_path / "study").tables["persons_by_sex_age5"]
    assert persons.groupby("area")["count"].sum().to_dict() == {
        "460105": 100,
        "460100-开发区": 200,
        "170171": 400,
        "460300-西沙群岛": 500,
        "460300-南沙群岛": 300,
        "460400": 1600,
        "469001": 3200,
    }
    assert "contradicts" not in log
    assert "170171, which is not one of its province" in log


def test_the_tables_of_a_county(tmp_path):
    imported(tmp_path, counties())

    def county(name):
        table = written(tmp_path / "study" / f"{name}.csv")
        return {" ".join(key[1:]): count for key, count in table.items() if key[0] == "460105"}

    assert county("persons_by_type") == {"single|other": 90, "collective": 10}
    assert county("households_by_type") == {"single": 6, "other": 24}
    generations = {"single 1": 6, "other 1": 8, "other 2": 11, "other 3": 5}
    assert county("households_by_type_generations") == generations
    elderly = {"single|other 0": 21, "single|other 1": 6, "single|other 2": 3}
    assert county("households_by_type_members_65") == elderly
    partial = {name for name, set_ in pw.read_study(tmp_path / "study").options.items() if set_}
    assert partial == {f"households_by_type{end}" for end in ("", "_generations", "_members_65")}


def test_contradictions_are_named(tmp_path):
    sheet = counties()
    sheet[4][5] = "NA"
    with pytest.raises(pw.InputError, match=r"row 5: 人口数_合计 '100' is not the sum.* 48"):
        imported(tmp_path, sheet)
    sheet = counties()
    sheet[3][8] += 5
    log = imported(tmp_path, sheet)
    assert "海口市 (460100) has 家庭户人口数 635 but the areas inside it sum to 630" in log


def yearbook(folder, name, *sheets):
    imported(folder, *sheets)
    return written(folder / "study" / f"{name}.csv")


SIZES = [
    ["5-1  全国不同规模的家庭户类别"],
    ["", "", "单位：户"],
    ["家庭户规模", "家庭户", "一代户", "二代户", "三代及"],
    ["", "户  数", "", "", "以上户"],
    ["总  计", 60, 35, 21, 4],
    ["一人户", 20, 20, "", ""],
    ["二人户", 22, 12, 10, ""],
    ["三人及以上户", 18, 3, 11, 4],
]


def test_size_by_generations(tmp_path):
    table = yearbook(tmp_path, "households_by_type_size_generations", SIZES)
    assert {key[2:]: count for key, count in table.items()} == {
        ("1", "1"): 20,
        ("2", "1"): 12,
        ("2", "2"): 10,
        ("3+", "1"): 3,
        ("3+", "2"): 11,
        ("3+", "3+"): 4,
    }
    assert {key[:2] for key in table} == {("000000", "single|other")}


def test_a_national_table_is_shares_for_a_study_of_counties(tmp_path):
    imported(tmp_path, SIZES, counties())
    table = pw.read_study(tmp_path / "study").tables["households_by_type_size_generations"]
    assert set(table) == {"family_type", "size", "generations", "share"}


def test_one_person_households_under_merged_headers(tmp_path):
    sheet = [
        ["5-2 各地区分年龄、性别的一人户"],
        ["地  区", "合计", "", "", "14岁及以下", "", "", "15岁及以上", "", ""],
        ["", "合计", "男", "女", "小计", "男", "女", "小计", "男", "女"],
        ["全  国", 36, 16, 20, 14, 6, 8, 22, 10, 12],
        [],
        ["北  京", 10, 4, 6, 3, 1, 2, 7, 3, 4],
        ["内蒙古", 26, 12, 14, 11, 5, 6, 15, 7, 8],
    ]
    table = yearbook(tmp_path, "persons_by_type_sex_age_groups", sheet)
    assert table["150000", "single", "female", "0-14"] == 6
    assert (len(table), sum(table.values())) == (8, 36)


def test_elderly_members_and_living_arrangements(tmp_path):
    sheet = [
        ["5-4 各地区有60岁及以上人口的家庭户户数"],
        ["地区", "合计", "有一个60岁及以上人口的户", "", "", "", "有两个60岁及以上人口的户"],
        ["", "", "小计", "独自居住", "只与未成年人口共同居住", "其他", "小计"],
        ["北京", 100, 60, 25, 5, 30, 38, 20, 3, 15, 2],
        ["天津", 50, 30, 15, 1, 14, 19, 10, 2, 7, 1],
    ]
    sheet[1] += ["", "", "", "有三个及以上60岁及以上人口的户"]
    sheet[2] += ["只有一对夫妇居住", "只有一对夫妇与未成年人口共同居住", "其他"]
    members = yearbook(tmp_path, "households_by_type_members_60", sheet)
    assert [members["110000", "single|other", n] for n in ("1", "2", "3+")] == [60, 38, 2]
    living = written(tmp_path / "study/households_by_type_members_0to17_18to59_60.csv")
    assert {key[2:]: count for key, count in living.items() if key[0] == "110000"} == {
        ("0", "0", "1"): 25,
        ("1+", "0", "1"): 5,
        ("0", "0", "2"): 20,
        ("1+", "0", "2"): 3,
    }


def test_households_and_persons_by_kind_under_three_header_rows(tmp_path):
    kinds = ["合计", "", "", "", "家庭户", "", "", "", "集体户", "", "", ""]
    sheet = [
        ["1-1  各地区户数、人口数和性别比"],
        ["地  区", "户  数(户)", "", "", "人  口  数(人)", *[""] * 11, "平均家庭"],
        ["", "合计", "家庭户", "集体户", *kinds, "户规模"],
        ["", "", "", "", *["小计", "男", "女", "性别比"] * 3, "(人/户)"],
        ["", "", "", "", *["", "", "", "(女=100)"] * 3],
        ["甘  肃", 33, 30, 3, 100, 52, 48, 108.33, 90, 46, 44, 104.55, 10, 6, 4, 150, 3.0],
    ]
    persons = yearbook(tmp_path, "persons_by_type_sex", sheet)
    assert list(persons.values()) == [46, 44, 6, 4]
    assert written(tmp_path / "study/households_by_type.csv") == {
        ("620000", "single|other"): 30,
        ("620000", "collective"): 3,
    }


def test_sizes_beside_their_percentages_in_a_continued_table(tmp_path):
    sheet = [
        ["1-8 各地区家庭户规模", "", "", "", "1-8 续表"],
        ["", "", "", "单位：户、%", "", "", "", "", "单位：户、%"],
        ["地区", "家庭户", "一人户", "", "地区", "二人户", "", "三人及以上户", ""],
        ["", "户数", "户数", "比重", "", "户数", "比重", "户数", "比重"],
        ["北京", 200, 51, 25.5, "北京", 100, 50, 49, 24.5],
        ["天津", 100, 20, 20, "天津", 30, 30, 50, 50],
        ["注：本表不包括现役军人。"],
    ]
    table = yearbook(tmp_path, "households_by_type_size", sheet)
    assert {(key[0], key[2]): count for key, count in table.items()} == {
        ("110000", "1"): 51,
        ("110000", "2"): 100,
        ("110000", "3+"): 49,
        ("120000", "1"): 20,
        ("120000", "2"): 30,
        ("120000", "3+"): 50,
    }


def test_a_table_continued_below_itself(tmp_path):
    sheet = [
        ["1-5 各地区分年龄、性别的人口"],
        ["地区", "合计", "", "", "0-14岁", "", ""],
        ["", "合计", "男", "女", "小计", "男", "女"],
        ["北京", 30, 14, 16, 5, 3, 2],
        [],
        ["1-5 续表"],
        ["地区", "15-64岁", "", "", "65岁及以上", "", ""],
        ["", "小计", "男", "女", "小计", "男", "女"],
        ["北京", 18, 8, 10, 7, 3, 4],
    ]
    table = yearbook(tmp_path, "persons_by_sex_age_groups", sheet)
    assert list(table.values()) == [3, 8, 3, 2, 10, 4]
    sheet[-1][0] = "天津"
    with pytest.raises(pw.InputError, match="row 9, column 2: the table continues with neither"):
        imported(tmp_path, sheet)


def test_a_table_continued_with_further_rows(tmp_path):
    sheet = [*SIZES[:6], ["5-1 续表 1"], *SIZES[1:4], *SIZES[6:]]
    table = yearbook(tmp_path, "households_by_type_size_generations", sheet)
    assert list(table.values()) == [20, 12, 10, 3, 11, 4]


def test_township_ages_beside_an_overlapping_group(tmp_path):
    sheet = [
        ["各乡镇(街道)人口年龄构成"],
        ["地区", "合计", "0-14岁", "15-59岁", "60岁及以上", ""],
        ["", "", "", "", "", "其中：65岁及以上"],
        ["秀英区", 100, 20, 62, 18, 13],
        ["长流镇", 62, 12, 40, 10, 7],
        ["海秀街道", 38, 8, 22, 8, 6],
    ]
    table = yearbook(tmp_path, "persons_by_age_groups", counties(), sheet)
    town = {key[1]: count for key, count in table.items() if key[0] == "460105-长流镇"}
    assert town == {"0-14": 12, "15-59": 40, "60-64": 3, "65+": 7}


def test_townships_join_the_county_above_them(tmp_path):
    sheet = [
        ["1-1 各地区户数、人口数和性别比"],
        ["地区", "户数", "", "", "人口数", "", "", "平均家庭户规模"],
        ["", "合计", "家庭户", "集体户", "合计", "家庭户", "集体户"],
        ["秀英区", 33, 30, 3, 100, 90, 10, 3.0],
        ["长流镇", 21, 20, 1, 62, 58, 4, 2.9],
        ["海秀街道", 12, 10, 2, 38, 32, 6, 3.2],
    ]
    table = yearbook(tmp_path, "households_by_type_2", counties(), sheet)
    assert table["460105-海秀街道", "collective"] == 2
    assert sum(table.values()) == 33


@pytest.mark.parametrize(
    "title",
    [
        "6-4 全国分年龄、性别的死亡人口",
        "3-1a 全国分年龄、性别的人口(城市)",
        "4-1 全国分年龄、性别的3岁及以上人口",
    ],
)
def test_a_table_of_some_persons_does_not_pass_for_everyone(tmp_path, title):
    sheet = [[title], ["年龄", "合计", "男", "女"], ["总计", 3, 1, 2], ["0岁及以上", 3, 1, 2]]
    with pytest.raises(pw.InputError, match="is not a table of all persons"):
        imported(tmp_path, sheet)


def test_the_real_county_workbook(tmp_path, data):
    log = pw.import_files(data / "china/census_county_2020_v1.xlsx", into=tmp_path)
    study = pw.read_study(tmp_path)
    tables = study.tables
    areas, persons = tables["areas"], tables["persons_by_sex_age5"]
    assert set(persons["area"]) == set(areas["area"]) - set(areas["parent"])
    assert (study.year, persons["count"].sum()) == (2020, 1_409_778_724)
    assert persons.query("area == '620121'")["count"].sum() == 285_549
    assert tables["households_by_type"].query("area == '620121'")["count"].sum() == 101_951
    assert tables["households_by_type"]["count"].sum() == 494_157_423
    assert log["detail"].str.contains("contradicts itself: 河南省").sum() == 1


def test_the_real_yearbook_table(tmp_path, data):
    pw.import_files(data / "china/A0301a_2010.xls", into=tmp_path)
    table = written(tmp_path / "persons_by_sex_age1.csv")
    assert (len(table), sum(table.values())) == (202, 1_332_810_869)
    assert table["000000", "female", "100+"] == 27_082
