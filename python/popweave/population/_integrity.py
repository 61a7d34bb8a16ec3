"""The one integrity check of a population's two tables."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import CATEGORIES, MAX_AGE, InputError

HOUSEHOLD_COLUMNS = ("household_id", "area", "family_type", "size")
PERSON_COLUMNS = ("person_id", "household_id", "role", "sex", "age")


def check_integrity(
    households: pd.DataFrame | None, persons: pd.DataFrame | None, folder: Path | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables with their labels as categoricals in the vocabulary's order.

    A lone table is a population drawn from a sample, whose attributes are the sample's own.
    """
    households = _given(households, "households")
    persons = _given(persons, "persons")
    if households is None and persons is None:
        raise InputError("a population needs households, persons or both")
    if households is None or persons is None:
        return or_empty(households), or_empty(persons)
    homes, people = (
        str(folder / f"{name}.parquet") if folder else name for name in ("households", "persons")
    )
    households = checked_columns(households, HOUSEHOLD_COLUMNS, homes)
    # A sample that persons were copied from need not have their sex or age.
    needed = tuple(c for c in PERSON_COLUMNS if c in persons or c not in ("sex", "age"))
    persons = checked_columns(persons, needed, people)
    rows = household_rows(households, persons)
    refuse_rows(persons, "household_id", rows < 0, people, f"is not in {homes}")
    members = np.bincount(rows, minlength=len(households))
    refuse_rows(households, "household_id", members == 0, homes, f"has no member in {people}")
    wrong = members != households["size"].to_numpy()
    refuse_rows(households, "size", wrong, homes, f"is not the number of its members in {people}")
    return households, persons


def or_empty(frame: pd.DataFrame | None) -> pd.DataFrame:
    """A table that a population lacks has no columns."""
    return pd.DataFrame() if frame is None else frame


def require_both(units: Collection[str]) -> None:
    if len(units) < 2:
        raise InputError(
            "this needs both households and persons, and the population has only one of the two "
            "tables, as those drawn from a sample do"
        )


def household_rows(households: pd.DataFrame, persons: pd.DataFrame) -> NDArray[np.intp]:
    """The row in ``households`` of each person's household, or -1."""
    ids = households["household_id"].to_numpy()
    wanted = persons["household_id"].to_numpy()
    if len(ids) and ids[-1] - ids[0] == len(ids) - 1 and _rising(ids):
        rows: NDArray[np.intp] = wanted.astype(np.intp) - int(ids[0])
        rows[(rows < 0) | (rows >= len(ids))] = -1
        return rows
    return pd.Index(ids).get_indexer(pd.Index(wanted))


def _rising(ids: NDArray[np.generic]) -> bool:
    return bool(np.greater(ids[1:], ids[:-1]).all())


def _given(frame: object, name: str) -> pd.DataFrame | None:
    if frame is not None and not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
    if frame is None or not len(frame.columns):
        return None
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{name} has two columns named {twice[0]}")
    return frame


def checked_columns(frame: pd.DataFrame, columns: tuple[str, ...], source: str) -> pd.DataFrame:
    """The frame with these columns as labels or whole numbers. The first is its unique id."""
    if missing := [column for column in columns if column not in frame]:
        raise InputError(f"{source} lacks the column {', '.join(missing)}")
    frame = frame.reset_index(drop=True)
    for column in columns:
        values = frame[column]
        refuse_rows(frame, column, values.isna(), source, "is missing")
        if column in CATEGORIES:
            known = CATEGORIES[column]
            values = values.astype("category")
            if tuple(values.cat.categories) != known:
                values = values.cat.set_categories(known)
                refuse_rows(frame, column, values.isna(), source, f"is none of {', '.join(known)}")
        elif column == "area":
            values = values.astype("category")
            if not pd.api.types.is_string_dtype(values.cat.categories):
                values = values.map(_area_code).astype("category")
        elif not (isinstance(values.dtype, np.dtype) and values.dtype.kind == "i"):
            values = pd.to_numeric(values.astype(object), errors="coerce")
            refuse_rows(frame, column, values % 1 != 0, source, "is not a whole number")
            refuse_rows(frame, column, values.abs() >= 2**63, source, "does not fit 64 bits")
            values = values.astype(np.int64)
        frame[column] = values
    if "age" in columns:
        refuse_rows(
            frame, "age", ~frame["age"].between(0, MAX_AGE), source, f"is not 0 to {MAX_AGE}"
        )
    key = columns[0]
    if not _rising(frame[key].to_numpy()):
        refuse_rows(frame, key, frame[key].duplicated(), source, "is used twice")
    return frame


def _area_code(value: object) -> str:
    """A code as text. A column of numbers that once had a gap holds 1101 as 1101.0."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def refuse_rows(
    frame: pd.DataFrame,
    column: str,
    bad: "pd.Series[bool] | NDArray[np.bool_]",
    source: str,
    cause: str,
) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(f"{source}, row {row + 1}: {column} {frame[column].iloc[row]} {cause}")
