"""The Public Use Microdata Sample of the American Community Survey, as a study's sample.

Variables and codes are those of the Census Bureau's PUMS data dictionary.
"""

import math
import zipfile
import zlib
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._files import (
    MAX_STREAMED_BYTES,
    Grid,
    fold_name,
    frame_grid,
    read_parquet,
    read_regular,
    tidy,
)
from popweave._model import InputError
from popweave.sources._reader import Imported, InputFile, NewTable
from popweave.sources._us._labels import CHILDREN, HOUSEHOLD_TYPES

_RACES = {
    1: "white",
    2: "black",
    **dict.fromkeys((3, 4, 5), "american_indian"),
    6: "asian",
    7: "pacific_islander",
    8: "other",
    9: "two_or_more",
}
_HISPANIC = {1: "no", **dict.fromkeys(range(2, 25), "yes")}
_EMPLOYMENT = {
    0: "under_16",  # Empty in the files.
    **dict.fromkeys((1, 2), "employed"),
    3: "unemployed",
    **dict.fromkeys((4, 5), "armed_forces"),
    6: "not_in_labor_force",
}
# For each attribute, its variable and the labels of its codes; None keeps the number.
_ATTRIBUTES: dict[str, dict[str, tuple[str, Mapping[int, str] | None]]] = {
    "households": {
        "size": ("np", None),
        "household_type": ("hht", dict(enumerate(HOUSEHOLD_TYPES, 1))),
        "children": ("hupac", dict(enumerate(CHILDREN, 1))),
        "child_count": ("nrc", None),
        "income": ("hincp", None),
        "family_workers": ("wif", None),
        "vehicles": ("veh", None),
        "tenure": ("ten", {1: "owner", 2: "owner", 3: "renter", 4: "renter"}),
        "race": ("hhldrrac1p", _RACES),
        "head_age": ("hhldragep", None),
    },
    "persons": {
        "age": ("agep", None),
        "sex": ("sex", {1: "male", 2: "female"}),
        "race": ("rac1p", _RACES),
        "hispanic": ("hisp", _HISPANIC),
        "employment": ("esr", _EMPLOYMENT),
        "personal_income": ("pincp", None),
    },
}
_PUMAS = ("puma", "puma20", "puma10", "puma00")  # A file that spans two censuses has two.
_QUARTERS = ("institutional", "noninstitutional")
# What each code is to the householder: RELSHIPP has been used since 2019, and RELP before.
_RELATIONSHIPS = {
    "relshipp": dict(enumerate((
        "head", "spouse", "partner", "spouse", "partner", "child", "child", "child", "sibling",
        "parent", "grandchild", "parent_in_law", "child_in_law", "relative", "other", "other",
        "other", *_QUARTERS,
    ), 20)),
    "relp": dict(enumerate((
        "head", "spouse", "child", "child", "child", "sibling", "parent", "grandchild",
        "parent_in_law", "child_in_law", "relative", "other", "other", "partner", "other", "other",
        *_QUARTERS,
    ))),
}  # fmt: skip
_VARIABLES = frozenset(
    {"serialno", "sporder", "wgtp", "pwgtp", "st", "state", "adjinc", "adjust", "typehugq", "type"}
    | {*_PUMAS, *_RELATIONSHIPS}
    | {variable for unit in _ATTRIBUTES.values() for variable, _ in unit.values()}
)
_BLANK = {"": math.nan, "NA": math.nan, "N": math.nan}


def read_pums(file: InputFile) -> Imported | None:
    """A housing or person file, as Parquet, as a CSV or as the zip that holds it."""
    kept = {fold_name(name): name for name in file.keep}
    wanted = _VARIABLES | kept.keys()
    grids = (
        _typed(file, wanted)
        if file.head.startswith("PAR1")
        else _streamed(file, wanted) or _read_whole(file)
    )
    if not grids:
        return None
    units = {"persons" if "pwgtp" in grid.cells else "households" for grid in grids}
    if len(units) > 1:
        raise InputError(f"{file.name} holds housing and person records; import them apart")
    unit = units.pop()
    imported = Imported(f"the ACS sample of {unit} (PUMS)")
    kept = {column: name for column, name in kept.items() if column in grids[0].cells}
    imported.answered = set(kept.values())
    sample = pd.concat([_records(grid, unit, kept, imported) for grid in grids], ignore_index=True)
    imported.left_out.append("any other variables; name one with --keep to have it in the sample.")
    imported.tables.append(NewTable(f"sample_{unit}", sample))
    imported.notes += [note for grid in grids for note in grid.notes]
    return imported


def _typed(file: InputFile, wanted: Collection[str]) -> list[Grid]:
    grid = frame_grid(file.name, read_parquet(file.path, wanted))
    return [grid] if _is_pums(list(grid.cells)) else []


def _streamed(file: InputFile, wanted: Collection[str]) -> list[Grid]:
    """The few columns that we use, of files as they are served, which may run to gigabytes."""
    try:
        with ExitStack() as stack:
            csvs: list[tuple[str, int, Path | zipfile.Path]]
            csvs = [(file.name, file.path.stat().st_size, file.path)]
            if file.head.startswith("PK"):
                archive = stack.enter_context(zipfile.ZipFile(file.path))
                csvs = [
                    (f"{file.name}, {m.filename}", m.file_size, zipfile.Path(archive, m.filename))
                    for m in archive.infolist()
                    if m.filename.lower().endswith(".csv") and not m.filename.startswith("__MACOSX")
                ]
            if sum(size for _, size, _ in csvs) > MAX_STREAMED_BYTES:
                return []
            streams = ((name, stack.enter_context(path.open("rb"))) for name, _, path in csvs)
            return [
                grid for name, stream in streams if (grid := _stream_columns(name, stream, wanted))
            ]
    except Exception:  # The general reader says what is wrong with a file that is not regular.
        return []


def _stream_columns(source: str, stream: IO[bytes], wanted: Collection[str]) -> Grid | None:
    header = stream.readline(1 << 16).decode("utf-8-sig", "replace").lower()
    names = [name.strip().strip('"') for name in header.split(",")]
    used = [name for name in names if name in wanted]
    if not _is_pums(names) or len(set(used)) < len(used):
        return None
    table = read_regular(stream, names, used)
    cells = table.to_pandas().set_axis(pd.RangeIndex(2, len(table) + 2))
    is_record = cells["serialno"].str.match(r"\d").to_numpy(dtype=np.bool_)
    return Grid(source, cells) if is_record.all() else None


def _read_whole(file: InputFile) -> list[Grid]:
    """The records of a file that has been saved again, in whatever way."""
    tables = (tidy(grid, _VARIABLES) for grid in file.grids_with("serialno"))
    return [table for table in tables if _is_pums(list(table.cells))]


def _is_pums(names: list[Any]) -> bool:
    return "serialno" in names and ("wgtp" in names or "pwgtp" in names)


def _records(grid: Grid, unit: str, kept: Collection[str], imported: Imported) -> pd.DataFrame:
    weight = "pwgtp" if unit == "persons" else "wgtp"
    if unit == "households":
        grid = _occupied(grid, imported)
    if grid.cells.empty:
        raise InputError(f"{grid.source} has no records of {unit}")
    records = pd.DataFrame({"household_id": _serials(grid)}, index=grid.cells.index)
    if (areas := _areas(grid, imported)) is not None:
        records["area"] = areas
    for name, (variable, labels) in _ATTRIBUTES[unit].items():
        if variable not in grid.cells:
            imported.left_out.append(f"{name}: the file has no {variable.upper()}.")
        elif labels is not None:
            records[name] = _labelled(grid, variable, labels)
        elif name.endswith("income"):
            records[name] = _dollars(grid, variable, imported)
        else:
            records[name] = _counted(grid, variable)
    if unit == "persons":
        _add_relationship(grid, records, imported)
        _add_household(grid, records, imported)
    records["weight"] = _whole(grid, weight)
    grid.refuse(records["weight"].to_numpy() < 0, weight, "is negative")
    numeric = records.select_dtypes("number").columns
    further = {name: _as_given(grid, name) for name in kept if name not in records}
    return records.astype(dict.fromkeys(numeric, "Int64")).assign(**further)


def _serials(grid: Grid) -> NDArray[Any]:
    """Each record's SERIALNO, without the leading zeros that a spreadsheet would lose."""
    rows, serials = grid.distinct("serialno")
    grid.refuse(np.array([not serial for serial in serials])[rows], "serialno", "is empty")
    return np.array([serial.lstrip("0") or "0" for serial in serials], dtype=object)[rows]


def _as_given(grid: Grid, variable: str) -> Any:
    """A variable with the survey's own codes, which are numbers unless some hold letters."""
    rows, texts = grid.distinct(variable)
    values = pd.Series([None if text in _BLANK else text for text in texts], dtype=object)
    with suppress(ValueError):
        values = pd.to_numeric(values).convert_dtypes()
    return values.array.take(rows)


def _add_relationship(grid: Grid, records: pd.DataFrame, imported: Imported) -> None:
    if "sporder" in grid.cells:
        records["person_number"] = _whole(grid, "sporder")
    variable = next((name for name in _RELATIONSHIPS if name in grid.cells), None)
    if variable is None:
        imported.left_out.append("relationship: the file has no RELSHIPP.")
        is_resident = records["household_id"].str.upper().str.contains("GQ")
        records["group_quarters"] = np.where(is_resident, "yes", "no")
        return
    labels = _labelled(grid, variable, _RELATIONSHIPS[variable])
    records["relationship"] = np.where(np.isin(labels, _QUARTERS), "resident", labels)
    records["group_quarters"] = np.where(np.isin(labels, _QUARTERS), labels, "no")


def _occupied(grid: Grid, imported: Imported) -> Grid:
    """Vacant units have no persons, and the records of group quarters have no weight."""
    if "np" not in grid.cells:
        raise InputError(
            f"{grid.source} has no column NP, which tells households from vacant units"
        )
    is_vacant = _whole(grid, "np") == 0
    is_quarters = _whole(grid, "wgtp") == 0
    if column := next((name for name in ("typehugq", "type") if name in grid.cells), None):
        residents = grid.rows(is_quarters & ~is_vacant)
        kinds = _labelled(residents, column, {1: "no", **dict(enumerate(_QUARTERS, 2))})
        told = imported.remembered.setdefault("group_quarters", {})
        told |= dict(zip(_serials(residents), kinds, strict=True))
    if (is_vacant | is_quarters).any():
        imported.left_out.append(
            f"{is_vacant.sum():,} vacant units and {(is_quarters & ~is_vacant).sum():,} records "
            "of group quarters, which are not households. The person file has their residents."
        )
    return grid.rows(~is_vacant & ~is_quarters)


def _areas(grid: Grid, imported: Imported) -> list[str] | None:
    """Each record's PUMA as the Census Bureau codes it: two digits of state and five more."""
    state = next((name for name in ("st", "state") if name in grid.cells), None)
    puma = next((name for name in _PUMAS if name in grid.cells), None)
    if state is None or puma is None:
        imported.notes.append("The records have no state and PUMA, so they serve every area.")
        return None
    states, pumas = _whole(grid, state), _whole(grid, puma)
    grid.refuse((states < 1) | (states > 99), state, "is not a state's code")
    grid.refuse(pumas > 99_999, puma, "is not a PUMA's code")
    if older := int((pumas < 0).sum()):
        imported.notes.append(
            f"{older:,} records have only an earlier census's PUMA, which the file does not tie to "
            "the new ones. So that they count, they are dealt evenly among their state's PUMAs."
        )
        # By the serial number, so that a household's persons go with it.
        lots = np.array([zlib.crc32(serial.encode()) for serial in _serials(grid)])
        for code in np.unique(states[pumas >= 0]):
            newer, dealt = (
                np.unique(pumas[(states == code) & (pumas >= 0)]),
                (states == code) & (pumas < 0),
            )
            pumas = np.where(dealt, newer[lots % len(newer)], pumas)
    pairs = zip(states.astype(int).tolist(), pumas.astype(int).tolist(), strict=True)
    return [f"{s:02}{p:05}" if p >= 0 else f"{s:02}" for s, p in pairs]


def _whole(
    grid: Grid, variable: str, special: Mapping[str, float] | None = None
) -> NDArray[np.float64]:
    values = grid.numbers(variable, whole=True, special=special)
    grid.refuse(np.abs(values) > 1e9, variable, "is larger than any value of the survey")
    return values


def _labelled(grid: Grid, variable: str, labels: Mapping[int, str]) -> NDArray[Any]:
    special = dict.fromkeys(_BLANK, 0.0) if variable == "esr" else None
    codes = pd.Series(_whole(grid, variable, special)).map(labels)
    grid.refuse(codes.isna().to_numpy(), variable, "is not a code of the PUMS data dictionary")
    return codes.to_numpy()


def _counted(grid: Grid, variable: str) -> NDArray[np.float64]:
    if variable == "wif":  # It does not apply to non-family households.
        return _whole(grid, variable, _BLANK | {"-1": math.nan})
    values = _whole(grid, variable)
    grid.refuse(values < 0, variable, "is negative")
    return values


def _dollars(grid: Grid, variable: str, imported: Imported) -> NDArray[np.float64]:
    """Income in the dollars of the file's last year. Children under 15 have none."""
    income = _whole(grid, variable, _BLANK if variable == "pincp" else None)
    if variable == "pincp" and "agep" in grid.cells:  # Extracts fill in a code for them.
        income = np.where(grid.numbers("agep") < 15, np.nan, income)
    column = next((name for name in ("adjinc", "adjust") if name in grid.cells), None)
    if column is None:
        imported.notes.append("The file has no ADJINC, so incomes are not adjusted for inflation.")
        return income
    factor = grid.numbers(column)
    factor = np.where(factor > 10, factor / 1e6, factor)  # The files imply six decimals.
    grid.refuse((factor < 0.5) | (factor > 2), column, "is not a factor of inflation")
    return np.round(income * factor)


def _add_household(grid: Grid, records: pd.DataFrame, imported: Imported) -> None:
    """Give each person the size, income, children and workers of their household."""
    household = grid.distinct("serialno")[0]
    size = np.bincount(household)
    order = _whole(grid, "sporder") if "sporder" in grid.cells else None
    if order is None or (np.bincount(household, order) != size * (size + 1) / 2).any():
        imported.left_out.append(
            "the size, income, children and workers of each person's household: SPORDER does not "
            "show every household to be complete."
        )
        return
    in_quarters = records["group_quarters"].to_numpy() != "no"
    summed: dict[str, NDArray[Any]] = {"size": np.ones(len(records))}
    if "personal_income" in records:
        summed["income"] = records["personal_income"].fillna(0).to_numpy()
    if "age" in records:
        summed["child_count"] = (records["age"].to_numpy() < 18) & (order > 1)
    if "employment" in records:
        summed["workers"] = records["employment"].isin(["employed", "armed_forces"]).to_numpy()
    for name, values in summed.items():
        records[name] = np.where(in_quarters, np.nan, np.bincount(household, values)[household])
