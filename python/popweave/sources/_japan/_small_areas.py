"""The census's tables by small area (町丁・字等), in e-Stat's two layouts.

A town's code is its municipality's and four digits, and that of a chōme has two more. These are the
KEY_CODE of the published boundaries.
"""

import re
from dataclasses import dataclass

import numpy as np

from popweave._model import Flags, InputError
from popweave.sources._crosstab import fill_merged
from popweave.sources._japan._areas import add_areas, municipality_code, plain_code
from popweave.sources._japan._labels import year_in
from popweave.sources._pivot import Line, Pivot, Sheet, Texts
from popweave.sources._reader import Imported

# Downloads from the statistical maps (統計GIS) name no year, but number their tables by census.
_YEARS = {2010: range(572, 600), 2015: range(848, 880), 2020: range(1081, 1120)}
_SECRET = ("2", "秘匿地域")


@dataclass
class _Areas:
    """For each row of figures."""

    codes: list[str]
    names: list[str]
    city_names: Texts
    is_secret: Flags
    receivers: Texts  # Of a secret area: the code, within its municipality, of where it is counted.


def small_area_pivot(sheet: Sheet, into: Imported) -> tuple[Pivot, list[str | None]] | None:
    """The sheet's figures and each row's area, which is None for a secret one."""
    for top, row in enumerate(sheet.cells[:30]):
        if {"KEY_CODE", "HYOSYO"} <= set(row):
            pivot, areas = _map_layout(sheet, top, into)
        elif {"市区町村コード", "町丁字コード", "秘匿処理"} <= set(row):
            pivot, areas = _file_layout(sheet, top, into)
        else:
            continue
        return pivot, _published(pivot, areas, into)
    return None


def _body(
    sheet: Sheet, top: int, last: int, needed: list[str]
) -> tuple[list[int], dict[str, Texts]]:
    """The rows under a header that runs from ``top`` to ``last``, and the needed columns."""
    cells, header = sheet.cells, list(sheet.cells[top])
    if missing := [name for name in needed if name not in header]:
        raise InputError(f"{sheet.source}: a table of small areas needs the column {missing[0]}")
    key = cells[:, header.index(needed[0])]
    # Files that were joined repeat the header, and a footnote has no figures.
    rows = [n for n in range(last + 1, len(cells)) if key[n] not in ("", needed[0])]
    rows = [n for n in rows if any(cells[n, header.index(needed[-1]) + 1 :])]
    if not rows:
        raise InputError(f"{sheet.source}: there are no figures under the header")
    columns = {name: cells[rows, header.index(name)] for name in needed}
    for name in filter(re.compile("CODE|SAKI|コード|先").search, needed):
        columns[name] = np.array(list(map(plain_code, columns[name])), dtype=object)
    return rows, columns


def _pivot(sheet: Sheet, title: str, rows: list[int], first: int, header: list[int]) -> Pivot:
    kept = [n for n in range(first, sheet.cells.shape[1]) if any(sheet.cells[header, n])]
    if not kept:
        raise InputError(f"{sheet.source}, row {header[-1] + 1}: its figures have no labels")
    return Pivot(
        sheet.source,
        title,
        legend={},
        rows=[],
        columns=[Line("", list(sheet.cells[n, kept])) for n in header],
        figures=sheet.cells[np.ix_(rows, kept)],
        place=lambda row, column: f"row {rows[row] + 1}, column {kept[column] + 1}",
        delimiter=sheet.delimiter,
    )


def _map_layout(sheet: Sheet, top: int, into: Imported) -> tuple[Pivot, _Areas]:
    """As in tblT001082C27.txt: a row of column ids, then one of labels such as 男0~4歳."""
    needed = ["KEY_CODE", "CITYNAME", "NAME", "HTKSYORI", "HTKSAKI", "GASSAN"]
    rows, columns = _body(sheet, top, top + 1, needed)
    ids = [re.fullmatch(r"T(\d{6})\d{3}", name) for name in sheet.cells[top]]
    first = next((n for n, match in enumerate(ids) if match), 0)
    if not (match := ids[first]) or sheet.cells[top + 1, list(sheet.cells[top]).index("KEY_CODE")]:
        raise InputError(
            f"{sheet.source}: a table of small areas needs both its header rows as they were "
            "downloaded, with ids such as T001082001 above the labels"
        )
    into.year = next((year for year, ids in _YEARS.items() if int(match[1]) in ids), None)
    pivot = _pivot(sheet, "", rows, first, [top + 1])
    labels = pivot.columns[0].labels
    # The first column says what the table counts, unless it is of persons.
    unit = "一般世帯数" if "世帯" in labels[0] else "人口"
    if re.search("住宅|主世帯", labels[0]):
        unit = labels[0]
    elif any(re.search("漁業|従事者|雇用者", label) for label in labels):
        unit = "就業者数"
    pivot.title = f"別{unit}"
    codes = [key.zfill(len(key) | 1) for key in columns["KEY_CODE"]]  # A lost leading zero.
    is_secret = np.isin(columns["HTKSYORI"], _SECRET)
    names = list(columns["NAME"])
    return pivot, _Areas(codes, names, columns["CITYNAME"], is_secret, columns["HTKSAKI"])


def _file_layout(sheet: Sheet, top: int, into: Imported) -> tuple[Pivot, _Areas]:
    """As in h03_38.csv: a title, rows of what is counted, and a block of rows for each sex."""
    needed = ["市区町村コード", "町丁字コード", "秘匿処理", "秘匿先情報", "市区町村名"]
    rows, columns = _body(sheet, top, top, [*needed, "大字・町名", "字・丁目名"])
    cells, header = sheet.cells, list(sheet.cells[top])
    first = header.index("字・丁目名") + 1
    above = [
        n
        for n in range(top)
        if any(cells[n, first:])
        and not re.search(r"。|^\d\)|^第|国勢調査", "".join(cells[n, first:]))
    ]
    title = "|".join(cell for cell in cells[:top, :first].ravel() if cell)
    pivot = _pivot(sheet, title, rows, first, [*above, top])
    fill_merged(pivot.columns)
    for n, name in enumerate(header[: header.index("市区町村コード")]):
        if not name.isascii():
            pivot.rows.append(Line(name, list(cells[rows, n])))
    into.year = year_in(title)
    levels = [cells[rows, n] for n, name in enumerate(header) if re.search("階層|識別", name)]
    codes = []
    for at, (city, local) in enumerate(zip(*(columns[n] for n in needed[:2]), strict=True)):
        # The level restores the zeros that a spreadsheet takes: 0010 is a town, 001001 its chōme.
        width = {"2": 4, "3": 4, "4": 6}.get(levels[0][at], 0) if levels else 0
        codes.append(city.zfill(5) + ("" if local in ("", "-") else local.zfill(width)))
    names = list(columns["大字・町名"] + columns["字・丁目名"])
    is_secret = np.isin(columns["秘匿処理"], _SECRET)
    return pivot, _Areas(codes, names, columns["市区町村名"], is_secret, columns["秘匿先情報"])


def _published(pivot: Pivot, areas: _Areas, into: Imported) -> list[str | None]:
    """Add the areas that have figures. A receiver's name tells which secret areas it holds."""
    # A town whose chōme are all secret has no figures either, but is not marked.
    hidden = np.asarray(np.isin(pivot.figures, ("X", "x")).all(axis=1))
    shown = {code for code, is_hidden in zip(areas.codes, hidden, strict=True) if not is_hidden}
    names, secret = dict[str, str](), dict[str, tuple[str, str]]()
    for at, code in enumerate(areas.codes):
        if not re.fullmatch(r"\d{5}(\d{4}(\d\d)?)?", code) or not municipality_code(code[:5]):
            raise InputError(
                f"{pivot.source}, {pivot.place(at, 0).partition(',')[0]}: {code!r} is not the "
                "code of a municipality (5 digits), a town (9) or a chōme (11)"
            )
        names.setdefault(code[:5], areas.city_names[at])
        if code in shown:
            names.setdefault(code, areas.names[at])
        elif areas.is_secret[at]:
            secret[code] = (areas.receivers[at], areas.names[at])
    held: dict[str, list[str]] = {}
    for code, (local, name) in secret.items():
        guesses = (local, *(code[:5] + local.zfill(width) for width in (4, 6)))
        held.setdefault(next((g for g in guesses if g in names), ""), []).append(name)
    for code in held.keys() - {""}:
        names[code] += f" (+{'・'.join(held[code])})"
    add_areas(names, into)
    if secret:
        into.notes.append(
            f"{len(secret):,} secret areas (秘匿地域) are counted in the areas that receive them, "
            "whose names in areas.csv list them."
        )
    return [code if code in shown else None for code in areas.codes]
