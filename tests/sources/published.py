"""Generated populations, published as the papers' tables are by Japan's and China's bureaus."""

from itertools import pairwise

import numpy as np

from sources.estat_sheets import AREA, SEXES, TYPE_CELLS, TYPES, database, save, workbook_2020

MUNICIPALITIES = ["31201", "31202", "31203", "31302", "31325"]
_PREFECTURE = {"31000_鳥取県": [0, 1, 2, 3, 4]}
_LARGE = _PREFECTURE | {"31201_鳥取市": [0]}
_ALL = _LARGE | {"31202_米子市": [1], "31203_倉吉市": [2], "31302_岩美町": [3], "31325_若桜町": [4]}
_SUMS = {"31001_市部": [0, 1, 2], "31002_郡部": [3, 4]}


def _counted(*columns):
    """Counts by the columns, each given as its values and its categories."""
    counts = np.zeros([len(categories) for _, categories in columns], dtype=int)
    codes = [list(map(list(categories).index, values)) for values, categories in columns]
    np.add.at(counts, tuple(codes), 1)
    return counts


def _ages(step, first=0):
    ages = {"00_総数": list(range(101))}
    for age in range(first, 100, step):
        band = f"{age}～{age + step - 1}" if step > 1 else age
        ages[f"{age + 1:03}_{band}歳"] = list(range(age, age + step))
    return ages | {"101_100歳以上": [100]}


def japanese(folder, households, persons):
    """The mixed geography of Harada and Murata, in which only 31201 is a large city."""
    members = persons.merge(households, on="household_id")
    by_age = _counted(
        (members["area"], MUNICIPALITIES),
        (members["family_type"], TYPE_CELLS),
        (members["sex"], ["male", "female"]),
        (members["age"], range(101)),
    )
    by_size = _counted(
        (households["area"], MUNICIPALITIES),
        (households["family_type"], TYPE_CELLS),
        (households["size"].clip(upper=7), range(1, 8)),
    )
    partners = members.query("role in ('husband', 'wife', 'parent')")
    partners = partners.assign(old=partners["role"] == "parent")
    couples = partners.query("sex == 'male'").merge(
        partners.query("sex == 'female'"), on=["household_id", "area", "old"]
    )
    by_ages = _counted(
        (couples["area"], MUNICIPALITIES),
        (couples["age_x"], range(101)),
        (couples["age_y"], range(101)),
    )
    sizes = {"0_総数": list(range(7))} | {f"{n}_世帯人員が{n}人": [n - 1] for n in range(1, 7)}
    sizes["7_世帯人員が7人以上"] = [6]
    types = {label: atoms for label, atoms in TYPES.items() if "再掲" not in label}
    typed = {"世帯の家族類型": TYPES, "男女": SEXES}
    spouses = {"夫の年齢": _ages(1, 15), "妻の年齢": _ages(1, 15)}
    sheets = {
        "16-1": workbook_2020(by_age, {AREA: _LARGE, **typed, "年齢": _ages(1)}, ["年齢"]),
        "16-2": database(by_age, {AREA: _ALL, **typed, "年齢": _ages(5)}, ["世帯の家族類型"]),
        "3-2": database(by_age.sum(1), {AREA: _ALL, "男女": SEXES, "年齢": _ages(1)}, [], "人口"),
        "11": workbook_2020(
            by_size,
            {AREA: _ALL, "世帯の家族類型": types, "世帯人員の人数": sizes},
            ["世帯人員の人数"],
            "一般世帯数",
        ),
        "17": workbook_2020(by_ages, {AREA: _LARGE | _SUMS, **spouses}, ["妻の年齢"], "夫婦数"),
    }
    return [save(folder / f"{name}.csv", sheet) for name, sheet in sheets.items()]


STREETS = {"street01": "城关镇", "street02": "红城镇"}
_NUMERALS = "一二三四五六七八九十"


def _bands(ages, starts):
    bands = {f"{low}-{end - 1}岁": ages.between(low, end - 1) for low, end in pairwise(starts)}
    return bands | {f"{starts[-1]}岁及以上": ages >= starts[-1]}


def _numbered(values, unit, most):
    cells = {f"{_NUMERALS[n - 1]}{unit}户": values == n for n in range(1, most)}
    return cells | {f"{_NUMERALS[most - 1]}{unit}及以上户": values >= most}


def _sheet(title, stub, rows, groups):
    """Rows and columns are masks by their labels. A group of columns has a merged header."""
    columns = [("合计", "", True)]
    for name, group in groups.items():
        cells = group if isinstance(group, dict) else {"": group}
        columns += [("" if n else name, *cell) for n, cell in enumerate(cells.items())]
    upper, lower, masks = zip(*columns, strict=True)
    lines = [[name, *(int((row & m).sum()) or "" for m in masks)] for name, row in rows.items()]
    return [[title], [stub, *upper], ["", *lower], *lines]


def _by_sex(groups, persons):
    male = persons["sex"] == "male"
    return {name: {"小计": m, "男": m & male, "女": m & ~male} for name, m in groups.items()}


def _elderly(persons, old):
    def members(low, high):
        return persons["age"].between(low, high).groupby(persons["household_id"]).sum()

    elders = members(old, 100)
    adults, minors = (members(*ages)[elders > 0] > 0 for ages in ((18, old - 1), (0, 17)))
    elders = elders[elders > 0]
    groups = {
        f"有{_NUMERALS[number - 1]}个{old}岁及以上人口的户": {
            "小计": elders == number,
            label: (elders == number) & ~adults & ~minors,
            "只与未成年人口共同居住": (elders == number) & ~adults & minors,
            "其他": (elders == number) & adults,
        }
        for number, label in ((1, "独自居住"), (2, "只有一对夫妇居住"))
    } | {f"有三个及以上{old}岁及以上人口的户": elders > 2}
    return _sheet(
        f"5-4 各地区有{old}岁及以上人口的家庭户户数", "地区", {"甘肃": elders > 0}, groups
    )


def chinese(folder, households, persons):
    """The eleven tables of Zhang and Murata, for a county that is all of its province."""
    persons = persons.merge(households, on="household_id")
    family = households.query("family_type != 'collective'")
    alone = persons.query("family_type == 'single'")
    sizes = _numbered(family["size"], "人", 10)

    def areas(frame, streets=False):
        everywhere = frame["area"].notna()
        inside = {name: frame["area"] == code for code, name in STREETS.items()}
        return {"永登县": everywhere, **inside} if streets else {"甘  肃": everywhere}

    def kinds(frame):
        collective = frame["family_type"] == "collective"
        return {"家庭户": ~collective, "集体户": collective}

    def by_age(title, frame, starts):
        bands = {"合计": frame["age"] >= 0} | _bands(frame["age"], starts)
        return _sheet(title, "地区", areas(frame), _by_sex(bands, frame))

    years = {str(age): persons["age"] == age for age in range(100)} | _bands(persons["age"], [100])
    sexes = {"男": persons["sex"] == "male", "女": persons["sex"] == "female"}
    generations = _numbered(family["generations"], "代", 5)
    streets = areas(persons, streets=True)
    kinds_of_households = _sheet("", "", areas(households, streets=True), kinds(households))[3:]
    eleventh = _sheet("", "", streets, _by_sex(kinds(persons), persons))
    sheets = [
        by_age("1-5 各地区分年龄、性别的人口", persons, [0, 1, *range(5, 101, 5)]),
        _sheet("1-8 各地区家庭户规模", "地区", areas(family), sizes),
        _sheet("3-1 全国分年龄、性别的人口", "年龄", years, sexes),
        _sheet("5-1 全国不同规模的家庭户类别", "家庭户规模", sizes, generations),
        by_age("5-2 各地区分年龄、性别的一人户", alone, [0, *range(15, 66, 5)]),
        *(_elderly(persons.query("family_type != 'collective'"), old) for old in (60, 65)),
        _sheet("各地区人口年龄构成", "地区", streets, _bands(persons["age"], [0, 15, 60, 65])),
        [
            ["1-1 各地区户数、人口数和性别比"],
            ["地区", "户数", "", "", "人口数"],
            ["", "合计", "家庭户", "集体户", *eleventh[1][1:]],
            ["", "", "", "", *eleventh[2][1:]],
            *(a + b[1:] for a, b in zip(kinds_of_households, eleventh[3:], strict=True)),
        ],
    ]
    return [save(folder / f"{n}.csv", sheet) for n, sheet in enumerate(sheets)]
