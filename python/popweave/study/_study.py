"""A study in memory."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

import pandas as pd

from popweave._files import (
    Boundaries,
    BoundarySource,
    Grid,
    fold_name,
    frame_grid,
    quoted,
    read_boundaries,
)
from popweave._model import AreaTree, InputError, area_tree
from popweave.study._area_codes import AreaCodes, named_areas, read_areas
from popweave.study._folder import (
    NAMING_RULE,
    SAMPLES,
    find_boundaries,
    find_tables,
    kind_of,
    write_folder,
)
from popweave.study._levels import as_parents, with_area_column
from popweave.study._limits import MAX_TABLE_ROWS
from popweave.study._options import SETTINGS_FILE, checked_options, checked_year, read_settings
from popweave.study._places import parse_places
from popweave.study._samples import parse_sample
from popweave.study._settings import KEYS, checked_settings
from popweave.study._shapes import Shapes, match_shapes
from popweave.study._table import UNITS, Table, parse_table


class Study:
    """Tidy tables that say what a population must look like.

    Each table is checked on its own here; ``popweave.check`` compares them with each other.

    Args:
        tables: DataFrames by name, as the files of a study folder would be named. Any table that
            Arrow can read will do, such as a polars frame.
        year: the year that the tables describe.
        options: for a table's name, its ``weight``, ``given``, ``partial``, ``noise`` and
            ``add_up``.
        settings: the other keys of ``study.toml``, such as ``{"noise": 3}``.
        boundaries: the areas' polygons, as a file, as GeoJSON in a dict, or as a GeoDataFrame.

    Attributes:
        notes: one sentence for each thing that was inferred, repaired or left out in reading.

    Raises:
        InputError: naming the table, the row and the cause.

    >>> study = pw.Study({"persons": pd.DataFrame({"sex": ["M", "F"], "count": [48, 52]})})
    >>> study.tables["persons"]["sex"].tolist()
    ['male', 'female']
    """

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        *,
        year: int | None = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        settings: Mapping[str, Any] | None = None,
        boundaries: BoundarySource | None = None,
    ) -> None:
        if not isinstance(tables, Mapping) or (not tables and boundaries is None):
            raise InputError("a study is made from DataFrames by name; read_study reads a folder")
        grids = [(str(name), frame_grid(str(name), frame)) for name, frame in tables.items()]
        self.settings = checked_settings({} if settings is None else settings, "settings")
        files = [] if boundaries is None else [read_boundaries(boundaries)]
        self._parse(grids, checked_year(year, ""), options, "options", [], Path(), files)

    def _parse(
        self,
        named: list[tuple[str, Grid]],
        year: int | None,
        options: object,
        options_source: str,
        notes: list[str],
        folder: Path,
        boundaries: Sequence[Boundaries],
    ) -> None:
        grids = _by_name(named)
        tables = {name: grid for name, grid in grids.items() if kind_of(name) in UNITS}
        self.year = year
        self.options = checked_options(options, tables, options_source)
        listed = [grid for name, grid in grids.items() if kind_of(name) == "places"]
        if "areas" in grids:
            areas, levels = as_parents(grids["areas"])
            tree = read_areas(areas)
            codes = AreaCodes(tree.codes[1:], areas.source)
            for name in [*tables, *(name for name in SAMPLES if name in grids)]:
                is_sample = name in SAMPLES
                grids[name] = with_area_column(
                    grids[name], levels, codes.source, is_sample=is_sample
                )
            tables = {name: grids[name] for name in tables}
        else:
            codes = named_areas(tables.values() or [g for g in grids.values() if g not in listed])
            tree = area_tree(None, codes.known)
        samples = {
            name.removeprefix("sample_"): parse_sample(grids[name], codes, tables.values())
            for name in SAMPLES
            if name in grids
        }
        parsed = tuple(
            parse_table(
                name,
                str(kind_of(name)),
                grid,
                self.options.get(name, {}),
                codes,
                samples,
                self.settings,
            )
            for name, grid in tables.items()
        )
        places = parse_places(listed, codes) if listed else None
        shapes = None
        if boundaries:
            shapes = match_shapes(boundaries, tree, self.settings.get("places", {}), notes)
        self._contents = Contents(
            tree, parsed, samples, "areas" in grids, self.settings, folder.resolve(), shapes, places
        )
        self.notes = (*notes, *(note for grid in grids.values() for note in grid.notes))

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Copies of the tables as they were understood. To change one, make a new study."""
        return MappingProxyType({name: frame.copy() for name, frame in self._frames.items()})

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        frames = {table.name: table.tidy() for table in self._contents.tables}
        frames |= {f"sample_{unit}": sample for unit, sample in self._contents.samples.items()}
        if self._contents.places is not None:
            frames["places"] = self._contents.places
        return (
            {"areas": self._contents.tree.frame()} if self._contents.lists_areas else {}
        ) | frames

    def save(
        self, folder: str | PathLike[str], *, format: Literal["csv", "parquet"] = "csv"
    ) -> None:
        """Write the study to ``folder``, whole or not at all, a file in ``format`` for each table.

        An earlier study there is replaced only if ``save`` wrote it and nothing has changed since.
        """
        if format not in ("csv", "parquet"):
            raise InputError(f"format must be csv or parquet, not {format!r}")
        settings = {"year": self.year, "tables": {n: o for n, o in self.options.items() if o}}
        settings = {**self.settings, **settings}
        settings, shapes = {k: v for k, v in settings.items() if v}, self._contents.shapes
        code = self.settings.get("places", {}).get("code", "area")
        write = partial(shapes.write, self._contents.tree, code) if shapes else None
        write_folder(Path(folder), self._frames, settings, format, write)

    def __repr__(self) -> str:
        held = self._contents
        lowest, listed = len(held.tree.leaves), len(held.tree.codes) - 1
        lines = [
            f"Study{f' of {self.year}' if self.year else ''}: {_some(len(held.tables), 'table')}, "
            + _some(listed, "area")
            + (f" ({lowest:,} lowest)" if lowest < listed else "")
        ]
        about = {}
        for table in self._contents.tables:
            total = f"{table.frame['value'].sum():,.0f} counted" if table.is_count else "shares"
            total = f"sums of {table.summed}" if table.summed else total
            by = ["area"] * (table.frame["area"].iloc[0] != "") + list(table.columns)
            about[table.name] = (
                f"{total}{' by ' * bool(by)}{', '.join(by)}"
                + f" given {', '.join(table.given)}" * bool(table.given)
                + f" ({_some(len(table.frame), 'row')}{', partial' * table.partial})"
            )
        for unit, sample in self._contents.samples.items():
            names = ", ".join([*sample.columns[:12], *["..."] * (sample.shape[1] > 12)])
            about[f"sample_{unit}"] = f"{_some(len(sample), 'record')} of {names}"
        if held.shapes:
            about["boundaries"] = _some(len(held.shapes.polygons), "polygon")
        if held.places is not None:
            kinds = held.places["kind"].value_counts(sort=False).items()
            about["places"] = ", ".join(f"{n:,} of kind {kind}" for kind, n in kinds)
        width = max(map(len, about), default=0)
        lines += [f"  {name:{width}}  {text}" for name, text in about.items()]
        return "\n".join([*lines, *(f"  Note: {note}" for note in self.notes)])


@dataclass(frozen=True, eq=False)
class Contents:
    """What a study holds, in the form that the other packages work with."""

    tree: AreaTree
    tables: tuple[Table, ...]
    samples: Mapping[str, pd.DataFrame]  # By unit. Numbers are numeric, and `area` is text.
    lists_areas: bool  # It has a table of areas, and not just the codes that other tables name.
    settings: Mapping[str, Any]
    folder: Path  # What the paths among the settings are relative to.
    shapes: Shapes | None = None
    places: pd.DataFrame | None = None  # All its tables of places, with every column.

    def hashes(self) -> dict[str, str]:
        """A digest of each table's content and options, for ``run.json`` and for resuming.

        It depends on what the table says, and not on how its file was saved.
        """
        hashed: dict[str, tuple[pd.DataFrame, object]] = {
            table.name: (table.frame, (table.is_count, table.weight, table.given, table.partial))
            for table in self.tables
        }
        hashed |= {f"sample_{unit}": (sample, ()) for unit, sample in self.samples.items()}
        if noises := {table.name: table.noise for table in self.tables if table.noise}:
            hashed["noise"] = (pd.DataFrame(), noises)
        if summed := {table.name: table.summed for table in self.tables if table.summed}:
            hashed["sums"] = (pd.DataFrame(), summed)
        if self.settings:
            hashed["settings"] = (pd.DataFrame(), dict(self.settings))
        if self.shapes:
            hashed["boundaries"] = (self.shapes.frame(self.tree), ())
        if self.places is not None:
            hashed["places"] = (self.places, ())
        if self.lists_areas:
            hashed["areas"] = (self.tree.frame(), ())
        return {
            name: hashlib.sha256(
                repr((list(frame), options)).encode()
                + pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            ).hexdigest()
            for name, (frame, options) in sorted(hashed.items())
        }


def contents(study: Study) -> Contents:
    """A function, so that ``Study`` itself shows users only what is promised to them."""
    return study._contents


def read_study(path: str | PathLike[str]) -> Study:
    """Read the study at ``path``: a folder of CSV, Parquet or Excel files, or one workbook.

    The settings come from ``study.toml`` in the folder, or beside the workbook. A fault raises
    ``InputError``, naming the file, the row and the cause.

    >>> pw.Study({"persons": pd.DataFrame({"count": [100]})}, year=2020).save("town")
    >>> pw.read_study("town").year
    2020
    """
    path = Path(path)
    folder = path if path.is_dir() else path.parent
    file = next((f for f in folder.glob("*") if f.name.lower() == SETTINGS_FILE), None)
    settings = read_settings(file, KEYS) if file else {}
    year = checked_year(settings.pop("year", None), f"{SETTINGS_FILE}: ")
    options, study = settings.pop("tables", None), Study.__new__(Study)
    study.settings = checked_settings(settings, SETTINGS_FILE)
    # It is about these files only: a saved study is in UTF-8.
    grids, notes = find_tables(path, study.settings.pop("encoding", None))
    boundaries = [replace(read_boundaries(f), source=f.name) for f in find_boundaries(folder)]
    study._parse(grids, year, options, SETTINGS_FILE, notes, folder, boundaries)
    return study


def _by_name(named: list[tuple[str, Grid]]) -> dict[str, Grid]:
    """The grids in a canonical order. The areas and the samples go by their plain names."""
    grids: dict[str, tuple[str, Grid]] = {}
    for name, grid in named:
        kind = kind_of(name)
        if kind is None:
            raise InputError(f"{grid.source}: {NAMING_RULE}")
        if re.search(r'[\x00-\x1f/\\:*?"<>|]', name) or len(name) > 200:
            raise InputError(f"{quoted(name)} cannot name a table, since it cannot name a file")
        name = name if kind in (*UNITS, "places") else kind
        if earlier := grids.get(fold_name(name)):
            raise InputError(f"{earlier[1].source} and {grid.source} are both {name}; keep one")
        if not 0 < len(grid.cells) <= MAX_TABLE_ROWS:
            raise InputError(
                f"{grid.source} has {len(grid.cells):,} rows; a table has 1 to {MAX_TABLE_ROWS:,}"
                if len(grid.cells)
                else f"{grid.source} has no rows"
            )
        grids[fold_name(name)] = (name, grid)
    return dict(grids[key] for key in sorted(grids))


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
