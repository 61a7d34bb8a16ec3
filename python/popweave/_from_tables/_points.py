"""The points of each unit: the combinations of values that tables might tell apart.

A point of persons is a position, a sex and an age, such as (wife in a couple, female, 31). A point
of a link is its two ages. A point of households is a kind, a class of head, and a number of members
in each band of age that a table counts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popweave._constraints import MAX_POINTS, Cells
from popweave._from_tables._kinds import Kinds
from popweave._from_tables._records import EITHER, MAX_BANDS
from popweave._model import AGES, MAX_AGE, SEXES, Flags, InputError, Ints, parse_cell
from popweave.study import MEMBERS, Table

_AGE = np.arange(AGES)
_SEX = np.array(SEXES)


def classes(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """A number for each row, the same for equal rows, and the first row with each number."""
    known: dict[bytes, int] = {}
    flat = keys.reshape(len(keys), -1) if len(keys) else keys
    is_new = np.ones(len(keys), dtype=np.bool_)  # Neighbouring rows are mostly equal.
    is_new[1:] = (flat[1:] != flat[:-1]).any(axis=-1)
    found = [known.setdefault(row.tobytes(), len(known)) for row in flat[is_new]]
    numbers = np.array(found, dtype=np.intp)[np.cumsum(is_new) - 1]
    return numbers, np.unique(numbers, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Points:
    kinds: Kinds
    head_class: Ints  # By sex and age.
    caps: dict[str, int]  # For each column of members: the count that stands for all above it.

    @classmethod
    def of(cls, kinds: Kinds, tables: Sequence[Table]) -> "Points":
        told = [np.zeros((1, 2 * AGES), dtype=np.bool_)]
        caps: dict[str, int] = {}
        for table in tables:
            for column in table.columns:
                if column == "head_sex":
                    told.append(np.repeat([[True, False]], AGES, axis=1))
                elif column == "head_age":
                    cells = map(parse_cell, table.texts(column))
                    told.append(np.array([cell.holds(np.tile(_AGE, 2)) for cell in cells]))
                elif column.startswith(MEMBERS):
                    bands = [b for t in table.texts(column) for b in parse_cell(t).bands]
                    steps = [s for low, high in bands for s in (low, high + 1) if math.isfinite(s)]
                    caps[column] = int(max([caps.get(column, 0), *steps]))
        return cls(kinds, classes(np.concatenate(told).T)[0], caps)

    def along(self, axis: int, values: Any) -> NDArray[Any]:
        """Values along one axis of the households' points."""
        shape = [1] * (2 + len(self.caps))
        shape[axis] = -1
        return np.asarray(values).reshape(shape)

    @property
    def kind_cells(self) -> Cells:
        return Cells.plain(self.along(0, np.arange(len(self.kinds))), len(self.kinds))

    def columns(self, table: Table) -> tuple[dict[str, NDArray[Any]], Flags]:
        """The value of each column at each point, and which points are possible."""
        if table.unit == "households":
            return self._households(table)
        if table.unit == "persons":
            positions = self.kinds.positions
            values: dict[str, NDArray[Any]] = {
                name: np.array([getattr(position, name) for position in positions])[:, None, None]
                for name in ("family_type", "role", "size")
            }
            filled = self.kinds.members.sum(axis=0) > 0
            possible = (filled[:, :EITHER] | filled[:, EITHER:])[:, :, None].repeat(AGES, axis=2)
            return values | {"sex": _SEX[:, None], "age": _AGE}, possible
        first, gap = _AGE[:, None], _AGE[:, None] - _AGE
        values = {"husband_age": first, "parent_age": first, "wife_age": _AGE, "child_age": _AGE}
        values["gap"] = np.abs(gap) if table.unit == "siblings" else gap
        return values, np.ones(gap.shape, dtype=np.bool_)

    def _households(self, table: Table) -> tuple[dict[str, NDArray[Any]], Flags]:
        values = {
            name: self.along(0, [getattr(kind, name) for kind in self.kinds.kinds])
            for name in ("family_type", "size", "generations")
        }
        sex, age = np.divmod(np.unique(self.head_class, return_index=True)[1], AGES)
        values |= {"head_sex": self.along(1, _SEX[sex]), "head_age": self.along(1, age)}
        for axis, (name, cap) in enumerate(self.caps.items(), 2):
            values[name] = self.along(axis, np.arange(cap + 1))
        members = sorted((c for c in table.columns if c in self.caps), key=member_ages)
        shape = np.broadcast_shapes(*(values[c].shape for c in ("size", *table.columns)))
        if len(members) > MAX_BANDS or math.prod(shape) > MAX_POINTS:
            raise InputError(
                f"{table.source} counts members in too many ways; keep to {MAX_BANDS} bands of "
                "age, and end each with an open cell such as 3+"
            )
        least = values["size"]
        most = np.where(self.along(0, self.kinds.is_open), np.inf, least)
        possible = np.ones(shape, dtype=np.bool_)
        for name in members:
            possible &= values[name] <= most
        ages = [(-1, -1), *map(member_ages, members), (AGES, AGES)]
        between = [low - high - 1 for (_, high), (low, _) in pairwise(ages)]
        if min(between) >= 0:  # Nobody is in two bands.
            counted = sum(values[name] for name in members)
            possible &= counted <= most
            if max(between) == 0:  # Everybody is in one.
                capped = sum(values[name] == self.caps[name] for name in members)
                possible &= (counted >= least) | (capped > 0)
        return values, possible


def member_ages(column: str) -> tuple[int, int]:
    ((low, high),) = parse_cell(column.removeprefix(MEMBERS)).bands
    return int(min(max(low, 0), MAX_AGE)), int(min(high, MAX_AGE))
