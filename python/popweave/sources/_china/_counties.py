"""China's census by county, as compiled into one sheet by Dong, Du and Liu (2022).

Its rows are the nation, provinces, prefectures and counties together. Only the lowest are kept,
and the others check them.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from popweave._files import Grid, tidy
from popweave._model import InputError, listed
from popweave.sources._china._areas import NATION, SETTINGS, made_code, province_code
from popweave.sources._pivot import figure_sum
from popweave.sources._reader import Imported, InputFile, NewTable, top_text

_CODE, _PROVINCE, _PREFECTURE, _NAME = _PLACE = ("区划代码", "省", "市", "区县")
_PERSONS, _MALE, _FEMALE = "人口数_合计", "人口数_男", "人口数_女"
_HOUSEHOLDS, _IN_HOUSEHOLDS, _ALONE = "家庭户数", "家庭户人口数", "一人户数"
_GENERATIONS = {"一代户数": "1", "二代户数": "2", "三代户数": "3", "四代以上户数": "4+"}
_WITH_ELDERLY = "有65岁及以上老年人口的户数"
_ELDERLY = {"有一个老人": "1", "有二个老人": "2", "有三个及以上老人": "3+"}
_COUNTS = (
    *(_PERSONS, _MALE, _FEMALE, _HOUSEHOLDS, _IN_HOUSEHOLDS, _ALONE),
    *(*_GENERATIONS, _WITH_ELDERLY, *_ELDERLY),
)
_SEX_AND_AGE = re.compile(r"([男女])_(\d+)(?:到(\d+))?岁(及?以上)?")
_CENSUSES = {"五普": 2000, "六普": 2010, "七普": 2020}
_FAMILY = "single|other"
# The sheet of 2010 has shorter headings, and one column for the names of all levels.
_AREA = "地区"
_HEADINGS_OF_2010 = {
    _AREA: _NAME,
    "合计": _PERSONS,
    "男": _MALE,
    "女": _FEMALE,
    "户数": _HOUSEHOLDS,
    "人口数": _IN_HOUSEHOLDS,
    **{name.removesuffix("数"): name for name in (_ALONE, *_GENERATIONS)},
    **{f"{_WITH_ELDERLY}(户)-{name}": name for name in _ELDERLY},
    f"{_WITH_ELDERLY}(户)-合计": _WITH_ELDERLY,
}
_GROUPS = {"市辖区": "0100", "县": "0200"}  # How the codes of a city-province's two parts end.


def read_china_counties(file: InputFile) -> Imported | None:
    grids = [
        grid
        for grid in file.grids
        if _CODE in (top := top_text(grid)) and (_PERSONS in top or "一人户" in top)
    ]
    if not grids:
        return None
    if len(grids) > 1:
        raise InputError(f"{file.name} has several sheets of counties; keep one")
    grid = tidy(grids[0], _PLACE)
    if is_older := _AREA in grid.cells and _NAME not in grid.cells:
        grid = _as_of_2020(grid)
    ages = [str(column) for column in grid.cells if _SEX_AND_AGE.fullmatch(str(column))]
    if missing := [column for column in (*_PLACE, *_COUNTS) if column not in grid.cells]:
        raise InputError(f"{grid.source} lacks the columns {listed(missing)}")
    if grid.cells.empty:
        raise InputError(f"{grid.source} has no rows under its header")
    imported = Imported("China's census by county", settings=SETTINGS)
    imported.year = next((year for name, year in _CENSUSES.items() if name in grid.sheet), None)
    if imported.year is None and (stated := re.search(r"county_(20[012]0)", file.name)):
        imported.year = int(stated[1])
    # NA stands where the yearbook leaves a zero blank. The sums within each row confirm it.
    zeros = {"NA": 0.0, "na": 0.0, "": 0.0, "-": 0.0}
    counts = pd.DataFrame(
        {
            c: grid.numbers(c, whole=True, estimates=is_older, special=zeros)
            for c in (*_COUNTS, *ages)
        }
    )
    places = _places(grid, counts[_PERSONS].tolist(), imported)
    counts.index = pd.Index(places["area"])
    if is_older:
        _mend_slips(counts, places.set_index("area"), ages, imported)
    _check_rows(grid, counts, ages)
    counts = counts.astype(np.int64)
    lowest = counts[~counts.index.isin(places["parent"])].sort_index()
    _compare_levels(counts, places.set_index("area"), imported)
    imported.tables = _tables(lowest, ages)
    imported.left_out.append(
        f"{len(counts) - len(lowest):,} rows of higher areas, after comparing each with its areas."
    )
    unused = grid.cells.drop(columns=[*_PLACE, *counts.columns])
    what = f"{unused.shape[1]:,} columns of rates, education, work, marriage and housing"
    imported.leave_out(what, figure_sum(unused.to_numpy()), repeats=True)
    imported.notes += grid.notes
    imported.notes.append(
        f"{lowest[_PERSONS].sum():,} persons live in {len(lowest):,} lowest areas. The sheet "
        "counts the persons in collective households but not those households."
    )
    return imported


def _as_of_2020(grid: Grid) -> Grid:
    """The sheet of 2010 with the columns of 2020. Each row lies in the last higher one above it."""

    def heading(typed: str) -> str:
        if found := re.fullmatch(r"(\d+(?:-\d+)?岁(?:及以上)?)\(([男女])\)", typed):
            return f"{found[2]}_{found[1].replace('-', '到')}"
        return _HEADINGS_OF_2010.get(typed.replace("_", ""), typed)

    cells = grid.cells.rename(columns=heading)
    province = prefecture = top = ""
    rows = []
    for code, name in cells[[_CODE, _NAME]].to_numpy().tolist():
        if not code and province.endswith("市") and name in _GROUPS:
            code = top + _GROUPS[name]
        if code.endswith("0000"):
            province, prefecture, top = name, "", code[:2]
        elif code.endswith("00") or name.endswith("直辖县级行政区划"):
            prefecture = name
        rows.append((code, province, prefecture))
    places = pd.DataFrame(rows, index=cells.index, columns=[_CODE, _PROVINCE, _PREFECTURE])
    return replace(grid, cells=pd.concat([places, cells.drop(columns=_CODE)], axis=1))


def _sums(ages: list[str]) -> dict[str, list[str]]:
    """The columns that each total of a row adds up."""
    return {
        _PERSONS: [_MALE, _FEMALE],
        _MALE: [column for column in ages if column[0] == "男"],
        _FEMALE: [column for column in ages if column[0] == "女"],
        _HOUSEHOLDS: list(_GENERATIONS),
        _WITH_ELDERLY: list(_ELDERLY),
    }


def _mend_slips(
    counts: pd.DataFrame, places: pd.DataFrame, ages: list[str], into: Imported
) -> None:
    """The sheet of 2010 has a few typing slips. One is mended where two sums agree on it: that
    along its row, and that down its column, of the areas inside it or beside it."""
    parents = places["parent"]
    for total, addends in _sums(ages).items():
        for code in counts.index[counts[addends].sum(axis=1) != counts[total]]:
            own = counts.loc[code, [total, *addends]]
            if (parents == code).any():
                meant = counts.loc[parents == code, own.index].sum()
            elif parents[code] in counts.index:
                beside = (parents == parents[code]) & (counts.index != code)
                meant = counts.loc[parents[code], own.index] - counts.loc[beside, own.index].sum()
            else:
                continue
            if meant[total] == meant[addends].sum() and (meant >= 0).all():
                counts.loc[code, own.index] = meant
                into.notes += [
                    f"{places['name'][code]} ({code}) has {column} {own[column]:,.15g}, which was "
                    f"read as {meant[column]:,.0f}: its row and its column both sum to that."
                    for column in own.index[own != meant]
                ]


def _check_rows(grid: Grid, counts: pd.DataFrame, ages: list[str]) -> None:
    for column in counts:
        grid.refuse(counts[column].to_numpy() < 0, column, "is negative")
        grid.refuse(counts[column].to_numpy() % 1 > 0, column, "is not a whole number")
    for total, addends in _sums(ages).items():
        summed = counts[addends].sum(axis=1).to_numpy()
        if (wrong := summed != counts[total].to_numpy()).any():
            cause = f"is not the sum of its columns, {summed[wrong][0]:,.0f} ({listed(addends, 4)})"
            grid.refuse(wrong, total, cause)
    within = {
        _IN_HOUSEHOLDS: _PERSONS,
        _HOUSEHOLDS: _IN_HOUSEHOLDS,
        _ALONE: "一代户数",
        _WITH_ELDERLY: _HOUSEHOLDS,
    }
    for subset, whole in within.items():
        grid.refuse((counts[subset] > counts[whole]).to_numpy(), subset, f"is more than {whole}")


def _places(grid: Grid, persons: list[int], into: Imported) -> pd.DataFrame:
    """Each row's area, parent and name. Names place a row where its code does not."""
    rows = [
        tuple(row) for row in grid.cells[list(_PLACE)].map(lambda t: "".join(t.split())).to_numpy()
    ]
    grid.refuse((grid.cells[_NAME] == "").to_numpy(), _NAME, "is empty")
    codes, provinces = [], []
    for at, (code, province, _, name) in enumerate(rows):
        top = NATION if name == "全国" else province_code(province)
        if top is None:
            raise grid.error(at, _PROVINCE, "is not a province")
        if name == "全国":
            code = NATION
        elif not re.fullmatch(r"\d{6}|NA|", code, re.IGNORECASE):
            raise grid.error(at, _CODE, "is not a code of six digits")
        elif name.endswith("直辖县级行政区划"):  # Counties that no prefecture governs: xx90xx.
            code = f"{top[:2]}9000"
        codes.append(code if code.isdecimal() else "")
        provinces.append(top)
    coded = set(codes)
    prefectures = {
        (province, row[2]): code
        for code, province, row in zip(codes, provinces, rows, strict=True)
        if code.endswith("00") and code != province
    }
    parents = []
    for code, province, (_, _, prefecture, name) in zip(codes, provinces, rows, strict=True):
        by_name = prefectures.get((province, prefecture), province)
        if code == province:
            parents.append("" if code == NATION else NATION)
        elif code and code[:2] != province[:2]:
            parents.append(by_name)
            into.notes.append(
                f"{name} has the code {code}, which is not one of its province. It keeps the code "
                f"and is placed by its names, in {by_name}."
            )
        elif code:
            by_code = f"{code[:4]}00"
            parents.append(by_code if by_code != code and by_code in coded else province)
        else:
            parents.append(by_name)
    _place_by_population(codes, parents, persons)
    names = [row[3] for row in rows]
    places = pd.DataFrame({"area": codes, "parent": parents, "name": names})
    if (uncoded := places["area"] == "").any():
        places.loc[uncoded, "area"] = [made_code(*p) for p in places[uncoded].to_numpy()[:, 1:]]
        into.notes.append(
            f"{uncoded.sum()} places have no code. Each is named after the area it lies in, as "
            f"{places['area'][uncoded].min()}."
        )
    grid.refuse(places["area"].duplicated().to_numpy(), _NAME, "is listed twice")
    above = {province: (NATION, row[1]) for province, row in zip(provinces, rows, strict=True)}
    own = {code: (parent, name) for code, parent, name in places.to_numpy()}
    into.add_areas(NATION, above | own | {NATION: ("", "全国")})
    return places


def _place_by_population(codes: list[str], parents: list[str], persons: list[int]) -> None:
    """Put a province's rows without codes into the empty prefecture whose persons they sum to.

    The islands of Sansha have neither codes nor the name of their prefecture.
    """
    for province in {p for code, p in zip(codes, parents, strict=True) if not code}:
        inside = [at for at, parent in enumerate(parents) if parent == province]
        loose = [at for at in inside if not codes[at]]
        total = sum(persons[at] for at in loose)
        for at in inside:
            if codes[at].endswith("00") and codes[at] not in parents and persons[at] == total:
                for row in loose:
                    parents[row] = codes[at]


def _compare_levels(counts: pd.DataFrame, places: pd.DataFrame, into: Imported) -> None:
    inside = counts.groupby(places["parent"]).sum()
    inside = inside[inside.index.isin(counts.index)]
    differs = counts.loc[inside.index] != inside
    for code in differs.index[differs.any(axis=1)]:
        columns = list(differs.columns[differs.loc[code]])
        others = f" ({len(columns) - 1} more columns differ)" if len(columns) > 1 else ""
        into.notes.append(
            f"The sheet contradicts itself: {places['name'][code]} ({code}) has {columns[0]} "
            f"{counts[columns[0]][code]:,} but the areas inside it sum to "
            f"{inside[columns[0]][code]:,}{others}. The areas inside it are used."
        )


def _tables(counts: pd.DataFrame, ages: list[str]) -> list[NewTable]:
    by_age = {}
    for column in ages:
        sex, low, high, open_ended = _SEX_AND_AGE.findall(column)[0]
        band = f"{low}+" if open_ended else f"{low}-{high}" if high else low
        by_age[sex == "女", int(low)] = ("male" if sex == "男" else "female", band), counts[column]
    alone, households = counts[_ALONE], counts[_HOUSEHOLDS]
    generations = {("other", cell): counts[column] for column, cell in _GENERATIONS.items()}
    generations["other", "1"] = generations["other", "1"] - alone
    elderly = {(_FAMILY, cell): counts[column] for column, cell in _ELDERLY.items()}
    in_households = counts[_IN_HOUSEHOLDS]
    tables: dict[str, tuple[list[str], dict[Any, pd.Series]]] = {
        "persons_by_sex_age5": (["sex", "age"], dict(by_age[key] for key in sorted(by_age))),
        "persons_by_type": (
            ["family_type"],
            {(_FAMILY,): in_households, ("collective",): counts[_PERSONS] - in_households},
        ),
        "households_by_type": (
            ["family_type"],
            {("single",): alone, ("other",): households - alone},
        ),
        "households_by_type_generations": (
            ["family_type", "generations"],
            {("single", "1"): alone, **generations},
        ),
        "households_by_type_members_65": (
            ["family_type", "members_65+"],
            {(_FAMILY, "0"): households - counts[_WITH_ELDERLY], **elderly},
        ),
    }
    made = []
    for name, (columns, cells) in tables.items():
        frame = pd.DataFrame(list(cells) * len(counts), columns=columns)
        frame.insert(0, "area", counts.index.repeat(len(cells)))
        frame["count"] = np.column_stack(list(cells.values())).ravel()
        made.append(NewTable(name, frame, {"partial": True} if "households" in name else {}))
    return made
