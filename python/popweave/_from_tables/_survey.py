"""Reads the households of a population as the priors describe them: types, roles and kin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from popweave._from_tables._records import FEMALE, MALE
from popweave._model import InputError, random_stream
from popweave.population import KIN_COLUMNS, Members, Population, kin_rows

_MOST = 30_000  # Households. More would take longer and teach next to nothing.


@dataclass(frozen=True)
class Home:
    """The lists have an item for each member, and name kin by their places in them."""

    family_type: str
    weight: float
    roles: list[str]
    sexes: list[int]
    ages: list[int]
    spouses: list[int]  # Or -1.
    parents: list[set[int]]

    @property
    def couples(self) -> int:
        return sum(spouse >= 0 for spouse in self.spouses) // 2

    @property
    def generations(self) -> int:
        depth = [1] * len(self.ages)
        for one in sorted(range(len(depth)), key=lambda at: -self.ages[at]):
            depth[one] += max((depth[parent] for parent in self.parents[one]), default=0)
        return max(*depth, 1 + (max(self.ages) - min(self.ages) > 25))


def homes_of(population: Population) -> Iterator[Home]:
    """Its households, whose weights average 1."""
    members, households = Members.of(population), population.households
    weights = np.ones(len(households))
    if "weight" in households:
        weights = households["weight"].to_numpy()
        if weights.dtype.kind not in "iuf" or not (np.isfinite(weights) & (weights > 0)).all():
            raise InputError("the weight of every household must be a number above zero")
    chosen = np.sort(random_stream(0, "survey").permutation(len(households))[:_MOST])
    weights = weights / weights[chosen].mean()
    rows = np.flatnonzero(np.isin(members.household, chosen))
    rows = rows[np.argsort(members.household[rows], kind="stable")]
    persons = population.persons.iloc[rows]
    kin = np.array([kin_rows(persons, column) for column in KIN_COLUMNS]).T.tolist()
    roles, sexes, ages = (
        persons["role"].tolist(),
        members.sex[rows].tolist(),
        persons["age"].tolist(),
    )
    types = households["family_type"].iloc[chosen].tolist()
    has_types = bool(set(types) - {"single", "other", "collective"})
    has_kin = max(map(max, kin), default=-1) >= 0
    first = 0
    for name, size, weight in zip(
        types, households["size"].iloc[chosen], weights[chosen], strict=True
    ):
        own = slice(first, first + size)
        near = [[at - first if first <= at < own.stop else -1 for at in one] for one in kin[own]]
        spouses, parents = [one[0] for one in near], [set(one[1:]) - {-1} for one in near]
        home = Home(name, float(weight), roles[own], sexes[own], ages[own], spouses, parents)
        first += size
        if name == "other" and not has_kin:
            home = _with_likely_kin(home)
        yield _typed(home) if name == "other" and (size == 1 or not has_types) else home


def _with_likely_kin(home: Home) -> Home:
    """Kin by sex and age alone. They need only sort households into like ones, not be true."""
    ages, sexes, everyone = home.ages, home.sexes, range(len(home.ages))
    spouses, parents = [-1] * len(ages), [set[int]() for _ in ages]
    men, women = ([i for i in everyone if sexes[i] == s and ages[i] >= 18] for s in (MALE, FEMALE))
    for man, woman in sorted(product(men, women), key=lambda p: abs(ages[p[0]] - ages[p[1]] - 2)):
        elder = max(ages[man], ages[woman])
        are_siblings = elder < 30 and max(ages) >= elder + 18
        is_free = spouses[man] < 0 and spouses[woman] < 0
        if is_free and not are_siblings and -14 <= ages[man] - ages[woman] <= 18:
            spouses[man], spouses[woman] = woman, man
    for child in everyone:
        older = [i for i in everyone if 15 <= ages[i] - ages[child] <= 55 and i != spouses[child]]
        if older:  # The likeliest is married, a woman, and about 29 years older.
            _, parent = min(
                (abs(ages[i] - ages[child] - 29) - 10 * (spouses[i] >= 0) - 3 * sexes[i], i)
                for i in older
            )
            both = {parent, spouses[parent]} - {-1}
            parents[child] = {i for i in both if ages[i] - ages[child] >= 15}
    return replace(home, spouses=spouses, parents=parents)


def _typed(home: Home) -> Home:
    """The household as one of the family types, if its kin make it one."""
    size = len(home.ages)
    if size == 1:
        return replace(home, family_type="single", roles=["single"])
    for head, spouse in enumerate(home.spouses):
        heads = {head, spouse} - {-1}
        if len({home.sexes[one] for one in heads}) < len(heads):
            continue
        children = {i for i in range(size) if home.parents[i] == heads and home.spouses[i] < 0}
        elders = home.parents[head] if spouse >= 0 else set()
        if len(heads | children | elders) == size:
            words = ["couple" if spouse >= 0 else ("father", "mother")[home.sexes[head]]]
            words += ["children"] * bool(children) + [[], ["parent"], ["parents"]][len(elders)]
            roles = ["child" if one in children else "parent" for one in range(size)]
            for one in heads:
                roles[one] = ("husband", "wife")[home.sexes[one]] if spouse >= 0 else "lone_parent"
            return replace(home, family_type="_".join(words), roles=roles)
    return home
