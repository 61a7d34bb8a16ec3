"""Heads and the links between members, read from roles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import ROLES, SEXES, InputError
from popweave.population._integrity import household_rows, require_both
from popweave.population._population import Population, unit_frames

Rows = NDArray[np.intp]
Pairs = tuple[Rows, Rows]
_MALE, _FEMALE = range(len(SEXES))


@dataclass(frozen=True)
class Members:
    """A population's persons as arrays of codes. Links are pairs of rows of ``persons``."""

    household: Rows
    role: NDArray[np.int8]
    sex: NDArray[np.int8]
    age: NDArray[np.int16]
    household_ids: NDArray[np.int64]

    @classmethod
    def of(cls, population: Population) -> "Members":
        households, persons = population.households, population.persons
        require_both(unit_frames(population))
        if not {"sex", "age"} <= set(persons.columns):
            raise InputError("this needs the persons' sex and age, which the population lacks")
        role, sex = (
            np.asarray(pd.Categorical(persons[column]).set_categories(known).codes, dtype=np.int8)
            for column, known in (("role", ROLES), ("sex", SEXES))
        )
        age = persons["age"].to_numpy(dtype=np.int16)
        ids = households["household_id"].to_numpy()
        return cls(household_rows(households, persons), role, sex, age, ids)

    @property
    def households(self) -> int:
        return len(self.household_ids)

    def rows(self, *roles: str, sex: int | None = None) -> Rows:
        wanted = np.array([role in roles for role in ROLES])[self.role]
        return np.flatnonzero(wanted if sex is None else wanted & (self.sex == sex))

    def _of_household(self, rows: Rows) -> Rows:
        """For each household, its one person among ``rows``, or -1."""
        found = np.full(self.households, -1, dtype=np.intp)
        homes = self.household[rows]
        found[homes] = rows
        if np.count_nonzero(found >= 0) < len(rows):
            home = homes[np.argmax(found[homes] != rows)]
            roles = " and ".join(f"a {ROLES[role]}" for role in self.role[rows[homes == home][:2]])
            raise InputError(
                f"household {self.household_ids[home]} has {roles}, so its head or its links are "
                "ambiguous; give it the family type other, and its persons the role member"
            )
        return found

    def _join(self, *links: Pairs) -> Pairs:
        """Pair each second person with their household's one person among the first."""
        first = np.concatenate([self._of_household(a)[self.household[b]] for a, b in links])
        second = np.concatenate([b for _, b in links])
        return first[first >= 0], second[first >= 0]

    @cached_property
    def head(self) -> Rows:
        """Each household's single, husband or lone parent, or else its oldest member.

        Of members of one age the first row counts.
        """
        head = self._of_household(self.rows("single", "husband", "lone_parent"))
        rest = np.flatnonzero(head[self.household] < 0)
        rest = rest[np.argsort(-self.age[rest], kind="stable")]
        homes, first = np.unique(self.household[rest], return_index=True)
        head[homes] = rest[first]
        return head

    def couples(self) -> Pairs:
        """Husbands and wives, and the two parents where both are there."""
        return self._join(
            (self.rows("husband"), self.rows("wife")),
            (self.rows("parent", sex=_MALE), self.rows("parent", sex=_FEMALE)),
        )

    def fathers(self) -> Pairs:
        return self._parents(_MALE)

    def mothers(self) -> Pairs:
        return self._parents(_FEMALE)

    def _parents(self, sex: int) -> Pairs:
        """Parents of one sex and their children; the husband is the child of a ``parent``."""
        return self._join(
            (self.rows("husband", "wife", "lone_parent", sex=sex), self.rows("child")),
            (self.rows("parent", sex=sex), self.rows("husband")),
        )

    def siblings(self) -> Pairs:
        """Every pair of children of one household."""
        children = self.rows("child")
        children = children[np.argsort(self.household[children], kind="stable")]
        home = self.household[children]
        first, second = [children[:0]], [children[:0]]
        apart = 1
        while (together := np.flatnonzero(home[apart:] == home[:-apart])).size:
            first.append(children[together])
            second.append(children[together + apart])
            apart += 1
        return np.concatenate(first), np.concatenate(second)
