"""Tells an area's collective households apart as care homes, dormitories and others.

No table does, so the frame and the roster know one sort only. Once the roster has the area's ages,
each kind of institution gets the residents that its prior expects at those ages.
"""

import numpy as np

from popweave._from_tables._kinds import Kinds
from popweave._from_tables._priors import INSTITUTIONS
from popweave._from_tables._roster import Roster
from popweave._model import Floats, Ints, apportion

_OTHER = INSTITUTIONS.index("other")


def split_institutions(kinds: Kinds, frame: Ints, roster: Roster) -> tuple[Ints, Ints]:
    """Households, and the extra members of the open kinds, each by [area, kind]."""
    households = frame[:, :-1].copy()
    extra = np.zeros_like(households)
    mean = np.array([kinds.priors.institution_sizes[name] for name in INSTITUTIONS])
    collective = [at for at, kind in enumerate(kinds.kinds) if kind.family_type == "collective"]
    for at in (at for at in collective if not kinds.kinds[at].institution):
        alike = [other for other in collective if kinds.kinds[other].size == kinds.kinds[at].size]
        named = [other for other in alike if other != at]
        count = households[:, alike].sum(axis=1)
        residents = _residents(kinds, roster, at)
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


def _residents(kinds: Kinds, roster: Roster, kind: int) -> Floats:
    """By [area, institution]: numbers in proportion to the residents expected."""
    group = roster.group_of[np.flatnonzero(kinds.members[kind].any(axis=1))[-1]]
    rates = np.array([kinds.priors.prone[name] for name in INSTITUTIONS])
    in_group = (p for p, own in zip(kinds.positions, roster.group_of, strict=True) if own == group)
    if all(position.family_type == "collective" for position in in_group):
        rates = rates / rates.sum(axis=0)  # The roster has the residents themselves.
    residents: Floats = np.einsum("asy,ksy->ak", roster.persons[:, group], rates.astype(np.float32))
    return residents + 1e-9
