"""Household matching (Harada, Matsumoto and Murata, 2024, section 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._core import matching
from popweave._model import FAMILY_TYPES, ROLES, SEXES, InputError
from popweave.evaluation._counts import Counts, Request
from popweave.study import Tallier

OUTCOMES = (*map(str, range(10)), "10+", "not comparable")
# Within a role, men come before women and the older before the younger.
_MEMBER_ORDER = ("single", "husband", "wife", "lone_parent", "parent", "child", "member")
_FIRST_SLOT = np.array([_MEMBER_ORDER.index(role) * len(SEXES) for role in ROLES], dtype=np.int8)

Ints = NDArray[np.int64]


_RUN = 1 << 20  # Households whose areas are compared at a time.


class _InAreas(NamedTuple):
    """Each pair of an area and a kind in a batch, by rising area, and its households."""

    area: NDArray[np.unsignedinteger]
    kind: NDArray[np.uint32]
    households: NDArray[np.unsignedinteger]


@dataclass(frozen=True)
class Classified:
    """A population's households by class. Those that are alike in every member are of one kind."""

    catalogue: matching.Catalogue
    batches: list[_InAreas]
    by_area: Ints
    by_family_type: Ints

    def kinds_in(self, first: int, end: int) -> tuple[Ints, Ints]:
        """In some areas, each ``area << 32 | kind`` that occurs, rising, and its households."""
        keys, counts = [], []
        for area, kind, count in self.batches:
            if first <= int(area[-1]) and int(area[0]) < end:
                own = slice(*np.searchsorted(area, [first, end]))
                keys.append(area[own].astype(np.int64) << 32 | kind[own])
                counts.append(count[own])
        if not keys:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        found, at = np.unique(np.concatenate(keys), return_inverse=True)
        return found, np.bincount(at, np.concatenate(counts), len(found)).astype(np.int64)


class Classifier:
    """Classifies the populations of one evaluation, and numbers their areas alike."""

    def __init__(self, *, within_areas: bool, threads: int) -> None:
        self.within_areas, self.threads = within_areas, threads
        self.areas: dict[str, int] = {}

    def classify(self, counts: Counts, tables: Sequence[Request]) -> Classified:
        """It counts the ``tables`` too, so that the population is read once."""
        return counts.count(tables, partial(self._classify, counts.name), self._merge, self.threads)

    def _merge(self, parts: list[Classified]) -> Classified:
        catalogue = matching.merge([own.catalogue for own in parts], self.threads)
        ends = np.cumsum([own.catalogue.kinds for own in parts])
        by_area = np.zeros(len(self.areas), dtype=np.int64)
        for part, kinds in zip(parts, np.split(catalogue.take_kinds(), ends), strict=False):
            by_area[: len(part.by_area)] += part.by_area
            for batch in part.batches:
                batch.kind[:] = kinds[batch.kind]
        batches = [batch for part in parts for batch in part.batches]
        by_type = np.sum([own.by_family_type for own in parts], axis=0)
        return Classified(catalogue, batches, by_area, by_type)

    def _classify(self, name: str, batch: Tallier) -> Classified:
        households = batch.population.households
        if households.empty:
            raise InputError(f"{name} has no households")
        members = batch.members
        types = households["family_type"].astype("category").cat.set_categories(FAMILY_TYPES)
        family_type = types.cat.codes.to_numpy()
        areas = households["area"].astype("category").cat
        numbers = [
            self.areas.setdefault(str(code), len(self.areas)) for code in areas.categories.tolist()
        ]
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
        keys, count = np.unique(area << 32 | catalogue.take_kinds(), return_counts=True)
        in_areas = _InAreas(_narrow(keys >> 32), keys.astype(np.uint32), _narrow(count))
        by_type = np.bincount(family_type, minlength=len(FAMILY_TYPES))
        return Classified(catalogue, [in_areas], np.bincount(area), by_type)

    def area_codes(self, classified: Classified) -> set[str]:
        codes = list(self.areas)
        return {codes[number] for number in np.flatnonzero(classified.by_area)}


def _narrow(numbers: Ints) -> NDArray[np.unsignedinteger]:
    return numbers.astype(np.min_scalar_type(int(numbers.max())))


def match_households(synthetic: Classified, reference: Classified, threads: int) -> Ints:
    """The synthetic households by family type and outcome."""
    classes = matching.match_households(synthetic.catalogue, reference.catalogue, threads)
    outcomes = np.zeros((len(FAMILY_TYPES), len(OUTCOMES)), dtype=np.int64)
    np.add.at(outcomes, classes[:, 0] % len(FAMILY_TYPES), classes[:, 1:])
    return outcomes


def twins(
    ours: Classified, theirs: Classified, *, by_area: bool
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """In runs: each kind of household in ``ours``, and how many of it the two have.

    With ``by_area``, a kind is ``area << 32 | kind``.
    """
    same = matching.same_kinds(ours.catalogue, theirs.catalogue)
    if not by_area:
        counts, their_counts = (side.catalogue.about_kinds()[0] for side in (ours, theirs))
        yield np.arange(len(same)), counts.astype(np.int64), np.append(their_counts, 0)[same]
        return
    starts = np.flatnonzero(np.diff(np.cumsum(ours.by_area) // _RUN, prepend=-1)).tolist()
    for first, end in pairwise([*starts, len(ours.by_area)]):
        (keys, own), (their_keys, others) = (side.kinds_in(first, end) for side in (ours, theirs))
        wanted = keys >> 32 << 32 | same[keys & 0xFFFFFFFF]  # -1 where they have no such kind.
        at = np.searchsorted(their_keys, wanted)
        is_found = np.append(their_keys, -2)[at] == wanted
        yield keys, own, np.append(others, 0)[at] * is_found


def exact_shares(ours: Classified, theirs: Classified, *, by_area: bool) -> "pd.Series[float]":
    """The share of our households at d = 0: of all, and of those that cannot match trivially."""
    several = ours.catalogue.about_kinds()[1] > 1
    shares = {}
    for place in ("", ", in the same area")[: 1 + by_area]:
        sums = np.zeros(4, dtype=np.int64)
        for keys, counts, their_counts in twins(ours, theirs, by_area=bool(place)):
            matched, larger = np.minimum(counts, their_counts), several[keys & 0xFFFFFFFF]
            sums += [matched.sum(), counts.sum(), matched[larger].sum(), counts[larger].sum()]
        shares[f"all{place}"] = sums[0] / sums[1]
        shares[f"two or more{place}"] = sums[2] / sums[3] if sums[3] else np.nan
    return pd.Series(shares).rename_axis("households")
