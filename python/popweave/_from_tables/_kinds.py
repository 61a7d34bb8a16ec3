"""The kinds of household that a study can have, and the positions in them.

Households of one kind have the same slots: a couple with three children has a husband, a wife and
three of "child". Slots that no table or prior tells apart share a position, such as "child of a
couple".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popweave._from_tables._arrangements import ARRANGEMENTS, FAMILIES, RELATIONS, Slot, line_of
from popweave._from_tables._priors import INSTITUTIONS, Priors
from popweave._from_tables._records import EITHER, FEMALE, MALE
from popweave._from_tables._sizes import largest_size, most_generations, size_steps
from popweave._model import ROLES, Floats, Ints
from popweave.study import Table

LONE_FATHERS = 0.2  # Of the parents who live with their son and have no spouse.
_RARE = 1e-3  # An arrangement below this share of `other` households of its size is left out.


class Kind(NamedTuple):
    family_type: str
    size: int
    generations: int
    slots: tuple[Slot, ...]
    weight: float
    institution: str = ""


class Position(NamedTuple):
    family_type: str
    role: str
    size: int  # The least that the tables of persons cannot tell from its households' sizes.
    shape: str
    is_anchor: bool  # Of an institution, which needs one adult.


@dataclass(frozen=True, eq=False)
class Kinds:
    """A row after the last kind, in ``members`` and ``links``, stands for one extra member."""

    priors: Priors
    kinds: list[Kind]
    open: int | None  # The frame's collective kind that takes any number of extra members.
    positions: list[Position]
    slots: Ints  # As the core takes them.
    members: Ints  # [kind, position, male or female or either]
    links: Ints  # [kind, unit]
    counts_generations: bool

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def is_open(self) -> list[bool]:
        """By kind: whether it is the open one, or that kind as a named institution."""
        size = 0 if self.open is None else self.kinds[self.open].size
        return [kind.family_type == "collective" and kind.size == size for kind in self.kinds]


def household_kinds(
    tables: Sequence[Table],
    types: Sequence[str],
    priors: Priors,
    *,
    institutions_apart: bool = False,
) -> Kinds:
    """Every kind of the family types ``types``, as finely as the tables may need.

    With ``institutions_apart``, the tables of households do not count the collective ones.
    """
    of_persons = [table for table in tables if table.unit == "persons"]
    by_generations = any("generations" in table.columns for table in tables)
    largest = largest_size(tables, "collective" in types)
    kinds: list[Kind] = []
    for name in types:
        if name == "other":
            kinds += _others(largest, most_generations(tables), types, priors)
        elif name != "collective":
            kinds += _families(name, largest, priors)
    if priors.generations is not None:
        kinds = _scaled(kinds, priors.generations)
    if "collective" in types:
        sized = of_persons if institutions_apart else tables
        kinds += _collectives(size_steps(sized, {"collective"}), priors)
    steps = size_steps(of_persons, set(types))
    return laid_out(priors, kinds, [*steps, *(key[2] for key in priors.by_size)], by_generations)


def laid_out(priors: Priors, kinds: list[Kind], steps: list[int], by_generations: bool) -> Kinds:
    """Numbers the positions, which differ by size only from one of the ``steps`` to the next."""
    positions: dict[Position, int] = {}
    slots, filled = [], []
    for index, kind in enumerate(kinds):
        size = max(step for step in (1, *steps) if step <= kind.size)
        for at, slot in enumerate(kind.slots):
            is_anchor = kind.family_type == "collective" and at == 0
            position = Position(kind.family_type, slot.role, size, slot.shape, is_anchor)
            number = positions.setdefault(position, len(positions))
            kin = (RELATIONS.index(slot.kin) if slot.kin else 0, slot.via, slot.spouse)
            parents = (*slot.parents, -1, -1)[:2]
            slots.append((index, ROLES.index(slot.role), slot.sex, number, *kin, *parents))
            filled.append((index, number, slot.sex, kind.size - 1 if slot.kin == "resident" else 1))
    is_open = kinds[-1].family_type == "collective"
    if is_open:
        filled.append((len(kinds), *filled[-1][1:3], 1))
    members = np.zeros((len(kinds) + 1, len(positions), 3), dtype=np.int64)
    *where, amounts = np.array(filled).T
    np.add.at(members, tuple(where), amounts)
    links = np.array([*map(_links, kinds), (0, 0, 0, 0)])
    last = len(kinds) - 1 if is_open else None
    return Kinds(priors, kinds, last, [*positions], np.array(slots), members, links, by_generations)


def _families(name: str, largest: int, priors: Priors) -> Iterator[Kind]:
    shares, words = priors.households[name], name.split("_")
    if name == "single":
        yield Kind(name, 1, 1, (Slot("single", "single"),), shares[1])
        return
    shape = "childless" if name == "couple" else "spouse"
    heads = {
        "couple": (Slot("husband", shape, MALE, spouse=1), Slot("wife", shape, FEMALE, spouse=0)),
        "father": (Slot("lone_parent", "lone_parent", MALE),),
        "mother": (Slot("lone_parent", "lone_parent", FEMALE),),
    }[words[0]]
    child = Slot("child", "child", parents=tuple(range(len(heads))))
    elders: dict[tuple[int, ...], float] = {(): 1}
    if "parents" in words:
        elders = {(MALE, FEMALE): 1}
    elif "parent" in words:
        elders = {(MALE,): LONE_FATHERS, (FEMALE,): 1 - LONE_FATHERS}
    for sexes, part in elders.items():
        adults = len(heads) + len(sexes)
        for children in range(1, largest - adults + 1) if "children" in words else [0]:
            size = adults + children
            own = tuple(range(size - len(sexes), size))
            spouses = own[::-1] if len(own) == 2 else (-1,)
            parents = [
                Slot("parent", "parent", sex, spouse=spouse)
                for sex, spouse in zip(sexes, spouses, strict=False)
            ]
            slots = (heads[0]._replace(parents=own), *heads[1:], *[child] * children, *parents)
            generations = 1 + bool(children) + bool(parents)
            yield Kind(name, size, generations, slots, part * shares[size])


def _others(largest: int, generations: int, types: Sequence[str], priors: Priors) -> Iterator[Kind]:
    # A census that has no type for couples with their parents counts them here, and one that has
    # none for couples counts every family here.
    has_couples = bool({"couple", "couple_children"} & set(types))
    within = [n for n in FAMILIES if n not in types and (not has_couples or "_parent" in n)]
    for size in range(2, largest + 1):
        odds = {a: priors.arrangements[n][size] for n, a in ARRANGEMENTS.items() if a.holds(size)}
        total = sum(odds.values())
        weights, spans = {}, set()
        for arrangement, own in odds.items():
            # One without a couple stays however rare, for each number of generations counted.
            span = arrangement.generations * bool(generations)
            is_needed = "husband" not in arrangement.steps and span not in spans
            spans |= {span} if is_needed else set()
            if is_needed or own > _RARE * total:
                weights[arrangement] = priors.households["other"][size] * own / total
        for name in (name for name in within if FAMILIES[name].holds(size)):
            alike = [name, "father_children"] if name == "mother_children" else [name]
            weights[FAMILIES[name]] = sum(priors.households[own][size] for own in alike)
        weights |= {line_of(deep): 1e-9 for deep in range(6, min(generations, size) + 1)}
        for arrangement, weight in weights.items():
            yield Kind("other", size, arrangement.generations, arrangement.slots(size), weight)


def _scaled(kinds: list[Kind], households: Floats) -> list[Kind]:
    """The kinds, with weights that sum to a table of households by [size, generations]."""
    sums = np.zeros_like(households)
    for kind in kinds:
        sums[kind.size, kind.generations] += kind.weight
    factors = households / households.sum() / np.maximum(sums, 1e-300)
    factors[households == 0] = 1
    return [k._replace(weight=k.weight * factors[k.size, k.generations]) for k in kinds]


def _collectives(steps: list[int], priors: Priors) -> Iterator[Kind]:
    """Sizes are geometric from 2 up. The last kind is the open one.

    The frame fills only those of no named institution; ``split_institutions`` moves them on.
    """
    sizes = sorted({1, 2, *steps, *(step - 1 for step in steps)})
    ratio = 1 - 1 / (priors.collective_size - 1)
    for name in (*INSTITUTIONS, ""):
        shape = name or "collective"
        slots = (Slot("member", shape), Slot("member", shape, EITHER, "resident"))
        for size in sizes:
            rest = 1 if size == sizes[-1] else 1 - ratio
            chance = max(0.01 if size == 1 else ratio ** (size - 2) * rest, 1e-4)
            weight = 0 if name else priors.collectives * chance
            yield Kind("collective", size, 1, slots, weight, name)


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
    weights = [100 * kind.weight for kind in kinds.kinds]
    extra = 0 if kinds.open is None else weights[kinds.open] * (kinds.priors.collective_size - 2)
    return np.array([*weights, extra])
