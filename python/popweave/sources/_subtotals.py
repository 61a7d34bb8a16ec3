"""From figures mixed with their totals and subtotals to the finest tables that they hold."""

import math
import re
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations, product
from operator import or_

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import UNKNOWN, InputError
from popweave.sources._dimensions import ORDER, Dimension
from popweave.sources._reader import Imported, NewTable

Categories = frozenset[tuple[Dimension, int]]  # Such as male and 30-34. The rest are totals.
Values = NDArray[np.float64]
MAX_CELLS = 200_000_000


@dataclass
class Cube:
    """One file's figures for one unit, with the totals still among them."""

    source: str
    unit: str
    areas: NDArray[np.object_]
    boxes: list[Categories]
    values: Values  # By area and box; NaN where the file has no figure.


@dataclass
class _Axis:
    """A dimension cut into pieces that do not overlap, each a signed sum of published categories.

    With 0-14, 15+ and 65+ published, the pieces are 0-14, 65+, and 15-64 as 15+ less 65+.
    """

    dimension: Dimension
    published: list[int]
    pieces: dict[int, Values] = field(default_factory=dict)
    repeats: dict[int, Values] = field(default_factory=dict)  # Totals, as sums of the others.
    remainders: dict[int, int] = field(default_factory=dict)  # The total that each piece is from.


def finest_tables(cube: Cube, into: Imported) -> None:
    """Add a table for each crossing of dimensions that no finer one implies.

    Areas may differ in their detail, so those with the same figures present are taken together.
    """
    present = ~np.isnan(cube.values)
    groups: dict[bytes, list[int]] = {}
    for area, row in enumerate(np.packbits(present, axis=1)):
        groups.setdefault(row.tobytes(), []).append(area)
    found: dict[tuple[str, bool], list[pd.DataFrame]] = {}
    for areas in groups.values():
        there = np.flatnonzero(present[areas[0]])
        boxes = [cube.boxes[n] for n in there]
        values = cube.values[areas][:, there]
        group = Cube(cube.source, cube.unit, cube.areas[areas], boxes, values)
        for name, partial, frame in _tables(group, into):
            found.setdefault((name, partial), []).append(frame)
    for (name, partial), frames in found.items():
        options = {"partial": True} if partial else {}
        into.tables.append(NewTable(name, pd.concat(frames, ignore_index=True), options))


def _tables(cube: Cube, into: Imported) -> list[tuple[str, bool, pd.DataFrame]]:
    boxes = [dict(box) for box in cube.boxes]
    dimensions = sorted({d for box in boxes for d in box}, key=_position)
    tables, done = [], list[dict[Dimension, list[int]]]()
    for size in range(len(dimensions), -1, -1):
        for crossed in combinations(dimensions, size):
            full = [box for box in boxes if box.keys() == set(crossed)]
            if not full:
                continue
            inside = [n for n, box in enumerate(boxes) if box.keys() <= set(crossed)]
            axes = [_axis(d, {box[d] for box in full}, [boxes[n] for n in inside]) for d in crossed]
            values = _reduced(cube, inside, axes, into)
            _list_cutting(cube, crossed, axes, into)
            cells = [_study_cells(axis) for axis in axes]
            for number, merged in enumerate(cells, start=1):
                sums = [values.take(pieces, number).sum(number) for pieces in merged.values()]
                values = np.stack(sums, number) if sums else values.take([], number)
            pieces = {d: list(merged) for d, merged in zip(crossed, cells, strict=True)}
            whole = not np.isnan(values).any()
            if np.isnan(values).all() or any(_implies(finer, pieces) for finer in done):
                continue
            if whole:
                done.append(pieces)
            covered = all(
                _known(d, reduce(or_, p)) == _known(d, d.everything) for d, p in pieces.items()
            )
            tables.append(
                (_name(cube.unit, pieces), not (whole and covered), _frame(cube, pieces, values))
            )
    return tables


def _list_cutting(
    cube: Cube, crossed: tuple[Dimension, ...], axes: list[_Axis], into: Imported
) -> None:
    """List the figures of categories that cut through others, as 20-69 does through 15-64."""
    for axis in axes:
        used = {*axis.pieces, *axis.repeats, *axis.remainders.values()}
        for category in (c for c in axis.published if c not in used):
            chosen = [
                len(box) == len(crossed) and (axis.dimension, category) in box for box in cube.boxes
            ]
            what = f"{cube.unit} of {axis.dimension.column} {axis.dimension.cell(category)}"
            total = np.nansum(cube.values[:, chosen])
            into.leave_out(f"{what}, which cuts through other categories", total, repeats=True)


def _position(dimension: Dimension) -> tuple[int, str]:
    column = dimension.column
    return (ORDER.index(column) if column in ORDER else len(ORDER), column)


def _known(dimension: Dimension, category: int) -> int:
    return category & ~dimension.of(UNKNOWN)


def _axis(dimension: Dimension, categories: set[int], boxes: list[dict[Dimension, int]]) -> _Axis:
    """From narrow to wide, a category is a new piece, a sum of pieces, or such a sum and a rest."""
    if any(dimension not in box for box in boxes):
        categories = categories | {dimension.everything}
    axis = _Axis(dimension, sorted(categories, key=lambda c: (c.bit_count(), c)))
    for category, itself in zip(axis.published, np.eye(len(categories)), strict=True):
        within = [piece for piece in axis.pieces if piece & category]
        if any(piece & ~category for piece in within):
            continue  # It cuts through a piece, so it neither adds a piece nor checks one.
        summed = sum((axis.pieces[piece] for piece in within), np.zeros_like(itself))
        if rest := category & ~sum(within):
            axis.pieces[rest] = itself - summed
            if within:
                axis.remainders[rest] = category
        else:
            axis.repeats[category] = summed
    return axis


def _reduced(cube: Cube, inside: list[int], axes: list[_Axis], into: Imported) -> Values:
    """The figures by area and by the pieces of each axis, with every total checked."""
    shape = (len(cube.areas), *(len(axis.published) for axis in axes))
    if math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"{cube.source}: more than {MAX_CELLS:,} cells; import fewer areas at a time"
        )
    values = np.full(shape, np.nan)
    positions = [{c: n for n, c in enumerate(axis.published)} for axis in axes]
    for number in inside:
        box = dict(cube.boxes[number])
        at = [
            position.get(box.get(axis.dimension, axis.dimension.everything))
            for axis, position in zip(axes, positions, strict=True)
        ]
        if None not in at:
            values[:, *at] = cube.values[:, number]
    for number, axis in enumerate(axes, start=1):
        _fill_omitted_zeros(values, number, axis)
    for number, axis in enumerate(axes, start=1):
        for category, weights in axis.repeats.items():
            total = values.take(axis.published.index(category), number)
            summed = _combined(values, number, weights)
            wrong = np.abs(summed - total) > _slack(weights, into)
            _require(cube, axes, number, category, summed, total, wrong)
        for rest, category in axis.remainders.items():
            total = values.take(axis.published.index(category), number)
            left = _combined(values, number, axis.pieces[rest])
            wrong = left < -_slack(axis.pieces[rest], into)
            _require(cube, axes, number, category, total - left, total, wrong)
            if np.nansum(left) > 0:
                into.notes.append(_remainder_note(axis.dimension, rest))
    for number, axis in enumerate(axes, start=1):
        values = np.stack([_combined(values, number, w) for w in axis.pieces.values()], number)
    return np.maximum(values, 0) if into.is_estimate else values


def _slack(weights: Values, into: Imported) -> float:
    """How far a sum may miss its total. A survey rounds each of its estimates, to 100 at most."""
    return 50.0 * (np.count_nonzero(weights) + 1) * into.is_estimate


def _combined(values: Values, number: int, weights: Values) -> Values:
    used = np.flatnonzero(weights)  # Only these, so that a missing figure spoils no other piece.
    combined: Values = np.moveaxis(values.take(used, number), number, -1) @ weights[used]
    return combined


def _fill_omitted_zeros(values: Values, number: int, axis: _Axis) -> None:
    """Figures that are not printed are zero where those that are reach their total."""
    view = np.moveaxis(values, number, -1)
    for position, category in enumerate(axis.published):
        narrowest = [
            axis.published.index(piece)
            for piece in axis.pieces
            if piece not in axis.remainders and piece != category and not piece & ~category
        ]
        pieces = view[..., narrowest]
        reached = np.nansum(pieces, axis=-1) == view[..., position]
        view[..., narrowest] = np.where(reached[..., None] & np.isnan(pieces), 0, pieces)


def _require(
    cube: Cube,
    axes: list[_Axis],
    number: int,
    category: int,
    summed: Values,
    total: Values,
    wrong: NDArray[np.bool_],
) -> None:
    if not wrong.any():
        return
    at = np.argwhere(wrong)[0].tolist()
    dimension = axes[number - 1].dimension
    others = zip(axes[: number - 1] + axes[number:], at[1:], strict=True)
    place = [cube.source, *([f"area {cube.areas[at[0]]}"] if cube.areas[at[0]] else [])]
    place += [
        f"{axis.dimension.column} {axis.dimension.cell(axis.published[position])}"
        for axis, position in others
        if axis.published[position] != axis.dimension.everything
    ]
    name = "the total" if category == dimension.everything else dimension.cell(category)
    raise InputError(
        f"{', '.join(place)}: {cube.unit} by {dimension.column} sum to {summed[*at]:,.0f} but "
        f"{name} is {total[*at]:,.0f}"
    )


def _remainder_note(dimension: Dimension, rest: int) -> str:
    cell = dimension.cell(rest)
    mixed = cell != UNKNOWN and rest & dimension.of(UNKNOWN)
    return f"{dimension.column} {cell} is a published total less its listed categories" + (
        f", so it takes in any of unknown {dimension.column}." if mixed else "."
    )


def _study_cells(axis: _Axis) -> dict[int, list[int]]:
    """The pieces that make each of the study's cells: a study has one `other` and one age 100."""
    dimension = axis.dimension
    cells: dict[int, list[int]] = {}
    for number, piece in enumerate(axis.pieces):
        reach = dimension.of(*dimension.values(piece))
        joined = [cell for cell in cells if cell & reach]
        numbers = [n for cell in joined for n in cells.pop(cell)]
        cells[piece + sum(joined)] = [*numbers, number]
    return {
        cell: cells[cell]
        for cell in sorted(cells, key=lambda cell: cell & -cell)
        if cell == dimension.of(*dimension.values(cell))  # Or else a piece of it is missing.
    }


def _implies(finer: dict[Dimension, list[int]], pieces: dict[Dimension, list[int]]) -> bool:
    """Whether each cell of one table is a sum of cells of another."""
    return pieces.keys() <= finer.keys() and all(
        _known(dimension, sum(cell for cell in cells if not cell & ~piece))
        == _known(dimension, piece)
        for dimension, cells in finer.items()
        for piece in pieces.get(dimension, [dimension.everything])
    )


def _name(unit: str, pieces: dict[Dimension, list[int]]) -> str:
    """A name such as persons_by_sex_age5. The width keeps it apart from one of single ages."""
    words = []
    for dimension, cells in pieces.items():
        word = re.sub(r"\W", "", dimension.column.removeprefix("family_").replace("-", "to"))
        if dimension.column.endswith("age"):
            usual = int(np.median([len(dimension.values(cell)) for cell in cells]))
            word += str(usual) if usual in (1, 5, 10) else "_groups"
        words.append(word)
    name = re.sub(r"(?<=\d)_members", "", "_".join(words))
    return f"{unit}_by_{name}" if name else f"{unit}_total"


def _frame(cube: Cube, pieces: dict[Dimension, list[int]], values: Values) -> pd.DataFrame:
    texts = [[dimension.cell(cell) for cell in cells] for dimension, cells in pieces.items()]
    cells = np.array(list(product(*texts)), dtype=object)
    flat = values.reshape(len(cube.areas), -1)
    # Unknowns that the table has none of need no rows. Other zeros do, for partial tables.
    idle = (cells == UNKNOWN).any(axis=1) & (flat == 0)
    area, cell = np.nonzero(~np.isnan(flat) & ~idle)
    columns = {dimension.column: cells[cell, n] for n, dimension in enumerate(pieces)}
    return pd.DataFrame(
        {"area": cube.areas[area], **columns, "count": flat[area, cell].astype(np.int64)}
    )
