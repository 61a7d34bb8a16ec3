"""Plain lists with a column of area codes and no header of e-Stat's: the resident register
(住民基本台帳), the census's long series, and the open data of prefectures and cities."""

import re

import numpy as np

from popweave._model import InputError
from popweave.sources._crosstab import fill_merged
from popweave.sources._japan._areas import NATION, is_area, plain_code
from popweave.sources._pivot import Line, Pivot, Sheet, Texts, figure_sum, is_figure
from popweave.sources._reader import Imported

_CODE = re.compile(r"(全国地方公共団体|団体|標準地域|地域|市区?町村|都道府県)コード(又は.*)?")
_AREA_NAME = re.compile(r"(都道府県|市区?町村|行政区|地域|団体)名?")
_YEAR = re.compile(r"西暦(\(年\))?|調査年(月日)?|年次?")
_ITEM = re.compile(r"性別|男女|年齢(\d+歳)?(階級|区分)?")
_WITHIN = re.compile(r"町丁字コード|大字・町名|字・丁目名")
_REMARK = re.compile(r"[\x00-\x7f]*|元号|和暦.*|注|備考|.*階層.*|.*コード|最[少小大]年齢")


def list_pivot(sheet: Sheet, into: Imported) -> Pivot | None:
    cells = sheet.cells
    top = next((n for n, row in enumerate(cells[:12]) if any(map(_CODE.fullmatch, row))), None)
    if top is None or re.search("表章|時間軸|統計名|地域識別|(^|\\|)/", sheet.top(top + 1)):
        return None
    # A title stands alone in its row.
    header = [n for n in range(top + 1) if np.count_nonzero(cells[n] != "") > 1]
    title = "|".join(cell for n in range(top) if n not in header for cell in cells[n] if cell)
    names = list(cells[top])
    rows = [n for n in range(top + 1, len(cells)) if any(map(is_figure, cells[n, 1:]))]

    def columns(pattern: re.Pattern[str]) -> list[int]:
        return [n for n, name in enumerate(names) if name and pattern.fullmatch(name)]

    labels = {n for p in (_AREA_NAME, _YEAR, _ITEM, _WITHIN, _REMARK) for n in columns(p)}
    kept = [n for n in range(len(names)) if n not in labels and any(cells[header, n])]
    if not rows or not kept or not columns(_AREA_NAME):
        return None
    _check_coverage(sheet.source, title, into)
    within = (~np.isin(cells[rows][:, columns(_WITHIN)], ("", "-"))).any(axis=1)
    if within.all():
        return None
    if within.any():
        what = "Districts inside municipalities, which are read only from the census's own tables"
        into.leave_out(what, figure_sum(cells[rows][within][:, kept]))
    rows = np.array(rows)[~within].tolist()
    body = cells[rows]
    lines = _area_lines(body, columns(_CODE), columns(_AREA_NAME))
    lines += [Line(names[n], list(body[:, n])) for n in columns(_ITEM)]
    lines += [Line("", [_year(text) for text in body[:, n]]) for n in columns(_YEAR)]
    ends = columns(re.compile("最[少小]年齢")) + columns(re.compile("最大年齢"))
    if len(ends) == 2:
        lines.append(Line("年齢", [_band(*pair) for pair in body[:, ends]]))
    above = [Line("", list(cells[n, kept])) for n in header]
    fill_merged(above)
    words = sheet.top(top + 1)
    return Pivot(
        sheet.source,
        title + "|別人口" * ("人口" in title or ("人口" in words and "世帯" not in words)),
        legend={},
        rows=lines,
        columns=above,
        figures=body[:, kept],
        place=lambda row, column: f"row {rows[row] + 1}, column {kept[column] + 1}",
        delimiter=sheet.delimiter,
    )


def _check_coverage(source: str, title: str, into: Imported) -> None:
    if "外国人住民" in title + source:
        raise InputError(
            f"{source}: the table covers only foreign residents; import the one titled 総計"
        )
    if "日本人住民" in title + source:
        into.notes.append(
            "The table counts Japanese nationals only. That of all residents is titled 総計."
        )


def _area_lines(body: Texts, coded: list[int], named: list[int]) -> list[Line]:
    """The name and the five-digit code of each row's lowest area."""
    names, codes = [], []
    for row in body:
        parts = [row[n].lstrip("*※") for n in named if row[n] not in ("", "-")] or [""]
        code = max((plain_code(row[n]) for n in coded), key=len)
        name = "全国" if parts[-1] in ("合計", "総計", "全国計") else parts[-1]
        if name == "全国":
            code = NATION
        elif code.isdecimal() and len(code) <= 2:
            code = f"{code:0>2}000"
        elif _has_check_digit(code.zfill(6)) and (len(code) == 6 or _lost_zero(code, body, coded)):
            code = code.zfill(6)[:5]
        # Tokyo's islands (島しょ) are summed as a county is.
        names.append(name + "郡" if name.endswith("島しょ") and not is_area(name) else name)
        codes.append(code)
    return [Line("地域名", names), Line("地域コード", codes)]


def _lost_zero(code: str, body: Texts, coded: list[int]) -> bool:
    """Whether five digits are a six-digit code that a spreadsheet took for a number."""
    return len(code) == 5 and any(len(plain_code(other)) == 6 for other in body[-1, coded])


def _has_check_digit(code: str) -> bool:
    """Local governments add to the census's code a sixth digit, by modulus 11 (JIS X 0402)."""
    if not re.fullmatch(r"\d{6}", code):
        return False
    weighted = sum(int(digit) * (6 - at) for at, digit in enumerate(code[:5]))
    return (11 - weighted % 11) % 10 == int(code[5])


def _year(text: str) -> str:
    return f"{text[:4]}年" if re.match(r"(19|20)\d\d", text) else text


def _band(low: str, high: str) -> str:
    if not low.isdecimal():
        return low or "総数"
    return f"{low}~{high}歳" if high.isdecimal() else f"{low}歳以上"
