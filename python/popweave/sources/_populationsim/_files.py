"""A set-up's files, read as PopulationSim reads them."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import decode, read_bytes
from popweave._model import InputError

SETTINGS = "settings.yaml"
_TABLE_KEYS = (
    *("tablename", "filename", "index_col", "dtypes"),
    *("drop_columns", "column_map", "rename_columns", "keep_columns"),
)


class SetUp:
    """Remembers which settings were asked for, so that the others can be named as ignored."""

    def __init__(self, folder: Path) -> None:
        import yaml

        self.folder, self._asked = folder, set[str]()
        self.ignored_options: list[str] = []
        self.files: dict[str, str] = {}  # By table.
        try:
            self._settings = yaml.safe_load(_text(folder / "configs" / SETTINGS))
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{SETTINGS} is not valid YAML: {error}") from None
        if not isinstance(self._settings, dict):
            raise InputError(f"{SETTINGS} holds no settings")
        self._tables = {}
        for entry in self.setting("input_table_list", list):
            if not isinstance(entry, dict) or not {"tablename", "filename"} <= entry.keys():
                raise InputError(
                    f"{SETTINGS}: each of input_table_list needs tablename and filename"
                )
            self._tables[str(entry["tablename"])] = entry

    def setting(self, key: str, kind: Any, default: Any = None) -> Any:
        """Without a default, the setting is required."""
        self._asked.add(key)
        value = self._settings.get(key)
        if value is None and default is None:
            raise InputError(f"{SETTINGS} lacks the setting {key}")
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{SETTINGS}: {key} cannot be {value!r}")
        return default if value is None else value

    def ignored(self) -> list[str]:
        unread = [f"the table {name}" for name in self._tables if name not in self.files]
        keys = [str(key) for key in self._settings if key not in self._asked]
        return [*keys, *self.ignored_options, *unread]

    def has(self, name: str) -> bool:
        return name in self._tables

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        """An input table with its columns dropped and renamed. It must have ``columns``."""
        if name not in self._tables:
            raise InputError(f"{SETTINGS}: input_table_list lacks the table {name}")
        entry = self._tables[name]
        file = self.files[name] = str(entry["filename"])
        self.ignored_options += [f"{key} of {name}" for key in entry if key not in _TABLE_KEYS]
        folders = self.folder / self.setting("data_dir", str, "data"), self.folder / "data"
        path = next((f / file for f in folders if (f / file).exists()), folders[0] / file)
        frame = read_csv(path, entry.get("dtypes"))
        try:
            frame = frame.drop(columns=entry.get("drop_columns") or [], errors="ignore")
            for key in ("column_map", "rename_columns"):
                frame = frame.rename(columns=dict(entry.get(key) or {}))
            if kept := entry.get("keep_columns"):
                frame = frame[list(dict.fromkeys(filter(None, [entry.get("index_col"), *kept])))]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{SETTINGS}, the columns of {name}: {error}") from None
        require_columns(frame := frame.rename(columns=str), file, *columns)
        return frame


def require_columns(frame: pd.DataFrame, file: str, *columns: str) -> None:
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{file} has two columns named {twice[0]}")
    if missing := [column for column in columns if column not in frame]:
        raise InputError(
            f"{file} has no column {missing[0]}; it has {', '.join(frame.columns[:20])}"
        )


def _text(path: Path) -> str:
    return decode(read_bytes(path), path.name)[0]


def read_csv(path: Path, types: Mapping[str, str] | None = None) -> pd.DataFrame:
    """As pandas reads it, since expressions count on that: ``#`` starts a comment, and ``NA`` is a
    missing value. Rows that are empty, as a spreadsheet leaves them, are dropped."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(f"{path.name}: HDF5 is not read; save the table as CSV")
    try:
        if path.suffix.lower() == ".gz":
            frame = pd.read_csv(path, comment="#", dtype=types, low_memory=False)
        else:
            text = io.StringIO(_text(path), newline=None)
            frame = pd.read_csv(text, comment="#", dtype=types, low_memory=False)
    except InputError:
        raise
    except (ValueError, TypeError, OSError, EOFError) as error:
        raise InputError(f"{path.name} cannot be read as CSV: {str(error).strip()}") from None
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError(f"{path.name}: its rows have more cells than its header")
    return frame.rename(columns=str.strip).dropna(how="all")


def codes_of(frame: pd.DataFrame, column: str, file: str) -> "pd.Series[str]":
    """Ids as text. A column that once had a gap holds 100 as 100.0."""
    if (empty := frame[column].isna()).any():
        raise InputError(f"{file}, data row {empty.idxmax() + 1}: {column} is empty")  # type: ignore[operator]
    return frame[column].convert_dtypes().astype(str).str.strip()


def numbers_of(frame: pd.DataFrame, column: str, file: str) -> "pd.Series[float]":
    """Numbers of 0 or more. An empty cell stays empty."""
    numbers = pd.to_numeric(frame[column], errors="coerce").astype(float)
    if (bad := frame[column].notna() & ~numbers.between(0, 1e300)).any():
        raise InputError(
            f"{file}, data row {bad.idxmax() + 1}: {column} {frame[column][bad].iloc[0]} is not "  # type: ignore[operator]
            "a number of 0 or more"
        )
    return numbers
