"""One task: builds the blocks of a part and writes them, on a thread or on a Dask worker."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popweave._core import synthesis as core
from popweave._from_tables._records import Block, Classic, Columns, Design, Ints, Rows
from popweave._model import AGES, FAMILY_TYPES, ROLES, SEXES, InputError
from popweave.population import UNIT_FILES, write_parquet

WORK = ".work"  # In the hidden folder of a run: what finished parts came to.


@dataclass(frozen=True)
class Shared:
    """What all the parts of a run have in common."""

    design: Design
    classic: Classic | None
    family_type: Ints  # By kind.
    generations: Ints | None
    areas: pa.Array  # The codes of the areas that have anyone.


@dataclass(frozen=True)
class Job:
    block: Block
    rows: Rows
    rounds: int  # Of the model's fit, before the start.
    patience: int  # Spells of search without progress.
    seed: int
    areas: Ints  # Positions among the codes.


@dataclass(frozen=True)
class Part:
    name: str
    jobs: list[Job]
    first_household: int
    first_person: int
    folder: Path | None  # Without one, the tables come back.


@dataclass(frozen=True)
class Built:
    """What a part came to, as the search kept count."""

    units: Ints  # By the rows of its jobs, end to end.
    persons: Ints  # [area, group, sex and age]
    implausible: int
    proposals: int
    tables: tuple[pa.Table, pa.Table] | None = None


def build_part(shared: Shared, part: Part, watch: core.Watch | None = None) -> Built:
    watch = watch or core.Watch()
    design = core.Design(shared.design)
    by_area = [job.block.households.sum(axis=1) for job in part.jobs]
    households = np.cumsum([0, *(counts.sum() for counts in by_area)])
    persons = np.cumsum([0, *(job.block.roster.sum() for job in part.jobs)])
    kind, size = np.empty(households[-1], np.uint16), np.empty(households[-1], np.int32)
    household, age = np.empty(persons[-1], np.int64), np.empty(persons[-1], np.int16)
    role, sex = np.empty((2, persons[-1]), np.int8)
    units, rosters, implausible, proposals = [], [], 0, 0
    for at, job in enumerate(part.jobs):
        block, rows = job.block, job.rows
        if job.rounds:
            factor, (pools,), _ = core.fit(design, [block], rows, job.rounds, 1)
            block, rows = replace(block, pool_factor=pools), replace(rows, factor=factor)
        homes, own = slice(*households[at : at + 2]), slice(*persons[at : at + 2])
        first = part.first_household + int(households[at])
        out = Columns(
            first, kind[homes], size[homes], household[own], role[own], sex[own], age[own]
        )
        counted, by_place, broken, tried = core.build(
            design, block, rows, shared.classic, job.patience, job.seed, out, watch
        )
        if watch.cancelled():
            raise KeyboardInterrupt
        roster = np.zeros((*block.roster.shape[:2], 2 * AGES), dtype=np.int32)
        for place, group in enumerate(block.group_of):
            roster[:, group] += by_place.reshape(len(roster), -1, 2 * AGES)[:, place]
        units.append(counted)
        rosters.append(roster)
        implausible, proposals = implausible + broken, proposals + tried

    areas = np.concatenate([job.areas for job in part.jobs]).astype(np.int32)
    of_households = {
        "household_id": np.arange(part.first_household, part.first_household + len(kind)),
        "area": _labelled(np.repeat(areas, np.concatenate(by_area)), shared.areas),
        "family_type": _labelled(shared.family_type.take(kind), FAMILY_TYPES),
        "size": size,
    } | ({} if shared.generations is None else {"generations": shared.generations.take(kind)})
    of_persons = {
        "person_id": np.arange(part.first_person, part.first_person + len(age)),
        "household_id": household,
        "role": _labelled(role, ROLES),
        "sex": _labelled(sex, SEXES),
        "age": age,
    }
    tables = _table(of_households), _table(of_persons)
    built = Built(np.concatenate(units), np.concatenate(rosters), implausible, proposals)
    if part.folder is None:
        return replace(built, tables=tables)
    _write(part.folder, part.name, tables, built)
    return built


def _labelled(codes: Ints, labels: object) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()), safe=False)


def _table(columns: dict[str, object]) -> pa.Table:
    """Columns that cannot be null are written without a level for each value."""
    arrays = {name: pa.array(values) for name, values in columns.items()}
    fields = [pa.field(name, array.type, nullable=False) for name, array in arrays.items()]
    return pa.Table.from_arrays(list(arrays.values()), schema=pa.schema(fields))


def _write(folder: Path, name: str, tables: tuple[pa.Table, pa.Table], built: Built) -> None:
    work = folder / WORK
    if not work.is_dir():
        raise InputError(
            f"a worker cannot see {folder.parent}; the output must be on storage that every "
            "worker has at the same path"
        )

    def publish(path: Path, write: Callable[[Path], object]) -> None:
        draft = work / f"{uuid.uuid4().hex}.draft{path.suffix}"
        write(draft)
        draft.replace(path)

    for file, table in zip(UNIT_FILES, tables, strict=True):
        publish(folder / file / f"{name}.parquet", partial(write_parquet, table))
    counts = [built.implausible, built.proposals]
    publish(work / f"{name}.npz", lambda to: np.savez(to, built.units, built.persons, counts))


def finished_part(folder: Path, name: str) -> Built | None:
    """What an interrupted run left of a part, if it is whole."""
    try:
        for file in UNIT_FILES:
            pq.read_metadata(folder / file / f"{name}.parquet")
        with (folder / WORK / f"{name}.npz").open("rb") as saved:
            units, persons, counts = np.load(saved).values()
    except (OSError, ValueError, EOFError, BadZipFile):
        return None
    return Built(units, persons, *counts.tolist())
