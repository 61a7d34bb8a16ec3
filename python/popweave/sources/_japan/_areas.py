"""Japan's areas in e-Stat tables. A five-digit code tells where an area lies."""

import re
from functools import lru_cache

import numpy as np

from popweave._model import InputError
from popweave.sources._crosstab import Areas, fill_merged
from popweave.sources._japan._together import finish
from popweave.sources._pivot import Line, Pivot, figure_sum
from popweave.sources._reader import Imported

NATION = "00000"
# A prefecture's first designated city is xx100. These are the second and third.
_LATER_DESIGNATED_CITIES = ("14150", "14130", "22130", "27140", "40130")
_CODED_NAME = re.compile(r"(\d{4}[\dA-Z])_(.+)")
_NAME = re.compile(r".*(全国|[都道府県市区町村郡]|[市郡区]部|振興局|支庁)\)?")
_ABOUT_AREAS = re.compile(r"地域|全国|都道府県|市区町村|境域|市などの別|^area")
_FORMER = "municipalities as they were in 2000, which lie inside today's"
_DENSE = "densely inhabited districts, which lie inside municipalities"
_NO_AREA = "Figures that belong to no prefecture or municipality"
_ACROSS = (
    "counties, subprefectures and national sums of cities or towns, which repeat municipalities"
)


def is_area(label: str) -> bool:
    return _NAME.fullmatch(label) is not None


def plain_code(text: str) -> str:
    """A code that a spreadsheet took for a number, such as 13,101 or 13101.0, as digits."""
    return text.removesuffix(".0").replace(",", "")


def municipality_code(code: str) -> bool:
    """Whether a code has the form of a prefecture's or a municipality's."""
    return re.fullmatch(r"(0[1-9]|[1-3]\d|4[0-7])\d{3}", code) is not None


@lru_cache(maxsize=1 << 18)
def lineage(code: str) -> list[str]:
    if re.fullmatch(r"\d{9}(\d\d)?", code):  # A town of a municipality, or a chōme of a town.
        parent = code[:-2] if len(code) == 11 else code[:5]
        return [parent, *lineage(parent)]
    if not re.fullmatch(r"[0-4]\d{4}", code) or code == NATION:
        return []
    prefecture, local = code[:2], int(code[2:])
    above = []
    if 100 < local < 200 and code not in _LATER_DESIGNATED_CITIES:
        later = (c for c in _LATER_DESIGNATED_CITIES if c[:2] == prefecture and c < code)
        above.append(next(later, f"{prefecture}100"))
    if local >= 100:  # All cities (市部) or all counties (郡部) of the prefecture.
        above.append(prefecture + ("001" if local < 300 else "002"))
    return [*above, *([f"{prefecture}000"] if local else []), NATION]


def take_areas(pivot: Pivot, side: int, into: Imported) -> Areas:
    """Remove the lines about areas from the rows (0) or the columns (1) of a table, and give each
    position's code."""
    source, lines, length = (
        pivot.source,
        (pivot.rows, pivot.columns)[side],
        pivot.figures.shape[side],
    )
    names = [line for line in lines if _names_areas(line)]
    if not (names := names or _split_headings(lines)):
        return [""] * length
    about = [line for line in lines if line in names or _ABOUT_AREAS.search(line.name)]
    lines[:] = [line for line in lines if line not in about]
    named = max(reversed(names), key=lambda line: len(set(line.labels)))
    kinds = next((line for line in about if "識別" in line.name), Line("", [""] * length))
    coded = [n for n in about if re.search("(?<!補助)コード|_code", n.name) and n is not kinds]
    coded.sort(key=lambda line: not line.name.startswith("2000年"))
    rows = [Line("", list(line.labels)) for line in (named, *coded[-1:])]
    for line in rows:
        fill_merged([line])
    entries = list(zip(kinds.labels, *(line.labels for line in rows), strict=True))
    found = {entry: _area(source, *entry) for entry in dict.fromkeys(entries)}
    add_areas({code: name for code, name, reason in found.values() if not reason}, into)
    reasons = np.array([found[entry][2] for entry in entries], dtype=object)
    for why in (_FORMER, _DENSE, _ACROSS, _NO_AREA):
        count = sum(reason == why for _, _, reason in found.values())
        total = figure_sum(pivot.figures.compress(reasons == why, side)) if count else 0
        if why == _NO_AREA and total:
            into.leave_out(why, total)
        elif why != _NO_AREA and count:
            into.leave_out(f"{count:,} areas: {why}", total, repeats=True)
    return [None if found[entry][2] else found[entry][0] for entry in entries]


def add_areas(names: dict[str, str], into: Imported) -> None:
    """Add areas, and the prefectures and nation above them, which `--areas` may then name."""
    above = {code: "" for area in names for code in lineage(area) if code[2:] == "000"}
    names = above | {NATION: "全国"} | names
    into.add_areas(NATION, {code: ("", name) for code, name in names.items()})
    into.lineage, into.finish = lineage, finish
    into.keeps_rests = into.suits_other_years = True
    into.settings["priors"] = {"like": "japan"}
    into.optional_areas |= {code for code in names if code[2:] in ("001", "002")}


def _names_areas(line: Line) -> bool:
    labels = set(line.labels) - {""}
    areas = sum(is_area(label) or "人口集中地区" in label for label in labels)
    is_named = areas > 0 and line.name == "地域名"
    return (is_named or 2 * areas > len(labels)) and "全域" not in labels


def _split_headings(lines: list[Line]) -> list[Line]:
    """Take the names of areas out of a line where each heads a list of categories."""
    for line in lines:
        headings = {n for n in set(line.labels) if is_area(n) or n.endswith("人口集中地区")}
        if headings and "全域" not in line.labels:
            names = [label if label in headings else "" for label in line.labels]
            line.labels = ["総数" if label in headings else label for label in line.labels]
            return [Line("地域名", names)]
    return []


def _area(source: str, kind: str, label: str, code: str = "") -> tuple[str, str, str | None]:
    """The code and name of an area, and the reason to leave it out if there is one."""
    name = re.sub(r"^[\dA-Z]+_", "", label)
    if not code and (match := _CODED_NAME.fullmatch(label)):
        code = match[1]
    elif not code and (match := re.fullmatch(r"(\d\d)_.+", label)):
        code = f"{match[1]}000"
    if kind == "9" or re.search(r"\(旧", name):
        return code, name, _FORMER
    if kind == "d" or "人口集中地区" in name:
        return code, name, _DENSE
    if not label or not (code or is_area(name)):  # A heading or a footnote.
        return "", name, _NO_AREA
    if name == "全国":
        return NATION, name, None
    if code.isdecimal() and len(code) < 5:  # A spreadsheet took it for a number.
        code = code.zfill(5)
    if kind == "c" or code in ("00001", "00002") or re.search(r"(郡|振興局|支庁)$", name):
        return code, name, _ACROSS
    if not municipality_code(code):
        if not code:
            raise InputError(f"{source}: area {name} has no code; download the table with codes")
        raise InputError(
            f"{source}: area {name} has the code {code!r}, which is not that of a prefecture or "
            "municipality"
        )
    return code, name, None
