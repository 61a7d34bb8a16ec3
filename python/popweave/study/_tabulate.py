"""From a population to the tables that a census would publish about it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import (
    CATEGORIES,
    MAX_AGE,
    AreaTree,
    Cell,
    InputError,
    area_tree,
    band_text,
    parse_cell,
)
from popweave.population import Population
from popweave.study._attributes import Declared, carried_attribute
from popweave.study._columns import COLUMNS
from popweave.study._study import Study, contents
from popweave.study._table import UNITS
from popweave.study._tally import Tallier, value_text

# Harada (2024) counts the persons of each family type and sex as a table, which makes 21.
PAPER_TABLES = {
    "households": "area family_type size",
    "persons": "area family_type sex age",
    "couples": "area gap",
    "fathers": "area gap",
    "mothers": "area gap",
}
_MAX_PARTIAL_ROWS = 20_000_000
_MOST_LABELS = 50  # A column with more numbers is an amount, such as an income.
_WORD = re.compile(r"(members_[^\W\d][^/=]*=[^/=]+|[^/=]+)(?:/([1-9]\d{0,8})|=(.+))?")


def tabulate(
    population: Population,
    tables: Mapping[str, str | Sequence[str]] | None = None,
    *,
    areas: pd.DataFrame | None = None,
    year: int | None = None,
) -> Study:
    """Count a population, and return its tables as a study.

    Args:
        population: what to count.
        tables: each table's columns by its name, as in ``{"persons_age": "area sex age/5"}``. The
            default is the papers' tables: households by family type and size, persons by family
            type, sex and age, and couples, fathers and mothers by age gap, all by area.

            ``age/5`` counts in bands of five, and ``age=0-14,15-64,65+`` in the cells given. These
            must hold every value, unless the word ``partial`` is added. ``area`` is the lowest
            areas, ``area/1`` the top level of ``areas``, ``area/2`` the next; a table without
            either covers the whole population. A further column of the population is declared as
            an attribute, and may be counted as ``head_activity`` or ``members_activity=employed``.
        areas: the geography, with the columns ``area``, ``parent`` and perhaps ``name``.
        year: the year that the tables describe; the population's own by default.

    >>> study = pw.tabulate(pw.virtual_city(100), {"persons": "age=0-64,65+"})
    >>> study.tables["persons"]["age"].tolist()
    ['0-64', '65+']
    """
    if not isinstance(population, Population):
        raise InputError(f"tabulate takes a Population, not {type(population).__name__}")
    if tables is not None and not (isinstance(tables, Mapping) and tables):
        raise InputError('tables must give columns by name, as in {"persons_age": "sex age/5"}')
    layouts = [parse_layout(name, words) for name, words in (tables or PAPER_TABLES).items()]
    tree = _tree(population, areas)
    tallier = Tallier(population)
    declared = _declarations(population, layouts)
    frames = {layout.name: count_table(tallier, layout, tree, declared) for layout in layouts}
    if areas is not None:
        frames["areas"] = areas
    options = {layout.name: {"partial": True} for layout in layouts if layout.partial}
    year = population.run.get("year") if year is None else year
    settings = {"attributes": declared} if declared else {}
    return Study(frames, year=year, options=options, settings=settings)


@dataclass(frozen=True)
class Layout:
    """A table to be counted."""

    name: str
    unit: str
    # For each column, the width of its bands, or its cells, or None for single values.
    columns: dict[str, int | tuple[Cell, ...] | None]
    level: float | None  # The depth of its areas: infinite for the lowest, None for no areas.
    partial: bool


def parse_layout(name: str, words: str | Sequence[str]) -> Layout:
    unit = next((unit for unit in UNITS if str(name).startswith(unit)), None)
    if unit is None:
        raise InputError(f"table {name}: a table's name starts with one of {', '.join(UNITS)}")
    if not isinstance(words, Sequence):
        raise InputError(f'table {name}: give its columns as text, such as "sex age/5"')
    columns: dict[str, int | tuple[Cell, ...] | None] = {}
    for word in words.split() if isinstance(words, str) else words:
        match = _WORD.fullmatch(str(word))
        if not match or (match[1] in ("area", "partial") and match[3]):
            raise InputError(f"table {name}: {word!r} is not like sex, age/5 or age=0-14,15+")
        column, width, cells = match.groups()
        if column in columns:
            raise InputError(f"table {name}: {column} is named twice")
        if column in ("count", "share"):
            raise InputError(f"table {name}: {column} is not a column to count by")
        try:
            columns[column] = int(width) if width else None
            if cells:
                columns[column] = tuple(parse_cell(cell.strip()) for cell in cells.split(","))
        except ValueError as error:
            raise InputError(f"table {name}: a cell in {word!r} {error}") from None
    partial = columns.pop("partial", False) is not False
    depth = columns.pop("area", 0)
    level = (depth or None) if isinstance(depth, int) else math.inf
    return Layout(name, unit, columns, level, partial)


def _declarations(population: Population, layouts: Sequence[Layout]) -> dict[str, Any]:
    """The further columns that the tables name, as attributes.

    A declaration in the population's own record stands, as far as the tables have the attributes
    that it applies to. Otherwise it is read from the column.
    """
    frames = {"households": population.households, "persons": population.persons}
    built_in = {"area", *(column for columns in COLUMNS.values() for column in columns)}
    further = {str(c): {"of": unit} for unit, f in frames.items() for c in f if c not in built_in}
    found = (carried_attribute(column, further) for own in layouts for column in own.columns)
    names = sorted({carried[1] for carried in found if carried})
    recorded = population.run.get("settings", {}).get("attributes", {})
    declared = {}
    for name in names:
        frame = frames[further[name]["of"]]
        own: dict[str, Any] = {**recorded.get(name, {}), **further[name]}
        if frame[name].dtype.kind in "iuf" and frame[name].nunique() > _MOST_LABELS:
            own.setdefault("numeric", not name.endswith("_area"))
        needs = (carried_attribute(column, recorded) for column in own.get("applies_to", ()))
        if "applies_to" not in own or any(x and x[1] not in names for x in needs):
            own.pop("applies_to", None)
            if whom := _whom(frame, name, [other for other in names if other in frame]):
                own["applies_to"] = whom
        declared[name] = own
    return declared


def _whom(frame: pd.DataFrame, name: str, others: Sequence[str]) -> dict[str, str]:
    """The ages, or else the values of another attribute, of just the units that have a value."""
    has = frame[name].notna()
    if has.all() or not has.any():
        return {}
    if "age" in frame and frame["age"].dtype.kind in "iu":
        low, high = frame["age"][has].min(), frame["age"][has].max()
        if frame["age"].between(low, high).equals(has):
            return {"age": band_text(low, math.inf if high == frame["age"].max() else high)}
    for other in others:
        values = frame[other][has].unique()
        is_wider = frame[other].count() > has.sum() and len(values) <= _MOST_LABELS
        if is_wider and frame[other].isin(values).equals(has) and not pd.isna(values).any():
            return {other: "|".join(sorted(map(value_text, values)))}
    return {}


def _tree(population: Population, areas: pd.DataFrame | None) -> AreaTree:
    holder = population.households if len(population.households.columns) else population.persons
    named = [str(code) for code in holder["area"].unique()] if "area" in holder else []
    if areas is None:
        return area_tree(None, named)
    # A study checks an areas table, and no tree can be built from one that is unsound.
    total = pd.DataFrame({"count": [len(holder)]})
    tree = contents(Study({"areas": areas, "households": total})).tree
    if strays := sorted(set(named) - {tree.codes[leaf] for leaf in tree.leaves}):
        raise InputError(f"areas: the population's area {strays[0]} is not among the lowest areas")
    return tree


def count_table(
    tallier: Tallier, layout: Layout, tree: AreaTree, declared: Declared | None = None
) -> pd.DataFrame:
    """One table, in the order of its areas and cells."""
    keys = [*([] if layout.level is None else ["area"]), *layout.columns]
    tally = tallier.tally(layout.unit, keys, f"table {layout.name}")
    if not keys:
        return tally
    for key in keys:  # An attribute's tables count only the units that it applies to.
        if declared and (found := carried_attribute(key, declared)):
            tally = tally.dropna(subset=key) if "applies_to" in declared[found[1]] else tally
    cells = {}
    for key in keys:
        codes, values = pd.factorize(tally[key], use_na_sentinel=False)
        labels: Sequence[str | None]
        if key == "area":
            labels, order = _areas_at(tree, layout.level or 0, np.asarray(values))
        else:
            labels, order = _cells_of(layout, key, np.asarray(values))
        cells[key] = pd.Categorical(labels, categories=order).take(codes)
    if layout.partial and math.prod(len(c.categories) for c in cells.values()) > _MAX_PARTIAL_ROWS:
        raise InputError(f"table {layout.name} would have over {_MAX_PARTIAL_ROWS:,} rows")
    # A partial table says nothing of a cell that it leaves out, so it lists its zeros.
    groups = tally.assign(**cells).groupby(keys, observed=not layout.partial)
    table = groups["count"].sum().reset_index()
    return _with_empty_areas(table, cells).astype(dict.fromkeys(keys, str))


def _with_empty_areas(table: pd.DataFrame, cells: Mapping[str, Any]) -> pd.DataFrame:
    """Give an area with nothing to count a row of zero, since an area that is left out is free."""
    zero = {key: column.categories[0] for key, column in cells.items()} | {"count": 0}
    if "area" not in table:
        return table if len(table) else pd.DataFrame([zero])
    empty = cells["area"].categories.difference(table["area"].unique())
    if empty.empty:
        return table
    zeros = pd.DataFrame(zero | {"area": empty}).astype(table.dtypes)
    return pd.concat([table, zeros]).sort_values("area", kind="stable", ignore_index=True)


def _areas_at(tree: AreaTree, level: float, leaves: NDArray[Any]) -> tuple[list[str], list[str]]:
    """The area at a level that holds each of ``leaves``, and all the areas of that level."""
    depth, holder = [0], [""]
    for code, parent in zip(tree.codes[1:], tree.parent[1:], strict=True):
        depth.append(depth[parent] + 1)
        holder.append(code if depth[-1] <= level else holder[parent])
    if max(depth) < level < math.inf:
        raise InputError(f"area/{level} is below the lowest areas; give areas with so many levels")
    order = list(dict.fromkeys(holder[leaf] for leaf in tree.leaves))
    return [holder[tree.index[str(leaf)]] for leaf in leaves], order


def _cells_of(
    layout: Layout, column: str, values: NDArray[Any]
) -> tuple[list[str | None], list[str]]:
    """The cell that holds each of a column's values, and the column's cells in order."""
    cut = layout.columns[column]
    place = f"table {layout.name}, column {column}"
    if isinstance(cut, tuple):
        return _given_cells(place, column, cut, values, layout.partial), [str(c) for c in cut]
    if cut and values.dtype.kind == "f" and np.isfinite(values).all() and not (values % 1).any():
        values = values.astype(np.int64)  # pandas holds whole numbers with gaps as floats.
    if cut and len(values) and values.dtype.kind not in "iu":
        raise InputError(f"{place}: bands of a width need whole numbers; list the cells after =")
    labels: list[str | None] = [
        _band(column, value, cut) if cut else value_text(value) for value in values
    ]
    if column in CATEGORIES and set(labels) <= set(CATEGORIES[column]):
        return labels, list(CATEGORIES[column])
    ranked = np.argsort(values if values.dtype.kind in "iuf" else np.array(labels, dtype=str))
    return labels, list(dict.fromkeys(str(labels[at]) for at in ranked)) or ["0"]


def _band(column: str, value: int, width: int) -> str:
    low = int(value) // width * width
    is_top = column.endswith("age") and low + width > MAX_AGE
    return band_text(low, math.inf if is_top else low + width - 1)


def _given_cells(
    place: str, column: str, cells: tuple[Cell, ...], values: NDArray[Any], partial: bool
) -> list[str | None]:
    if len(set(cells)) < len(cells):
        raise InputError(f"{place}: a cell is given twice")
    for label in (label for cell in cells for label in cell.labels):
        if label not in CATEGORIES.get(column, [label]):
            raise InputError(f"{place}: {label} is none of {', '.join(CATEGORIES[column])}")
    held = np.array([pd.isna(values) if c.is_unknown else c.holds(values) for c in cells])
    for value, holders in zip(values, held.sum(axis=0), strict=True):
        if holders > 1:
            raise InputError(f"{place}: {value} lies in more than one of the cells")
        if holders == 0 and not partial:
            raise InputError(
                f"{place}: {value} lies in none of the cells; add one, or the word partial"
            )
    return [str(cells[found.argmax()]) if found.any() else None for found in held.T]
