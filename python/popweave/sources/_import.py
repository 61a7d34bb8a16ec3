"""Adding official files to a study folder."""

from collections.abc import Iterable
from os import PathLike, fspath
from pathlib import Path

import pandas as pd

from popweave._errors import InputError
from popweave.sources._acs_pums import read_pums
from popweave.sources._acs_tables import read_acs_table, read_tract_to_puma
from popweave.sources._draft import Draft
from popweave.sources._estat import read_estat
from popweave.sources._levels import drop_repeated_levels
from popweave.sources._reader import Imported, NewTable, Reader, Source

# Each file goes to the first reader that knows it. Those that look only at its start come first.
READERS: tuple[Reader, ...] = (read_pums, read_acs_table, read_tract_to_puma, read_estat)
_KNOWN = (
    "e-Stat census tables in Japanese, China's census yearbook tables and county workbook, "
    "births from the Human Fertility Database, and American Community Survey files"
)

FilePath = str | PathLike[str]


def import_files(
    files: FilePath | Iterable[FilePath], *, into: FilePath, replace: bool = False
) -> pd.DataFrame:
    """Add official files, known by their content, to a study folder: all of them or none.

    Args:
        files: the files as they were downloaded.
        into: the study's folder, which is made if need be. Its other files are left alone.
        replace: let the files' figures take the place of different ones that the study has.

    Returns:
        What was done, with the columns ``file``, ``action`` (``read``, ``wrote``, ``unchanged``,
        ``left out`` or ``note``) and ``detail``.
    """
    given = [files] if isinstance(files, str | PathLike) else list(files)
    if not given:
        raise InputError("name at least one file to import")
    draft = Draft(Path(into), replace=replace)
    read = []
    for path in dict.fromkeys(map(fspath, given)):
        source = Source(Path(path), draft.year, draft.names)
        imported = _read(source)
        draft.set_year(imported.year, source.name)
        draft.add_areas(imported, source.name)
        read.append((source.name, imported))
    names = [[_add(draft, table, *file) for table in file[1].tables] for file in read]
    draft.drop_unused_areas({code for _, imported in read for code in imported.optional_areas})
    draft.write()

    log = []
    for (file, imported), tables in zip(read, names, strict=True):
        log.append((file, "read", imported.kind))
        log += [(file, *_outcome(draft, name)) for name in dict.fromkeys(tables)]
        log += [(file, "left out", text) for text in dict.fromkeys(imported.left_out)]
        log += [(file, "note", text) for text in dict.fromkeys(imported.notes)]
    if "areas" in draft.changed:
        lowest = len(draft.parents.keys() - set(draft.parents.values()))
        log.append(("", "wrote", f"areas.csv: {len(draft.parents):,} areas, {lowest:,} lowest"))
    return pd.DataFrame(log, columns=["file", "action", "detail"])


def _read(source: Source) -> Imported:
    if not source.path.is_file():
        problem = "is a folder; name its files" if source.path.is_dir() else "does not exist"
        raise InputError(f"{source.path} {problem}")
    for reader in READERS:
        if (imported := reader(source)) is not None:
            return imported
    raise InputError(
        f"{source.name} holds no table that popweave knows. It imports {_KNOWN}. A table that is "
        "already in the study's format is simply copied into the folder"
    )


def _add(draft: Draft, table: NewTable, source: str, imported: Imported) -> str:
    frame = table.frame
    if "area" in frame and not table.name.startswith("sample_"):
        areas = set(frame["area"])
        if areas == {""}:
            table.frame = frame.drop(columns="area")
        elif areas == {imported.nation} and len(draft.parents) > 1 and len(frame) > 1:
            # As shares it suits a study of any part of the nation.
            table.frame = frame.drop(columns="area").rename(columns={"count": "share"})
            imported.notes.append(f"{table.name} is national, so it is kept as shares.")
        else:
            drop_repeated_levels(table, draft.parents, source, imported)
    return draft.add_table(table, source)


def _outcome(draft: Draft, name: str) -> tuple[str, str]:
    frame = draft.tables[name]
    facts = [f"{len(frame):,} rows"]
    if "area" in frame:
        areas = frame["area"].nunique()
        facts.append(f"{areas:,} area{'s' * (areas != 1)}")
    if draft.options.get(name, {}).get("partial"):
        facts.append("partial")
    return "wrote" if name in draft.changed else "unchanged", f"{name}.csv: {', '.join(facts)}"
