"""Household matching (Harada, Matsumoto and Murata, 2024, section 4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._core import matching
from popweave._model import FAMILY_TYPES, ROLES, SEXES, InputError
from popweave.evaluation._counts import Counts

OUTCOMES = (*map(str, range(10)), "10+", "not comparable")
# Within a role, men come before women and the older before the younger.
_MEMBER_ORDER = ("single", "husband", "wife", "lone_parent", "parent", "child", "member")
_FIRST_SLOT = np.array([_MEMBER_ORDER.index(role) * len(SEXES) for role in ROLES], dtype=np.int8)

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Classified:
    """A population's households by class. Those that are alike in every member are of one kind."""

    catalogue: matching.Catalogue
    kind: Ints
    size: Ints
    area: Ints
    by_family_type: Ints

    @cached_property
    def by_area(self) -> Ints:
        return np.bincount(self.area)

    @cached_property
    def kinds_overall(self) -> tuple[Ints, Ints]:
        """Each kind, and its households."""
        return np.arange(self.catalogue.kinds), np.bincount(self.kind)

    @cached_property
    def kinds_by_area(self) -> tuple[Ints, Ints]:
        """Each ``area << 32 | kind`` that occurs, rising, and its households."""
        return np.unique(self.area << 32 | self.kind, return_counts=True)


class Classifier:
    """Classifies the populations of one evaluation, and numbers their areas alike."""

    def __init__(self, *, within_areas: bool, threads: int) -> None:
        self.within_areas, self.threads = within_areas, threads
        self.areas: dict[str, int] = {}

    def classify(self, counts: Counts) -> Classified:
        households, name = counts.population.households, counts.name
        if households.empty:
            raise InputError(f"{name} has no households")
        members = counts.members
        types = households["family_type"].astype("category").cat.set_categories(FAMILY_TYPES)
        family_type = types.cat.codes.to_numpy()
        areas = households["area"].astype("category").cat
        numbers = [self.areas.setdefault(str(code), len(self.areas)) for code in areas.categories]
        if min(x.min() for x in (family_type, areas.codes, members.role, members.sex)) < 0:
            raise InputError(f"{name} has a missing or unknown area, family type, role or sex")
        area = np.array(numbers, dtype=np.int64)[areas.codes.to_numpy()]
        group = family_type + area * len(FAMILY_TYPES) if self.within_areas else family_type
        slot = _FIRST_SLOT[members.role] + members.sex
        try:
            catalogue = matching.classify_households(
                group.astype(np.uint32), members.household, slot, members.age, self.threads
            )
        except ValueError as error:  # The tables were edited after they were checked.
            raise InputError(f"{name}: {error}") from None
        return Classified(
            catalogue,
            catalogue.kind_of_households().astype(np.int64),
            households["size"].to_numpy(),
            area,
            np.bincount(family_type, minlength=len(FAMILY_TYPES)),
        )

    def area_codes(self, classified: Classified) -> set[str]:
        codes = list(self.areas)
        return {codes[number] for number in np.flatnonzero(classified.by_area)}


def match_households(synthetic: Classified, reference: Classified, threads: int) -> Ints:
    """The synthetic households by family type and outcome."""
    classes = matching.match_households(synthetic.catalogue, reference.catalogue, threads)
    outcomes = np.zeros((len(FAMILY_TYPES), len(OUTCOMES)), dtype=np.int64)
    np.add.at(outcomes, classes[:, 0] % len(FAMILY_TYPES), classes[:, 1:])
    return outcomes


def twins(ours: Classified, theirs: Classified, *, by_area: bool) -> tuple[Ints, Ints, Ints]:
    """Each kind of household in ``ours``, and how many of it ``ours`` and ``theirs`` have."""
    (keys, counts), (their_keys, their_counts) = (
        side.kinds_by_area if by_area else side.kinds_overall for side in (ours, theirs)
    )
    same = matching.same_kinds(ours.catalogue, theirs.catalogue)[keys & 0xFFFFFFFF]
    wanted = keys >> 32 << 32 | same  # Still -1 where they have no such kind.
    at = np.searchsorted(their_keys, wanted).clip(max=len(their_keys) - 1)
    return keys, counts, np.where(their_keys[at] == wanted, their_counts[at], 0)


def exact_shares(ours: Classified, theirs: Classified, *, by_area: bool) -> "pd.Series[float]":
    """The share of our households at d = 0: of all, and of those that cannot match trivially."""
    several = np.zeros(ours.catalogue.kinds, dtype=np.bool_)
    several[ours.kind] = ours.size > 1
    shares = {}
    for place in ("", ", in the same area")[: 1 + by_area]:
        keys, counts, their_counts = twins(ours, theirs, by_area=bool(place))
        matched = np.minimum(counts, their_counts)
        larger = several[keys & 0xFFFFFFFF]
        shares[f"all{place}"] = matched.sum() / counts.sum()
        shares[f"two or more{place}"] = (
            matched[larger].sum() / counts[larger].sum() if larger.any() else np.nan
        )
    return pd.Series(shares).rename_axis("households")
