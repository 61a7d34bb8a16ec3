"""Who lives in a household of the type `other`, and how they are related.

An arrangement is built step by step around one adult, the anchor. "husband child in_law" gives her
a husband, a child and one of the husband's parents. Larger households repeat some steps.
"""

from collections import Counter
from functools import cache
from itertools import cycle, islice
from typing import NamedTuple

from popweave._from_tables._records import EITHER, FEMALE, LINKS, MALE, MAX_SLOTS

# What a member is to the one whose age theirs is drawn from.
KIN = ("husband", "wife", "peer", "child", "parent", "grandchild", "relative", "resident")
# A child's age is drawn from its mother's. `father` only keeps her husband old enough.
RELATIONS = (*LINKS, "father", *KIN)


class Slot(NamedTuple):
    role: str
    shape: str  # Names the prior's curve of ages.
    sex: int = EITHER
    kin: str = ""  # For a member: what they are to the one in the slot `via`.
    via: int = 0
    spouse: int = -1
    parents: tuple[int, ...] = ()


class Arrangement(NamedTuple):
    generations: int
    anchor: str  # Her or his shape.
    steps: str
    repeated: str = ""
    most: int = MAX_SLOTS  # Each kind costs time, so the rarer ones stop at a moderate size.

    @property
    def least(self) -> int:
        return len(self.slots(0))

    def holds(self, size: int) -> bool:
        return self.least <= size <= (self.most if self.repeated else self.least)

    def slots(self, size: int) -> tuple[Slot, ...]:
        steps = self.steps.split()
        if size:
            steps += islice(cycle(self.repeated.split()), size - self.least)
        return _built(self.anchor, tuple(steps))


# Every size and number of generations has an arrangement without a couple, which either sex can
# fill, so that no count by sex is out of reach.
ARRANGEMENTS = {
    "sharers": Arrangement(1, "sharer", "sharer", "sharer"),
    "siblings": Arrangement(1, "sibling", "sibling", "sibling", 3),
    "couple and sharers": Arrangement(1, "childless", "husband sharer", "sharer", 4),
    "two couples": Arrangement(1, "childless", "husband couple", "sharer", 5),
    "grandparent": Arrangement(2, "parent", "grandchild", "grandchild", 4),
    "grandparents": Arrangement(2, "parent", "husband grandchild", "grandchild", 5),
    "parent and relatives": Arrangement(2, "lone_parent", "child relative", "child child relative"),
    "family and relatives": Arrangement(
        2, "spouse", "husband child relative", "child child relative"
    ),
    "married son": Arrangement(2, "spouse", "husband son1 child", "child", 7),
    "three generations": Arrangement(3, "lone_parent", "parent child", "child child sibling"),
    "grandparents and parent": Arrangement(3, "lone_parent", "parents child", "child sibling", 8),
    "stem": Arrangement(3, "spouse", "husband in_law child relative", "child", 9),
    "joint": Arrangement(3, "parent", "husband son1 child1 child", "child1 child1 child"),
    "two sons": Arrangement(3, "parent", "husband son1 son2 child1 child2", "child1 child2 child"),
    "four generations": Arrangement(4, "lone_parent", "parent ancestor child", "child"),
    "four, with couples": Arrangement(4, "spouse", "husband in_laws ancestor child", "child", 10),
    "five generations": Arrangement(5, "lone_parent", "parent ancestor ancestor child", "child"),
}
# The family types, for a study that counts them as `other`, as China's census does.
FAMILIES = {
    "couple": Arrangement(1, "childless", "husband"),
    "couple_children": Arrangement(2, "spouse", "husband child", "child"),
    "mother_children": Arrangement(2, "lone_parent", "child", "child"),
    "couple_parents": Arrangement(2, "spouse", "husband in_laws"),
    "couple_parent": Arrangement(2, "spouse", "husband in_law"),
    "couple_children_parents": Arrangement(3, "spouse", "husband in_laws child", "child"),
    "couple_children_parent": Arrangement(3, "spouse", "husband in_law child", "child"),
}


def line_of(generations: int) -> Arrangement:
    """For the odd household of six generations or more that a census records."""
    return Arrangement(
        generations, "lone_parent", "ancestor " * (generations - 2) + "child", "child"
    )


@cache
def _built(anchor: str, steps: tuple[str, ...]) -> tuple[Slot, ...]:
    slots = [Slot("member", anchor)]

    def add(shape: str, kin: str, via: int, parents: tuple[int, ...] = ()) -> int:
        slots.append(Slot("member", shape, EITHER, kin, via, -1, parents))
        return len(slots) - 1

    def marry(one: int, sex: int) -> int:
        other = add(slots[one].shape, "wife" if sex == MALE else "husband", one)
        slots[one] = slots[one]._replace(sex=sex, spouse=other)
        slots[other] = slots[other]._replace(sex=MALE + FEMALE - sex, spouse=one)
        return other

    def with_spouse(one: int) -> tuple[int, ...]:
        return (one,) if slots[one].spouse < 0 else (one, slots[one].spouse)

    mothers, eldest = {"child": 0}, 0
    # Like steps come together, so that the core can space the births of one mother.
    for step in Counter(steps).elements():
        if step == "husband":
            marry(0, FEMALE)
        elif step == "couple":
            marry(add("childless", "peer", 0), FEMALE)
        elif step.startswith("son"):
            son = add("married_child", "child", 0, with_spouse(0))
            mothers[step.replace("son", "child")] = marry(son, MALE)
        elif step in mothers:
            add("child", "child", mothers[step], with_spouse(mothers[step]))
        elif step in ("parent", "parents", "in_law", "in_laws", "ancestor"):
            child = slots[0].spouse if step.startswith("in_law") else eldest
            eldest = add("parent", "parent", child)
            if step.endswith("s"):
                marry(eldest, FEMALE)
            slots[child] = slots[child]._replace(parents=with_spouse(eldest))
        elif step == "sibling" and slots[0].parents:
            add("child", "child", slots[0].parents[0], slots[0].parents)
        else:
            add(step, "peer" if step in ("sharer", "sibling") else step, 0)
    return tuple(slots)
