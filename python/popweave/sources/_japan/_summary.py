"""The census's workbook of main results by municipality (都道府県・市区町村別の主な結果).

Its columns are a selection from many tables under an irregular header, so they are picked by name.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from popweave._model import InputError, listed
from popweave.sources._crosstab import TOTAL, Meaning, add_tables, meaning
from popweave.sources._dimensions import AGE, SEX, Dimension
from popweave.sources._japan._areas import take_areas
from popweave.sources._japan._english import INDUSTRIES, OCCUPATIONS
from popweave.sources._japan._items import ADULTS, WORKERS, key_of
from popweave.sources._japan._labels import interpret, year_in
from popweave.sources._japan._unknown_ages import IMPUTED
from popweave.sources._pivot import Line, Pivot, Sheet, counts, figure_sum
from popweave.sources._reader import Imported, NewTable

_PERSONS, _HOUSEHOLDS = Meaning("persons"), Meaning("households")
_SEXES = {"男": meaning(SEX, SEX.of("male")), "女": meaning(SEX, SEX.of("female"))}
_ACTIVITY = Dimension("activity", ("employed", "unemployed", "inactive"), is_attribute=True)
_MARKS = {"-": 0.0} | dict.fromkeys(["", "X", "x", "***", "…", "..."], math.nan)


@dataclass
class _Column:
    name: str
    heading: str  # The nearest one above it or to its left, such as 年齢別人口(男).
    unit: str
    is_imputed: bool
    is_used: bool = False


@dataclass
class _Results:
    """One sheet. ``take`` makes tables of some of its columns."""

    pivot: Pivot
    areas: list[str | None]
    columns: list[_Column] = field(default_factory=list)

    def values(self, chosen: list[int]) -> np.typing.NDArray[np.float64]:
        """By [area, chosen column]."""
        at_chosen = np.ix_(np.flatnonzero(list(map(bool, self.areas))), np.array(chosen))
        wanted = np.zeros(self.pivot.figures.shape, dtype=np.bool_)
        wanted[at_chosen] = True
        for at in chosen:
            self.columns[at].is_used = True
        return np.asarray(counts(self.pivot, wanted, _MARKS)[at_chosen])

    @property
    def codes(self) -> np.typing.NDArray[np.object_]:
        return np.array(list(filter(None, self.areas)), dtype=object)

    def take(self, meanings: dict[int, Meaning], into: Imported) -> list[NewTable]:
        earlier, values = len(into.tables), self.values(list(meanings))
        first: dict[Meaning, int] = {}
        for at, (column, item) in enumerate(meanings.items()):
            differs = np.abs(values[:, first.setdefault(item, at)] - values[:, at]) > 0
            if differs.any():
                raise InputError(
                    f"{self.pivot.source}, area {self.codes[differs.argmax()]}: its two columns "
                    f"{self.columns[column].name} have different figures"
                )
        add_tables(self.pivot.source, self.codes, list(first), values[:, [*first.values()]], into)
        return into.tables[earlier:]


def read_summary(sheets: list[Sheet], into: Imported) -> list[Sheet]:
    """Add the tables of the sheets of main results, and give back the other sheets."""
    found = [_results(sheet, into) if "主な結果" in sheet.top(3) else None for sheet in sheets]
    for results in filter(None, found):
        into.year = year_in(results.pivot.title) or into.year
        _read_counts(results, into)
        _read_imputed_ages(results, into)
    for results in filter(None, found):
        _read_work(results, into)
    for results in filter(None, found):
        unused = [at for at, column in enumerate(results.columns) if not column.is_used]
        counted = [at for at in unused if results.columns[at].unit in ("(人)", "(世帯)")]
        if unused:
            names = listed(list(dict.fromkeys(results.columns[at].name for at in counted)), 4)
            into.leave_out(
                f"{len(unused) - len(counted)} columns of rates and the like, and those of {names}",
                figure_sum(results.pivot.figures[:, counted]),
                repeats=True,
            )
    return [sheet for sheet, results in zip(sheets, found, strict=True) if results is None]


def _results(sheet: Sheet, into: Imported) -> _Results | None:
    source, cells = sheet.source, sheet.cells
    named = np.argwhere((cells[:40] == "施設等の世帯") | (cells[:40] == "15歳以上就業者数"))
    stub = np.argwhere(cells[:40] == "都道府県・市区町村名")
    if not len(named) or not len(stub):
        return None
    row, (start, areas) = named[0, 0], stub[0]
    kept = [column for column in range(areas + 1, cells.shape[1]) if cells[row, column]]
    kept = [n for n in kept if row < start or not re.search("市区町村名|市などの別", cells[row, n])]
    lines = [n for n in range(start + 1, len(cells)) if any(cells[n, kept])]
    if not lines:
        raise InputError(f"{source}: there are no figures under the header")
    pivot = Pivot(
        source,
        title="|".join(cells[:row].ravel()),
        legend={},
        rows=[Line("地域名", list(cells[lines, areas]))],
        columns=[],
        figures=cells[np.ix_(lines, kept)],
        place=lambda row, column: f"row {lines[row] + 1}, column {kept[column] + 1}",
        delimiter=sheet.delimiter,
    )
    results, heading = _Results(pivot, take_areas(pivot, 0, into)), ""
    for n in kept:
        heading = next(filter(None, cells[:row, n][::-1]), heading)
        is_imputed = "※" in cells[row + 1 : start + 1, n]
        results.columns.append(_Column(cells[row, n], heading, cells[start, n], is_imputed))
    return results


def _read_counts(results: _Results, into: Imported) -> None:
    """Persons by sex, and households by type."""
    meanings = {}
    for at, column in enumerate(results.columns):
        if column.is_imputed:
            continue
        if column.name in ("総数", *_SEXES):
            meanings[at] = _PERSONS & _SEXES.get(column.name, TOTAL)
        elif column.name.endswith("世帯"):
            item = TOTAL if column.name == "総世帯" else interpret(column.name, "")
            meanings |= {} if item.foreign else {at: _HOUSEHOLDS & item}
    if meanings:
        results.take(meanings, into)


def _read_imputed_ages(results: _Results, into: Imported) -> None:
    """Three bands of age by sex, in which the Statistics Bureau has imputed the unknown ones."""
    meanings = {}
    for at, column in enumerate(results.columns):
        if column.is_imputed and (match := re.fullmatch(r"年齢別人口\((.*)\)", column.heading)):
            item = interpret(column.name, "")
            if AGE in dict(item.box):
                meanings[at] = _PERSONS & _SEXES.get(match[1], TOTAL) & item
    for table in results.take(meanings, into) if meanings else ():
        if table.name == "persons_by_sex_age_groups":
            table.name = IMPUTED


def _read_work(results: _Results, into: Imported) -> None:
    """The labour force, industry and occupation, from the columns that leave nobody unknown."""
    imputed = {at: column for at, column in enumerate(results.columns) if column.is_imputed}
    force = {c.heading: at for at, c in imputed.items() if c.name == "15歳以上労働力人口"}
    employed = [at for at, c in imputed.items() if c.name == "15歳以上就業者数"]
    ages = [table.frame for table in into.tables if table.name == IMPUTED]
    if not (employed and ages and _SEXES.keys() <= force.keys()):
        return
    # The sheet's own count of adults lacks those of unknown age, whom the study has.
    adults = ages[0][ages[0]["age"] != "0-14"].groupby(["area", "sex"])["count"].sum().unstack()
    in_force = meaning(_ACTIVITY, _ACTIVITY.of("employed", "unemployed"), "persons")
    meanings = {at: in_force & _SEXES.get(heading, TOTAL) for heading, at in force.items()}
    meanings[employed[0]] = meaning(_ACTIVITY, _ACTIVITY.of("employed"), "persons")
    by_sex = adults.reindex(results.codes)[["male", "female"]].to_numpy(float)
    values = np.column_stack([results.values(list(meanings)), by_sex, by_sex.sum(axis=1)])
    totals = [_PERSONS & _SEXES["男"], _PERSONS & _SEXES["女"], _PERSONS]
    found = Imported("")  # Its notes would only say that the inactive are the rest.
    add_tables(results.pivot.source, results.codes, [*meanings.values(), *totals], values, found)
    into.tables += [table for table in found.tables if "activity" in table.frame]
    declared = {"activity": {"of": "persons", "applies_to": ADULTS}}
    for name, english in (("industry", INDUSTRIES), ("occupation", OCCUPATIONS)):
        dimension = Dimension(name, tuple(english.values()), is_attribute=True)
        labels = {at: english.get(key_of(column.name)) for at, column in imputed.items()}
        meanings = {
            at: meaning(dimension, dimension.of(n), "persons") for at, n in labels.items() if n
        }
        if len(meanings) == len(english):
            results.take(meanings | {employed[0]: _PERSONS}, into)
            declared[name] = {"of": "persons", "applies_to": WORKERS}
    into.settings["attributes"] = declared
    into.notes.append(
        "Activity applies from the age of 15, and industry and occupation to the employed. No "
        "table here ties them to age, so a person of 90 is as likely to work as one of 40: add a "
        "table of 労働力状態 by age with --keep activity, or rough shares (see the manual, Japan). "
        "Adults of unknown age, whom the census gives no activity, count as inactive."
    )
