"""Older censuses, the resident register and cities' open data, with made-up figures."""

import pytest

import popweave as pw
from sources.estat_sheets import AREA, AREAS, SEXES, database, made_up, save, written


def imported(folder, text, name="a.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    log = pw.import_files(folder / name, into=folder / "s")
    [table] = (folder / "s").glob("persons*")
    return written(table), pw.read_study(folder / "s").year, " ".join(log["detail"])


REGISTER = """令和6年1月1日住民基本台帳年齢階級別人口（市区町村別）（総計）
,,,,総数,0歳～4歳,5歳以上
団体コード,都道府県名,市区町村名,性別,人,人,人
-,合計,-,計,100,30,69
010006,北海道,-,計,100,30,69
013030,北海道,石狩郡,計,40,10,30
013030,北海道,石狩郡当別町,計,40,10,30
012025,北海道,函館市,計,60,20,39
312011,鳥取県,鳥取市,計,0,0,0
注）年齢不詳を含む。
"""


@pytest.mark.parametrize("text", [REGISTER, REGISTER.replace("\n0", "\n")])
def test_the_resident_register(tmp_path, text):
    table, year, log = imported(tmp_path, text)
    assert table == {
        ("01303", "0-4"): 10,
        ("01303", "5+"): 30,
        ("01202", "0-4"): 20,
        ("01202", "5+"): 39,
        ("01202", "unknown"): 1,
    }
    assert year == 2024
    assert "repeat municipalities (sum 80)" in log


def test_the_register_of_foreign_residents_is_refused(tmp_path):
    with pytest.raises(pw.InputError, match="only foreign residents"):
        imported(tmp_path, REGISTER.replace("総計", "外国人住民"))


def test_a_series_gives_its_latest_year(tmp_path):
    table, year, log = imported(
        tmp_path,
        "都道府県コード,都道府県名,元号,和暦（年）,西暦（年）,注,人口（総数）,人口（男）,人口（女）\n"
        "1,北海道,平成,22,2010,,30,10,20\n0A,人口集中地区,平成,27,2015,,9,4,5\n"
        "1,北海道,平成,27,2015,1),33,11,22\n",
    )
    assert (table, year) == ({("01000", "male"): 11, ("01000", "female"): 22}, 2015)
    assert "describes one (sum 60)" in log


def test_headers_that_join_an_age_and_a_sex(tmp_path):
    ages = ["年少人口(0～14歳)", "15歳以上"]
    names = ",".join(f"{age}／{sex}(人)" for age in ages for sex in ("総数", "男", "女"))
    table, _, _ = imported(tmp_path, f"地域コード,地域,{names}\n13101,千代田区,3,1,2,7,3,4\n")
    assert (table["13101", "female", "0-14"], table["13101", "male", "15+"]) == (2, 3)


def test_six_digit_codes_and_ages_by_their_ends(tmp_path):
    table, year, log = imported(
        tmp_path,
        "id,調査年,標準地域コード,都道府県名,市区町村名,大字・町名,最少年齢,最大年齢,人口,男性人口\n"
        "a,2020,182028,福井県,敦賀市,,0,9,20,8\nb,2020,182028,福井県,敦賀市,,10,,50,20\n"
        "c,2020,182028,福井県,敦賀市,港町,10,,5,2\n",
    )
    assert (table["18202", "female", "10+"], sum(table.values()), year) == (30, 70, 2020)
    assert "census's own tables (sum 7)" in log


def test_a_table_of_some_ages_says_so(tmp_path):
    _, _, log = imported(tmp_path, "地域コード,地域,年少人口(0～14歳)\n13101,千代田区,3\n")
    assert "stops at the age 0-14" in log


def test_the_titles_of_the_older_censuses(tmp_path):
    table, year, _ = imported(
        tmp_path,
        "統計名：,昭和60年国勢調査 第1次基本集計\n"
        "表題：,男女の別（性別）（３），年齢５歳階級（２３），人口 都道府県・市区町村\n"
        "男女Ａ コード,男女Ａ,市区町村 コード,市区町村,/年齢５歳階級Ａ,"
        "総数【人】,０－４歳【人】,５歳以上【人】\n"
        "000,男女総数,31201,鳥取市,,30,10,20\n001,男,31201,鳥取市,,12,4,8\n",
    )
    assert (table["31201", "female", "0-4"], sum(table.values()), year) == (6, 30, 1985)


TRUTH = made_up([range(3), range(2)]) + 1


def census(path, truth=TRUTH, year=2020, stage="人口等基本集計"):
    sheet = database(truth, {AREA: AREAS, "男女": SEXES}, ["男女"], "人口", year)
    return save(path, [["統計名：", f"国勢調査 {stage}"], *sheet[1:]])


@pytest.mark.parametrize("order", [[[0, 1]], [[0], [1]], [[1], [0]]])
def test_the_final_count_stands_against_the_preliminary(tmp_path, order):
    files = census(tmp_path / "a.csv", TRUTH + 9, stage="速報集計"), census(tmp_path / "b.csv")
    for some in order:
        log = pw.import_files([files[n] for n in some], into=tmp_path / "s")
    tables = pw.read_study(tmp_path / "s").tables
    assert set(tables) == {"areas", "persons_by_sex"}
    assert tables["persons_by_sex"]["count"].sum() == TRUTH.sum()
    assert "where the study has the final count" in " ".join(log["detail"])


def test_a_census_of_another_year_joins_a_study_as_shares(tmp_path):
    pw.import_files(census(tmp_path / "a.csv"), into=tmp_path / "s")
    pw.import_files(census(tmp_path / "b.csv", TRUTH * 2, 2015), into=tmp_path / "s")
    study = pw.read_study(tmp_path / "s")
    assert study.tables["persons_by_sex_2015"]["share"].sum() == 2 * TRUTH.sum()
    assert study.year == 2020


@pytest.mark.parametrize(
    ("name", "persons"),
    [("census1980_t00101_DB.csv", 117_060_396), ("resident_register_2021.xlsx", 123_842_701)],
)
def test_real_files(tmp_path, data, name, persons):
    log = pw.import_files(data / "japan/more" / name, into=tmp_path)
    assert sum(written(tmp_path / "persons_by_sex_age5.csv").values()) == persons
    assert "warning" not in set(log["action"])
