"""Replies of the e-Stat API (getStatsData, version 3.0, as JSON), saved or just fetched."""

import json
import re
from typing import Any

import numpy as np

from popweave._files import decode, read_bytes
from popweave._model import InputError
from popweave.sources._japan._estat import read_pivot
from popweave.sources._pivot import Line, Pivot, compact
from popweave.sources._reader import Imported, InputFile

Reply = dict[str, Any]  # The content of GET_STATS_DATA.
MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def saved_reply(file: InputFile) -> Reply | None:
    if not re.match(r'\s*\{\s*"GET_STATS_DATA"', file.head):
        return None
    text = decode(read_bytes(file.path), file.name)[0]
    try:
        reply = parse_reply(text)
    except MALFORMED as error:
        raise InputError(f"{file.name} is not a whole reply of the e-Stat API: {error}") from None
    if problem := failure(reply):
        raise InputError(f"{file.name}: {problem}")
    return reply


def parse_reply(text: str | bytes) -> Reply:
    """Raises one of MALFORMED if the text is no reply."""
    reply: Reply = json.loads(text)["GET_STATS_DATA"]
    reply["RESULT"]["STATUS"] = int(reply["RESULT"]["STATUS"])
    if not failure(reply):
        data = reply["STATISTICAL_DATA"]
        for name in ("TOTAL_NUMBER", "FROM_NUMBER", "TO_NUMBER"):
            data["RESULT_INF"][name] = int(data["RESULT_INF"][name])
        data["TABLE_INF"]["@id"] = str(data["TABLE_INF"]["@id"])
    return reply


def failure(reply: Reply) -> str | None:
    """What went wrong, if the status is not 0. Even 2, a partial success, may lack figures."""
    status, message = reply["RESULT"]["STATUS"], reply["RESULT"].get("ERROR_MSG", "")
    return f"e-Stat answered with status {status}: {message}" if status else None


def extent(reply: Reply) -> dict[str, int]:
    numbers: dict[str, int] = reply["STATISTICAL_DATA"]["RESULT_INF"]
    return numbers


def request_of(reply: Reply) -> str:
    """A key that the pages of one request share: the table, its rows and the conditions."""
    asked = reply.get("PARAMETER")
    narrowing = asked.get("NARROWING_COND") if isinstance(asked, dict) else None
    return repr(
        (reply["STATISTICAL_DATA"]["TABLE_INF"]["@id"], extent(reply)["TOTAL_NUMBER"], narrowing)
    )


def read_pages(name: str, pages: list[Reply], year: int | None, keep: tuple[str, ...]) -> Imported:
    pages = sorted(pages, key=lambda page: extent(page)["FROM_NUMBER"])
    reached, total = 0, extent(pages[0])["TOTAL_NUMBER"]
    for page in pages:
        if extent(page)["FROM_NUMBER"] <= reached + 1:
            reached = max(reached, extent(page)["TO_NUMBER"])
    table = pages[0]["STATISTICAL_DATA"]["TABLE_INF"]
    if reached < total:
        raise InputError(
            f"{name}: table {table['@id']} ({_text(table.get('TITLE', ''))}) has {total:,} rows, "
            f"and row {reached + 1:,} is missing. Import all its pages together, or fetch it as "
            f"estat:{table['@id']}"
        )
    try:
        pivot = _pivot(name, pages)
    except InputError:
        raise
    except MALFORMED as error:
        raise InputError(f"{name} is not a whole reply of the e-Stat API: {error!r}") from None
    imported = Imported(f"e-Stat table {table['@id']}")
    read_pivot(pivot, year, keep, imported)
    return imported


def _several(item: Any) -> list[Any]:
    """The API gives an object where a list would have one element."""
    return item if isinstance(item, list) else [item]


def _text(item: Any) -> str:
    return str(item.get("$", "") if isinstance(item, dict) else item)


def _pivot(name: str, pages: list[Reply]) -> Pivot:
    data = [page["STATISTICAL_DATA"] for page in pages]
    values = []
    for page, body in zip(pages, data, strict=True):
        rows = _several(body["DATA_INF"]["VALUE"])
        if len(rows) != extent(page)["TO_NUMBER"] - extent(page)["FROM_NUMBER"] + 1:
            raise InputError(f"{name}: a page holds {len(rows):,} rows, not as many as it says")
        values += rows
    topics, labels = {}, dict[str, dict[str, str]]()
    for body in data:
        for axis in _several(body["CLASS_INF"]["CLASS_OBJ"]) if "CLASS_INF" in body else ():
            topics[axis["@id"]] = compact(axis["@name"])
            named = {c["@code"]: compact(c["@name"]) for c in _several(axis["CLASS"])}
            labels.setdefault(axis["@id"], {}).update(named)
    if not topics:
        raise InputError(f"{name} has codes without their names; ask for it with metaGetFlg=Y")
    lines = []
    for axis, topic in topics.items():
        codes = [value[f"@{axis}"] for value in values]
        lines.append(Line(topic, [labels[axis][code] for code in codes]))
        if axis == "area":
            lines.append(Line("地域コード", codes))
        elif re.search("従業|通学", topic):  # Its labels may be areas too.
            lines.append(Line(f"{topic}コード", codes))
    lines.append(Line("単位", [compact(value.get("@unit", "")) for value in values]))
    notes = [note for body in data for note in _several(body["DATA_INF"].get("NOTE", []))]
    table = data[0]["TABLE_INF"]
    return Pivot(
        name,
        title="|".join(compact(_text(table.get(key, ""))) for key in ("STATISTICS_NAME", "TITLE")),
        legend={compact(note["@char"]): note["$"] for note in notes},
        rows=lines,
        columns=[],
        figures=np.array([[compact(str(value["$"]))] for value in values], dtype=object),
        place=lambda row, _: f"value {row + 1:,}",
    )
