"""Made-up small areas in e-Stat's two layouts, with secret ones among them."""

import numpy as np
import pytest

import popweave as pw
from sources.estat_sheets import save, written

# Code, level, name, and where a secret area is counted.
AREAS = [
    ("0010", 2, "港町", ""),
    ("0020", 3, "本町", ""),
    ("002001", 4, "本町一丁目", ""),
    ("002002", 4, "本町二丁目", "0010"),  # In another town.
    ("0030", 3, "山手", ""),
    ("003001", 4, "山手一丁目", ""),
    ("003002", 4, "山手二丁目", "0030"),  # In its own town, beside a chōme that is shown.
    ("0040", 2, "離島", "002001"),
]
LOWEST = {"012020010": [0, 3], "01202002001": [2, 7], "01202003001": [5], "012020030-rest": [6]}
SUMS = {"": [0, 2, 3, 5, 6, 7], "0010": [0, 3], "0020": [2, 7], "002001": [2, 7]}
SUMS |= {"0030": [5, 6], "003001": [5]}
PERSONS = np.random.default_rng(0).integers(5, 40, (8, 2, 4)) * [1, 3, 2, 0] + [0, 0, 0, 2]
AGES = {"0-14": "０～１４歳", "15-64": "１５～６４歳", "65+": "６５歳以上"}


def rows(figures):
    """`figures` gives a row's figures from the areas that are counted in it."""
    for code, level, name, receiver in [("", 1, "", ""), *AREAS]:
        shown = [value or "-" for value in figures(SUMS.get(code, []))]
        yield code, level, name, receiver, ["X"] * len(shown) if receiver else shown


def map_layout(table, labels, figures):
    ids = [f"T{table:06}{n + 1:03}" for n in range(len(labels))]
    sheet = [["KEY_CODE", "HYOSYO", "CITYNAME", "NAME", "HTKSYORI", "HTKSAKI", "GASSAN", *ids]]
    sheet.append([""] * 7 + labels)
    for code, level, name, receiver, shown in rows(figures):
        sheet.append(
            [f"01202{code}", level, "函館市", name, 2 * bool(receiver), receiver, "", *shown]
        )
    return sheet


def file_layout(title, item, counted, labels, blocks):
    names = "市区町村コード 町丁字コード 地域階層レベル 秘匿処理 秘匿先情報 合算地域"
    names += " 都道府県名 市区町村名 大字・町名 字・丁目名"
    sheet = [["令和２年国勢調査　小地域集計"], [f"第3表　{title}－町丁・字等"], []]
    sheet += [[""] * 11 + counted, [item, *names.split(), *labels]]
    for block, figures in blocks.items():
        for code, level, name, receiver, shown in rows(figures):
            place = ["01202", code or "-", level, "秘匿地域" * bool(receiver), receiver, ""]
            sheet.append([block, *place, "北海道", "函館市", name, "", *shown])
    return [[number, *row] for number, row in enumerate(sheet, start=1)]


def by_age(sexes):
    def figures(areas):
        counts = PERSONS[areas][:, sexes].sum((0, 1))
        return [counts.sum(), *counts[:3]]

    return figures


BLOCKS = {"総数": by_age([0, 1]), "男": by_age([0]), "女": by_age([1])}


def ages_from_the_map():
    labels = []
    for sex in BLOCKS:
        labels.append(f"{sex}の総数、年齢「不詳」含む".removeprefix("総数の"))
        labels += [sex + age for age in AGES.values()]
    return map_layout(1082, labels, lambda areas: [n for f in BLOCKS.values() for n in f(areas)])


def ages_from_the_file():
    return file_layout("男女，年齢別人口", "男女", ["人口"] * 4, ["総数", *AGES.values()], BLOCKS)


def without_zeros(sheet):
    """As a spreadsheet saves it."""
    return [[int(c) if isinstance(c, str) and c.isdecimal() else c for c in row] for row in sheet]


@pytest.mark.parametrize("change", [list, without_zeros])
@pytest.mark.parametrize("layout", [ages_from_the_map, ages_from_the_file])
def test_everyone_is_in_one_lowest_area(tmp_path, layout, change):
    pw.import_files(save(tmp_path / "a.txt", change(layout()), "cp932"), into=tmp_path / "s")
    assert written(tmp_path / "s/persons_by_sex_age_groups_small_areas.csv") == {
        (code, sex, age): PERSONS[areas, s, a].sum()
        for code, areas in LOWEST.items()
        for s, sex in enumerate(["male", "female"])
        for a, age in enumerate([*AGES, "unknown"])
    }
    study = pw.read_study(tmp_path / "s")
    areas = study.tables["areas"].set_index("area")
    assert areas["parent"][["01202002001", "012020020"]].tolist() == ["012020020", "01202"]
    assert (areas["name"]["012020010"], study.year) == ("港町 (+本町二丁目)", 2020)


def sizes(areas):
    counts = len(areas) * np.array([30, 25, 15, 10, 4, 2])
    return [counts.sum(), *counts[:5], 200 * len(areas), 2.33]


def types(areas):
    return list(len(areas) * np.array([86, 55, 48, 20, 22, 7, 30]))


def test_households_by_size_and_type_are_met(tmp_path):
    by_size = ["一般世帯数（世帯人員６人以上含む）", *(f"世帯人員{n}人" for n in "１２３４５")]
    by_type = ["一般世帯総数", "親族のみの世帯", "核家族世帯", "うち夫婦のみの世帯"]
    by_type += [
        "うち夫婦と子供から成る世帯",
        "核家族以外の世帯",
        "６５歳以上世帯員のいる一般世帯総数",
    ]
    sheets = [
        map_layout(1083, [*by_size, "一般世帯人員", "１世帯当たり人員"], sizes),
        map_layout(1084, by_type, types),
    ]
    files = [save(tmp_path / f"{n}.txt", sheet) for n, sheet in enumerate(sheets)]
    log = pw.import_files(files, into=tmp_path / "s")
    assert "65歳以上世帯員のいる一般世帯総数" in " ".join(log["detail"])
    made = pw.synthesize(pw.read_study(tmp_path / "s"), threads=1).households
    town = made[made["area"] == "012020010"]
    assert town["size"].clip(upper=6).value_counts().sort_index().tolist() == [60, 50, 30, 20, 8, 4]
    assert town["size"].sum() == 400
    assert town["family_type"].value_counts()[["couple", "couple_children"]].tolist() == [40, 44]


def test_households_by_type_in_the_file_layout(tmp_path):
    labels = [
        "総数",
        "親族のみの世帯",
        "核家族世帯",
        "うち夫婦のみの世帯",
        "うち夫婦と子供から成る世帯",
    ]
    labels += ["核家族以外の世帯", "単独世帯"]
    blocks = {"総数": types, "うち6歳未満世帯員のいる一般世帯": lambda areas: [len(areas)] * 7}
    item = "世帯員の年齢による世帯の種類"
    sheet = file_layout(f"{item}別一般世帯数", item, ["一般世帯数"] * 7, labels, blocks)
    pw.import_files(save(tmp_path / "a.csv", sheet), into=tmp_path / "s")
    table = written(tmp_path / "s/households_by_type_small_areas.csv")
    assert [n for (area, _), n in table.items() if area == "01202003001"] == [30, 20, 22, 6, 8]


def test_a_town_smaller_than_its_chome_is_refused(tmp_path):
    sheet = ages_from_the_map()
    sheet[5][7:] = [2 * n for n in sheet[5][7:]]
    with pytest.raises(pw.InputError, match=r"area 012020020.*the areas inside it sum to"):
        pw.import_files(save(tmp_path / "a.csv", sheet), into=tmp_path / "s")


def test_ehime(tmp_path, data):
    pw.import_files(data / "japan/small_areas/h03_38.csv", into=tmp_path)
    table = pw.read_study(tmp_path).tables["persons_by_sex_age5_small_areas"]
    assert (table["count"].sum(), table["area"].str[:5].nunique()) == (1_334_841, 20)
