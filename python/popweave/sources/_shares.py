"""Tables whose proportions suit a study although their counts do not: those of a sample survey,
or of another year."""

from collections.abc import Mapping

from popweave._model import InputError
from popweave.sources._reader import Imported, NewTable
from popweave.study import MEASURES


def as_shares(imported: Imported, source: str, year: int | None, areas: Mapping[str, str]) -> None:
    """Make shares of a file's counts, for a study of that ``year`` that has these ``areas``."""
    reason = imported.shares_because or f"of {imported.year}, not {year}"
    reason = "sample estimates" if imported.is_estimate else reason
    tables, imported.tables = imported.tables, []
    for table in tables:
        frame = table.frame.rename(columns={"count": "share"})
        if areas and (absent := ~frame["area"].isin(areas.keys())).any():
            codes = frame["area"][absent].unique()
            imported.leave_out(
                f"{table.name} for {len(codes):,} areas that the study lacks, such as {codes[0]}",
                frame["share"][absent].sum(),
                repeats=True,
            )
            frame = frame[~absent].reset_index(drop=True)
        if frame["area"].is_unique:  # One cell an area has no proportions.
            what = f"{table.name}, whose totals are {reason}"
            imported.leave_out(what, frame["share"].sum(), repeats=True)
        else:
            name = f"{table.name}_{imported.year}" if imported.year else table.name
            imported.tables.append(NewTable(name, frame, table.options))
    if not imported.tables:
        raise InputError(
            f"{source}: its figures are {reason}, so they can serve only as shares, but it has "
            f"no categories that the study can use in its areas. {' '.join(imported.notes)}".strip()
        )
    imported.notes.append(f"The figures are {reason}, so they are kept as shares.")
    imported.is_estimate, imported.year = True, None
    if areas:
        imported.areas = imported.lineage = None
        imported.optional_areas = frozenset()


def drop_covered_levels(table: NewTable, parents: Mapping[str, str], into: Imported) -> None:
    """Keep a higher area's shares only where they speak for an area that has none of its own."""
    listed, needed = set(table.frame["area"].unique()), set()
    for code in parents.keys() - set(parents.values()):
        while code and code not in listed:
            code = parents.get(code, "")
        needed.add(code)
    is_needed = table.frame["area"].isin(needed)
    if not is_needed.all():
        into.leave_out(
            f"{table.name} for {len(listed - needed):,} higher areas, whose areas have their own",
            table.frame[~is_needed].filter(MEASURES).to_numpy().sum(),
            repeats=True,
        )
    table.frame = table.frame[is_needed].reset_index(drop=True)
