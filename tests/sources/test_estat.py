"""e-Stat tables in every layout, against the counts that they were written from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from sources.estat_sheets import (
    AGE_CELLS,
    AGES,
    AREA,
    AREA_CELLS,
    AREAS,
    PERSON_CELLS,
    PERSONS,
    SEXES,
    TYPE_CELLS,
    TYPES,
    database,
    expected,
    figure,
    made_up,
    save,
    workbook,
    workbook_2020,
    written,
)

TRUTH = made_up(PERSON_CELLS)
TABLE = "persons_by_type_sex_age_groups"
SIMPLE = {AREA: AREAS, "男女": SEXES, "年齢": AGES}
SIMPLE_CELLS = [AREA_CELLS, ["male", "female"], AGE_CELLS]
SIMPLE_TRUTH = made_up(SIMPLE_CELLS)


def imported(folder, sheet, name="table.csv", **options):
    log = pw.import_files(save(folder / name, sheet, **options), into=folder / "study")
    return folder / "study", " ".join(log["detail"])


def simple(dimensions=SIMPLE, truth=SIMPLE_TRUTH):
    return database(truth, dimensions, ["年齢"], "人口【人】")


@settings(max_examples=10)
@given(
    across=st.lists(st.sampled_from(list(PERSONS)), unique=True, max_size=3),
    layout=st.sampled_from([database, workbook, workbook_2020]),
)
def test_any_pivot_gives_the_same_table(tmp_path_factory, across, layout):
    study, _ = imported(tmp_path_factory.mktemp("pivot"), layout(TRUTH, PERSONS, across))
    assert written(study / f"{TABLE}.csv") == expected(TRUTH, PERSON_CELLS)
    read = pw.read_study(study)
    assert (set(read.tables), read.year) == ({"areas", TABLE}, 2020)
    assert read.options[TABLE] == {"partial": True}  # General households only.


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.csv", {"encoding": "cp932"}),
        ("a.txt", {"encoding": "utf-16", "delimiter": "\t"}),
        ("a.csv", {"delimiter": ";"}),
        ("a.xlsx", {}),
    ],
)
def test_however_it_is_saved(tmp_path, name, options):
    study, _ = imported(tmp_path, simple(), name, **options)
    assert written(study / "persons_by_sex_age_groups.csv") == expected(SIMPLE_TRUTH, SIMPLE_CELLS)


def with_auxiliary_codes(sheet):
    def row(cells, more):
        stub = [
            (code, more(code), name) for code, name in zip(cells[:8:2], cells[1:8:2], strict=True)
        ]
        return [*(cell for three in stub for cell in three), *cells[8:]]

    names = row(sheet[8], lambda name: name.replace("コード", "補助コード"))
    codes, *body = (row(cells, lambda _: "") for cells in (sheet[7], *sheet[9:]))
    return [*sheet[:7], codes, [*[""] * 12, "/年齢 補助コード"], names, *body]


@pytest.mark.parametrize(
    "change",
    [
        with_auxiliary_codes,
        lambda sheet: sheet[7:],
        lambda sheet: sheet[:15] + sheet[:9] + sheet[15:],
        lambda sheet: [*sheet[:9], *sheet[:8:-1], [], ["注1) 不詳を含む。"]],
    ],
    ids=["auxiliary codes", "no title", "two files joined", "reversed, with a footnote"],
)
def test_other_forms_of_a_database_download(tmp_path, change):
    study, _ = imported(tmp_path, change(simple()))
    assert written(study / "persons_by_sex_age_groups.csv") == expected(SIMPLE_TRUTH, SIMPLE_CELLS)


def test_a_download_that_is_not_whole_is_named(tmp_path):
    sheet = simple()
    _, log = imported(tmp_path, [*sheet[:-1], sheet[-1][:11]])
    assert "the first at row 21, column 12 (blank)" in log
    with pytest.raises(pw.InputError, match="one page of a longer reply"):
        imported(tmp_path, [["NEXT_KEY", 100001], *sheet])


def test_file_download_with_ages_nested_under_sexes(tmp_path):
    types = [label.split("_")[1] for label in TYPES]
    sheet = [
        ["平成27年国勢調査人口等基本集計（総務省統計局）"],
        [*[""] * 4, "第16-1表　世帯の家族類型(16区分)，年齢，男女別一般世帯人員 － 市区町村"],
        [*[""] * 4, "Table 16-1. Private Household Members"],
        [*[""] * 4, *(f"to21-16.{n:04}" for n in range(len(types)))],
        [*[""] * 4, *[0] * len(types)],
        ["※大項目", "地域コード", "地域識別コード", "", "総数（世帯の家族類型）", *types[1:]],
    ]
    for area in AREAS:
        code, name = area.split("_")
        sheet.append(["", code, "2", name])
        for sex in SEXES:
            for age in AGES:
                label = age.split("_")[1].replace("年齢「不詳」", "不詳")
                if age == "00_総数":
                    label = sex[2:].replace("総数", "総数（男女別）")
                at = {AREA: area, "男女": sex, "年齢": age}
                row = [figure(TRUTH, PERSONS, at | {"世帯の家族類型": t}) or "-" for t in TYPES]
                sheet.append(["", code, "2", label, *row])
    numbered = [[number, *row] for number, row in enumerate(sheet, start=1)]
    study, _ = imported(tmp_path, numbered, encoding="cp932")
    assert written(study / f"{TABLE}.csv") == expected(TRUTH, PERSON_CELLS)
    assert pw.read_study(study).year == 2015


def test_households_by_type_size_and_head(tmp_path):
    sizes = {"0_総数": [0, 1, 2], "1_世帯人員が1人": [0], "2_世帯人員が2～6人": [1]}
    sizes["7_世帯人員が7人以上"] = [2]
    dimensions = {AREA: AREAS, "家族類型": TYPES, "世帯人員の人数": sizes, "世帯主の男女": SEXES}
    cells = [AREA_CELLS, TYPE_CELLS, ["1", "2-6", "7+"], ["male", "female"]]
    truth = made_up(cells)
    sheet = workbook(truth, dimensions, ["世帯主の男女", "家族類型"], "一般世帯数")
    study, _ = imported(tmp_path, sheet, "b11.xlsx")
    assert written(study / "households_by_type_size_head_sex.csv") == expected(truth, cells)


def test_couples_in_the_mixed_geography(tmp_path):
    areas = {
        "31000_鳥取県": [0, 1, 2],
        "31001_鳥取県市部": [0, 1],
        "31002_鳥取県郡部": [2],
        "31201_鳥取市": [0],
    }
    ages = {"0_総数": [0, 1, 2, 3], "1_15～29歳": [0], "2_30～99歳": [1]}
    ages |= {"3_100～104歳": [2], "4_105歳以上": [3]}
    truth = made_up([range(3), range(4), range(4)])
    couples = database(
        truth, {AREA: areas, "夫の年齢": ages, "妻の年齢": ages}, ["妻の年齢"], "夫婦数"
    )
    files = [save(tmp_path / "a.csv", couples), save(tmp_path / "b.csv", simple())]
    pw.import_files(files, into=tmp_path / "study")
    study = pw.read_study(tmp_path / "study")
    assert dict(study.tables["areas"][["area", "parent"]].to_numpy()) == {
        "00000": "",
        "31000": "00000",
        "31001": "31000",
        "31002": "31000",
        "31201": "31001",
        "31202": "31001",
        "31302": "31002",
    }
    name = "couples_by_husband_age_groups_wife_age_groups"
    bands = ["15-29", "30-99", "100+", "100+"]
    by_area = np.stack([truth[0] + truth[1], truth[2], truth[0]])
    assert "share" in study.tables[name]
    assert written(tmp_path / "study" / f"{name}.csv") == expected(
        by_area, [["31001", "31002", "31201"], bands, bands]
    )


def test_city_and_county_sums_are_no_areas_unless_needed(tmp_path):
    areas = AREAS | {"31001_市部": [0, 1], "31002_郡部": [2], "31300_岩美郡": [2]}
    areas |= {"3120B_（旧：鳥取市）": [0]}
    study, log = imported(tmp_path, simple(SIMPLE | {AREA: areas}))
    assert list(pw.read_study(study).tables["areas"]["area"]) == ["00000", "31000", *AREA_CELLS]
    assert "as they were in 2000" in log


def test_wards_lie_in_their_designated_city(tmp_path):
    areas = {"14100_横浜市": [0], "14118_都筑区": [0], "14130_川崎市": [1], "14131_川崎区": [1]}
    areas |= {"14150_相模原市": [2], "14153_南区": [2]}
    study, _ = imported(tmp_path, simple(SIMPLE | {AREA: areas}))
    parents = dict(pw.read_study(study).tables["areas"][["area", "parent"]].to_numpy())
    assert [parents[ward] for ward in ("14118", "14131", "14153")] == ["14100", "14130", "14150"]


def test_the_rest_of_a_prefecture_is_an_area(tmp_path):
    areas = {"31000_鳥取県": [0, 1, 2], "31201_鳥取市": [0]}
    for _ in range(2):
        study, _ = imported(tmp_path, simple(SIMPLE | {AREA: areas}))
    parts = np.stack([SIMPLE_TRUTH[0], SIMPLE_TRUTH[1:].sum(0)])
    assert written(study / "persons_by_sex_age_groups.csv") == expected(
        parts, [["31201", "31000-rest"], *SIMPLE_CELLS[1:]]
    )


def test_a_rest_gives_up_an_area_that_is_added_later(tmp_path):
    truth = SIMPLE_TRUTH // 20 * [1, 1, 1, 1, 0]
    imported(
        tmp_path, simple(SIMPLE | {AREA: {"31000_鳥取県": [0, 1, 2], "31201_鳥取市": [0]}}, truth)
    )
    study, _ = imported(tmp_path, simple(SIMPLE | {AREA: {"31202_米子市": [1]}}, truth))
    made = pw.synthesize(pw.read_study(study), threads=1)
    persons = made.persons.merge(made.households, on="household_id")["area"].value_counts()
    assert persons[["31201", "31202", "31000-rest"]].tolist() == truth.sum((1, 2)).tolist()


def test_a_nation_that_the_study_holds_only_part_of_is_left_out(tmp_path):
    areas = {"00000_全国": [0, 1, 2], "31000_鳥取県": [0]}
    log = pw.import_files(
        save(tmp_path / "a.csv", simple(SIMPLE | {AREA: areas})), into=tmp_path / "s"
    )
    assert {key[0] for key in written(tmp_path / "s/persons_by_sex_age_groups.csv")} == {"31000"}
    assert log["action"][:3].tolist() == ["read", "warning", "left out"]
    assert f"(sum {SIMPLE_TRUTH[1:].sum():,})" in " ".join(log["detail"])


def test_a_category_that_is_not_printed_comes_from_the_total(tmp_path):
    ages = {label: atoms for label, atoms in AGES.items() if "不詳" not in label}
    sexes = {label: atoms for label, atoms in SEXES.items() if "男" not in label}
    study, log = imported(tmp_path, simple(SIMPLE | {"年齢": ages, "男女": sexes}))
    assert written(study / "persons_by_sex_age_groups.csv") == expected(SIMPLE_TRUTH, SIMPLE_CELLS)
    assert "age unknown is a published total less its listed categories" in log


def test_other_dimensions_are_taken_at_their_total(tmp_path):
    truth = made_up([*SIMPLE_CELLS, range(2)])
    dimensions = SIMPLE | {"国籍総数か日本人": {"0_国籍総数": [0, 1], "1_うち日本人": [0]}}
    study, log = imported(tmp_path, simple(dimensions, truth))
    assert written(study / "persons_by_sex_age_groups.csv") == expected(truth.sum(3), SIMPLE_CELLS)
    assert "日本人" in log
    with pytest.raises(pw.InputError, match="only 日本人"):
        imported(tmp_path, simple(SIMPLE | {"国籍総数か日本人": {"1_うち日本人": [0]}}, truth))


def test_the_age_of_someone_else_is_not_taken_for_the_persons(tmp_path):
    dimensions = {AREA: AREAS, "男女": SEXES, "最年少の子供の年齢": AGES}
    sheet = database(SIMPLE_TRUTH, dimensions, ["最年少の子供の年齢"], "人口")
    study, _ = imported(tmp_path, sheet)
    assert set(pw.read_study(study).tables) == {"areas", "persons_by_sex"}


def test_suppressed_figures_leave_a_partial_table_and_the_totals(tmp_path):
    sheet = simple()
    sheet[-1][-6] = sheet[-1][-5] = "X"  # The town's girls and women under 65.
    study, log = imported(tmp_path, sheet)
    read = pw.read_study(study)
    assert "2 figures that are suppressed" in log
    partial = [read.tables[name] for name, options in read.options.items() if options]
    assert [len(table.query("sex == 'female' and age != 'unknown'")) for table in partial] == [2]
    assert written(study / "persons_by_sex.csv")["31302", "female"] == SIMPLE_TRUTH[2, 1].sum()


def test_of_several_years_the_latest_is_kept(tmp_path):
    earlier = database(SIMPLE_TRUTH + 1, SIMPLE, ["年齢"], "人口【人】", year=2015)
    study, log = imported(tmp_path, simple() + earlier[9:])
    assert written(study / "persons_by_sex_age_groups.csv") == expected(SIMPLE_TRUTH, SIMPLE_CELLS)
    assert "years other than 2020" in log


@pytest.mark.parametrize(
    ("column", "text", "message"),
    [
        (-6, "9,999", r"table.csv, area 31302.*persons by (sex|age) sum to"),
        (-6, "1O5", r"table.csv, row 21, column 11: '1O5' is not a number"),
        (-6, "-5", "row 21, column 11: '-5' is negative"),
        (-6, "2.5", "row 21, column 11"),
        (7, "男", "have the same area and categories but different figures"),
        (4, "3130299", "area 岩美町 has the code '3130299'"),
    ],
)
def test_damage_is_named(tmp_path, column, text, message):
    sheet = simple()
    sheet[-1][column] = text
    with pytest.raises(pw.InputError, match=message):
        imported(tmp_path, sheet)
    assert not (tmp_path / "study").exists()


def test_a_prefecture_smaller_than_its_municipalities_is_refused(tmp_path):
    with pytest.raises(pw.InputError, match=r"area 31000, sex .* the areas inside it sum to"):
        imported(tmp_path, simple(SIMPLE | {AREA: AREAS | {"31000_鳥取県": [0, 1]}}))


@pytest.mark.parametrize("measure", ["人口【千人】", "15歳以上人口【人】", "人口構成比【％】"])
def test_what_is_not_a_count_of_everyone_is_refused(tmp_path, measure):
    with pytest.raises(pw.InputError, match="no figure is a count"):
        imported(tmp_path, database(SIMPLE_TRUTH, SIMPLE, ["年齢"], measure))


def test_the_census_of_2020(tmp_path, data):
    pw.import_files(sorted((data / "japan/official").glob("census2020*")), into=tmp_path)
    tables = pw.read_study(tmp_path).tables
    areas, ages = tables["areas"], tables["persons_by_sex_age5"]
    assert (len(areas), (~areas["area"].isin(areas["parent"])).sum()) == (1965, 1896)
    assert ages["count"].sum() == tables["persons_by_sex"]["count"].sum() == 126_146_099
    assert ages.query("age in ('0-4', '5-9', '10-14')")["count"].sum() == 15_031_602  # Imputed.
    assert tables["persons_alone_by_age"].query("age == '65+'")["count"].sum() == 6_716_806
    assert tables["households_three_generations"]["count"].sum() == 2_337_703
    assert ages[ages["area"].str.startswith("31")]["count"].sum() == 553_407
    types = tables["households_by_type"].groupby("family_type")["count"].sum()
    assert (types["collective"], types.drop("collective").sum()) == (125_205, 55_704_949)
    assert (len(types), types["single"]) == (7, 21_151_042)


def test_the_file_download_of_2015(tmp_path, data):
    pw.import_files((data / "japan/official").glob("census2015*"), into=tmp_path)
    totals = pw.read_study(tmp_path).tables["persons_total"]
    assert (len(totals), totals["count"].sum()) == (1896, 127_094_745)
