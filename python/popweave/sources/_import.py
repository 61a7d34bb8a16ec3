"""Adding official files to a study folder."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from os import PathLike, fspath
from pathlib import Path

import pandas as pd

from popweave._model import InputError
from popweave.sources import _us
from popweave.sources._births import add_cohorts, read_births
from popweave.sources._china._counties import read_china_counties
from popweave.sources._china._yearbook import read_yearbook
from popweave.sources._draft import Draft
from popweave.sources._japan._api import fetch, is_request
from popweave.sources._japan._commuting import read_flow_list
from popweave.sources._japan._estat import read_estat
from popweave.sources._japan._replies import Reply, read_pages, request_of, saved_reply
from popweave.sources._levels import CHECKED, drop_repeated_levels
from popweave.sources._populationsim import import_set_up, is_set_up
from popweave.sources._reader import Imported, InputFile, NewTable
from popweave.sources._shares import as_shares, drop_covered_levels
from popweave.study import MEASURES

# Each file goes to the first reader that knows it. Those that look only at its start come first.
# A reader gives None for a file of another kind, and raises InputError for a faulty one of its own.
READERS = (
    *_us.READERS,
    read_births,
    read_china_counties,
    read_flow_list,
    read_estat,
    read_yearbook,
)
_KNOWN = (
    "e-Stat census tables in Japanese, China's census yearbook tables and county workbook, "
    "yearly births by the parent's age, and American Community Survey files"
)
# What to say of a file that no reader takes, by the words at its top.
_NEAR_MISSES = {
    "KEY_CODE|町丁": "Japan's small areas (町丁・字等) need e-Stat's header rows, and grid squares "
    "are not read",
    "Statisticsname|Tabulatedvariable|PopulationCensus": "Download it from e-Stat in Japanese",
    "国勢調査|統計名|表章": "An e-Stat table needs its header rows as they were downloaded, and "
    "counts of persons, households or couples under them",
    "地区|区划|家庭户|年龄": "A table of China's census needs its title and header rows as they "
    "were published, and figures under them",
}
_MUCH = 0.1  # With more than this share of its figures left out, a file gets a warning.

FilePath = str | PathLike[str]


def import_files(
    files: FilePath | Iterable[FilePath],
    *,
    into: FilePath,
    replace: bool = False,
    keep: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Add official files, known by their content, to a study folder: all of them or none.

    Args:
        files: the files as they were downloaded. The text ``estat:ID`` stands for a table to
            fetch from the e-Stat API, with the key in the environment variable ``ESTAT_APP_ID``.
            The folder of a PopulationSim set-up, given alone, makes a whole study.
        into: the study's folder, which is made if need be. Its other files are left alone.
        replace: let the files' figures take the place of different ones that the study has.
        keep: further items of the files to keep as attributes, such as ``income``.

    Returns:
        What was done, with the columns ``file``, ``action`` (``read``, ``wrote``, ``unchanged``,
        ``left out``, ``warning`` or ``note``) and ``detail``.

    >>> pd.DataFrame({"year": [2020], "mother_age": [30], "births": [9]}).to_csv("births.csv")
    >>> pw.Study({"persons": pd.DataFrame({"count": [99]})}, year=2020).save("town")
    >>> pw.import_files("births.csv", into="town")["detail"][1]
    'mothers_by_cohort.csv: 1 rows'
    """
    given = [fspath(file) for file in ([files] if isinstance(files, str | PathLike) else files)]
    if not given:
        raise InputError("name at least one file to import")
    if len(given) == 1 and is_set_up(Path(given[0])):
        return import_set_up(Path(given[0]), Path(into), replace=replace)
    draft = Draft(Path(into), replace=replace)
    keep = (keep,) if isinstance(keep, str) else tuple(keep)
    has_year = draft.year is not None
    read = []
    for name, imported in _read_all(list(dict.fromkeys(given)), draft, keep):
        read.append((name, imported))
        if not imported.is_supplement:
            _place(draft, imported, name, year_stands=has_year)
    for name, imported in read:
        if imported.is_supplement:
            _place(draft, imported, name, year_stands=True)
    if unanswered := [item for item in keep if all(item not in i.answered for _, i in read)]:
        raise InputError(
            f"no file has the item {unanswered[0]!r} to keep; an import without it lists what "
            "each file leaves out"
        )
    add_cohorts(read, draft.year)
    keys = [key for _, imported in read for key in draft.add_settings(imported)]
    taken = [sum(t.frame.filter(MEASURES).to_numpy().sum() for t in i.tables) for _, i in read]
    new = [_at_its_levels(draft, table, *file) for file in read for table in file[1].tables]
    notes = draft.finish(new, dict.fromkeys(i.finish for _, i in read if i.finish))
    names = [[draft.add_table(t, name) for t in i.tables if len(t.frame)] for name, i in read]
    draft.drop_unused_areas({code for _, imported in read for code in imported.optional_areas})
    draft.write()

    log = []
    for (file, imported), tables, total in zip(read, names, taken, strict=True):
        log.append((file, "read", imported.kind))
        outcomes = [(file, *_outcome(draft, name)) for name in dict.fromkeys(tables)]
        left_out = [(file, "left out", text) for text in _shortened(imported.left_out)]
        if total and imported.lost > _MUCH * (total + imported.lost):
            log.append((file, "warning", "Much of this file is not in the study:"))
            outcomes, left_out = left_out, outcomes
        log += [*outcomes, *left_out]
        log += [(file, "note", text) for text in dict.fromkeys(imported.notes)]
    others = draft.changed - {"areas", *chain(*names)}
    log += [("", *_outcome(draft, name)) for name in sorted(others)]
    if "areas" in draft.changed:
        lowest = len(draft.parents.keys() - set(draft.parents.values()))
        areas = f"{len(draft.parents):,} area{'s' * (len(draft.parents) != 1)}"
        log.append(("", "wrote", f"areas.csv: {areas}, {lowest:,} lowest"))
    if keys:
        log.append(("", "wrote", f"{draft.toml_name}: {', '.join(keys)}"))
    log += [("", "note", text) for text in dict.fromkeys([*notes, *draft.notes])]
    return pd.DataFrame(log, columns=["file", "action", "detail"])


def _place(draft: Draft, imported: Imported, source: str, *, year_stands: bool) -> None:
    """Take a file's year and areas. Of two censuses in one import, neither is the study's."""
    other_year = draft.year is not None and imported.year not in (None, draft.year)
    other_year &= imported.suits_other_years and year_stands
    if imported.is_estimate or imported.shares_because or other_year:
        as_shares(imported, source, draft.year, draft.parents)
    draft.set_year(imported.year, source)
    draft.add_areas(imported, source)


def _read_all(
    given: list[str], draft: Draft, keep: tuple[str, ...]
) -> Iterator[tuple[str, Imported]]:
    """Read each file in turn, so that it may use the areas and the year of those before it."""
    requests = [text for text in given if is_request(text) and not Path(text).exists()]
    paths = [Path(text) for text in given if text not in requests]
    for path in paths:
        if not path.is_file():
            problem = "is a folder; name its files" if path.is_dir() else "does not exist"
            raise InputError(f"{path} {problem}")
    saved: dict[str, tuple[str, list[Reply]]] = {}
    for path in paths:
        file = InputFile(path, draft.year, draft.names, keep)
        if (reply := saved_reply(file)) is not None:
            saved.setdefault(request_of(reply), (file.name, []))[1].append(reply)
        else:
            yield file.name, _read(file)
    for name, pages in chain(saved.values(), map(fetch, requests)):
        yield name, read_pages(name, pages, draft.year, keep)


def _read(file: InputFile) -> Imported:
    for reader in READERS:
        if (imported := reader(file)) is not None:
            return imported
    top = "".join(sheet.top(12) for sheet in file.sheets)
    if not top:
        raise InputError(f"{file.name} is empty")
    for marks, advice in _NEAR_MISSES.items():
        if re.search(marks, top):
            raise InputError(f"{file.name} holds no table that popweave can use. {advice}")
    raise InputError(
        f"{file.name} holds no table that popweave knows. It imports {_KNOWN}. A table that is "
        "already in the study's format is simply copied into the folder"
    )


def _at_its_levels(draft: Draft, table: NewTable, source: str, imported: Imported) -> NewTable:
    frame = table.frame
    if "area" in frame and not table.name.startswith("sample_"):
        areas = set(frame["area"].unique())
        if areas == {""}:
            table.frame = frame.drop(columns="area")
        elif areas == {imported.nation} and len(draft.parents) > 1 and len(frame) > 1:
            # As shares it suits a study of any region of the nation.
            table.frame = frame.drop(columns="area").rename(columns={"count": "share"})
            imported.notes.append(f"{table.name} is national, so it is kept as shares.")
        elif imported.is_estimate:
            drop_covered_levels(table, draft.parents, imported)
        else:
            drop_repeated_levels(table, draft.parents, source, imported)
    if table.name.startswith("couples") and not table.options:  # Most pairs of ages have none.
        table.frame = table.frame[table.frame["share"] > 0].reset_index(drop=True)
    return table


def _shortened(left_out: list[str]) -> list[str]:
    """One line for all the tables of a file whose higher areas repeat the lower ones."""
    tables: dict[str, list[str]] = {}
    for text in dict.fromkeys(left_out):
        name, _, rest = text.partition(" ") if text.endswith(CHECKED) else ("", "", text)
        tables.setdefault(rest, []).append(name)
    return [
        f"{f'{len(names)} tables' if names[1:] else names[0]} {rest}".strip()
        for rest, names in tables.items()
    ]


def _outcome(draft: Draft, name: str) -> tuple[str, str]:
    frame = draft.tables[name]
    facts = [f"{len(frame):,} rows"]
    if "area" in frame:
        areas = frame["area"].nunique()
        facts.append(f"{areas:,} area{'s' * (areas != 1)}")
    if draft.options.get(name, {}).get("partial"):
        facts.append("partial")
    return "wrote" if name in draft.changed else "unchanged", f"{name}.csv: {', '.join(facts)}"
