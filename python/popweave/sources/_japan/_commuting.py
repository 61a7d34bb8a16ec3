"""Where residents work and study (従業地・通学地), as tables of ``work_area`` and ``school_area``.

They become shares, since the census leaves out some workers, such as those who work at home, or
counts students with them.
"""

import re
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pandas as pd

from popweave._files import tidy
from popweave._model import UNKNOWN, Floats, InputError
from popweave.sources._crosstab import TOTAL, fill_merged
from popweave.sources._japan._areas import NATION, add_areas, is_area, lineage, municipality_code
from popweave.sources._japan._items import WORKERS
from popweave.sources._japan._labels import bare, interpret, year_in
from popweave.sources._japan._together import OUTSIDE
from popweave.sources._pivot import Line, Pivot, counts, figure_sum, is_figure
from popweave.sources._reader import Imported, InputFile, NewTable
from popweave.study import REMARKS

# The census asks students from the age of 15. Up to 18, nearly everyone is one.
_CONDITIONS = {"work_area": WORKERS, "school_area": {"age": "15-18"}}
# A header row that names the item of the next one, as 従業・通学市区町村 does.
_CAPTION = re.compile("[^_者]*(従業|通学|常住)[^者]*")
_AT_HOME = "own"  # Stands for the area of residence among the destinations.


@dataclass
class _Axis:
    """A line of labels, shaped so that it spreads over the figures."""

    topic: str
    labels: np.typing.NDArray[np.object_]
    codes: np.typing.NDArray[np.object_]  # Of areas; empty for other labels.

    @property
    def is_of_areas(self) -> bool:
        return any(map(municipality_code, set(self.codes.ravel())))


def read_flow_list(file: InputFile) -> Imported | None:
    """A table of the user's own: ``area``, ``work_area`` or ``school_area``, and ``count``."""
    for column in _CONDITIONS:
        if column not in file.head.lower():
            continue
        for grid in file.grids_with(column):
            grid = tidy(grid, ("area", column, "count"))
            if set(grid.cells) - set(REMARKS) != {"area", column, "count"} or grid.cells.empty:
                continue
            frame = grid.cells[["area", column]].replace(r"^(\d{4})$", r"0\1", regex=True)
            if not all(map(municipality_code, frame["area"].unique())):
                continue
            for at, place in enumerate(frame[column].tolist()):
                if place not in (OUTSIDE, UNKNOWN) and not municipality_code(place):
                    raise grid.error(at, column, f"is not an area's code, {OUTSIDE} or {UNKNOWN}")
            imported = Imported("commuting between Japanese areas")
            frame = frame.assign(count=grid.numbers("count", whole=True).astype(np.int64))
            add_areas(dict.fromkeys(frame["area"].unique(), ""), imported)
            _add(frame, column, imported)
            return imported
    return None


def read_flows(pivot: Pivot, marks: dict[str, float], into: Imported) -> bool:
    """Add the flows of a table that has areas of residence and of work or school, if it is one."""
    names = "".join(line.name + "".join(line.labels[:1]) for line in (*pivot.rows, *pivot.columns))
    if not re.search("従業地?・通学|従業地|通学地", pivot.title + names):
        return False
    axes = [*_axes(pivot.rows, (-1, 1)), *_axes(pivot.columns, (1, -1))]
    places = sorted((a for a in axes if a.is_of_areas), key=lambda a: len(set(a.codes.ravel())))
    away = [a for a in places if re.search("従業|通学", a.topic) and "常住" not in a.topic]
    homes = [axis for axis in places if all(axis is not other for other in away)]
    if not away or not homes:
        return False
    shape = pivot.figures.shape
    home, place = (np.broadcast_to(axis.codes, shape) for axis in (homes[-1], away[-1]))
    others = [axis for axis in axes if not axis.is_of_areas]
    named = zip(homes[-1].codes.ravel(), map(bare, homes[-1].labels.ravel()), strict=True)
    add_areas({code: name for code, name in dict.fromkeys(named) if code.isdecimal()}, into)
    into.kind, into.year = "an e-Stat table of commuting", year_in(pivot.title)
    used = np.zeros(shape, dtype=np.bool_)
    for column, chosen in _purposes(pivot, others, into).items():
        wanted = chosen & (home != "") & (home != UNKNOWN) & (place != "")
        values = counts(pivot, wanted, marks | {"": 0.0, "***": 0.0})
        used |= wanted
        wanted &= values > 0
        _add(_finest(pivot.source, home[wanted], place[wanted], values[wanted]), column, into)
    if total := figure_sum(pivot.figures[~used]):
        into.leave_out("Flows by sex and other items, and their subtotals", total, repeats=True)
    return True


def _axes(lines: list[Line], shape: tuple[int, int]) -> list[_Axis]:
    lines = [Line(line.name, list(line.labels)) for line in lines]
    fill_merged(lines)
    coded = {n.name.removesuffix("コード"): n for n in lines if n.name.endswith("コード")}
    axes, caption = [], ""
    for line, after in zip(lines, [*lines[1:], None], strict=False):
        labels = set(line.labels)
        if re.search("コード|階層|注釈", line.name) or all(is_figure(n) or not n for n in labels):
            continue
        if len(labels) == 1 and _CAPTION.fullmatch(line.labels[0]):
            caption = line.labels[0]
            continue
        codes = after if after and after.name == "地域コード" else coded.get(line.name)
        pairs = list(zip(line.labels, codes.labels if codes else repeat(""), strict=False))
        read = {pair: _place(*pair) for pair in set(pairs)}
        texts, places = np.array([line.labels, [read[pair] for pair in pairs]], dtype=object)
        axes.append(_Axis(caption + line.name, texts.reshape(shape), places.reshape(shape)))
        caption = ""
    return axes


def _place(label: str, code: str) -> str:
    """An area's code, or what else a destination is. Empty for a subtotal such as 他県."""
    name = bare(label)
    code = code or label.partition("_")[0]
    if "不詳" in name:
        return UNKNOWN
    if name in ("総数", "全国") or re.match(r"(当地に)?常住(地による|する)", name):
        return NATION
    if re.fullmatch("自市区町村(で従業|で通学|で従業・通学)?", name):
        return _AT_HOME
    code = code.zfill(5) if len(code) == 4 else code
    is_sum = code[2:] in ("001", "002") or re.search("(郡|振興局|支庁)$", name)
    return code if is_area(name) and municipality_code(code) and not is_sum else ""


def _purposes(
    pivot: Pivot, axes: list[_Axis], into: Imported
) -> dict[str, np.typing.NDArray[np.bool_]]:
    """Which figures are of work and which of school, at the total of every other item."""
    chosen = np.ones(pivot.figures.shape, dtype=np.bool_)
    split: dict[str, np.typing.NDArray[np.bool_]] = {}
    for axis in axes:
        labels = list(dict.fromkeys(axis.labels.ravel()))
        works = [n for n in labels if re.search("就業者|通勤者", n) and "通学" not in n]
        learns = [n for n in labels if "通学者" in n and not re.search("就業|通勤", n)]
        totals = [n for n in labels if interpret(n, axis.topic) == TOTAL]
        if (works or learns) and (len(labels) > 1 or not split):
            pairs = (("work_area", works), ("school_area", learns))
            split = {column: axis.labels == own[0] for column, own in pairs if own}
        elif years := [n for n in labels if year_in(n)]:
            chosen &= axis.labels == (latest := max(years, key=lambda n: year_in(n) or 0))
            into.year = year_in(latest)
        elif totals or (len(labels) == 1 and re.search("者|人", labels[0])):
            chosen &= axis.labels == (totals or labels)[0]
        elif {bare(label) for label in labels} != {"男", "女"}:
            raise InputError(
                f"{pivot.source}: include the total (総数) of {axis.topic or labels[0]}"
            )
    if not split:
        into.notes.append("The flows count students with workers, and are taken for the workers'.")
    return {column: chosen & own for column, own in (split or {"work_area": chosen}).items()}


def _finest(source: str, home: object, place: object, values: Floats) -> pd.DataFrame:
    """Take each destination's figure out of that of the area around it. What is left of the total
    goes to places that the table does not list."""
    flows = pd.DataFrame({"area": home, "to": place, "count": values})
    is_own = (flows["to"] == _AT_HOME).rename("own")
    flows.loc[is_own, "to"] = flows["area"]
    # A table may give those who stay in their own municipality both so named and under its code.
    twice = flows.groupby(["area", "to", is_own])["count"].sum()
    flows = twice.groupby(["area", "to"]).max().reset_index()
    listed = set(flows["to"].unique())
    # Higher areas of residence have no single "own municipality", and their parts say it all.
    flows = flows[~flows["area"].isin({a for code in set(flows["area"]) for a in lineage(code)})]
    above = {to: next((a for a in lineage(to) if a in listed), NATION) for to in listed - {NATION}}
    inside = flows.assign(to=flows["to"].map(above)).groupby(["area", "to"])["count"].sum()
    rest = flows.set_index(["area", "to"])["count"]
    rest -= inside.reindex(rest.index, fill_value=0)
    if (rest < 0).any():
        area, to = rest.index[int(np.argmin(rest))]
        raise InputError(
            f"{source}, area {area}: the flows to the areas in {to} sum to {-rest.min():,.0f} more "
            "than their total"
        )
    rest = rest[rest > 0].astype(np.int64)
    return rest.reset_index().replace({"to": {NATION: OUTSIDE}})


def _add(frame: pd.DataFrame, column: str, into: Imported) -> None:
    into.tables.append(NewTable(f"persons_by_{column}", frame.rename(columns={"to": column})))
    declared = {"of": "persons", "applies_to": _CONDITIONS[column]}
    into.settings.setdefault("attributes", {})[column] = declared
    into.is_supplement = True
    into.shares_because = "of commuters, who are not exactly the study's workers or students"
