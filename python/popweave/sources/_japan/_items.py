"""Further items of an e-Stat table, such as income or tenure, kept as attributes on request."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from popweave._model import UNKNOWN, InputError
from popweave.sources._crosstab import TOPIC_ROW, TOTAL, Meaning, meaning
from popweave.sources._dimensions import FAMILY_TYPE, PRIVATE, Dimension
from popweave.sources._japan._english import ITEMS, Item
from popweave.sources._japan._labels import bare, interpret
from popweave.sources._pivot import Pivot, compact, figure_sum
from popweave.sources._reader import Imported, NewTable

ADULTS = {"age": "15+"}
WORKERS = {"activity": "employed"}
_HOUSEHOLDS = {"family_type": FAMILY_TYPE.cell(PRIVATE)}
# Measures that count only some, and those to whom an item of theirs then applies.
_SOME: dict[str, tuple[str, dict[str, str]]] = {
    r"15歳以上[就有]業者数?|[就有]業者数(\(15歳以上\))?": ("persons", WORKERS),
    r"15歳以上人口|人口\(15歳以上\)": ("persons", ADULTS),
    r"主世帯数?|住宅に住む一般世帯数?": ("households", _HOUSEHOLDS),
}
_YEN = re.compile(r"(\d+)(?:万円)?(?:以上)?(?:[~-]?(\d+))??万円(未満|以上)?")
# Up to this share of a total may be missing from its categories as unknown. More is a category.
_MOST_UNKNOWN = 0.1


@dataclass
class Kept:
    """One requested item, as a table has it."""

    dimension: Dimension
    topic: str
    categories: dict[str, int]  # By published label.
    is_numeric: bool


def key_of(label: str) -> str:
    """A label without its code, brackets and punctuation: 農業林業 for A_農業,林業."""
    return re.sub(r"^[A-Z]\.|\(.*?\)|[,・]", "", bare(label))


def _topics(pivot: Pivot) -> Iterator[tuple[str, int, list[str]]]:
    """Each item's name, its side, and its label at each position, which is empty elsewhere."""
    for side, lines in enumerate((pivot.rows, pivot.columns)):
        for above, line in zip([None, *lines], lines, strict=False):
            if above and above.name == TOPIC_ROW:
                for topic in dict.fromkeys(above.labels):
                    pairs = zip(above.labels, line.labels, strict=True)
                    yield topic, side, [label if own == topic else "" for own, label in pairs]
            elif line.name != TOPIC_ROW:
                yield line.name, side, line.labels


def _is(item: Item, topic: str, labels: list[str]) -> bool:
    if topic:
        return re.search(item.topic, topic) is not None
    return len({key_of(label) for label in set(labels)} & item.labels.keys() - {"その他"}) > 1


def offered_items(pivot: Pivot, kept: list[Kept]) -> list[str]:
    """A sentence on how to keep each item that is left out."""
    offers = []
    for topic, _, labels in _topics(pivot):
        read = [interpret(label, topic) for label in set(labels) if label]
        if any(item.topic == topic for item in kept) or not any(m.foreign for m in read):
            continue
        name = next((name for name, item in ITEMS.items() if _is(item, topic, labels)), "")
        if name or (topic and "表章" not in topic and not any(m.box or m.unit for m in read)):
            topic = topic.lstrip("/")
            request = name or f"NAME={topic}"
            offers.append(f"To keep {topic or name}, import with --keep {request}.")
    return offers


def requested_items(pivot: Pivot, keep: tuple[str, ...], into: Imported) -> list[Kept]:
    """A request is an English name, or a name of the user's and a part of the item's own, as in
    ``built=建築の時期``."""
    kept = []
    for request in keep:
        name, _, words = request.partition("=")
        item = Item(re.escape(compact(words))) if words else ITEMS.get(name)
        for topic, side, labels in _topics(pivot) if item else ():
            if item and _is(item, topic, labels):
                known = next((i for i in ITEMS.values() if _is(i, topic, labels)), item)
                if found := _kept(pivot, name, known, topic, side, labels):
                    kept.append(found)
                    into.answered.add(request)
                    break
    if kept and re.search("従業地(・通学地)?による", pivot.title):
        raise InputError(
            f"{pivot.source}: the table counts persons where they work, and a study needs them "
            "where they live (常住地)"
        )
    return kept


def _kept(
    pivot: Pivot, name: str, item: Item, topic: str, side: int, labels: list[str]
) -> Kept | None:
    texts = np.array(labels, dtype=object)
    sums = {
        label: figure_sum(pivot.figures.compress(texts == label, side))
        for label in dict.fromkeys(filter(None, labels))
    }
    totals = [n for n in sums if interpret(n, topic) == TOTAL or interpret(n, "").unit or _some(n)]
    total = sums[totals[0]] if totals else None
    sums = {n: s for n, s in sums.items() if n not in totals and not re.search("[再別]掲|率", n)}
    # うち marks a part of the category before it, unless all are parts of the total.
    sums = {n: s for n, s in sums.items() if "うち" not in n} or sums
    parts = _parts(sums, total)
    finest = [label for label in sums if label not in parts]
    values = [_value(label, item) for label in finest]
    if not set(values) - {UNKNOWN}:
        return None
    is_numeric = all(value == UNKNOWN or re.fullmatch(r"\d+(-\d+|\+)", value) for value in values)
    rest = (total or 0) - sum(sums[label] for label in finest)
    last = "other" if total and rest > _MOST_UNKNOWN * total else UNKNOWN
    if is_numeric and last != UNKNOWN:
        raise InputError(f"{pivot.source}: the bands of {topic} fall far short of their total")
    if name == "nationality" and values == ["japanese"]:
        last = "foreign"
    dimension = Dimension(name, (*values, *[last] * (total is not None)), is_attribute=True)
    categories = {label: 1 << bit for bit, label in enumerate(finest)}
    for label, inside in parts.items():
        categories[label] = sum(categories[part] for part in inside)
    return Kept(dimension, topic, categories, is_numeric)


def _parts(sums: dict[str, float], total: float | None) -> dict[str, list[str]]:
    """The subtotals, innermost first, and their parts. A subtotal is known by its figures, which
    equal those of the categories that follow it."""
    slack = 0.002  # A survey's rounded estimates miss their subtotals by less than this share.
    if total is not None and sum(sums.values()) <= total * (1 + slack):
        return {}
    parts, following = {}, list[str]()
    for label in reversed(sums):
        misses = np.abs(np.cumsum([sums[part] for part in following]) - sums[label])
        if sums[label] and len(misses) > 1 and misses[1:].min() <= slack * sums[label]:
            taken = int(misses[1:].argmin()) + 2
            parts[label], following = following[:taken], following[taken:]
        following.insert(0, label)
    return parts


def _value(label: str, item: Item) -> str:
    key = key_of(label)
    if re.search("不詳|分類不能", key):
        return UNKNOWN
    if match := _YEN.fullmatch(key):
        low, high = int(match[1]) * 10_000, int(match[2] or 0) * 10_000
        if not high:
            return f"0-{low - 1}" if match[3] == "未満" else f"{low}+"
        return f"{low}-{high - 1 if match[3] == '未満' else high + 9_999}"
    return item.labels.get(key, bare(label).replace("|", "/"))


def _some(label: str) -> tuple[str, dict[str, str]] | None:
    return next((who for pattern, who in _SOME.items() if re.fullmatch(pattern, bare(label))), None)


def covered(pivot: Pivot, kept: list[Kept]) -> tuple[str, dict[str, str]] | None:
    """The unit and the condition, if the header or else the title says that only some count."""
    own = {label for item in kept for label in item.categories}
    labels = {label for line in (*pivot.rows, *pivot.columns) for label in line.labels} - own
    if found := next(filter(None, map(_some, sorted(labels))), None):
        is_part = found[0] == "households" and any(interpret(n, "").unit for n in labels)
        return None if is_part else found
    titled = (who for pattern, who in _SOME.items() if re.search(f"別({pattern})", pivot.title))
    return next(titled, None)


def interpret_with(kept: list[Kept], unit: str | None, label: str, topic: str) -> Meaning:
    for item in kept:
        if label in item.categories and topic.startswith(item.topic):
            return meaning(item.dimension, item.categories[label])
    return Meaning(unit) if unit and _some(label) else interpret(label, topic)


def declare(
    tables: list[NewTable], kept: list[Kept], condition: dict[str, str] | None, into: Imported
) -> list[NewTable]:
    """Declare the attributes, and give the tables that have one."""
    tables = [t for t in tables if any(item.dimension.column in t.frame for item in kept)]
    for table in tables:
        frame = table.frame
        if "family_type" in frame and set(frame["family_type"]) == set(_HOUSEHOLDS.values()):
            condition = condition or _HOUSEHOLDS
            table.frame = frame = frame.drop(columns="family_type")
            table.name = table.name.replace("_by_type_", "_by_")
            cells = frame[(frame != UNKNOWN).all(axis=1)].iloc[:, :-1]
            if len(cells) == cells.nunique().prod() and "age" not in frame:
                table.options = {}
    for item in kept:
        name = item.dimension.column
        for table in (table for table in tables if name in table.frame):
            declared: dict[str, Any] = {"of": table.name.partition("_")[0]}
            if condition and name not in condition:
                declared["applies_to"] = condition
            declared |= {"numeric": True} if item.is_numeric else {}
            into.settings.setdefault("attributes", {})[name] = declared
    return tables
