"""The built-in distributions, raked to a study's tables."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._constraints import Sums, Terms
from popweave._model import AGES, FAMILY_TYPES, ROLES, SEXES, AreaTree, InputError
from popweave.population import made_population
from popweave.study import Boxes, Study, Table, Tallier, boxes_holding, contents, distinct
from popweave.virtual._draw import draw_households, draw_kinds
from popweave.virtual._model import (
    GAPS,
    HAS_CHILDREN,
    HEADS,
    MAX_SIZE,
    NINE_TYPES,
    PARENT_GAPS,
    PARENTS,
    Model,
    Weights,
    tokyo_like,
)

_UNITS = 1e6  # The solver works to a fiftieth of a unit, so the weights are scaled to so many.
_RARE = 1e-9  # The weight of what the built-in model lacks and a table may still ask for.
_UNCOVERED = (0.04, 0.002)  # Other and collective households, for each of the nine types'.
_PILOT_HOUSEHOLDS = 200_000
_LINKS = {
    "couples": ("husband_age", "wife_age"),
    "fathers": ("parent_age", "child_age"),
    "mothers": ("parent_age", "child_age"),
}


def model_from_tables(study: Study, area: str) -> tuple[Model, list[str]]:
    """The model of an area, and notes on what of the study it leaves out.

    Each distribution starts from a pilot city of the built-in model, which decides whatever the
    tables leave open, such as the ages within a band.
    """
    built_in = tokyo_like()
    grids = _grids()
    contents(study).tree.leaves_under([area])  # Refuses an area that the study lacks.
    notes = ["Only the papers' nine family types are generated: no other or collective households."]
    used: dict[str, list[_TableOnGrid]] = {unit: [] for unit in grids}
    for table in contents(study).tables:
        if table.unit not in grids or not set(table.columns) <= set(grids[table.unit]):
            notes.append(f"{table.source} is not used: the city is not drawn by its columns.")
        elif (laid := _TableOnGrid(table, contents(study).tree, area, grids[table.unit])).is_empty:
            notes.append(f"{table.source} is not used: it counts nothing in that area.")
        else:
            used[table.unit].append(laid)
    if not any(used.values()):
        raise InputError(
            "the study has no table that a virtual city can be drawn from: households by "
            "family_type or size, persons by family_type, sex or age, couples, fathers or mothers"
        )
    if silent := [unit for unit in grids if not used[unit]]:
        notes.append(f"Parametric approximations of Tokyo stand in for {', '.join(silent)}.")
    raked = {unit: _rake(grids[unit]["count"].to_numpy(), used[unit]) for unit in grids}

    households = raked["households"].reshape(len(FAMILY_TYPES), -1)[: len(NINE_TYPES)]
    if not households.any():
        raise InputError("the study's tables leave no household of the papers' nine family types")
    first, boys = built_in.first_member[0], built_in.boys
    if used["persons"]:
        first, boys = _first_members(raked["persons"], households.sum(axis=1) > 0)
    gaps = [
        np.bincount(grids[unit]["gap"] - GAPS[0], raked[unit]).astype(float) if used[unit] else own
        for unit, own in zip(
            _LINKS, (built_in.couple_gap, built_in.father_gap, built_in.mother_gap), strict=True
        )
    ]
    for unit, weights, plausible in zip(_LINKS, gaps, (True, *PARENT_GAPS), strict=True):
        if not (weights * plausible).any():
            raise InputError(f"the study's tables of {unit} leave no plausible age gap")
    return Model(households[None], first[None], boys, *gaps), notes


class _TableOnGrid:
    """What one table says of an area, laid over the points of a grid."""

    def __init__(self, table: Table, tree: AreaTree, area: str, grid: pd.DataFrame) -> None:
        boxes = Boxes.of(table, rounded=False)
        rows = _rows_for(tree, boxes.areas, tree.index[area])
        listed = boxes.listed[rows].any(axis=0)
        self.values = boxes.values[rows].sum(axis=0)[listed]
        self.is_empty = not self.values.any()
        cells = boxes.cells.iloc[np.flatnonzero(listed)]
        self.in_box = boxes_holding(grid, cells)
        self.group, groups = distinct(cells, table.given)
        in_group = boxes_holding(grid, groups)
        self.free = (self.in_box if table.partial else in_group).sum(axis=1) == 0

    def enter(self, sums: Sums) -> None:
        """Ask that each box hold its share of its group."""
        boxes, area, shares = self.in_box.tocsc().tocoo(), np.zeros(1, np.intp), self.values[None]
        terms = Terms(boxes.col, boxes.row, np.ones(boxes.nnz, dtype=np.int32))
        sums.bound(area, terms, shares, shares, 1, self.group)


def _ratio(top: Weights, bottom: NDArray[np.number]) -> Weights:
    ratio: Weights = np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
    return ratio


def _rows_for(tree: AreaTree, areas: NDArray[np.object_], node: int) -> NDArray[np.bool_]:
    """A table's areas at or under a node or, if it has none, the nearest above."""
    nodes = np.array([tree.index[code] for code in areas], dtype=np.intp)
    rows: NDArray[np.bool_] = (nodes >= node) & (nodes < tree.end[node])
    while not rows.any() and node > 0:
        node = int(tree.parent[node])
        rows = nodes == node
    return rows


def _rake(weights: Weights, tables: list[_TableOnGrid]) -> Weights:
    sums = Sums(len(weights))
    start = weights / weights.sum() * _UNITS
    for laid in tables:
        laid.enter(sums)
        start = start * (laid.free | (laid.in_box.sum(axis=1) > 0))
    return sums.rake(start[None]).astype(np.float64).ravel()


@cache
def _grids() -> dict[str, pd.DataFrame]:
    """For each unit, every combination of its columns, with a ``count`` by the built-in model."""
    model = tokyo_like()
    rng = np.random.default_rng(0)
    drawn = draw_households(rng, model, draw_kinds(rng, model.households, _PILOT_HOUSEHOLDS))
    pilot = Tallier(made_population(*drawn.frames([""]), run={}))
    grids = {"households": _household_grid(model), "persons": _person_grid(pilot)}
    return grids | {unit: _link_grid(pilot, unit) for unit in _LINKS}


def _household_grid(model: Model) -> pd.DataFrame:
    sizes = np.arange(MAX_SIZE + 1)
    adults = (HEADS + PARENTS)[:, None]
    possible = np.where(HAS_CHILDREN[:, None], sizes > adults, sizes == adults)
    falling = 0.25**sizes  # So that an open band such as 7+ is mostly its smallest size.
    nine = model.households[0] / model.households.sum() + _RARE * possible * falling
    rest = np.outer(_UNCOVERED, (sizes > 1) * 2 * 0.5**sizes)
    grid = pd.MultiIndex.from_product([FAMILY_TYPES, sizes], names=["family_type", "size"])
    return grid.to_frame(index=False).assign(count=np.vstack([nine, rest]).ravel())


def _on_grid(pilot: Tallier, unit: str, axes: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    grid = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    counts = pilot.tally(unit, list(axes), "the pilot city").set_index(list(axes))["count"]
    return counts.reindex(grid, fill_value=0).astype(float).reset_index()


def _person_grid(pilot: Tallier) -> pd.DataFrame:
    axes: dict[str, Sequence[Any]] = {"family_type": FAMILY_TYPES, "role": ROLES, "sex": SEXES}
    axes["age"] = range(AGES)
    grid = _on_grid(pilot, "persons", axes)
    counts = grid["count"].to_numpy().reshape([len(axis) for axis in axes.values()]).copy()
    everyone = counts.sum(axis=(0, 1))
    counts[len(NINE_TYPES) :, ROLES.index("member")] = np.multiply.outer(_UNCOVERED, everyone)
    counts += _RARE * counts.any(axis=3, keepdims=True)
    return grid.assign(count=counts.ravel())


def _link_grid(pilot: Tallier, unit: str) -> pd.DataFrame:
    first, second = _LINKS[unit]
    grid = _on_grid(pilot, unit, {first: range(AGES), second: range(AGES)})
    return grid.assign(gap=grid[first] - grid[second], count=grid["count"] + _RARE)


def _first_members(persons: Weights, wanted: NDArray[np.bool_]) -> tuple[Weights, Weights]:
    """Each type's first members by sex and age, and its share of boys among children."""
    persons = persons.reshape(len(FAMILY_TYPES), len(ROLES), len(SEXES), AGES)[: len(NINE_TYPES)]
    heads = [ROLES.index(role) for role in ("single", "husband", "lone_parent")]
    first = np.where(
        PARENTS[:, None, None] > 0, persons[:, ROLES.index("parent")], persons[:, heads].sum(axis=1)
    )
    first[PARENTS == 2, SEXES.index("female")] = 0
    if (lacking := np.flatnonzero(wanted & ~first.any(axis=(1, 2)))).size:
        raise InputError(
            f"the study's persons tables have nobody to head a {NINE_TYPES[lacking[0]]} household; "
            "give a households table in which there are none, or count their persons"
        )
    children = persons[:, ROLES.index("child")].sum(axis=2)
    return first, _ratio(children[:, SEXES.index("male")], children.sum(axis=1))
