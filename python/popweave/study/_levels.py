"""Areas whose levels have names: a lookup with a column for each, or a column ``level``.

Tract 1 and zone 1 may then both exist. The lower level keeps its codes, and those of the higher one
gain its name, as in ``tract:1``. A table says which it means by naming its column of areas
``tract`` or ``zone``.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from popweave._files import Grid, fold_name, plain, quoted
from popweave._model import InputError
from popweave.study._area_codes import AreaCodes, typed_codes

# From the top level down: the study's code for each code as it is typed.
Levels = dict[str, dict[str, str]]

# What map portals and people add to a lookup.
_NO_LEVELS = ("objectid", "fid", "globalid", "note", "notes", "comment", "comments", "remarks")
_NAME = re.compile(r"(.*?)_?(?:nmw?|name|naam|nom|label)|(?:name|nom|lib(?:elle)?)_?(.*)")


def as_parents(grid: Grid) -> tuple[Grid, Levels]:
    """An ``areas`` table with the columns area, parent and name, and its named levels if any."""
    if "area" not in grid.cells and "parent" not in grid.cells:
        rows = _lookup_rows(grid)
    elif {"area", "parent", "level"} <= set(grid.cells) and grid.cells["area"].duplicated().any():
        rows = _level_rows(grid)
    else:
        return grid, {}
    levels: Levels = {}
    taken: set[str] = set()
    for level in reversed(rows["level"].cat.categories):
        codes = rows.loc[rows["level"] == level, "area"].tolist()
        prefix = "" if taken.isdisjoint(codes) else f"{level}:"
        if prefix:
            grid.note(f"{level} has codes of a lower level, so its own became {prefix}{codes[0]}")
        levels = {level: {code: prefix + code for code in codes}} | levels
        taken |= set(levels[level].values())
    for column, level in (("area", "level"), ("parent", "parent_level")):
        pairs = zip(rows[level], rows[column], strict=True)
        rows[column] = [levels.get(name, {}).get(code, code) for name, code in pairs]
    return replace(grid, cells=rows[["area", "parent", "name"]]), levels


def _codes(grid: Grid, column: str) -> pd.Series:
    rows, codes = typed_codes(grid, column)
    return pd.Series(np.array(codes, dtype=object)[rows], index=grid.cells.index)


def _lookup_rows(grid: Grid) -> pd.DataFrame:
    """A row for each area of a lookup such as oa21cd, lsoa21cd, lsoa21nm."""
    columns = [str(name) for name in grid.cells if name not in _NO_LEVELS]
    stems = {name: m[1] or m[2] or "" for name in columns if (m := _NAME.fullmatch(name))}
    codes = pd.DataFrame({name: _codes(grid, name) for name in columns if name not in stems})
    if codes.shape[1] < 2:
        raise InputError(
            f"{grid.source} has no column area; it has area, parent and name, or else a column "
            "of codes for each level"
        )
    for name in codes:
        grid.refuse((codes[name] == "").to_numpy(), name, "is empty")
    # A higher level has fewer areas. Levels with equally many follow the order of the columns.
    sizes = codes.nunique()
    is_top_first = sizes.iloc[0] < sizes.iloc[-1]
    order = sorted(sizes.index if is_top_first else sizes.index[::-1], key=lambda n: sizes[n])
    pieces = []
    for above, level in pairwise(["", *order]):
        piece = pd.DataFrame({"area": codes[level], "parent": codes.get(above, "")})
        is_new = ~piece.duplicated()
        grid.refuse(
            (is_new & piece["area"].duplicated()).to_numpy(),
            level,
            f"lies in more than one {above}. Each column must be a level that nests in the next; "
            "delete the other columns, and make each level's codes unique",
        )
        named = [n for n, stem in stems.items() if (stem in level if stem else level == order[-1])]
        closest = max(named, key=lambda name: len(stems[name]) / len(level), default=None)
        piece["name"] = grid.cells[closest] if closest and _fits(grid, closest, piece) else ""
        pieces.append(piece[is_new].assign(level=level, parent_level=above))
    grid.note(f"the columns were read as levels, from the top: {', '.join(order)}")
    return pd.concat(pieces).astype({"level": pd.CategoricalDtype(order)})


def _fits(grid: Grid, column: str, areas: pd.DataFrame) -> bool:
    """Whether a column can name the areas: ``soa_name`` does not name the level ``msoa``."""
    return bool(
        grid.cells[column].astype(str).map(plain).groupby(areas["area"].to_numpy()).nunique().max()
        <= 1
    )


def _level_rows(grid: Grid) -> pd.DataFrame:
    """The rows of area, parent and level. A parent is of the nearest higher level with its code."""
    rows = pd.DataFrame({name: _codes(grid, name) for name in ("area", "parent", "level")})
    rows["level"], rows["name"] = rows["level"].map(fold_name), grid.cells.get("name", "")
    for name in ("area", "level"):
        grid.refuse((rows[name] == "").to_numpy(), name, "is empty")
    grid.refuse(rows.duplicated(["area", "level"]).to_numpy(), "area", "is listed twice")
    held = {str(level): set(own["area"]) for level, own in rows.groupby("level", sort=False)}
    needed = {str(level): set(own["parent"]) - {""} for level, own in rows.groupby("level")}
    order: list[str] = []
    known: set[str] = set()
    while waiting := [level for level in held if level not in order]:
        # Next comes a level whose parents are all placed, and of several the one with fewest areas.
        order.append(min(waiting, key=lambda n: (not needed[n] <= known, len(held[n]))))
        known |= held[order[-1]]
    rows["parent_level"] = [
        next((n for n in reversed(order[: order.index(level)]) if parent in held[n]), level)
        for level, parent in zip(rows["level"], rows["parent"], strict=True)
    ]
    return rows.astype({"level": pd.CategoricalDtype(order)})


def with_area_column(grid: Grid, levels: Levels, source: str, *, is_sample: bool) -> Grid:
    """A table or a sample, with the study's codes in a column ``area``.

    Of several columns that are named as levels, the lowest gives the area. A sample's may lie
    outside the study.
    """
    named = [level for level in levels if level in grid.cells]
    if "area" in grid.cells:
        column, named, level = "area", [], _level_meant(grid, levels)
    else:
        column = level = named[-1] if named else ""
    if not level:
        return grid
    own = levels[level]
    rows, codes = AreaCodes(own, f"the level {level} of {source}").read(
        grid, column, allow_others=is_sample
    )
    areas = [own.get(code, f"{level}:{code}") for code in codes]
    cells = grid.cells.drop(columns=named)
    # The last two are for the codes BLANK and TOTAL, which are -2 and -1.
    return replace(grid, cells=cells.assign(area=np.array([*areas, "", "total"], object)[rows]))


def _level_meant(grid: Grid, levels: Levels) -> str:
    """The one level that has all the codes of a column ``area``, where some code is of several."""
    shared = {code for own in levels.values() for code, area in own.items() if code != area}
    if not shared:
        return ""
    typed = set(typed_codes(grid, "area")[1])
    typed = {code for code in typed if any(code in own for own in levels.values())}
    if typed.isdisjoint(shared):
        return ""
    fitting = [level for level, own in levels.items() if typed <= own.keys()]
    if len(fitting) != 1:
        code = max(sorted(typed), key=lambda code: sum(code in own for own in levels.values()))
        choice = " or ".join(level for level, own in levels.items() if code in own)
        raise InputError(
            f"{grid.source}: area {quoted(code)} may be of the level {choice}; give the table "
            "the areas of one level, and name their column as that level"
        )
    grid.note(f"the areas were read as those of {fitting[0]}, the one level that has them all")
    return fitting[0]
