"""A study in memory."""

import hashlib
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from popweave._staging import staged_folder
from popweave.study._areas import area_tree
from popweave.study._table import parse_table


class Study:
    """Tidy tables that say what a population must look like.

    Args:
        tables: DataFrames by name, as the files of a study folder would be named.
        year: the year that the tables describe.
        options: for a table's name, its ``weight``, ``given`` and ``partial``.
    """

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        *,
        year: int | None = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.year = year
        self.options = {name: dict(given) for name, given in (options or {}).items()}
        self.tables = dict(sorted(tables.items()))
        # By unit ("households" or "persons"); numbers are numeric, `area` is text.
        self._samples = {n[7:]: f for n, f in self.tables.items() if n.startswith("sample_")}
        self._tables = tuple(
            parse_table(name, f"{name}.csv", frame, self.options.get(name, {}))
            for name, frame in self.tables.items()
            if not name.startswith(("sample_", "areas"))
        )
        named = {code for table in self._tables for code in table.frame["area"].unique()}
        self._areas = area_tree(self.tables.get("areas"), named)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the study as a folder of CSV files, whole or not at all."""
        with staged_folder(Path(folder)) as staging:
            for name, frame in self.tables.items():
                frame.to_csv(staging / f"{name}.csv", index=False)
            settings = {"tables": self.options} | ({"year": self.year} if self.year else {})
            (staging / "study.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")

    def _hashes(self) -> dict[str, str]:
        """A digest of each table's content and options, for ``run.json`` and for resuming."""
        return {
            name: hashlib.sha256(
                repr((list(frame), self.options.get(name))).encode()
                + pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            ).hexdigest()
            for name, frame in self.tables.items()
        }


def read_study(folder: str | PathLike[str]) -> Study:
    """Read a folder of tables."""
    path = Path(folder)
    toml = path / "study.toml"
    settings = tomllib.loads(toml.read_text(encoding="utf-8")) if toml.exists() else {}
    text = {"area": str, "parent": str}
    tables = {file.stem: pd.read_csv(file, dtype=text) for file in path.glob("*.csv")}
    return Study(tables, year=settings.get("year"), options=settings.get("tables"))
