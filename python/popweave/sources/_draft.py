"""A study folder with additions, which are checked together before any file is written."""

import json
import tomllib
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import RUN_FILE, decode, guarded, read_bytes, read_table, staged_files, writing
from popweave._model import UNKNOWN, InputError
from popweave.sources._levels import reopen_rests
from popweave.sources._reader import Imported, NewTable, Together
from popweave.sources._settings_text import with_settings
from popweave.study import (
    AREA_COLUMNS,
    MEASURES,
    SETTINGS_FILE,
    Study,
    contents,
    kind_of,
    read_study,
)

_REMEMBERED = ".imported.json"


class Draft:
    def __init__(self, folder: Path, *, replace: bool) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; name a folder to import into")
        self.folder, self.replace = folder, replace
        files = [file.name for file in folder.glob("*") if file.is_file()]
        if RUN_FILE in files:
            raise InputError(f"{folder} is a population; name a study's folder to import into")
        self.toml_name = next((n for n in files if n.lower() == SETTINGS_FILE), SETTINGS_FILE)
        self.toml, self.settings = _read_settings(folder / self.toml_name)
        self.year: int | None = self.settings.pop("year", None)
        self.options: dict[str, dict[str, Any]] = self.settings.pop("tables", {})
        self.tables: dict[str, pd.DataFrame] = {}
        self.parents: dict[str, str] = {}
        self.names: dict[str, str] = {}
        self.changed: set[str] = set()
        self.notes: list[str] = []
        if any(map(kind_of, files)):
            study = read_study(folder)
            self.tables = dict(study.tables)
            if any("area" in frame for frame in self.tables.values()):
                areas = contents(study).tree.frame()
                self.parents = dict(zip(areas["area"], areas["parent"], strict=True))
                self.names = dict(zip(areas["area"], areas["name"], strict=True))
        self.remembered = _read_remembered(folder / _REMEMBERED)
        self._dropped: list[str] = []
        self._areas_before = (dict(self.parents), dict(self.names))

    def set_year(self, year: int | None, source: str) -> None:
        if year and self.year and year != self.year:
            raise InputError(
                f"{source} describes {year} but the study describes {self.year}; import it into "
                f"another folder, or change the year in {SETTINGS_FILE}"
            )
        self.year = self.year or year

    def add_settings(self, imported: Imported) -> list[str]:
        """Add the keys that the study lacks, and name them. An entry such as ``attributes.income``
        is added whole or not at all, so that one of the user's own keeps its meaning."""
        for subject, facts in imported.remembered.items():
            self.remembered.setdefault(subject, {}).update(facts)
        added = []
        for key, value in imported.settings.items():
            own = self.settings.setdefault(key, {}) if isinstance(value, dict) else None
            into, entries = (own, value) if isinstance(own, dict) else (self.settings, {key: value})
            for name, entry in entries.items():
                path = f"{key}.{name}" if into is own else key
                if name not in into:
                    into[name] = entry
                    added.append(path)
                elif into[name] != entry:
                    imported.notes.append(f"{SETTINGS_FILE} keeps its own {path}.")
        return added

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
            optional -= set(frame["area"].unique()) if "area" in frame else set()
        for code in optional - self._areas_before[0].keys():
            above = self.parents.pop(code)
            del self.names[code]
            self.parents = {a: above if p == code else p for a, p in self.parents.items()}

    def finish(self, new: list[NewTable], steps: Iterable[Callable[[Together], None]]) -> list[str]:
        """Let the publishers fit the new tables and the study's to each other. Gives notes."""
        own = [
            NewTable(name, frame, self.options.get(name, {}), is_new=False)
            for name, frame in self.tables.items()
            if self._file(name).exists()
        ]
        for code in self.parents.keys() - self.names.keys():
            self.names[code] = f"{self.names[self.parents[code]]} (rest)".strip()
        added = self.parents.keys() - self._areas_before[0].keys()
        for table in own:
            reopen_rests(table, self.parents, added)
        together = Together([*own, *new], self.parents, self.names, self.settings, self.remembered)
        for step in steps:
            step(together)
        for table in own:
            if table.frame.empty:
                del self.tables[table.name]
                self.options.pop(table.name, None)
                self._dropped.append(table.name)
            elif table.frame is not self.tables[table.name]:
                self._put(table.name, table.frame, table.options)
        return together.notes

    def add_table(self, table: NewTable, source: str) -> str:
        """Add a table, or add its areas to one of the same name and shape. Gives the name."""
        for number in count(1):
            name = table.name if number == 1 else f"{table.name}_{number}"
            if name not in self.tables:
                self._put(name, table.frame, table.options)
            elif name.startswith("sample_"):
                self._merge_sample(name, table.frame, source)
            elif not self._merge(name, table, source):
                continue
            break
        return name

    def _merge(self, name: str, table: NewTable, source: str) -> bool:
        """False if the table of that name is another table, which has areas and other cells."""
        old, new = _as_text(self.tables[name]), _as_text(table.frame)
        options = self.options.get(name, {})
        by_area = "area" in old and "area" in new
        if not _same_shape(old, options, new, table.options):
            if by_area:
                return False
            self._require_replace(name, source, "other columns, cells or options")
        else:
            old = old[new.columns]
            kept = old[~old["area"].isin(new["area"])] if by_area else old[:0]
            again = new[new["area"].isin(old["area"])] if by_area else new
            rows = pd.concat([old.drop(kept.index), again])
            differing = rows[rows.iloc[:, -1] != 0].drop_duplicates(keep=False)
            # A partial table that only says less than the study's does not contradict it.
            if options.get("partial") and rows.duplicated()[len(rows) - len(again) :].all():
                kept, new = old, new.drop(again.index)
                if new.empty:
                    return True
            elif len(differing):
                place = f" for area {differing['area'].iloc[0]}" if by_area else ""
                self._require_replace(name, source, f"other figures{place}")
            elif len(again) == len(new):
                return True
            if by_area:
                new = pd.concat([kept, new]).sort_values("area", kind="stable", ignore_index=True)
        weight = {key: value for key, value in options.items() if key == "weight"}
        self._put(name, new, table.options | weight)
        return True

    def _merge_sample(self, name: str, new: pd.DataFrame, source: str) -> None:
        """Samples come a state at a time, and an area's code starts with its state's."""
        old, new = (Study({name: frame}).tables[name] for frame in (self.tables[name], new))
        kept = old[:0]
        if "area" in new and list(old) == list(new):
            kept = old[~old["area"].str[:2].isin(new["area"].str[:2])]
        again = old.drop(kept.index)
        if len(again) and _same_records(name, again, new):
            return
        if (
            len(again)
            and name in self.changed
            and (whole := _with_every_id(again, new)) is not None
        ):
            self.notes.append(
                f"Two files give {name} for one state. The {len(whole):,} records of the larger "
                f"have every id of the other's {min(len(again), len(new)):,}, which are left out."
            )
            new = whole
        elif len(again):
            self._require_replace(name, source, "other rows")
        self._put(name, pd.concat([kept, new], ignore_index=True) if len(kept) else new, {})

    def _require_replace(self, name: str, source: str, difference: str) -> None:
        if self.replace:
            return
        if name in self.changed and not self._file(name).exists():
            raise InputError(
                f"{source} gives {name}, which an earlier file of this import gives with "
                f"{difference}; nothing was written. Import only one of the two"
            )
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
            if self._file("areas").exists():  # The user's further columns stay.
                own = read_table(self._file("areas"), AREA_COLUMNS, any_names=True).cells
                if "area" not in own or own["area"].duplicated().any():
                    raise InputError(
                        "the import would add areas to areas.csv, which names its levels and so "
                        "cannot take them; copy the study with Study.save, and import into the copy"
                    )
                own = own.drop(columns=["parent", "name"], errors="ignore").drop_duplicates("area")
                areas = areas.merge(own, on="area", how="left")
            self._put("areas", areas, {})
        if self.tables:  # A first file may only be remembered.
            Study(self.tables, year=self.year, options=self.options, settings=self.settings)
        # Areas first, so that the study can be read at every moment.
        files = {
            f"{name}.csv": guarded(self.tables[name]).to_csv(index=False, lineterminator="\n")
            for name in sorted(self.changed, key=lambda name: name != "areas")
        }
        if (toml := self._toml()) != self.toml:
            files[self.toml_name] = toml
        if self.remembered != _read_remembered(self.folder / _REMEMBERED):
            files[_REMEMBERED] = json.dumps(self.remembered)
        with writing(self.folder), staged_files(self.folder, files) as staging:
            for name, text in files.items():
                (staging / name).write_bytes(text.encode())
        with writing(self.folder):
            for name in set(self._dropped) - self.changed:
                self._file(name).unlink()

    def _toml(self) -> str:
        wanted = ({"year": self.year} if self.year else {}) | self.settings
        return with_settings(self.toml, wanted | ({"tables": self.options} if self.options else {}))


def _read_remembered(path: Path) -> dict[str, dict[str, Any]]:
    try:
        stored = json.loads(read_bytes(path)) if path.exists() else {}
        return {subject: dict(facts) for subject, facts in stored.items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, and import the files again") from None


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


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with its cells as text and its count or share last, whole where it can be."""
    measure = next(name for name in MEASURES if name in frame)
    values = frame[measure]
    text = frame.drop(columns=measure).astype(str).reset_index(drop=True)
    is_whole = values.dtype.kind in "iuf" and (values % 1 == 0).all()  # Hidden figures are text.
    text[measure] = (values.astype("int64") if is_whole else values).to_numpy()
    return text


def _same_shape(
    old: pd.DataFrame, old_options: dict[str, Any], new: pd.DataFrame, new_options: dict[str, Any]
) -> bool:
    """Whether their rows can stand in one table. Areas may differ in which cells they list."""
    if set(old) != set(new) or any(
        (old_options.get(key) or None) != (new_options.get(key) or None)
        for key in ("given", "partial")
    ):
        return False
    for column in set(old) - {"area", *MEASURES}:
        one, other = (set(frame[column].unique()) - {UNKNOWN} for frame in (old, new))
        if not (one <= other or other <= one):
            return False
    return True


def _same_records(name: str, old: pd.DataFrame, new: pd.DataFrame) -> bool:
    return contents(Study({name: old})).hashes() == contents(Study({name: new})).hashes()


def _with_every_id(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame | None:
    """The larger of two samples, if the other may be an extract of it."""
    part, whole = sorted((one, other), key=len)
    if len(part) == len(whole) or "household_id" not in {*part} & {*whole}:
        return None
    return whole if part["household_id"].isin(whole["household_id"]).all() else None
