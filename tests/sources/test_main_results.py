"""The workbook of main results, with made-up figures, beside the tables that it must agree with."""

from itertools import permutations

import numpy as np
import openpyxl
import pytest

import popweave as pw
from popweave.sources._japan._english import INDUSTRIES, OCCUPATIONS
from sources.estat_sheets import AREA, SEXES, TYPES, database, save, written
from sources.test_small_areas import PERSONS, SUMS, ages_from_the_file

CITY = "01202_函館市"
KNOWN = PERSONS[SUMS[""]].sum(0)  # By sex, in three bands and of unknown age, which is 12 each.
IMPUTED = KNOWN[:, :3] + [[0, 8, 4], [1, 5, 6]]
HOUSEHOLDS = {
    "総世帯": 702,
    "一般世帯": 700,
    "施設等の世帯": 2,
    "夫婦のみの世帯": 150,
    "夫婦と子供から成る世帯": 200,
    "男親と子供から成る世帯": 10,
    "女親と子供から成る世帯": 40,
    "うち単独世帯": 250,
    "うち65歳以上の単独世帯": 90,
    "（再掲）夫65歳以上，妻60歳以上の夫婦のみの世帯": 70,
    "（再掲）３世代世帯": 25,
}
FULL_TYPES = np.array([[150, 200, 10, 40, 2, 5, 6, 12, 2, 3, 1, 2, 4, 3, 4, 250, 6]])


def main_results(path, employed=570):
    """Each column is its heading, its name, ※ if it is imputed, and its figure."""
    first = [("総人口", "総数", "", KNOWN.sum()), ("", "男", "", KNOWN[0].sum())]
    for sex, counts in zip("男女", IMPUTED, strict=True):
        bands = zip(["15歳未満", "15～64歳", "65歳以上"], counts, strict=True)
        first += [(f"年齢別人口（{sex}）", band, "※", count) for band, count in bands]
    first += [("国籍", "外国人", "※", 7), *(("世帯", n, "", v) for n, v in HOUSEHOLDS.items())]
    second = [("男", "15歳以上労働力人口", "※", 320), ("女", "15歳以上労働力人口", "※", 280)]
    second.append(("男女総数", "15歳以上労働力人口", "※", 600))
    second.append(("", "15歳以上就業者数", "※", employed))
    second += [("", f"A．{name}", "※", 30) for name in INDUSTRIES]
    second += [("", f"A．{name}", "※", 50 + 20 * (not n)) for n, name in enumerate(OCCUPATIONS)]
    book = openpyxl.Workbook()
    for columns, sheet in ((first, book.active), (second, book.create_sheet())):
        headings, names, marks, figures = zip(*columns, strict=True)
        sheet.append(["令和２年国勢調査　都道府県・市区町村別の主な結果"])
        for row in (headings, names, marks):
            sheet.append(["", *row])
        sheet.append(["都道府県・市区町村名", *["（人）"] * len(names)])
        sheet.append([CITY, *figures])
    book.save(path)
    return path


@pytest.fixture
def files(tmp_path):
    ages = {"0_総数": [0, 1, 2, 3], "1_0～14歳": [0], "2_15～64歳": [1], "3_65歳以上": [2]}
    by_age = database(KNOWN[None], {AREA: {CITY: [0]}, "男女": SEXES, "年齢": ages}, [], "人口")
    types = {label: atoms for label, atoms in TYPES.items() if "再掲" not in label}
    by_type = database(FULL_TYPES, {AREA: {CITY: [0]}, "家族類型": types}, [], "一般世帯数")
    return [
        main_results(tmp_path / "main.xlsx"),
        save(tmp_path / "ages.csv", by_age),
        save(tmp_path / "small.csv", ages_from_the_file()),
        save(tmp_path / "types.csv", by_type),
    ]


def test_the_recaps_and_the_second_sheet(tmp_path, files):
    log = pw.import_files(files[:2], into=tmp_path / "s")
    table = lambda name: list(written(tmp_path / f"s/{name}.csv").values())  # noqa: E731
    assert table("persons_alone_by_age") == [90, 8]  # Four in five of the 10 imputed as 65+.
    assert table("households_elderly_couples") + table("households_three_generations") == [70, 25]
    assert table("persons_by_activity") == [570, 30, IMPUTED[:, 1:].sum() - 600]
    assert table("persons_by_industry") == [30] * 19
    settings = pw.read_study(tmp_path / "s").settings
    assert settings["attributes"]["occupation"]["applies_to"] == {"activity": "employed"}
    assert settings["priors"] == {"like": "japan"}
    assert "those of 外国人 (sum 7)" in " ".join(log["detail"])


def test_industries_that_miss_the_employed_are_refused(tmp_path):
    with pytest.raises(pw.InputError, match="by industry sum to 570 but the total is 571"):
        pw.import_files(main_results(tmp_path / "a.xlsx", 571), into=tmp_path / "s")


@pytest.mark.parametrize("order", list(permutations(range(3)))[::2])
def test_unknown_ages_meet_the_imputed_ones_in_any_order(tmp_path, files, order):
    for n in order:
        pw.import_files(files[n], into=tmp_path / "s")
    tables = pw.read_study(tmp_path / "s").tables
    for name in ("persons_by_sex_age_groups", "persons_by_sex_age_groups_small_areas"):
        sums = tables[name].groupby(["sex", "age"])["count"].sum().unstack()
        assert sums.loc[["male", "female"]].to_numpy().tolist() == IMPUTED.tolist()
    town = tables[name].query("area == '012020010' and sex == 'male'")["count"].to_numpy()
    published = PERSONS[SUMS["0010"], 0].sum(0)
    assert (town >= published[:3]).all()
    assert town.sum() == published.sum()
    assert "wrote" not in set(pw.import_files(files[:3], into=tmp_path / "s")["action"])


def test_tables_of_one_census_need_no_adjustment(tmp_path, files):
    pw.import_files(files, into=tmp_path / "s")
    made = pw.synthesize(pw.read_study(tmp_path / "s"), threads=1)
    assert made.tables["adjustments"].empty
    assert len(made.persons) == KNOWN.sum()
    assert made.persons["activity"].value_counts()["employed"] == 570
    assert made.persons.query("age < 15")["activity"].isna().all()
