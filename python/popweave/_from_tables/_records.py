"""What the core is given, as plain records that can be sent to other processes.

cpp/core/synthesis/design.hpp says what each field means.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popweave._model import Flags, Floats, Ints

LINKS = ("couples", "fathers", "mothers", "siblings")
UNITS = (*LINKS, "persons", "households")  # A unit's index is its code in the core.
MALE, FEMALE, EITHER = range(3)
NO_ERROR, ANY_ERROR, EXCESS = range(3)  # What no later block can make up for in a cell.
MAX_SLOTS = 32
MAX_BANDS = 4


@dataclass(frozen=True)
class Prior:
    weight: Floats
    breach: Ints
    cost: Ints


@dataclass(frozen=True)
class Lookup:
    unit: int
    cells: int
    lookup: Ints
    kind_offset: Ints
    head_offset: Ints
    bands: list[tuple[int, int, int, int]]  # Lowest age, highest age, cap and stride.


@dataclass(frozen=True, eq=False)
class Design:
    kinds: Ints  # Size, generations, whether collective and whether open.
    slots: Ints  # Kind, role, sex, position, kin, via, spouse and two parents.
    positions: Prior  # [position, sex, age]
    relations: Prior  # [relation, first age, second age]
    tables: list[Lookup]
    counts_parents: bool


class Effort(NamedTuple):
    patience: int = 2
    is_early: bool = False
    stirs: int = 0


@dataclass(frozen=True)
class Block:
    households: Ints  # [area, kind]
    extra: Ints  # [area, kind]
    roster: Ints  # [area, group, sex, age]
    group_of: Ints  # [position]
    pool_factor: Floats  # [group, sex, age]
    bands: Ints  # [pool or fine or counted or model, age]
    uses: list[tuple[int, int]]  # A table and its first row.
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True)
class Rows:
    target: Floats
    group: Ints
    factor: Floats
    weight: Floats
    excused: Flags
    final: Ints


@dataclass(frozen=True)
class Regrouping:
    design: Design  # With a table for every margin.
    block: Block  # Of every area.
    rows: Rows
    first_row: Ints  # [area, table]
    kind_weight: Floats
    is_exact: Flags  # By table.


@dataclass(frozen=True)
class Classic:
    proposals: float
    temperatures: tuple[float, float]
    error: str


@dataclass(frozen=True)
class Columns:
    first_household: int
    kind: NDArray[np.uint16]
    size: NDArray[np.int32]
    household: NDArray[np.int64]
    role: NDArray[np.int8]
    sex: NDArray[np.int8]
    age: NDArray[np.int16]
    first_person: int
    first_row: int  # The block's first among the persons of `kin` and `has_kin`.
    kin: NDArray[np.int64]  # [spouse or mother or father, person]
    has_kin: NDArray[np.uint8]
