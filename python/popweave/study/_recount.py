"""A study's tables counted afresh from a population, with none of the engine's state."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import AreaTree, InputError
from popweave.population import FIT_COLUMNS, Population
from popweave.study._boxes import Boxes, boxes_holding, cells_holding, distinct, split
from popweave.study._study import Study, contents
from popweave.study._table import Table
from popweave.study._tally import Tallier, value_text


@dataclass(frozen=True)
class Recount:
    """
    Attributes:
        cells: for each table, ``area``, its columns, ``target`` and ``result``. Units that lie in
            no listed cell, where that means zero, have rows of their own with a target of 0.
        fit: as ``Population.fit``.
    """

    cells: dict[str, pd.DataFrame]
    fit: pd.DataFrame


def recount(
    study: Study,
    population: Population,
    *,
    areas: Iterable[str] | None = None,
    rounded: bool = True,
) -> Recount:
    """Compare a population with every table of a study.

    Args:
        areas: the areas, of any level, that the population covers, if not the whole study. Rows
            of other areas are left out, and counts of an area covered in part act as shares.
        rounded: make scaled shares and spread unknowns whole, by largest remainders, so that an
            error of zero is possible.
    """
    tree, tallier = contents(study).tree, Tallier(population)
    covered = np.zeros(len(tree.codes), dtype=np.bool_)
    covered[tree.leaves if areas is None else tree.leaves_under(areas)] = True
    cells = {
        table.name: _recount_table(
            table, _tally(tallier, table, population), tree, covered, rounded
        )
        for table in contents(study).tables
    }
    fits = [_fit(name, frame) for name, frame in cells.items()]
    fit = pd.concat(fits, ignore_index=True) if fits else pd.DataFrame(columns=FIT_COLUMNS)
    return Recount(cells, fit)


def _tally(tallier: Tallier, table: Table, population: Population) -> pd.DataFrame:
    """The table's units. One that lacks a value is outside the table, as a non-family household
    is outside a table of families."""
    has_area = "area" in population.households or "area" in population.persons
    columns = [*(["area"] if has_area else []), *table.columns]
    tally = tallier.tally(table.unit, columns, table.source).dropna(ignore_index=True)
    return tally if has_area else tally.assign(area="")


def _fit(name: str, cells: pd.DataFrame) -> pd.DataFrame:
    residual = cells["result"] - cells["target"]
    errors = cells.assign(absolute_error=residual.abs(), squared_error=residual**2)
    sums = errors.groupby("area", sort=True)[FIT_COLUMNS[2:]].sum().reset_index()
    return sums.assign(table=name)[FIT_COLUMNS]


def _recount_table(
    table: Table, tally: pd.DataFrame, tree: AreaTree, covered: NDArray[np.bool_], rounded: bool
) -> pd.DataFrame:
    from scipy import sparse  # Slow to load, and a synthesis does not need it.

    boxes = Boxes.of(table, rounded=rounded)
    nodes = np.array([tree.index[code] for code in boxes.areas], dtype=np.intp)
    point, points = distinct(tally, table.columns)
    place, places = pd.factorize(tally["area"])
    # An area that the study does not name belongs to the whole study and to nothing lower.
    homes = np.array([tree.index.get(str(code), 0) for code in places], dtype=np.intp)
    if len(homes) and not homes.any() and nodes.all() and len(nodes):
        raise InputError(
            f"{table.source} has none of the population's areas, such as {places[0] or 'the whole'}"
        )
    counts = tally["count"].to_numpy(dtype=np.float64)
    units = sparse.csr_array((counts, (place, point)), shape=(len(places), len(points)))
    within = _within(tree, nodes, homes)
    in_box = boxes_holding(points, boxes.cells)
    in_area = within @ units
    result = (in_area @ in_box).toarray() * boxes.listed

    group, groups = distinct(boxes.cells, table.given)
    in_group = boxes_holding(points, groups)
    share = _covered_share(tree, nodes, covered)
    scaled = (share < 1) | (not table.is_count)
    target = boxes.values.copy()
    speaks = np.zeros((len(nodes), len(groups)), dtype=np.bool_)
    group_units = (in_area @ in_group).toarray()
    for at in range(len(groups)):
        members = np.flatnonzero(group == at)
        weights = boxes.values[:, members]
        # Shares that are all zero give no proportions, so they leave their group free.
        speaks[:, at] = np.where(scaled, weights.any(axis=1), boxes.listed[:, members].any(axis=1))
        totals = result[:, members].sum(axis=1) if table.partial else group_units[:, at]
        rows = np.flatnonzero(scaled & speaks[:, at])
        target[np.ix_(rows, members)] = split(totals[rows], weights[rows], rounded=rounded)
    speaks &= share[:, None] > 0

    area, box = np.nonzero(boxes.listed & speaks[:, group])
    frame = boxes.cells.iloc[box].assign(target=target[area, box], result=result[area, box])
    frame.insert(0, "area", boxes.areas[area])
    if table.partial:
        return frame.reset_index(drop=True)
    # A unit is astray if a row above it speaks for its group and no such row holds it.
    spoken = _reach(within, speaks, in_group)[place, point]
    astray = spoken & ~_reach(within, boxes.listed, in_box)[place, point]
    lowest = (within.toarray() * (nodes[:, None] + 1)).argmax(axis=0) if astray.any() else place
    strays = tally[astray].assign(area=boxes.areas[lowest[place[astray]]])
    return pd.concat([frame, _unlisted_cells(strays, boxes)], ignore_index=True)


def _within(tree: AreaTree, nodes: NDArray[np.intp], homes: NDArray[np.intp]) -> Any:
    """A sparse matrix [node, home] with 1 where the home is the node or lies under it."""
    from scipy import sparse

    row = np.full(len(tree.codes), -1)
    row[nodes] = np.arange(len(nodes))
    home, above = np.arange(len(homes)), homes
    rows, columns = [row[:0]], [home[:0]]
    while len(home):
        rows.append(row[above][row[above] >= 0])
        columns.append(home[row[above] >= 0])
        home, above = home[above > 0], tree.parent[above[above > 0]]
    pairs = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(len(nodes), len(homes)))


def _reach(within: Any, rows: NDArray[np.bool_], holding: Any) -> NDArray[np.bool_]:
    """Whether one of the ``rows`` [area, box] holds each [home, point]."""
    from scipy import sparse

    reached: NDArray[np.bool_] = (within.T @ (sparse.csr_array(rows) @ holding.T) > 0).toarray()
    return reached


def _covered_share(
    tree: AreaTree, nodes: NDArray[np.intp], covered: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """How many of the lowest areas under each node are covered, from 0 to 1."""
    first, end = np.searchsorted(tree.leaves, [nodes, tree.end[nodes]])
    before = np.concatenate([[0], np.cumsum(covered[tree.leaves])])
    share: NDArray[np.float64] = (before[end] - before[first]) / (end - first)
    return share


def _unlisted_cells(strays: pd.DataFrame, boxes: Boxes) -> pd.DataFrame:
    """Name each value by a cell that its column has in another row, or else by itself."""
    named = {}
    for column, cells in boxes.cells.items():
        codes, values = pd.factorize(strays[str(column)])
        texts = list(cells.unique())
        held = cells_holding(np.asarray(values), texts)
        labels = [
            texts[row.argmax()] if row.any() else value_text(value)
            for value, row in zip(values, held, strict=True)
        ]
        named[str(column)] = np.array(labels, dtype=object)[codes]
    sums = strays.assign(**named).groupby(["area", *named])["count"].sum().astype(float)
    return sums.rename("result").reset_index().assign(target=0.0).astype({"area": str})
