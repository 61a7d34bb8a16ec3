"""One task of a run from tables: builds the blocks of a part."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from popweave._constraints import ranges
from popweave._core import synthesis as core
from popweave._from_tables._portrait import Sampling
from popweave._from_tables._priors import INSTITUTIONS
from popweave._from_tables._records import Block, Classic, Columns, Design, Regrouping, Rows
from popweave._from_tables._rules import YOUNGEST_IN_CARE
from popweave._model import FAMILY_TYPES, ROLES, SEXES, Ints, Tallies, with_gaps
from popweave.population import KIN_COLUMNS


@dataclass(frozen=True)
class Shared:
    """What all the parts of a run have in common."""

    design: Design
    classic: Classic | None
    family_type: Ints  # By kind.
    generations: Ints | None
    institution: Ints | None  # By kind, or -1.
    areas: pa.Array  # The codes of the areas that have anyone.
    sampling: Sampling


@dataclass(frozen=True)
class Job:
    """One block, with all that the core needs to build it."""

    block: Block
    rows: Rows
    rounds: int  # Of the model's fit, before the start.
    seed: int
    areas: Ints  # Indices among the codes.


@dataclass(frozen=True)
class Part:
    number: int
    size: int
    jobs: list[Job]
    first_household: int
    first_person: int
    regrouping: Regrouping | None = None  # Only for a part that is the whole population.

    def build(self, shared: Shared, watch: core.Watch) -> tuple[dict[str, pa.Table], Tallies]:
        """The tallies are the units in the rows of its jobs, end to end; the households by area;
        the persons by [area, group, sex and age]; the implausible households and the proposals; and
        the portrait's."""
        design = _compiled(shared.design)
        by_area = [job.block.households.sum(axis=1) for job in self.jobs]
        households = np.cumsum([0, *(counts.sum() for counts in by_area)])
        persons = np.cumsum([0, *(job.block.roster.sum() for job in self.jobs)])
        kind, size = np.empty(households[-1], np.uint16), np.empty(households[-1], np.int32)
        household, age = np.empty(persons[-1], np.int64), np.empty(persons[-1], np.int16)
        role, sex = np.empty((2, persons[-1]), np.int8)
        kin = np.empty((len(KIN_COLUMNS), persons[-1]), np.int64)
        has_kin = np.empty(kin.shape, np.uint8)
        units, rosters, implausible, proposals = [], [], 0, 0
        everyone = np.zeros(shared.design.positions.weight.size, dtype=np.int64)
        for at, job in enumerate(self.jobs):
            block, rows = job.block, job.rows
            if job.rounds:
                factor, (pools,), _ = core.fit(design, [block], rows, job.rounds, 1)
                block, rows = replace(block, pool_factor=pools), replace(rows, factor=factor)
            homes, own = slice(*households[at : at + 2]), slice(*persons[at : at + 2])
            first = self.first_household + int(households[at])
            plain = household[own], role[own], sex[own], age[own]
            of_kin = self.first_person + int(persons[at]), int(persons[at]), kin, has_kin
            out = Columns(first, kind[homes], size[homes], *plain, *of_kin)
            counted, roster, by_position, broken, tried = core.build(
                design, block, rows, shared.classic, job.seed, out, watch
            )
            if watch.cancelled():
                raise KeyboardInterrupt
            everyone += by_position
            units.append(counted)
            rosters.append(roster.astype(block.roster.dtype).reshape(len(block.roster), -1))
            implausible, proposals = implausible + broken, proposals + tried

        if self.regrouping:  # Its rows, which are those of all margins, take the others' place.
            out = Columns(0, kind, size, household, role, sex, age, 0, 0, kin, has_kin)
            counted, roster, by_position, moved, tried = core.regroup(
                self.regrouping, self.jobs[0].seed, out, watch
            )
            units, proposals = [counted], proposals + tried
            if len(roster):
                rosters = [roster.reshape(len(self.regrouping.block.roster), -1)]
                everyone, implausible, by_area = by_position.astype(np.int64), 0, [moved]
        counts = np.concatenate(by_area)
        areas = np.concatenate([job.areas for job in self.jobs]).astype(np.int32)[counts > 0]
        codes = shared.areas[areas[0] : areas[-1] + 1]
        of_households = {
            "household_id": np.arange(self.first_household, self.first_household + len(kind)),
            "area": _labelled(np.repeat(areas - areas[0], counts[counts > 0]), codes),
            "family_type": _labelled(shared.family_type.take(kind), FAMILY_TYPES),
            "size": size,
        } | ({} if shared.generations is None else {"generations": shared.generations.take(kind)})
        if shared.institution is not None:
            of_households["institution"] = _institutions(
                shared.institution.take(kind), household, size, age
            )
        of_persons = {
            "person_id": np.arange(self.first_person, self.first_person + len(age)),
            "household_id": household,
            "role": _labelled(role, ROLES),
            "sex": _labelled(sex, SEXES),
            "age": age,
        } | {name: with_gaps(kin[at], has_kin[at]) for at, name in enumerate(KIN_COLUMNS)}
        tables = {"households": _table(of_households), "persons": _table(of_persons)}
        private = shared.family_type != FAMILY_TYPES.index("collective")
        seen = shared.sampling.tally(household, kind, size, sex, age, has_kin, private)
        made = [np.concatenate(units), counts, np.concatenate(rosters)]
        return tables, [*made, np.array([implausible, proposals]), everyone, *seen]


@lru_cache(maxsize=1)
def _compiled(design: Design) -> core.Design:
    return core.Design(design)


def _institutions(codes: Ints, household: Ints, size: Ints, age: Ints) -> pa.DictionaryArray:
    """A care home into which the counts forced someone young is of the kind `other`."""
    in_care = np.flatnonzero(codes == INSTITUTIONS.index("care_home"))
    if len(in_care):
        sizes = size[in_care]
        _, rows = ranges(np.searchsorted(household, household[0] + in_care), sizes)
        youngest = np.minimum.reduceat(age[rows], np.cumsum(sizes) - sizes)
        codes[in_care[youngest < YOUNGEST_IN_CARE]] = INSTITUTIONS.index("other")
    return _labelled(with_gaps(codes, codes >= 0), INSTITUTIONS)


def _labelled(codes: Ints, labels: object) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(
        codes, labels if isinstance(labels, pa.Array) else pa.array(labels, pa.string()), safe=False
    )


def _table(columns: dict[str, object]) -> pa.Table:
    """Columns that cannot be null are written without a level for each value."""
    arrays = {name: pa.array(values) for name, values in columns.items()}
    gaps = (*KIN_COLUMNS, "institution")
    fields = [pa.field(name, array.type, nullable=name in gaps) for name, array in arrays.items()]
    note = _kin_note() if KIN_COLUMNS[0] in columns else None
    return pa.Table.from_arrays(list(arrays.values()), schema=pa.schema(fields, note))


@cache
def _kin_note() -> dict[bytes, bytes]:
    """Without it, pandas would read ids with gaps as floats."""
    ids = pd.DataFrame({name: pd.array([], "Int64") for name in KIN_COLUMNS})
    return dict(pa.Schema.from_pandas(ids, preserve_index=False).metadata)
