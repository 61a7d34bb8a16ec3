"""Family types, roles and kin, from each person's relationship to the head of the household."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popweave._model import FAMILY_TYPES, ROLES, Flags, Ints

RELATIONSHIPS = (
    *("head", "spouse", "partner", "child", "parent", "parent_in_law", "child_in_law"),
    *("sibling", "grandchild", "relative", "other", "resident"),
)


@dataclass(frozen=True)
class Families:
    family_type: "pd.Categorical[Any]"  # By household.
    role: "pd.Categorical[Any]"
    kin: dict[str, Ints]  # By column, such as spouse_id: each person's row of that kin, or -1.


def unrelated(home: Ints, is_collective: Flags) -> Families:
    """For a sample without relationships: whoever does not live alone is a member."""
    is_single = (np.bincount(home, minlength=len(is_collective)) == 1) & ~is_collective
    types = np.select([is_collective, is_single], ["collective", "single"], "other")
    roles = np.where(is_single[home], "single", "member")
    return Families(pd.Categorical(types, FAMILY_TYPES), pd.Categorical(roles, ROLES), {})


def related(home: Ints, is_collective: Flags, relationship: Ints, is_male: Flags) -> Families:
    """``relationship`` is a position in ``RELATIONSHIPS``. A partner counts as a spouse, and the
    head's children as the children of both."""
    households, rows = len(is_collective), np.arange(len(home))

    def having(*names: str) -> Flags:
        return np.isin(relationship, [*map(RELATIONSHIPS.index, names)]) & ~is_collective[home]

    def count(some: Flags) -> Ints:
        return np.bincount(home[some], minlength=households)

    def only(some: Flags) -> Ints:
        """By household: the row of its one such person, or -1 if it has none or several."""
        found = np.full(households, -1)
        found[home[some]] = rows[some]
        return np.where(count(some) == 1, found, -1)

    is_head, is_child = having("head"), having("child")
    head, spouse = only(is_head), only(having("spouse", "partner"))
    spouse[head < 0] = -1
    is_spouse = rows == spouse[home]
    kin = {name: np.full(len(home), -1) for name in ("spouse_id", "mother_id", "father_id")}
    is_couple = (spouse >= 0) & (is_male[head] != is_male[spouse])
    is_parent = (rows == head[home]) | (is_spouse & is_couple[home])
    pairs = [(head, spouse), (only(is_child), only(having("child_in_law")))]
    for parents, children in (
        (is_parent, is_child),
        (having("parent"), having("head", "sibling")),
        (having("parent_in_law"), is_spouse),
    ):
        father, mother = only(parents & is_male), only(parents & ~is_male)
        kin["father_id"][children] = father[home[children]]
        kin["mother_id"][children] = mother[home[children]]
        pairs.append((father, mother))
    for one, other in pairs:
        both = (one >= 0) & (other >= 0)
        kin["spouse_id"][one[both]], kin["spouse_id"][other[both]] = other[both], one[both]

    # The role `parent` is for the husband's, so a household with the wife's is of the type other.
    husband = np.where(is_male[head], head, spouse)[home]
    is_elder = (rows == kin["father_id"][husband]) | (rows == kin["mother_id"][husband])
    is_elder &= is_couple[home]
    size, children, elders = np.bincount(home), count(is_child), count(is_elder)
    is_family = is_couple & (size == 2 + children + elders)
    is_lone = (head >= 0) & (children > 0) & (size == 1 + children)
    couples = [
        [f"couple{young}{old}" for old in ("", "_parent", "_parents")]
        for young in ("", "_children")
    ]
    plain = unrelated(home, is_collective)
    types = np.select(
        [is_family, is_lone & is_male[head], is_lone],
        [np.array(couples)[children.clip(max=1), elders], "father_children", "mother_children"],
        np.asarray(plain.family_type, dtype=str),
    )
    roles = np.select(
        [~(is_family | is_lone)[home], is_child, is_elder, is_lone[home], is_male],
        [np.asarray(plain.role, dtype=str), "child", "parent", "lone_parent", "husband"],
        "wife",
    )
    return Families(pd.Categorical(types, FAMILY_TYPES), pd.Categorical(roles, ROLES), kin)
