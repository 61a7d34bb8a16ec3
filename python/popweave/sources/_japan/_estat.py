"""Tables of Japan's census from e-Stat: database downloads, file downloads and workbooks."""

import math
import re
from contextlib import suppress
from functools import partial

from popweave._model import UNKNOWN, InputError
from popweave.sources._crosstab import (
    TOPIC_ROW,
    TOTAL,
    Areas,
    Meaning,
    Vocabulary,
    fill_merged,
    read_crosstab,
)
from popweave.sources._japan._areas import NATION, add_areas, is_area, take_areas
from popweave.sources._japan._births import read_vital_births
from popweave.sources._japan._commuting import read_flows
from popweave.sources._japan._items import (
    covered,
    declare,
    interpret_with,
    offered_items,
    requested_items,
)
from popweave.sources._japan._labels import COUNTED, RECAPS, YEAR, interpret, year_in
from popweave.sources._japan._lists import list_pivot
from popweave.sources._japan._small_areas import small_area_pivot
from popweave.sources._japan._summary import read_summary
from popweave.sources._japan._together import PRELIMINARY
from popweave.sources._pivot import Line, Pivot, Texts, figure_sum, find_pivot, is_figure
from popweave.sources._reader import Imported, InputFile, NewTable

KIND = "an e-Stat table"
_MARKS_OF_ESTAT = re.compile("国勢調査|統計名:|表章|地域コード|地域識別コード|時間軸")
_IN_TITLE = re.compile(r"国勢調査|:$|^第[\d-]+表|^Table\d|^\(?注\d*\)|^\d\)|^【.*】.|。$")
_NOT_LABELS = re.compile(r"コード|階層|注釈|^annotation$|_code$")
# The censuses up to 2005 put a comma before what is counted, and list the areas straight after.
_TITLED_COUNT = re.compile(rf"[別,]({'|'.join(COUNTED)})(?=$|[-−―|(]|及び|全国|都道府県|市区?町村)")
_SURVEY = re.compile(
    "住宅・?土地統計|住宅統計|就業構造基本|労働力調査|国民生活基礎|抽出(速報|詳細)"
)
_CODED = re.compile(r"[\dA-Z]+_.")
# A title may end in brackets that say whom it counts, while the header has only 一般世帯数.
_QUALIFIER = re.compile(r"(?:人口|世帯数|世帯人員|夫婦数)\(([^()]+)\)|\((人口集中地区)\)$")
_EVERYONE = re.compile(r"掲|総数|別$|組替|補完|原数値|^(?:(?:一般|総)?世帯|人|組)$")
_RECAP_TABLES = {recap.table for recap in RECAPS.values()}


def read_estat(file: InputFile) -> Imported | None:
    imported = Imported(KIND)
    skipped = []
    for sheet in read_summary(file.sheets, imported):
        if small := small_area_pivot(sheet, imported):
            imported.kind = "an e-Stat table of small areas"
            read_pivot(small[0], file.year, file.keep, imported, small[1])
            continue
        if pivot := list_pivot(sheet, imported):
            imported.kind = "a list of Japanese areas"
        elif _MARKS_OF_ESTAT.search(sheet.top(40)) and "主な結果" not in sheet.top(3):
            pivot = find_pivot(sheet, _is_known, lambda text: bool(_IN_TITLE.search(text)))
        if pivot is None:
            skipped.append(sheet)
        else:
            read_pivot(pivot, file.year, file.keep, imported)
    if not imported.tables and not imported.births:
        return None
    imported.answered |= imported.settings.get("attributes", {}).keys() & set(file.keep)
    for sheet in skipped:
        what = f"{sheet.source}: it has no table that a study can use"
        imported.leave_out(what, figure_sum(sheet.cells))
    return imported


def _is_known(label: str) -> bool:
    return is_area(label) or not (label.isascii() or interpret(label, "").foreign)


def read_pivot(
    pivot: Pivot,
    year: int | None,
    keep: tuple[str, ...],
    into: Imported,
    small_areas: Areas | None = None,
) -> None:
    """Add the tables of one pivot, from a sheet or from the API."""
    if "出生数" in pivot.title:
        for lines in (pivot.rows, pivot.columns):
            lines[:] = [line for line in lines if _holds_labels(line)]
            fill_merged(lines)
        read_vital_births(pivot, _marks(pivot), into)
        return
    _check_title(pivot)
    if read_flows(pivot, _marks(pivot), into):
        return
    if _SURVEY.search(pivot.title):
        into.is_estimate = into.is_supplement = True
    rows, columns = small_areas or take_areas(pivot, 0, into), take_areas(pivot, 1, into)
    if not any(rows) and not any(columns):
        if "全国" not in pivot.title:
            raise InputError(f"{pivot.source}: the table does not say what area it covers")
        rows = [NATION] * len(rows)
        add_areas({}, into)
    sides = (pivot.rows, pivot.columns)
    for lines in sides:
        lines[:] = [line for line in lines if _holds_labels(line)]
        fill_merged(lines)
    _caption_topics(pivot.columns)
    into.year = year_in(pivot.title) or into.year
    for side, areas in enumerate((rows, columns)):
        for line in sides[side]:
            _keep_one_year(line, areas, year, into, pivot.figures.T if side else pivot.figures)
    for table in _tables(pivot, (rows, columns), keep, into):
        _add(table, pivot, into, is_small=small_areas is not None)


def _tables(
    pivot: Pivot, areas: tuple[Areas, Areas], keep: tuple[str, ...], into: Imported
) -> list[NewTable]:
    """The tables of the built-in columns, and those of the items that the user asks for."""
    kept = requested_items(pivot, keep, into)
    unit, condition = (covered(pivot, kept) if kept else None) or (None, None)
    offers = offered_items(pivot, kept)
    titled = _TITLED_COUNT.search(pivot.title)
    measure = Meaning(unit) if unit else COUNTED[titled[1]] if titled else TOTAL

    def read(vocabulary: Vocabulary, into: Imported) -> list[NewTable]:
        earlier = len(into.tables)
        read_crosstab(pivot, areas, vocabulary, measure, _marks(pivot), into)
        tables, into.tables = into.tables[earlier:], into.tables[:earlier]
        return tables

    try:
        _check_coverage(pivot, allows_adults=bool(condition))
        tables = read(partial(interpret_with, kept, unit), into)
    except InputError as error:
        if offers and re.search("no figure is a count|covers only", str(error)):
            raise InputError(f"{error}. {' '.join(offers)}") from None
        raise
    into.notes += offers
    if not kept:
        return tables
    into.is_supplement = True
    tables = declare(tables, kept, condition, into)
    if condition:
        into.shares_because = f"of only some {unit}, who leave out any unknown ones"
    elif not into.is_estimate:  # The households are built from the tables without attributes.
        with suppress(InputError):  # There are none if an item has no total.
            tables += read(interpret, Imported(KIND))
    return tables


def _add(table: NewTable, pivot: Pivot, into: Imported, *, is_small: bool) -> None:
    if table.name in _RECAP_TABLES and (is_small or set(table.frame["area"].unique()) == {NATION}):
        # One national count suits no part of the country, and the counts of small areas would
        # contradict their municipality's, which allows for unknown ages.
        what = f"{table.name}: it is read for prefectures and municipalities only"
        into.leave_out(what, table.frame["count"].sum(), repeats=True)
        return
    into.tables.append(table)
    table.name += "_small_areas" * is_small + PRELIMINARY * ("速報" in pivot.title)
    if table.name.startswith("couples"):
        # The census also counts couples in households that a study calls `other`.
        table.frame = table.frame.rename(columns={"count": "share"})
        into.notes.append("Couples are shares, to be scaled to the couples of each area.")
    if table.name.startswith("persons_by") and "age" in table.frame:
        ages = [age for age in table.frame["age"].unique() if age != UNKNOWN]
        if ages and not any(age.endswith("+") for age in ages):
            into.notes.append(
                f"{table.name} stops at the age {ages[-1]}. A study also needs a table that "
                "counts everybody."
            )
    if "head" in table.name:
        into.notes.append(
            "The census's head is whoever the household names, but a study's is the husband, "
            "lone parent or oldest member, so a table of heads cannot be met in every cell."
        )


def _check_title(pivot: Pivot) -> None:
    if re.search("単位.{0,3}[千万]|[(【][千万](人|世帯)", pivot.title):
        raise InputError(f"{pivot.source}: its figures are in thousands, not single persons")
    if "NEXT_KEY" in pivot.title:
        raise InputError(
            f"{pivot.source} is one page of a longer reply of the e-Stat API; fetch the whole "
            "table as estat:ID, or save all its pages as JSON"
        )


def _check_coverage(pivot: Pivot, *, allows_adults: bool) -> None:
    title = next((text for text in pivot.title.split("|") if "別" in text), "")
    for match in _QUALIFIER.finditer(title):
        subset = match[1] or match[2]
        if not _EVERYONE.search(subset) and not (allows_adults and subset == "15歳以上"):
            raise InputError(
                f"{pivot.source}: by its title the table covers only {subset}, and a study needs "
                "tables of all the persons, households or couples of an area"
            )


def _caption_topics(header: list[Line]) -> None:
    """Find the rows that name what the next row classifies, which in 2020 have no caption.

    They lie under the row of what is counted, and each is above a row of coded labels.
    """
    coded = [any(map(_CODED.match, set(line.labels))) for line in header]
    for at in range(1, len(header) - 1):
        if coded[at + 1] and not coded[at] and not header[at].name:
            header[at].name = TOPIC_ROW


def _holds_labels(line: Line) -> bool:
    return not _NOT_LABELS.search(line.name) and not all(
        is_figure(label) or label.isascii() for label in set(line.labels)
    )


def _keep_one_year(
    line: Line, areas: list[str | None], wanted: int | None, into: Imported, figures: Texts
) -> None:
    """Of a series of censuses, keep the study's year if it is there, or else the latest."""
    years = {label: year_in(label) for label in set(line.labels) if YEAR.fullmatch(label)}
    if not years:
        return
    found = sorted(filter(None, years.values()))
    into.year = next((y for y in (wanted, into.year) if y in found), found[-1])
    others = [at for at, n in enumerate(line.labels) if years.get(n, into.year) != into.year]
    for at in others:
        areas[at] = None
    if others:
        what = f"The years other than {into.year}: a study describes one"
        into.leave_out(what, figure_sum(figures[others]), repeats=True)


def _marks(pivot: Pivot) -> dict[str, float]:
    """A dash is zero, as in the census, unless the legend says that the figure is not available."""
    marks = dict.fromkeys(
        ["", "***", "X", "x", "…", "...", "・・・", "・", *pivot.legend], math.nan
    )
    legend = pivot.legend.get("-", "")
    lacking = re.search("得られない|不詳|不明|秘匿|していない", legend) and "皆無" not in legend
    return marks | {"-": math.nan if lacking else 0.0}
