"""The kinds of household that a study can have, and the positions in them.

Households of one kind have the same slots: a couple with three children has a husband, a wife and
three of "child". Slots that no table or prior tells apart share a position, such as "child of a
couple".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popweave._from_tables._records import EITHER, FEMALE, LINKS, MALE
from popweave._from_tables._sizes import largest_size, size_steps
from popweave._model import FAMILY_HOUSEHOLDS, FAMILY_TYPES, ROLES, Floats, Ints
from popweave.study import Table

# How the members of `other` and `collective` households stand to the first of them, the anchor.
KIN = ("spouse", "peer", "child", "parent", "grandchild", "grandparent", "relative", "resident")
RELATIONS = (*LINKS, *KIN)

# Approximations, which stand in only where no table speaks. The shares are near Japan's in 2020,
# and the collective size is China's: 118.97 million persons in 28.53 million households.
COLLECTIVE_SIZE = 4.2
_TYPE_SHARES = dict(
    zip(FAMILY_TYPES, (38, 20, 25, 1.3, 7.6, 0.2, 1, 0.7, 1.7, 4.5, 0.2), strict=True)
)
_FURTHER_CHILDREN = {"couple": 0.62, "father": 0.28, "mother": 0.32}  # Poisson means.
LONE_FATHERS = 0.2  # Of the parents who live with their son and have no spouse.


class Slot(NamedTuple):
    role: str
    sex: int = EITHER
    kin: str = ""


class Kind(NamedTuple):
    family_type: str
    size: int
    generations: int  # 0 where no table counts them.
    slots: tuple[Slot, ...]
    weight: float


class Position(NamedTuple):
    family_type: str
    role: str
    size: int  # The least that the tables of persons cannot tell from its households' sizes.
    is_anchor: bool


@dataclass(frozen=True, eq=False)
class Kinds:
    """A row after the last kind, in ``members`` and ``links``, stands for one extra member."""

    kinds: list[Kind]
    open: int | None  # The collective kind that takes any number of extra members.
    positions: list[Position]
    slots: Ints  # As the core takes them.
    members: Ints  # [kind, position, male or female or either]
    links: Ints  # [kind, unit]
    counts_generations: bool

    def __len__(self) -> int:
        return len(self.kinds)


def household_kinds(tables: Sequence[Table], types: Sequence[str]) -> Kinds:
    """Every kind of the family types ``types``, as finely as the tables may need."""
    by_generations = any("generations" in table.columns for table in tables)
    largest = largest_size(tables, "collective" in types)
    kinds: list[Kind] = []
    for name in types:
        if name == "collective":
            kinds += _collectives(size_steps(tables, {name}))
        elif name == "other":
            kinds += _others(largest, by_generations)
        else:
            kinds += _families(name, largest, by_generations)

    steps = np.array([1, *size_steps([t for t in tables if t.unit == "persons"], set(types))])
    positions: dict[Position, int] = {}
    slots, filled = [], []
    for index, kind in enumerate(kinds):
        size = int(steps[steps <= kind.size].max())
        for at, slot in enumerate(kind.slots):
            position = Position(
                kind.family_type, slot.role, size, slot.role == "member" and at == 0
            )
            number = positions.setdefault(position, len(positions))
            kin = RELATIONS.index(slot.kin) if slot.kin else 0
            slots.append((index, ROLES.index(slot.role), slot.sex, number, kin))
            held = kind.size - 1 if slot.kin == "resident" else 1
            filled.append((index, number, EITHER if slot.role == "member" else slot.sex, held))
    is_open = "collective" in types
    if is_open:
        filled.append((len(kinds), *filled[-1][1:3], 1))
    members = np.zeros((len(kinds) + 1, len(positions), 3), dtype=np.int64)
    *where, amounts = np.array(filled).T
    np.add.at(members, tuple(where), amounts)
    links = np.array([*map(_links, kinds), (0, 0, 0, 0)])
    open_kind = len(kinds) - 1 if is_open else None
    return Kinds(kinds, open_kind, list(positions), np.array(slots), members, links, by_generations)


def _families(name: str, largest: int, by_generations: bool) -> Iterator[Kind]:
    share = _TYPE_SHARES[name]
    if name == "single":
        if by_generations:  # Beside `other`, as in China's table.
            share = _TYPE_SHARES["other"] * FAMILY_HOUSEHOLDS[0][0] / _CHINA_FAMILIES
        yield Kind(name, 1, 1, (Slot("single"),), share)
        return
    words = name.split("_")
    heads = {
        "couple": (Slot("husband", MALE), Slot("wife", FEMALE)),
        "father": (Slot("lone_parent", MALE),),
        "mother": (Slot("lone_parent", FEMALE),),
    }[words[0]]
    father, mother = Slot("parent", MALE), Slot("parent", FEMALE)
    elders: dict[tuple[Slot, ...], float] = {(): 1}
    if "parents" in words:
        elders = {(father, mother): 1}
    elif "parent" in words:
        elders = {(father,): LONE_FATHERS, (mother,): 1 - LONE_FATHERS}
    for parents, part in elders.items():
        adults = len(heads) + len(parents)
        for children in range(1, largest - adults + 1) if "children" in words else [0]:
            mean = _FURTHER_CHILDREN[words[0]]
            chance = 1.0
            if children:
                poisson = math.exp(-mean) * mean ** (children - 1) / math.factorial(children - 1)
                chance = poisson + 0.01 * 0.4**children  # Large families outlast Poisson's tail.
            slots = (*heads, *[Slot("child")] * children, *parents)
            generations = 1 + bool(children) + bool(parents)
            yield Kind(name, len(slots), generations, slots, share * part * chance)


_CHINA_FAMILIES = sum(map(sum, FAMILY_HOUSEHOLDS[1:]))
# By generations: the kin who make the span of ages, those who come next, and those who repeat.
_KIN_BY_GENERATIONS = {
    0: (("relative",), ("spouse",), ("relative",)),
    1: (("spouse",), (), ("peer",)),
    2: (("child",), ("spouse",), ("child",)),
    3: (("parent", "child"), ("spouse", "parent", "child"), ("child", "peer")),
    4: (("child", "grandparent", "parent"), ("spouse", "parent"), ("child", "peer")),
    5: (("grandchild", "grandparent", "child", "parent"), ("spouse",), ("child", "peer")),
}


def _others(largest: int, by_generations: bool) -> Iterator[Kind]:
    for size in range(2, largest + 1):
        for generations in range(1, min(size, 5) + 1) if by_generations else [0]:
            chance = 0.5 ** (size - 1)
            if by_generations:
                listed = len(FAMILY_HOUSEHOLDS)  # Its last row is that size or more.
                chance = FAMILY_HOUSEHOLDS[min(size, listed) - 1][generations - 1] / _CHINA_FAMILIES
                chance *= 0.5 ** (size - listed + 1) if size >= listed else 1
            needed, then, repeated = _KIN_BY_GENERATIONS[generations]
            kin = (*needed, *then, *repeated * size)[: size - 1]
            members = [Slot("member", FEMALE if k == "spouse" else EITHER, k) for k in kin]
            anchor = Slot("member", MALE if "spouse" in kin else EITHER)
            weight = _TYPE_SHARES["other"] * chance
            yield Kind("other", size, generations, (anchor, *members), weight)


def _collectives(steps: list[int]) -> Iterator[Kind]:
    """Sizes are geometric from 2 up. The last kind is the open one."""
    sizes = sorted({1, 2, *steps, *(step - 1 for step in steps)})
    ratio = 1 - 1 / (COLLECTIVE_SIZE - 1)
    for size in sizes:
        chance = (
            0.01 if size == 1 else ratio ** (size - 2) * (1 if size == sizes[-1] else 1 - ratio)
        )
        slots = (Slot("member"), Slot("member", EITHER, "resident"))
        yield Kind("collective", size, 1, slots, _TYPE_SHARES["collective"] * max(chance, 1e-4))


def _links(kind: Kind) -> tuple[int, int, int, int]:
    roles = [slot.role for slot in kind.slots]
    children = roles.count("child")
    pairs = [0, 0]
    for slot in kind.slots:
        if slot.role in ("husband", "wife", "lone_parent", "parent"):
            pairs[slot.sex] += 1 if slot.role == "parent" else children
    couples = roles.count("wife") + roles.count("parent") // 2
    return couples, pairs[MALE], pairs[FEMALE], children * (children - 1) // 2


def prior_households(kinds: Kinds) -> Floats:
    """Each kind's weight, and last the extra members that go with the open kind's."""
    weights = [kind.weight for kind in kinds.kinds]
    extra = 0 if kinds.open is None else weights[kinds.open] * (COLLECTIVE_SIZE - 2)
    return np.array([*weights, extra])
