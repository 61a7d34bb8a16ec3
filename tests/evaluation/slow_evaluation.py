"""The paper's measures as it words them, on households written out as plain tuples.

A household is ``(area, family_type, [(role, sex, age), ...])``.
"""

from collections import Counter, defaultdict
from itertools import combinations
from statistics import mean

import pandas as pd
from hypothesis import strategies as st

import popweave as pw

ROLE_ORDER = ["single", "husband", "wife", "lone_parent", "parent", "child", "member"]


def population(households):
    homes = [
        (7 + 3 * i, area, kind, len(members)) for i, (area, kind, members) in enumerate(households)
    ]
    people = [
        (7 + 3 * i, *member) for i, (*_, members) in enumerate(households) for member in members
    ]
    persons = pd.DataFrame(people, columns=["household_id", "role", "sex", "age"])
    return pw.Population(
        pd.DataFrame(homes, columns=["household_id", "area", "family_type", "size"]),
        persons.sample(frac=1, random_state=0).assign(person_id=range(len(people))),
    )


def class_and_ages(household, within_areas=False):
    area, kind, members = household
    members = sorted(members, key=lambda m: (ROLE_ORDER.index(m[0]), m[1] == "female", -m[2]))
    signature = kind, area if within_areas else "", tuple(member[:2] for member in members)
    return signature, tuple(member[2] for member in members)


def match(synthetic, reference, within_areas=False):
    """Households by family type and outcome, from a search of all pairs."""
    ours, theirs = (
        sorted(class_and_ages(household, within_areas) for household in side)
        for side in (synthetic, reference)
    )
    outcomes = Counter()
    for d in [*range(10), "10+"]:
        for a in list(ours):
            for b in theirs:
                if a[0] == b[0] and d in (
                    "10+",
                    sum(abs(x - y) for x, y in zip(a[1], b[1], strict=True)),
                ):
                    ours.remove(a)
                    theirs.remove(b)
                    outcomes[a[0][0], str(d)] += 1
                    break
    return outcomes + Counter((a[0][0], "not comparable") for a in ours)


def gaps(members):
    """The age gaps of a household's couples, of its fathers and of its mothers."""

    def ages(roles, sex=None):
        return [m[2] for m in members if m[0] in roles and sex in (None, m[1])]

    def between(first, second):
        return [a - b for a in first for b in second]

    couples = between(ages(["husband"]), ages(["wife"]))
    couples += between(ages(["parent"], "male"), ages(["parent"], "female"))
    return couples, *(
        between(ages(["husband", "wife", "lone_parent"], sex), ages(["child"]))
        + between(ages(["parent"], sex), ages(["husband"]))
        for sex in ("male", "female")
    )


def records(households, measure):
    """Each value of a measure, with the keys that it has."""
    for area, kind, members in households:
        keys = {"area": area, "family_type": kind, "size": len(members)}
        couples, fathers, mothers = gaps(members)
        if measure in ("person_age", "age"):
            yield from ((keys | {"role": role, "sex": sex}, age) for role, sex, age in members)
        elif values := {
            "oldest_age": [member[2] for member in members],
            "husband_older_gap": [gap for gap in couples if gap >= 0],
            "wife_older_gap": [-gap for gap in couples if gap < 0],
            "father_gap": fathers,
            "mother_gap": mothers,
        }[measure]:
            yield keys, max(values)


def ard(synthetic, reference, measure, keys):
    """For each order: the ARD, and the strata that were used, missing on one side and zero."""

    def maxima(households, subset):
        values = defaultdict(list)
        for own, value in records(households, measure):
            values[tuple(own[key] for key in subset)].append(value)
        return {stratum: max(found) for stratum, found in values.items()}

    orders = []
    for order in range(len(keys) + 1):
        means, used, missing, zero = [], 0, 0, 0
        for subset in combinations(keys, order):
            ours, theirs = maxima(synthetic, subset), maxima(reference, subset)
            ards = [abs(ours[s] - top) / abs(top) for s, top in theirs.items() if s in ours and top]
            means += [mean(ards)] if ards else []
            used += len(ards)
            missing += len(ours.keys() ^ theirs.keys())
            zero += sum(s in ours and top == 0 for s, top in theirs.items())
        orders.append([mean(means) if means else float("nan"), used, missing, zero])
    return orders


@st.composite
def _household(draw):
    """Ages lie close together, so that many households compete for one partner."""
    sex = st.sampled_from(["male", "female"])

    def member(role, sexes, youngest):
        return st.tuples(st.just(role), sexes, st.integers(youngest, youngest + 6))

    couple = [member("husband", st.just("male"), 40), member("wife", st.just("female"), 39)]
    child, anyone = member("child", sex, 0), member("member", sex, 94)
    parents = [member("parent", st.just(each), 70) for each in ("male", "female")]
    kind, members = draw(
        st.sampled_from(
            [
                ("single", [member("single", sex, 20)]),
                ("couple", couple),
                ("couple", couple),
                ("couple_children", [*couple, child]),
                ("couple_children", [*couple, child, child]),
                ("mother_children", [member("lone_parent", st.just("female"), 30), child]),
                ("couple_children_parents", [*couple, child, *parents]),
                ("other", [anyone, anyone]),
                ("collective", [anyone, anyone]),
            ]
        )
    )
    return draw(st.sampled_from(["01", "02"])), kind, [draw(each) for each in members]


cities = st.lists(_household(), min_size=12, max_size=40)
