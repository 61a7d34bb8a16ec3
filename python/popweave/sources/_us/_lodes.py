"""LODES, the Census Bureau's jobs by the blocks of home and of work, as flows by tract."""

import zlib

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._files import MAX_STREAMED_BYTES, Grid, read_regular, tidy
from popweave._model import InputError
from popweave.sources._reader import Imported, InputFile, NewTable, Together
from popweave.sources._us._geography import above

FLOWS = "persons_work_area"
_HOME, _WORK, _JOBS = "h_geocode", "w_geocode", "s000"
_BLOCK, _TRACT = 15, 11  # The digits of their codes. A block's starts with its tract's.
_GZIP = b"\x1f\x8b"


def read_lodes(file: InputFile) -> Imported | None:
    """An origin-destination file such as dc_od_main_JT00_2023.csv.gz, packed or not."""
    with file.path.open("rb") as raw:
        is_packed = raw.read(2) == _GZIP
    try:
        start = _unpacked_start(file) if is_packed else file.head
        names = [name.strip('" \r') for name in start.partition("\n")[0].lower().split(",")]
        if names[0].startswith("tabblk"):
            why = "all of it: a block's code starts with its tract's, so no crosswalk is needed."
            return Imported("the crosswalk of LODES", left_out=[why])
        if "c000" in names and (_HOME in names or _WORK in names):
            raise InputError(f"{file.name} counts jobs at one end only; import LODES's od file")
        if is_packed and {_HOME, _WORK, _JOBS} <= set(names):
            grid = _unpacked(file, names)
        elif not is_packed and (headed := file.grids_with(_WORK)):
            grid = tidy(headed[0], (_HOME, _WORK, _JOBS))
        else:
            return None
    except (OSError, zlib.error, pa.ArrowException) as error:
        raise InputError(f"{file.name} is damaged or cut short: {error}") from None
    return _flows(grid)


def _unpacked_start(file: InputFile) -> str:
    with file.path.open("rb") as raw:
        start = zlib.decompressobj(wbits=31).decompress(raw.read(1 << 16), 1 << 16)
    return start.decode("ascii", "ignore")


def _unpacked(file: InputFile, names: list[str]) -> Grid:
    with file.path.open("rb") as raw, pa.CompressedInputStream(raw, "gzip") as stream:
        size = 0
        while chunk := stream.read(1 << 24):
            if (size := size + len(chunk)) > MAX_STREAMED_BYTES:
                raise InputError(f"{file.name} unpacks to more than {MAX_STREAMED_BYTES:,} bytes")
    with file.path.open("rb") as raw, pa.CompressedInputStream(raw, "gzip") as stream:
        rows = read_regular(stream, names, [_HOME, _WORK, _JOBS]).slice(1)
    return Grid(file.name, rows.to_pandas().set_axis(pd.RangeIndex(2, len(rows) + 2)))


def _flows(grid: Grid) -> Imported:
    if not {_HOME, _JOBS} <= set(grid.cells) or grid.cells.empty:
        raise InputError(f"{grid.source} needs rows of w_geocode, h_geocode and S000")
    tracts = {}
    for name, column in (("area", _HOME), ("work_area", _WORK)):
        blocks = grid.cells[column]
        is_block = blocks.str.fullmatch("[0-9]{14,15}").to_numpy(dtype=np.bool_)
        grid.refuse(~is_block, column, f"is not a block's code of {_BLOCK} digits")
        tracts[name] = blocks.str.zfill(_BLOCK).str[:_TRACT]
    jobs = grid.numbers(_JOBS, whole=True)
    grid.refuse(jobs < 0, _JOBS, "is negative")
    flows = _summed(pd.DataFrame(tracts).assign(count=jobs.astype(np.int64)))
    imported = Imported(
        "jobs by home and place of work (LODES)", [NewTable(FLOWS, flows)], lineage=above
    )
    imported.areas = pd.DataFrame(
        {"area": sorted({*flows["area"], *flows["work_area"]}), "parent": "", "name": ""}
    )
    imported.left_out.append("the columns that divide the same jobs by age, earnings and industry.")
    imported.notes += [
        *grid.notes,
        f"Each of its {jobs.sum():,.0f} jobs stands for one worker. A file of all jobs (JT00) "
        "counts second jobs too; one of primary jobs (JT01) does not.",
    ]
    return imported


def _summed(flows: pd.DataFrame) -> pd.DataFrame:
    return flows.groupby(["area", "work_area"], as_index=False)[["count"]].sum()


def fit_flows(study: Together) -> None:
    """Keep the flows from the study's tracts, and say whether they count everyone."""
    flows = [table for table in study.tables if table.name == FLOWS and table.is_new]
    others = [t for t in study.tables if t.name != FLOWS and not t.name.startswith("sample_")]
    if flows:
        _keep_inside(study, flows, others)
    counts_others = any("count" in t.frame and not t.options.get("partial") for t in others)
    for table in (table for table in study.tables if table.name == FLOWS and len(table.frame)):
        if counts_others and not table.options.get("partial"):
            table.frame, table.options = table.frame.copy(), table.options | {"partial": True}
    if flows and not counts_others:
        study.notes.append(
            "No other table counts the residents, so the population is the workers alone. Import "
            "a table such as B01001 to have the others too."
        )


def _keep_inside(study: Together, tables: list[NewTable], others: list[NewTable]) -> None:
    """Make one table of the files. A state's main and aux files hold different pairs of tracts."""
    flows = pd.concat([table.frame for table in tables], ignore_index=True)
    if (twice := flows.duplicated(["area", "work_area"])).any():
        home, work, _ = flows[twice].iloc[0]
        raise InputError(
            f"two LODES files count the jobs from tract {home} to {work}; import one year and "
            "one type of job"
        )
    named = {str(code) for t in others if "area" in t.frame for code in t.frame["area"].unique()}
    small = {code[:_TRACT] for code in named if len(code) >= _TRACT}
    region = small or named or {code[:2] for code in flows["work_area"].unique()}
    for table in study.tables:
        if table.name == FLOWS and not table.is_new:
            region |= set(table.frame["area"].unique())
    every = {*flows["area"].unique(), *flows["work_area"].unique()}
    inside = {tract for tract in every if not region.isdisjoint([tract, *above(tract)])}
    for tract in every - inside - set(study.parents.values()):
        del study.parents[tract], study.names[tract]
    is_home = flows["area"].isin(inside)
    if not is_home.any():
        raise InputError(
            "no worker of the LODES file lives in the study's tracts. LODES 8 has the tracts of "
            "2020, and LODES 7 those of 2010"
        )
    if not is_home.all():
        lost = flows["count"][~is_home].sum()
        study.notes.append(
            f"{lost:,} jobs of LODES are left out: their homes are not in the study."
        )
    flows = flows[is_home].assign(
        work_area=flows["work_area"].where(flows["work_area"].isin(inside), "outside")
    )
    # A tract with no row would be free, and not without workers.
    empty = sorted(inside - set(flows["area"].unique()))
    flows = pd.concat([flows, pd.DataFrame({"area": empty, "work_area": empty, "count": 0})])
    for table in tables:
        table.frame = _summed(flows) if table is tables[0] else flows[:0]
