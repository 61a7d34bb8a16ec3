"""A study folder with additions, which are checked together before any file is written."""

import shutil
import tempfile
import tomllib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from popweave._errors import InputError
from popweave._staging import staged_folder
from popweave.sources._reader import Imported, NewTable
from popweave.study import Study, read_study
from popweave.study._files import read_bytes
from popweave.study._table import UNITS, Table, parse_table
from popweave.study._text import decode

_SETTINGS = "study.toml"


class Draft:
    def __init__(self, folder: Path, *, replace: bool) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; name a folder to import into")
        self.folder, self.replace = folder, replace
        self.toml, self.settings = _read_settings(folder / _SETTINGS)
        self.year: int | None = self.settings.get("year")
        self.options: dict[str, dict[str, Any]] = dict(self.settings.get("tables", {}))
        self.tables: dict[str, pd.DataFrame] = {}
        self.parents: dict[str, str] = {}
        self.names: dict[str, str] = {}
        self.changed: set[str] = set()
        names = [file.name.lower() for file in folder.glob("*") if file.is_file()]
        if any(name.startswith((*UNITS, "areas", "sample_")) for name in names):
            study = read_study(folder)
            self.tables = dict(study.tables)
            if any("area" in frame for frame in self.tables.values()):
                areas = study._areas.frame()
                self.parents = dict(zip(areas["area"], areas["parent"], strict=True))
                self.names = dict(zip(areas["area"], areas["name"], strict=True))
        self._areas_before = (dict(self.parents), dict(self.names))

    def set_year(self, year: int | None, source: str) -> None:
        if year and self.year and year != self.year:
            raise InputError(
                f"{source} describes {year} but the study describes {self.year}; import it into "
                f"another folder, or change the year in {_SETTINGS}"
            )
        self.year = self.year or year

    def add_areas(self, imported: Imported, source: str) -> None:
        if imported.areas is None:
            return
        rows = imported.areas.reindex(columns=["area", "parent", "name"]).fillna("")
        for code, parent, name in rows.itertuples(index=False):
            self.names[code] = self.names.get(code) or name
            known = self.parents.get(code, "")
            if parent and known and known != parent and not self._lies_in(code, parent):
                if not self.replace:
                    raise InputError(
                        f"{source} puts area {code} in {parent} but the study has it in {known}; "
                        "import with --replace to follow the file"
                    )
                known = ""
            self.parents[code] = known or parent
        if lineage := imported.lineage:
            for code, parent in self.parents.items():
                above = [area for area in lineage(code) if area in self.parents]
                if above and parent in ("", *above):  # A grouping of the user's own stays.
                    self.parents[code] = above[0]

    def _lies_in(self, code: str, above: str) -> bool:
        for _ in self.parents:
            code = self.parents.get(code, "")
            if code in ("", above):
                break
        return code == above

    def drop_unused_areas(self, optional: set[str]) -> None:
        for frame in self.tables.values():
            optional -= set(frame["area"]) if "area" in frame else set()
        for code in optional - self._areas_before[0].keys():
            above = self.parents.pop(code)
            del self.names[code]
            self.parents = {a: above if p == code else p for a, p in self.parents.items()}

    def add_table(self, table: NewTable, source: str) -> str:
        """Add a table, or add its areas to one of the same name and shape. Gives the name."""
        for number in count(1):
            name = table.name if number == 1 else f"{table.name}_{number}"
            if name not in self.tables:
                self._put(name, table.frame, table.options)
            elif name.startswith("sample_"):
                if not _same_sample(self.tables[name], table.frame):
                    self._require_replace(name, source, "other rows")
                    self._put(name, table.frame, table.options)
            elif not self._merge(name, table, source):
                continue
            break
        return name

    def _merge(self, name: str, table: NewTable, source: str) -> bool:
        """False if the table of that name is another table, which has areas and other cells."""
        old = parse_table(name, f"{name}.csv", self.tables[name], self.options.get(name, {}))
        new = parse_table(name, source, table.frame, table.options)
        by_area = "area" in self.tables[name] and "area" in table.frame
        if by_area and not _same_shape(old, new):
            return False
        shared = old.frame["area"].isin(new.frame["area"]).to_numpy()
        again = new.frame[new.frame["area"].isin(old.frame["area"])]
        if not _same_shape(old, new) or (not by_area and not shared.all()):
            differences = ["other columns or cells"]
        else:
            rows = pd.concat([old.frame[shared], again]).query("value != 0")
            areas = rows.drop_duplicates(keep=False)["area"].iloc[:1]
            differences = [f"other figures{f' for area {a}' if a else ''}" for a in areas]
        if differences:
            self._require_replace(name, source, differences[0])
        elif len(again) == len(new.frame):
            return True
        frame = table.frame
        if by_area:
            kept = old.frame[~shared].rename(columns={"value": frame.columns[-1]})
            frame = pd.concat([kept[frame.columns].astype(frame.dtypes), frame])
            frame = frame.sort_values("area", kind="stable", ignore_index=True)
        weight = {k: v for k, v in self.options.get(name, {}).items() if k == "weight"}
        self._put(name, frame, table.options | weight)
        return True

    def _require_replace(self, name: str, source: str, difference: str) -> None:
        if not self.replace:
            raise InputError(
                f"{source} gives {name}, which the study already has with {difference}; nothing "
                "was written. Rename the study's table to keep both, or import with --replace"
            )

    def _put(self, name: str, frame: pd.DataFrame, options: dict[str, Any]) -> None:
        if name in self.tables and name not in self.changed and not self._file(name).exists():
            raise InputError(
                f"the import would change the study's table {name}, which it can do only to a "
                f"file named {name}.csv; save the table under that name"
            )
        self.tables[name] = frame
        self.changed.add(name)
        self.options.pop(name, None)
        if options:
            self.options[name] = options

    def _file(self, name: str) -> Path:
        return self.folder / f"{name}.csv"

    def write(self) -> None:
        """Check the whole study, then write what changed."""
        if (self.parents, self.names) != self._areas_before:
            codes = sorted(self.parents)
            areas = pd.DataFrame({"area": codes})
            areas["parent"] = [self.parents[code] for code in codes]
            areas["name"] = [self.names[code] for code in codes]
            if "areas" in self.tables:  # The user's further columns stay.
                own = self.tables["areas"].drop(columns=["parent", "name"], errors="ignore")
                areas = areas.merge(own, on="area", how="left")
            self._put("areas", areas, {})
        Study(self.tables, year=self.year, options=self.options)
        # Areas first, so that the study can be read at every moment.
        files = {
            f"{name}.csv": self.tables[name].to_csv(index=False, lineterminator="\n")
            for name in sorted(self.changed, key=lambda name: name != "areas")
        }
        if (toml := self._toml()) != self.toml:
            files[_SETTINGS] = toml
        if self.folder.exists():
            _replace_files(self.folder, files)
        else:
            with staged_folder(self.folder) as staging:
                _replace_files(staging, files)

    def _toml(self) -> str:
        """The settings, by adding to the user's text where that will do, which keeps comments."""
        wanted = {key: value for key, value in self.settings.items() if key != "tables"}
        wanted |= {"year": self.year} if self.year else {}
        wanted |= {"tables": self.options} if self.options else {}
        added = {n: o for n, o in self.options.items() if n not in self.settings.get("tables", {})}
        text = self.toml
        if self.year and "year" not in self.settings:
            text = f"year = {self.year}\n{text}"
        if added:
            text += "\n" * bool(text) + tomli_w.dumps({"tables": added})
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(text) == wanted:
                return text
        return tomli_w.dumps(wanted)


def _read_settings(path: Path) -> tuple[str, dict[str, Any]]:
    text = decode(read_bytes(path), path.name)[0] if path.exists() else ""
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(settings.get("year", 0), int) or not isinstance(
        settings.get("tables", {}), dict
    ):
        raise InputError(f"{path}: year must be a whole number, and tables a table of options")
    return text, settings


def _same_shape(old: Table, new: Table) -> bool:
    """Whether their rows can stand in one table. Areas may differ in which cells they list."""
    return all(
        getattr(old, part) == getattr(new, part)
        for part in ("columns", "is_count", "given", "partial")
    ) and all(
        (a := set(old.frame[column]) - {"unknown"}) <= (b := set(new.frame[column]) - {"unknown"})
        or b <= a
        for column in old.columns
    )


def _same_sample(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    read = Study({"sample_persons": new}).tables["sample_persons"]
    return old.to_csv(index=False) == read.to_csv(index=False)


def _replace_files(folder: Path, files: dict[str, str]) -> None:
    """Put all the files in place, or leave the folder as it was."""
    with tempfile.TemporaryDirectory(prefix=".import-", dir=folder) as hidden:
        staging = Path(hidden)
        for name, text in files.items():
            (staging / name).write_bytes(text.encode())
            if (folder / name).exists():
                shutil.copy2(folder / name, staging / f"{name}.earlier")
        try:
            for name in files:
                (staging / name).replace(folder / name)
        except BaseException:
            for name in files:
                if (earlier := staging / f"{name}.earlier").exists():
                    earlier.replace(folder / name)
                elif not (staging / name).exists():
                    (folder / name).unlink()
            raise
