"""A state, counted and regrouped since it last changed, as a population's two tables again."""

from pathlib import Path

import numpy as np
import pandas as pd

from popweave._core import projection as core
from popweave._model import FAMILY_TYPES, MAX_AGE, ROLES, SEXES
from popweave.population import write_units
from popweave.projection._axes import BATCH, MARITAL_STATUSES, NONE, Rows
from popweave.projection._choice import pick
from popweave.projection._origin import LINKS, OVER_100
from popweave.projection._state import OWN_PREFIX, State


def households_of(state: State, rows: slice = slice(None)) -> pd.DataFrame:
    columns, origin = state._households, state._origin
    serial = columns["serial"][rows]
    own = {
        "household_id": origin.household_ids.of(serial),
        "area": _labels(columns["area"][rows], origin.areas),
        "family_type": _labels(columns["family_type"][rows], FAMILY_TYPES),
        "size": columns["size"][rows],
    }
    carried = _carried(origin.household_attributes, serial)
    if "generations" in columns:
        carried["generations"] = columns["generations"][rows]
    if origin.has_points:
        carried |= _carried(origin.household_attributes[["lon", "lat"]], columns["point"][rows])
    return pd.DataFrame(own | carried, copy=False)


def finish(state: State) -> None:
    """Regroup a counted state, and renew the households' columns that its events made stale."""
    state._regroup()
    columns, origin = state._households, state._origin
    if "as_given" in columns:
        counted = columns.add("generations", np.int8)
        counted[:] = core.count_generations(state._columns(), state._starts, state._threads)
        counted[columns["collective"] != 0] = 1
        given = pd.to_numeric(origin.household_attributes["generations"], errors="coerce")
        kept = np.flatnonzero(columns["as_given"])
        values = given.to_numpy(np.float32, na_value=np.nan)[columns["serial"][kept]]
        counted[kept] = np.where(np.isnan(values), counted[kept], values)
    if origin.has_points:
        columns.add("point", np.int32)[:] = _points(state)


def _points(state: State) -> Rows:
    """For each household, the one of the start whose point it has, or -1.

    That is itself, unless it is new or in another area. Then it is a random one of its area.
    """
    first_area = state._origin.first_area
    serial, area = state._households["serial"], state._households["area"]
    stays = (serial < len(first_area)) & (first_area[serial.clip(max=len(first_area) - 1)] == area)
    points = np.where(stays, serial, NONE).astype(np.int32)
    lenders = np.flatnonzero(state._origin.household_attributes["lon"].notna())
    movers = np.flatnonzero(~stays & np.isin(area, first_area[lenders]))
    draws = state.uniform("point", state._starts[movers])
    points[movers] = lenders[pick(first_area[lenders], np.ones(len(lenders)), area[movers], draws)]
    return points


def persons_of(state: State, rows: slice = slice(None)) -> pd.DataFrame:
    columns = {name: values[rows] for name, values in state._persons.views().items()}
    origin, homes = state._origin, state._households["serial"][columns["household"]]
    own = {
        "person_id": origin.person_ids.of(columns["serial"]),
        "household_id": origin.household_ids.of(homes),
        "role": _labels(columns["role"], ROLES),
        "sex": _labels(columns["sex"], SEXES),
        "age": np.minimum(columns["age"], MAX_AGE).astype(np.int16),
        "marital_status": _labels(columns["marital_status"], MARITAL_STATUSES),
        **{f"{link}_id": _linked_ids(state, columns[link]) for link in LINKS},
        "parity": columns["parity"].astype(np.int16),
        "draw_id": columns["key"].view(np.int64),
        OVER_100: (np.maximum(columns["age"], MAX_AGE) - MAX_AGE).astype(np.int8),
    }
    changed = {n.removeprefix(OWN_PREFIX): v for n, v in columns.items() if OWN_PREFIX in n}
    carried = _carried(origin.person_attributes, columns["serial"])
    return pd.DataFrame(own | carried | changed, copy=False)


def places_of(state: State, places: pd.DataFrame) -> pd.DataFrame:
    """The start's places, with each school and workplace at the size of those who remain."""
    given = state._origin.person_attributes
    if not {"place_id", "kind", "size"} <= set(places):
        return places
    serial = state._persons["serial"]
    places = places.copy()
    for kind in ("school", "work"):
        if f"{kind}_id" in given:
            sizes = given[f"{kind}_id"].take(serial[serial < len(given)]).value_counts()
            found = places["place_id"].map(sizes).fillna(0).astype(places["size"].dtype)
            places["size"] = places["size"].mask(places["kind"] == kind, found)
    return places


def _linked_ids(state: State, links: Rows) -> pd.arrays.IntegerArray:
    serial = np.where(links >= 0, state._persons["serial"][np.maximum(links, 0)], -2 - links)
    return pd.arrays.IntegerArray(state._origin.person_ids.of(serial), links == NONE)


def write_state(state: State, folder: Path) -> None:
    """Write both tables a batch at a time: one file each, or folders of parts."""
    for unit, size, batch in (
        ("households", state._households.size, households_of),
        ("persons", len(state), persons_of),
    ):
        for part, first in enumerate(range(0, max(size, 1), BATCH)):
            frames = {unit: batch(state, slice(first, first + BATCH))}
            write_units(folder, frames, part if size > BATCH else None)


def _labels(codes: np.ndarray, labels: tuple[str, ...]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes, pd.Index(labels), validate=False)


def _carried(attributes: pd.DataFrame, serial: Rows) -> dict[str, object]:
    """The input's further columns, which are empty for newcomers."""
    if not len(attributes.columns):
        return {}
    rows = np.where(serial < len(attributes), serial, -1)
    return {
        str(name): values.array.take(rows, allow_fill=True) for name, values in attributes.items()
    }
