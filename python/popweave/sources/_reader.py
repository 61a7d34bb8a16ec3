"""What a reader of official files takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from popweave._files import EDGE_ROWS, Grid, fold, fold_name, read_grids, shown_name
from popweave.sources._pivot import Sheet, compact_sheet


@dataclass
class InputFile:
    """One file to import, and what is known of the study that it goes into."""

    path: Path
    year: int | None = None
    area_names: dict[str, str] = field(default_factory=dict)  # By code.
    keep: tuple[str, ...] = ()  # The further items that the user asks for.

    @property
    def name(self) -> str:
        return shown_name(self.path)

    @cached_property
    def head(self) -> str:
        """The start of the file, to know it by without reading it all. Only ASCII is reliable."""
        with self.path.open("rb") as file:
            return file.read(1 << 16).replace(b"\0", b"").decode("ascii", "ignore")

    @cached_property
    def grids(self) -> list[Grid]:
        """The cells of a text file, or of each sheet of a workbook."""
        return read_grids(self.path)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The grids without spaces, for Japanese and Chinese labels."""
        return [compact_sheet(grid) for grid in self.grids]

    def grids_with(self, column: str) -> list[Grid]:
        """The grids whose header has a column. A text file that lacks the word is not read."""
        is_packed = self.head.startswith(("PK", "PAR1")) or self.path.suffix.lower() == ".xls"
        if not is_packed and column not in self.head.lower():
            return []
        return [g for g, names in zip(self.grids, self._names, strict=True) if column in names]

    @cached_property
    def _names(self) -> list[set[str]]:
        """For each grid, the words near its top, as column names. Every reader asks for its own."""
        tops = (set(grid.cells.iloc[:EDGE_ROWS].to_numpy().ravel()) for grid in self.grids)
        return [{fold_name(cell) for cell in top if not cell[:1].isdigit()} for top in tops]


def top_text(grid: Grid) -> str:
    """The first rows as one text in lower case, in which a reader looks for its own words."""
    return fold(" ".join(grid.cells.iloc[:40].to_numpy().ravel()))


@dataclass(eq=False)
class NewTable:
    """A table in the study's format: ``area`` if it has one, cells as text, a count or a share.

    It may hold areas of every level. Rows that repeat the sum of lower areas are checked and
    dropped when it is added to the study.
    """

    name: str
    frame: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)
    is_new: bool = True  # Or else the study has it already.


@dataclass
class Together:
    """The study's tables and the new ones, before they are merged. A publisher's ``finish`` may
    give a table another frame, and a table that is left with no rows is dropped."""

    tables: list[NewTable]
    parents: dict[str, str]  # By area.
    names: dict[str, str]  # By area.
    settings: dict[str, Any]
    remembered: dict[str, dict[str, Any]]  # From this import and the earlier ones.
    notes: list[str] = field(default_factory=list)


@dataclass
class Imported:
    """What one file gives."""

    kind: str  # As in "an e-Stat table".
    tables: list[NewTable] = field(default_factory=list)
    areas: pd.DataFrame | None = None  # area, parent, name; an empty parent is the top.
    year: int | None = None  # Set it only if it must agree with the study's.
    nation: str | None = None  # The code of the whole country.
    left_out: list[str] = field(default_factory=list)  # What and why, a sentence each.
    notes: list[str] = field(default_factory=list)
    # Keys for study.toml, such as {"priors": {"like": "japan"}}. What the study has already stays.
    settings: dict[str, Any] = field(default_factory=dict)
    # Where codes imply the hierarchy: the areas that may lie above one, nearest first. Each area
    # of the study then hangs from the nearest that the study has.
    lineage: Callable[[str], Sequence[str]] | None = None
    # Births, under "mothers" or "fathers", by `year` and the parent's age from `low` to `high`.
    # They become tables once every file is read and the study's year is known.
    births: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Areas that join the study only if a table still names them after repeats are dropped.
    optional_areas: frozenset[str] = frozenset()
    # What a higher area counts beyond the areas listed inside it becomes an area, "12000-rest".
    keeps_rests: bool = False
    is_estimate: bool = False  # From a sample survey, so its tables become shares.
    shares_because: str = ""  # Another reason for that. It follows "The figures are".
    suits_other_years: bool = False  # In a study of another year, its tables become shares.
    is_supplement: bool = False  # It joins after the other files, which settle the year and areas.
    finish: Callable[[Together], None] | None = None  # Run once, when every file is read.
    # What later imports into the study will need, such as each tract's PUMA, as JSON by subject.
    remembered: dict[str, dict[str, Any]] = field(default_factory=dict)
    answered: set[str] = field(default_factory=set)  # Which of the names in `keep` the file has.
    lost: float = 0.0  # The sum of what `leave_out` was given, but for repeats.

    def leave_out(self, what: str, total: float, *, repeats: bool = False) -> None:
        """List figures that are neither in the study nor a checked total, with their sum.

        Those that only count the study's units again, as a former municipality or an earlier year
        does, are ``repeats``. Much of any others brings a warning.
        """
        self.left_out.append(f"{what.removesuffix('.')} (sum {total:,.0f}).")
        self.lost += 0 if repeats else total

    def add_areas(self, nation: str, areas: Mapping[str, tuple[str, str]]) -> None:
        """Add areas of a nation, given as the parent and the name for each code."""
        rows = [(code, parent, name) for code, (parent, name) in areas.items()]
        self.areas = pd.concat([self.areas, pd.DataFrame(rows, columns=["area", "parent", "name"])])
        self.nation = nation
