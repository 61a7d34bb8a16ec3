"""A made-up census, written out in the layouts that e-Stat uses."""

import csv
from itertools import product

import numpy as np
import openpyxl

# For each label, the finest categories that it covers.
AREAS = {
    "31000_鳥取県": [0, 1, 2],
    "31201_鳥取市": [0],
    "31202_米子市": [1],
    "31302_岩美町": [2],
}
SEXES = {"0_総数": [0, 1], "1_男": [0], "2_女": [1]}
AGES = {
    "00_総数": [0, 1, 2, 3, 4],
    "01_0～14歳": [0],
    "02_15～64歳": [1],
    "03_65～99歳": [2],
    "04_100歳以上": [3],
    "05_年齢「不詳」": [4],
    "R1_（再掲）65歳以上": [2, 3],
}
AGE_CELLS = ["0-14", "15-64", "65-99", "100+", "unknown"]
TYPES = {
    "0_総数": list(range(17)),
    "1_親族のみの世帯": list(range(14)),
    "11_核家族世帯": [0, 1, 2, 3],
    "111_夫婦のみの世帯": [0],
    "112_夫婦と子供から成る世帯": [1],
    "113_男親と子供から成る世帯": [2],
    "114_女親と子供から成る世帯": [3],
    "12_核家族以外の世帯": list(range(4, 14)),
    "1201_夫婦と両親から成る世帯": [4],
    "1202_夫婦とひとり親から成る世帯": [5],
    "1203_夫婦，子供と両親から成る世帯": [6],
    "1204_夫婦、子供とひとり親から成る世帯": [7],
    "1205_夫婦と他の親族（親，子供を含まない）から成る世帯": [8],
    "1206_夫婦，子供と他の親族（親を含まない）から成る世帯": [9],
    "1207_夫婦，親と他の親族（子供を含まない）から成る世帯": [10],
    "1208_夫婦，子供，親と他の親族から成る世帯": [11],
    "1209_兄弟姉妹のみから成る世帯": [12],
    "1210_他に分類されない世帯": [13],
    "2_非親族を含む世帯": [14],
    "3_単独世帯": [15],
    "4_世帯の家族類型「不詳」": [16],
    "R1_（再掲）3世代世帯": [6, 7, 11],
}
TYPE_CELLS = [
    *["couple", "couple_children", "father_children", "mother_children", "couple_parents"],
    *["couple_parent", "couple_children_parents", "couple_children_parent"],
    *["other"] * 7,
    *["single", "unknown"],
]
AREA_CELLS = ["31201", "31202", "31302"]
AREA = "全国，都道府県，市区町村"
PERSONS = {AREA: AREAS, "世帯の家族類型": TYPES, "男女": SEXES, "年齢": AGES}
PERSON_CELLS = [AREA_CELLS, TYPE_CELLS, ["male", "female"], AGE_CELLS]


def made_up(cells, seed=0):
    """Counts for the finest categories, some of them zero."""
    return np.random.default_rng(seed).integers(-200, 3000, [len(c) for c in cells]).clip(0)


def expected(truth, cells):
    """The counts that are not zero, by the study's cells."""
    counts = {}
    for at in zip(*np.nonzero(truth), strict=True):
        key = tuple(names[n] for names, n in zip(cells, at, strict=True))
        counts[key] = counts.get(key, 0) + int(truth[at])
    return counts


def written(path):
    """The figures of a study's table that are not zero."""
    with path.open(encoding="utf-8") as file:
        return {
            tuple(row[:-1]): int(row[-1]) for row in list(csv.reader(file))[1:] if row[-1] != "0"
        }


def figure(truth, dimensions, labels):
    return int(truth[np.ix_(*(dimensions[d][labels[d]] for d in dimensions))].sum())


def _crossed(truth, dimensions, across):
    down = [name for name in dimensions if name not in across]
    columns = list(product(*(dimensions[name] for name in across)))
    rows = list(product(*(dimensions[name] for name in down)))
    for axis, labels in enumerate(dimensions.values()):
        truth = np.stack([truth.take(atoms, axis).sum(axis) for atoms in labels.values()], axis)
    order = [list(dimensions).index(name) for name in (*down, *across)]
    return down, rows, columns, truth.transpose(order).reshape(len(rows), -1).tolist()


def database(truth, dimensions, across, measure="一般世帯人員【人】", year=2020):
    """The rows of a database download with some dimensions across the top."""
    down, rows, columns, figures = _crossed(truth, dimensions, across)
    sheet = [
        ["統計名：", "国勢調査 人口等基本集計"],
        ["表番号：", "1601"],
        ["実施年月：", f"{year}年", "10月"],
        [],
        ["***", "当該数値がないもの"],
        ["-", "当該数値がないもの"],
        [],
    ]
    names = ["表章事項", "時間軸（年次）", *down]
    stub = [text for name in names for text in (f"{name} コード", name)]
    for number, name in enumerate(across):
        codes, labels = zip(*(column[number].split("_") for column in columns), strict=True)
        sheet.append([""] * len(stub) + [f"/{name} コード", *codes])
        sheet.append([*(stub if name == across[-1] else [""] * len(stub)), f"/{name}", *labels])
    if not across:
        sheet.append([*stub, "", "value"])
    for row, values in zip(rows, figures, strict=True):
        labels = [text for label in row for text in label.split("_")]
        start = ["2020_01", measure, f"{year}000000", f"{year}年"]
        sheet.append([*start, *labels, "", *(f"{v:,}" if v else "-" for v in values)])
    return sheet


def workbook(truth, dimensions, across, measure="一般世帯人員"):
    """The rows of a workbook whose header rows have captions, as in the 2025 census."""
    down, rows, columns, figures = _crossed(truth, dimensions, across)
    blank = [""] * len(down)
    sheet = [["令和２年国勢調査　人口等基本集計"], [f"第９表　男女別{measure}－全国"], []]
    sheet.append([*blank, "表章項目", *[measure] * len(columns)])
    for number, name in enumerate(across):
        sheet.append([*blank, "事項名", *[name] * len(columns)])
        sheet.append([*blank, "階層レベル", *[1] * len(columns)])
        sheet.append([*blank, "項目名", *(column[number] for column in columns)])
    sheet.append([*blank, "表章単位", *["人"] * len(columns)])
    sheet.append(["地域識別コード", *("地域名" if name == AREA else name for name in down)])
    for row, values in zip(rows, figures, strict=True):
        sheet.append([2, *row, *(value or "-" for value in values)])
    return sheet


def workbook_2020(truth, dimensions, across, measure="一般世帯人員", rest="－全国"):
    """The rows of a workbook of the 2020 census, whose header rows have no captions."""
    captions = ("表章項目", "事項名", "階層レベル", "項目名", "表章単位")
    sheet = workbook(truth, dimensions, across, measure)
    sheet[1] = [f"第９表　男女別{measure}{rest}"]
    return [["" if cell in captions else cell for cell in row] for row in sheet]


def save(path, sheet, encoding="utf-8-sig", **options):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in sheet:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, **options).writerows(sheet)
    return path
