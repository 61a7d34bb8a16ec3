"""Tells an area's collective households apart as care homes, dormitories and others.

No table does, so the frame and the roster know one sort only. Once the roster has the area's ages,
each kind of institution gets the residents that its prior expects at those ages.
"""

import numpy as np

from popweave._constraints import Reconciler, add_rows, paired_cells
from popweave._from_tables._capacity import is_collective
from popweave._from_tables._points import Points, member_ages
from popweave._from_tables._priors import AGE, INSTITUTIONS
from popweave._from_tables._roster import Roster
from popweave._model import Flags, Floats, Ints, apportion, parse_cell

_BEYOND = 0.05  # Households with 3+ members of some ages have about 3.05.
_OTHER = INSTITUTIONS.index("other")


def split_institutions(
    points: Points, tables: Reconciler, frame: Ints, roster: Roster
) -> tuple[Ints, Ints]:
    """Households, and the extra members of the open kinds, each by [area, kind]."""
    kinds, households = points.kinds, frame[:, :-1].copy()
    extra = np.zeros_like(households)
    mean = np.array([kinds.priors.institution_sizes[name] for name in INSTITUTIONS])
    collective = [at for at, kind in enumerate(kinds.kinds) if kind.family_type == "collective"]
    for at in (at for at in collective if not kinds.kinds[at].institution):
        alike = [other for other in collective if kinds.kinds[other].size == kinds.kinds[at].size]
        named = [other for other in alike if other != at]
        count = households[:, alike].sum(axis=1)
        residents = _residents(points, tables, frame, roster, at)
        split = apportion(count, residents / mean)
        # Those of a kind that rounds to no household go to `other`, which takes any age.
        homeless = (residents * (split == 0)).sum(axis=1) / residents.sum(axis=1)
        lacks = np.flatnonzero((homeless > 0.1) & (split[:, _OTHER] == 0) & (count > 0))
        split[lacks, split[lacks].argmax(axis=1)] -= 1
        split[lacks, _OTHER] = 1
        residents[:, _OTHER] += (residents * (split == 0)).sum(axis=1)
        households[:, at], households[:, named] = 0, split
        if at == kinds.open:
            members = (frame[:, -1] + count * kinds.kinds[at].size)[:, None]
            wanted = members * residents / residents.sum(axis=1, keepdims=True)
            wanted = np.maximum(wanted - split * kinds.kinds[at].size, 1e-6) * (split > 0)
            extra[:, named] = apportion(frame[:, -1], wanted)
    return households, extra


def _residents(
    points: Points, tables: Reconciler, frame: Ints, roster: Roster, kind: int
) -> Floats:
    """By [area, institution]: numbers in proportion to the residents expected."""
    kinds = points.kinds
    group = roster.group_of[np.flatnonzero(kinds.members[kind].any(axis=1))[-1]]
    rates = np.array([kinds.priors.prone[name] for name in INSTITUTIONS])
    in_group = (p for p, own in zip(kinds.positions, roster.group_of, strict=True) if own == group)
    if all(position.family_type == "collective" for position in in_group):
        rates = rates / rates.sum(axis=0)  # The roster has the residents themselves.

    def among(ages: Flags) -> Floats:
        own = (rates * ages).astype(np.float32)
        residents: Floats = np.einsum("asy,ksy->ak", roster.persons[:, group], own)
        return residents + 1e-9

    everyone = among(AGE >= 0)
    if not (found := _left_over(points, tables, frame, roster)):
        return everyone
    ages, share = found
    parts = ((among(ages), share), (among(~ages), 1 - share))
    known = sum(own / own.sum(axis=1, keepdims=True) * part[:, None] for own, part in parts)
    return np.where(np.isnan(known), everyone, known * everyone.sum(axis=1, keepdims=True))


def _left_over(
    points: Points, tables: Reconciler, frame: Ints, roster: Roster
) -> tuple[Flags, Floats] | None:
    """Some ages, and by area the share of residents who must be that old, or NaN.

    If the private households are counted by members of 65+, the other elderly are in institutions.
    """
    collective = is_collective(points)
    for margin in tables.ranked():
        columns = [column for column in margin.boxes if column in points.caps]
        if len(columns) != 1:
            continue
        cell, kind = paired_cells(margin.cells, points.kind_cells)
        if ((cell == margin.cells.count - 1) != collective[kind]).any():
            continue
        codes, texts = margin.boxes[columns[0]]
        bands = np.array([min(parse_cell(text).bands, default=(np.nan,) * 2) for text in texts])
        each = np.where(np.isinf(bands[:, 1]), bands[:, 0] + _BEYOND, bands.mean(axis=1))[codes]
        low, high = member_ages(columns[0])
        rows = margin.rows(tables.tree, tables.leaves)
        members = points.kinds.members.sum(axis=(1, 2)) * np.append(collective, True)
        by_area = roster.persons[..., low : high + 1].sum(axis=(1, 2, 3)), frame @ members
        persons, residents = add_rows(np.stack(by_area, axis=1), rows, len(margin.nodes)).T
        left = persons - (margin.values[:, : len(codes)] * each).sum(axis=1)
        share = np.clip(left / np.maximum(residents, 1), 1e-3, 1 - 1e-3)
        return (low <= AGE) & (high >= AGE), np.append(share, np.nan)[rows]
    return None
