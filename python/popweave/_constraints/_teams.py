"""Sums over very many areas, such as a nation's couples, as quotas for teams of a few areas.

Each team is merged into one area, and that small problem is solved whole. What a team then holds
of a wide sum is its quota. So the quotas add up to the sum, and agree with the team's own tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from popweave._constraints._cells import add_rows
from popweave._constraints._limits import Limits
from popweave._model import Flags, Floats, Ints, sums_before

WIDE = 256  # A sum over more areas is dealt.
_TEAM = 64  # Areas.
_HELD_BACK = 16  # One team in so many waits, to make up for what the others miss.


def clusters(limits: Sequence[Limits], areas: int) -> Ints:
    """A rising number for each area, the same for those that a sum joins and all between them."""
    reach = np.arange(areas)
    for own in limits:
        first, last = own.extents()
        np.maximum.at(reach, first[last >= 0], last[last >= 0])
    return np.cumsum(np.append(0, np.maximum.accumulate(reach)[:-1] < np.arange(1, areas)))


@dataclass(frozen=True, eq=False)
class Teams:
    limits: list[Limits]  # Each has only wide rows, or only narrow ones.
    is_wide: list[bool]
    of_area: Ints
    first: Ints  # By team: one of its areas. All lie under the same wide rows and narrow tables.
    waits: Flags  # By team.

    @classmethod
    def of(cls, given: Sequence[Limits], areas: int) -> "Teams | None":
        """None if no sum is wide, or if the teams would be too small to help."""
        limits, is_wide = [], []
        for own in given:
            sizes = np.bincount(own.rows + 1, minlength=len(own.low) + 1)[1:]
            for wide in (False, True):
                if (is_kept := (sizes > 0) & ((sizes > WIDE) == wide)).any():
                    limits.append(own.only(is_kept))
                    is_wide.append(wide)
        if not any(is_wide):
            return None
        pairs = list(zip(limits, is_wide, strict=True))
        cluster = clusters([own for own, wide in pairs if not wide], areas)
        key = np.zeros(areas, dtype=np.intp)
        for own, wide in pairs:
            marks = own.rows + 1 if wide else own.rows >= 0
            key = np.unique(key * (marks.max() + 1) + marks, return_inverse=True)[1]
        leader = np.searchsorted(cluster, cluster)
        if (key != key[leader]).any():
            return None
        rank = np.argsort(np.argsort(key, kind="stable"))
        rank -= sums_before(np.bincount(key))[key]
        numbers = key * areas + rank[leader] // _TEAM
        _, first, team = np.unique(numbers, return_index=True, return_inverse=True)
        waits = (np.arange(len(first)) % _HELD_BACK == _HELD_BACK - 1) | (
            np.diff(key[first], append=-1) != 0
        )
        if 4 * len(first) > areas:
            return None
        return cls(limits, is_wide, team, first, waits)

    @property
    def narrow(self) -> list[Limits]:
        return [own for own, wide in zip(self.limits, self.is_wide, strict=True) if not wide]

    def wide_counts(self) -> dict[int, Limits]:
        """By their index among the limits."""
        return {n: x for n, x in enumerate(self.limits) if self.is_wide[n] and x.group is None}

    def merged(self) -> list[Limits]:
        """The limits if each team were one area. Narrow shares have shaped the start already."""
        merged, teams = [], len(self.first)
        for own, wide in zip(self.limits, self.is_wide, strict=True):
            if wide:
                merged.append(replace(own, rows=own.rows[self.first]))
            elif own.group is None:
                team = np.full(len(own.low) + 1, -1)
                team[own.rows] = self.of_area
                low, high = (add_rows(x, team[:-1], teams) for x in (own.low, own.high))
                rows = np.where(own.rows[self.first] >= 0, np.arange(teams), -1)
                merged.append(
                    Limits(rows, own.terms, low, high, own.priority[own.rows[self.first]], None)
                )
        return merged

    def with_quotas(self, held: Floats) -> list[Limits]:
        """The limits with a quota in place of each wide row, given values by [team, variable]."""
        return [
            self._quotas(own, own.cell_sums(held)) if wide else own
            for own, wide in zip(self.limits, self.is_wide, strict=True)
        ]

    def _quotas(self, wide: Limits, quota: Floats) -> Limits:
        row = wide.rows[self.first]
        low, high = wide.low[row], wide.high[row]
        if wide.group is None:  # The teams share whatever room the bounds leave.
            total = add_rows(quota, row, len(wide.low))[row]
            teams = np.bincount(row + 1)[row + 1, None]
            is_free = (low <= 0) & np.isinf(high)
            low = np.where(is_free, 0, quota - np.floor(np.maximum(total - low, 0) / teams))
            high = quota + np.floor(np.maximum(high - total, 0) / teams)
        else:
            low, high = quota, np.where(low == high, quota, np.inf)
        rows = np.where(wide.rows >= 0, self.of_area, -1)
        return Limits(rows, wide.terms, low, high, wide.priority[row], wide.group)
