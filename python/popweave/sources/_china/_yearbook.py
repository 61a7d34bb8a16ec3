"""Tables of China's population census yearbooks, as the statistics bureau publishes them."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from popweave._model import InputError
from popweave.sources._china._areas import NATION, SETTINGS, is_area, named_areas
from popweave.sources._crosstab import TOTAL, Areas, Meaning, fill_merged, meaning, read_crosstab
from popweave.sources._dimensions import AGE, GENERATIONS, SEX, SIZE, Dimension, counted
from popweave.sources._pivot import Line, Pivot, Sheet, figure_sum, find_pivot, joined
from popweave.sources._reader import Imported, InputFile

# China's census has no unknown ages or types, so its categories must reach their totals.
_AGE = Dimension("age", AGE.atoms[:-1])
_TYPE = Dimension("family_type", ("single", "other", "collective"))
_FAMILY = meaning(_TYPE, _TYPE.of("single", "other"))
_COLLECTIVE = meaning(_TYPE, _TYPE.of("collective"))
_ADULT_AGE = 18
_NUMERALS = {numeral: n for n, numeral in enumerate("一二三四五六七八九十", start=1)} | {"两": 2}
_N = rf"(\d+|[{''.join(_NUMERALS)}])"

_IN_TITLE = re.compile(
    r"^表?[A-Z]?\d+-\d+[a-z]?[^\d岁a-z周]|^\(?单位|续表|分.+的(人口|家庭户|一人户)"
)
_CONTINUED = re.compile(r"[^|]*续表")
# Titles of tables of everyone or of all family households. Those of deaths, of migrants or of
# persons over 15 have the same columns, and must not pass for them.
_TITLE = re.compile(
    r"(?:表?[A-Z]?\d+-\d+[a-z]?)?(?P<area>各[^分按有不]*?(?:地区|市|县|区|乡|镇|街道\)?)|全[国省市区县]|"
    r"[^分按有的]+?[省市区县旗盟州]|)(?:(?:分[^的]+|按[^的]+分|不同[^的]+|有(?P<elderly>\d+)岁及以上(?:老年)?人口?)的)?"
    r"(?P<subject>(?:总|常住)?人口(?:数|年龄构成(?:和抚养比)?)?|户数[,和](?:常住)?人口数?(?:和性别比)?"
    r"|家庭户(?:户?数|规模|类别)?|一人户(?:户?数)?)(?:\([一二三]\))?"
)


def read_yearbook(file: InputFile) -> Imported | None:
    imported = Imported("a table of China's census yearbook", settings=SETTINGS)
    pivots: list[Pivot] = []
    for block in (block for sheet in file.sheets for block in _blocks(sheet)):
        is_chinese = re.search("[户岁别续]", block.top(12))
        pivot = find_pivot(_with_age_units(block), _is_known, _in_title) if is_chinese else None
        if pivot is None or not pivot.title:
            what = f"{block.source}: it has no table that a study can use"
            imported.leave_out(what, figure_sum(block.cells))
        elif pivots and _CONTINUED.match(pivot.title):
            pivots[-1] = joined(pivots[-1], pivot)
        else:
            pivots.append(pivot)
    for pivot in pivots:
        _read_pivot(pivot, file, imported)
    imported.notes.append("Yearbook tables do not state their year, so it is not checked.")
    return imported if imported.tables else None


def _blocks(sheet: Sheet) -> list[Sheet]:
    """The printed pages of a sheet: a new one starts at each row that says 续表 (continued)."""
    firsts = [next(filter(None, row), "") for row in sheet.cells]
    starts = [n for n, text in enumerate(firsts) if _CONTINUED.match(text) and any(firsts[:n])]
    return [
        replace(sheet, cells=sheet.cells[start:end], first_row=start + 1)
        for start, end in pairwise([0, *starts, len(firsts)])
    ]


def _with_age_units(sheet: Sheet) -> Sheet:
    """Single ages are printed as bare numbers, which would pass for figures."""
    cells = sheet.cells.copy()
    for row, column in np.argwhere(np.isin(cells[:12], ("年龄", "年龄别", "年龄(岁)"))):
        below = cells[row:, column]
        if not any(cells[row, :column]):
            below[:] = [f"{text}岁" if text.isdecimal() else text for text in below]
    return replace(sheet, cells=cells)


def _in_title(text: str) -> bool:
    title = _TITLE.fullmatch(text)
    return bool(_IN_TITLE.search(text) or (title and title["area"]))


def _is_known(label: str) -> bool:
    return is_area(label) or not _interpret(label, "").foreign


def _read_pivot(pivot: Pivot, file: InputFile, into: Imported) -> None:
    texts = pivot.title.split("|")
    title = next(filter(None, map(_TITLE.fullmatch, texts)), None)
    if title is None:
        raise InputError(
            f"{pivot.source}: {max(texts, key=len)} is not a table of all persons, or of all "
            "family households, of its areas"
        )
    if re.search("万人|万户|千人", pivot.title):
        raise InputError(f"{pivot.source}: its figures are in thousands, not single persons")
    subject = title["subject"]
    elderly = int(title["elderly"] or 0)
    if subject.startswith("一人户"):  # One person each, so their sex and age are a person's.
        scope = meaning(_TYPE, _TYPE.of("single"), "persons")
    elif subject.startswith("家庭户"):
        scope = _FAMILY & Meaning("households")
    else:
        scope = TOTAL if subject.startswith("户数") else Meaning("persons")
    if elderly:
        scope &= _members(f"{elderly}+", 1, None)
    fill_merged(pivot.columns)
    rows = _take_areas(pivot, title["area"], file, into)
    fill_merged(pivot.rows)
    vocabulary = partial(_interpret, scope=scope, elderly=elderly)
    marks = {"-": 0.0, "…": math.nan, "...": math.nan}
    columns: Areas = [""] * pivot.figures.shape[1]
    read_crosstab(pivot, (rows, columns), vocabulary, scope, marks, into)
    if elderly and any("夫妇" in label for line in pivot.columns for label in line.labels):
        into.notes.append(
            f"An elderly couple is taken as any two members aged {elderly} or more, and a minor "
            f"as a member under {_ADULT_AGE}."
        )


def _take_areas(pivot: Pivot, titled: str, file: InputFile, into: Imported) -> Areas:
    lines = [line for line in pivot.rows if _names_areas(line)]
    height = len(pivot.figures)
    if lines:
        pivot.rows = [line for line in pivot.rows if line not in lines and "代码" not in line.name]
        fill_merged(lines[:1])
        with_figures = (pivot.figures != "").any(axis=1)
        names = [n if there else "" for n, there in zip(lines[0].labels, with_figures, strict=True)]
        return named_areas(pivot.source, names, file.area_names, into)
    if titled == "全国":
        into.add_areas(NATION, {NATION: ("", "全国")})
        return [NATION] * height
    if not is_area(titled) or titled.startswith(("全", "各")):
        raise InputError(f"{pivot.source}: the table does not name its area; add it to the title")
    return named_areas(pivot.source, [titled], file.area_names, into) * height


def _names_areas(line: Line) -> bool:
    labels = set(line.labels) - {""}
    return line.name in ("地区", "地区别") or 2 * sum(map(is_area, labels)) > len(labels)


def _members(ages: str, low: int, high: int | None) -> Meaning:
    dimension = counted(f"members_{ages}", 0)
    return meaning(dimension, dimension.band(low, high))


def _interpret(label: str, topic: str, scope: Meaning = TOTAL, elderly: int = 0) -> Meaning:
    text = re.sub(r"^(#|其中:?)|\((人|户)\)$", "", label)
    if text in ("合计", "总计", "小计", "计", "(人)", "(户)", "") or "代码" in topic:
        return TOTAL
    if text in ("男", "女", "男性", "女性"):
        return meaning(SEX, SEX.of("male" if text[0] == "男" else "female"))
    if match := re.fullmatch(r"(家庭户|集体户)?(户?数|户|(?:总|常住)?人口数?|人数)?", text):
        kind = {"家庭户": _FAMILY, "集体户": _COLLECTIVE}.get(match[1], TOTAL)
        if not match[2]:
            return kind
        alone = scope.unit == "persons" and bool(scope.box)
        return scope & kind & Meaning("persons" if alone or "人" in match[2] else "households")
    match = re.fullmatch(r"(\d+)(?:[-~到至](\d+))?(周?岁)?(及?以上|及以下)?", text)
    if match and (match[3] or "年龄" in topic):
        low, high = int(match[1]), int(match[2] or match[1])
        if match[4]:
            return meaning(_AGE, _AGE.band(*((0, low) if "下" in match[4] else (low, None))))
        return meaning(_AGE, _AGE.band(low, high))
    if match := re.fullmatch(rf"{_N}(人|代)户?(及?以上)?户?", text):
        dimension, number = SIZE if match[2] == "人" else GENERATIONS, _number(match[1])
        return meaning(dimension, dimension.band(number, None if match[3] else number))
    if elderly and (match := re.match(rf"有{_N}个(及?以上)?(\d+岁|老)", text)):
        number = _number(match[1])
        return _members(f"{elderly}+", number, None if match[2] else number)
    if elderly and re.search("独自居住|单身老人|一对.*夫妇|未成年", text):
        minors = (1, None) if "未成年" in text else (0, 0)
        adults = _members(f"{_ADULT_AGE}-{elderly - 1}", 0, 0)
        return adults & _members(f"0-{_ADULT_AGE - 1}", *minors)
    return Meaning(foreign=text)


def _number(text: str) -> int:
    return _NUMERALS.get(text) or int(text)
