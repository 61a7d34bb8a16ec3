"""The ``areas`` table, and the area codes of the other tables."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import Grid, plain, quoted
from popweave._model import AreaTree, InputError, area_tree
from popweave.study._columns import BLANK, TOTAL, suggestion
from popweave.study._limits import MAX_AREA_DEPTH, MAX_CELL_LENGTH
from popweave.study._spellings import TOTAL_WORDS

AREA_COLUMNS = ("area", "parent", "name")
_GUARDED = re.compile(r"""="(.*)"|'(\d+)""")  # How people make a spreadsheet keep a code as text.
_SHORTENED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
# A code that was taken for a number, and so gained thousands separators or a decimal.
_FORMATTED = re.compile(r"(\d+)[.,]0+(?<![.,]000)|[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*")
_NO_CODE = re.compile(r"nan?|n/a|null|none|-?inf|-|#.*", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-(?:Jan|Feb|Mar|Apr|May|Ju[nl]|Aug|Sep|Oct|Nov|Dec)")


def typed_codes(grid: Grid, column: str) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's position among a column's distinct codes, and those codes."""
    rows, codes = grid.distinct(column)
    for position, code in enumerate(codes):
        if code.isascii() and code.isalnum() and len(code) <= MAX_CELL_LENGTH:
            continue
        cause = ""
        if len(code) > MAX_CELL_LENGTH:
            cause = f"is longer than {MAX_CELL_LENGTH:,} characters"
        elif "\n" in code or "\r" in code:
            cause = "runs over several lines; a quote may be astray"
        elif _SHORTENED.fullmatch(code) or _DATE.fullmatch(code):
            cause = "is a code that a spreadsheet has damaged; format the column as text"
        if cause:
            raise grid.error(int((rows == position).argmax()), column, cause)
        guarded = _GUARDED.fullmatch(code)
        codes[position] = plain(guarded[1] or guarded[2] or "" if guarded else code)
    return rows, codes


def _likeness(code: str) -> str:
    """A code without what a spreadsheet may change: 01101, 1101 and 1,101 all give 1101."""
    if match := _FORMATTED.fullmatch(code):
        code = match[1] or code.replace(match[2], "")
    return (code.lstrip("0") or "0") if code.isdigit() else code.lower()


def _damage(code: str) -> int:
    """0 for 01101, 1 for 1101 and 2 for 1,101. Of like codes, the least damaged was meant."""
    if _FORMATTED.fullmatch(code):
        return 2
    return int(code.isdigit() and code == _likeness(code))


def _stands_for(typed: str, meant: str) -> bool:
    """Whether, of two codes that are alike, the one may have come from the other."""
    return _damage(typed) > _damage(meant) or not _likeness(typed).isdigit()


class AreaCodes:
    """The areas that tables may name.

    ``source`` names the areas table, and is empty where the codes are those that the tables name.
    """

    def __init__(self, known: Collection[str], source: str = "") -> None:
        self.known = frozenset(known)
        self.source = source

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for code in sorted(self.known):
            alike.setdefault(_likeness(code), []).append(code)
        return alike

    def read(
        self, grid: Grid, column: str, *, allow_others: bool = False
    ) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's code (``TOTAL``, ``BLANK``, or a position among the areas) and the areas."""
        rows, codes = typed_codes(grid, column)
        special = {"": BLANK}
        repaired: dict[str, str] = {}
        for position, code in enumerate(codes):
            if not code or code in self.known:
                continue
            alike = self._alike.get(_likeness(code), [])
            if len(alike) == 1 and _stands_for(code, alike[0]):
                repaired[code] = alike[0]
            elif code.lower() in TOTAL_WORDS:
                special[code] = TOTAL
            elif alike or not allow_others or _NO_CODE.fullmatch(code):
                raise grid.error(int((rows == position).argmax()), column, self._absent(alike))
        if repaired:
            self._require_certain(grid, column, rows, codes, repaired)
            typed, meant = min(repaired.items())
            more = f", and {len(repaired) - 1:,} more codes likewise" * (len(repaired) > 1)
            grid.note(f"{column} {quoted(typed)} was read as {quoted(meant)}{more}")
            codes = [repaired.get(code, code) for code in codes]
        areas = sorted(set(codes) - set(special))
        position_of = dict(zip(areas, range(len(areas)), strict=True)) | special
        return np.array([position_of[code] for code in codes], dtype=np.intp)[rows], areas

    def _absent(self, alike: list[str]) -> str:
        if len(alike) > 1:
            return f"may be {' or '.join(alike[:4])}"
        cause = "a spreadsheet may have taken that code for a number"
        hint = f", which has {quoted(alike[0])}: {cause}" if alike else ""
        return f"is not in {self.source or 'the tables'}{hint}"

    def _require_certain(
        self,
        grid: Grid,
        column: str,
        rows: NDArray[np.intp],
        codes: list[str],
        repaired: dict[str, str],
    ) -> None:
        """In a column that has lost zeros, refuse 101 if the study has both 101 and 0101."""
        if not any(meant.startswith("0") for meant in repaired.values()):
            return
        for position, code in enumerate(codes):
            if code.isdigit() and len(alike := self._alike.get(code, [])) > 1:
                cause = f"may be {' or '.join(alike[:4])}, since the column has lost leading zeros"
                raise grid.error(int((rows == position).argmax()), column, cause)


def named_areas(grids: Iterable[Grid]) -> AreaCodes:
    """The areas that tables name. If one has 01101 and another 1101, that is one area."""
    tables = [set(typed_codes(grid, "area")[1]) - {""} for grid in grids if "area" in grid.cells]
    named = set().union(*tables)
    if len(named) > 1:
        named = {code for code in named if code.lower() not in TOTAL_WORDS}
    if all(table >= named for table in tables):
        return AreaCodes(named)
    for alike in AreaCodes(named)._alike.values():
        if len(alike) == 2 and not any(table.issuperset(alike) for table in tables):
            meant, typed = sorted(alike, key=_damage)
            if _stands_for(typed, meant):
                named.discard(typed)
    return AreaCodes(named)


def read_areas(grid: Grid) -> AreaTree:
    """The tree of an ``areas`` table."""
    if "area" not in grid.cells:
        raise InputError(f"{grid.source} has no column area; it has area, parent and name")
    unused = [str(name) for name in grid.cells if name not in AREA_COLUMNS]
    for name in unused:
        if "parent" not in grid.cells and ("parent" in name or suggestion(name, ["parent"])):
            raise InputError(f"{grid.source}: column {quoted(name)} must be named parent")
    if unused:
        grid.note(f"the columns {', '.join(unused)} are not used")
    rows, codes = typed_codes(grid, "area")
    areas = pd.DataFrame({"area": np.array(codes, dtype=object)[rows], "parent": "", "name": ""})
    grid.refuse((areas["area"] == "").to_numpy(), "area", "is empty")
    cause = "is listed twice; if it is a code of two levels, name each row's in a column level"
    grid.refuse(areas["area"].duplicated().to_numpy(), "area", cause)
    if "name" in grid.cells:
        rows, names = grid.distinct("name")
        areas["name"] = np.array(list(map(plain, names)), dtype=object)[rows]
    if "parent" in grid.cells:
        rows, parents = AreaCodes(codes, "the column area").read(grid, "parent")
        grid.refuse(rows == TOTAL, "parent", "is not in the column area")
        areas["parent"] = np.array([*parents, "", ""], dtype=object)[rows]
        _require_tree(grid, pd.Index(areas["area"]).get_indexer(pd.Index(areas["parent"])))
    return area_tree(areas, ())


def _require_tree(grid: Grid, parent: NDArray[np.intp]) -> None:
    """Refuse cycles, and more levels than the limit. The parent of a top area is -1."""
    step = np.append(parent, -1)  # So that above the top there is only the top.
    above = step
    for _ in range(MAX_AREA_DEPTH - 1):
        above = step[above]
    if (above >= 0).any():
        far = step
        for _ in range(len(step).bit_length()):
            far = far[far]
        in_cycle = np.isin(np.arange(len(parent)), far)
        grid.refuse(in_cycle, "area", "lies inside itself, by way of its parent")
        grid.refuse(
            above[:-1] >= 0, "area", f"lies deeper than the limit of {MAX_AREA_DEPTH} levels"
        )
