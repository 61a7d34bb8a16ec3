"""The census's workbook of main results by municipality (都道府県・市区町村別の主な結果).

Its columns are a selection from many tables under an irregular header, so they are picked by name.
"""

import re

import numpy as np

from popweave._model import InputError
from popweave.sources._pivot import Line, Pivot, Sheet
from popweave.sources._reader import Imported

_PERSONS = ("総数", "男", "女")
_HOUSEHOLDS = re.compile(
    r"総世帯|一般世帯|施設等の世帯|(うち)?(核家族|単独)世帯|夫婦のみの世帯|(夫婦|男親|女親)と子供から成る世帯"
)


def summary_pivot(sheet: Sheet, into: Imported) -> Pivot | None:
    source, cells = sheet.source, sheet.cells
    top = cells[:40]
    named = np.argwhere(top == "施設等の世帯")
    stub = np.argwhere(top == "都道府県・市区町村名")
    if not len(named) or not len(stub):
        return None
    names, (start, areas) = cells[named[0, 0]], stub[0]
    imputed = (cells[named[0, 0] + 1 : start + 1] == "※").any(axis=0)
    kept = [
        column
        for column, name in enumerate(names)
        if (name in _PERSONS or _HOUSEHOLDS.fullmatch(name)) and not imputed[column]
    ]
    lines = [n for n in range(start + 1, len(cells)) if any(cells[n, kept])]
    if not lines:
        raise InputError(f"{source}: there are no figures under the header")
    into.left_out.append(
        "Columns marked ※, in which unknown ages and nationalities are imputed; rates and earlier "
        "years; and the counts of elderly and three-generation households."
    )
    units = ["人口" if name in _PERSONS else "世帯数" for name in names[kept]]
    return Pivot(
        source,
        title="|".join(cells[: named[0, 0]].ravel()),
        legend={},
        rows=[Line("地域名", list(cells[lines, areas]))],
        columns=[Line("", units), Line("", [n.replace("総世帯", "総数") for n in names[kept]])],
        figures=cells[np.ix_(lines, kept)],
        place=lambda row, column: f"row {lines[row] + 1}, column {kept[column] + 1}",
        delimiter=sheet.delimiter,
    )
