"""The figures of the report's "Does this look right?", tallied part by part."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from popweave._constraints import Margin, ranges
from popweave._from_tables._kinds import Kinds
from popweave._from_tables._records import LINKS
from popweave._model import AGES, FAMILY_TYPES, SEXES, Ints, random_stream
from popweave.study import MEMBERS

SAMPLE = 50_000  # Households. Contacts and parents in a larger population are counted in so many.
_SHOWN = 20
_BANDS = 18  # Of five years; the last is 85+.
_BAND = np.minimum(np.arange(AGES) // 5, _BANDS - 1)
_NAMES = [f"{5 * band}-{5 * band + 4}" for band in range(_BANDS - 1)] + ["85+"]
_LARGEST = 10  # That size or more.


@dataclass(frozen=True)
class Sampling:
    step: int  # Every so many households are counted.
    shown: Ints  # The ids of those that are listed.

    @classmethod
    def of(cls, households: int, seed: int) -> "Sampling":
        shown = random_stream(seed, "shown").choice(households, min(households, _SHOWN), False)
        return cls(-(-households // SAMPLE), np.sort(shown))

    def tally(
        self,
        household: Ints,
        kind: Ints,
        size: Ints,
        sex: Ints,
        age: Ints,
        has_kin: Ints,
        private: Ints,
    ) -> list[Ints]:
        """Of a part: the sampled persons by band, without and with a parent at home; their
        contacts; the households by kind; and a row for each member of those shown."""
        first = int(household[0])

        def members(homes: Ints) -> tuple[Ints, Ints]:
            return ranges(np.searchsorted(household, first + homes), size[homes])

        homes: Ints = np.arange(-first % self.step, len(size), self.step)
        home, rows = members(homes)
        band = _BAND[age[rows]]
        has_parent = has_kin[1, rows] | has_kin[2, rows]
        sampled = np.bincount(band + _BANDS * has_parent, minlength=2 * _BANDS)
        held = np.bincount(home * _BANDS + band, minlength=len(homes) * _BANDS).reshape(-1, _BANDS)
        held = held[private[kind[homes]]].astype(float)
        contacts = (held.T @ held - np.diag(held.sum(axis=0))).astype(np.int64)
        kinds = np.bincount(kind, minlength=len(private))
        homes = self.shown[(self.shown >= first) & (self.shown < first + len(size))] - first
        home, rows = members(homes)
        shown = np.stack([homes[home] + first, kind[homes][home], sex[rows], age[rows]], axis=1)
        return [sampled, contacts, kinds, shown]


@dataclass
class Portrait:
    """The sums of the parts' tallies: persons by position and sex and age, then those above."""

    sums: list[Ints] = field(default_factory=list)
    shown: list[Ints] = field(default_factory=list)

    def add(self, tallies: Sequence[Ints]) -> None:
        *counts, shown = tallies
        self.sums = [*map(np.add, counts, self.sums)] if self.sums else counts
        self.shown.append(shown)

    def tables(self, kinds: Kinds) -> dict[str, pd.DataFrame]:
        by_position, sampled, contacts, by_kind = self.sums
        size = [min(own.size, _LARGEST) * (own.family_type != "collective") for own in kinds.kinds]
        sizes = np.bincount(size, by_kind, _LARGEST + 1).astype(np.int64)
        by_age = by_position.reshape(-1, 2, AGES).sum(axis=1)
        types = np.array([position.family_type for position in kinds.positions])

        def persons(*names: str) -> Ints:
            return np.bincount(_BAND, by_age[np.isin(types, names)].sum(axis=0)).astype(np.int64)

        everyone, (without, with_parent) = persons(*FAMILY_TYPES), sampled.reshape(2, -1)
        each = everyone / np.maximum(without + with_parent, 1)
        living = {
            "age": _NAMES,
            "persons": everyone,
            "alone": persons("single"),
            "with_parent": np.round(with_parent * each).astype(np.int64),
            "in_institution": persons("collective"),
        }
        mean = (contacts / np.maximum(without + with_parent, 1)[:, None]).round(4)
        shown = pd.DataFrame(np.concatenate(self.shown), columns=["id", "kind", "sex", "age"])
        listed = []
        for number, home in shown.groupby("id"):
            home = home.sort_values("age", ascending=False, kind="stable")
            kind = kinds.kinds[home["kind"].iloc[0]]
            words = [f"{SEXES[s][0]}{a}" for s, a in zip(home["sex"], home["age"], strict=True)]
            words = words if len(words) <= 16 else [*words[:8], "…", *words[-8:]]
            listed.append((number, kind.family_type, len(home), " ".join(words)))
        names = [*map(str, range(1, _LARGEST)), f"{_LARGEST}+"]
        return {
            "living": pd.DataFrame(living),
            "sizes": pd.DataFrame({"size": names, "households": sizes[1:]}),
            "contacts": pd.DataFrame({"age": _NAMES} | dict(zip(_NAMES, mean.T, strict=True))),
            "examples": pd.DataFrame(
                listed, columns=["household_id", "family_type", "size", "members"]
            ),
        }


def fixed_by(margins: Sequence[Margin]) -> dict[str, dict[str, list[str]]]:
    """For each figure of the portrait, the tables that fix it wholly and those that do in part."""
    figures = ("alone", "with_parent", "in_institution", "sizes", "contacts")
    found: dict[str, dict[str, list[str]]] = {f: {"wholly": [], "partly": []} for f in figures}
    for table in {margin.table.name: margin.table for margin in margins}.values():
        cells = {column: set(table.texts(column)) for column in table.columns}
        types, roles, sizes = (cells.get(c, set()) for c in ("family_type", "role", "size"))
        of_persons = table.unit == "persons"
        ages = cells.get("age" if of_persons else "head_age", set())
        by_age = bool(ages) or any(column.startswith(MEMBERS) for column in cells)
        is_whole = len(ages) >= 10 and not table.given  # Bands of about ten years, or finer.
        # By figure: whether the table bears on it, and whether it then fixes it.
        bears = {
            "alone": (by_age and ("single" in types | roles or "1" in sizes), is_whole),
            "with_parent": (
                by_age and of_persons and bool(types | roles),
                is_whole and "child" in roles,
            ),
            "in_institution": (of_persons and "collective" in types, is_whole),
            "sizes": (
                bool(sizes | types),
                len(sizes) > 3 and not table.given and not table.partial,
            ),
            "contacts": (table.unit in LINKS and bool(cells), False),
        }
        for figure, (does, wholly) in bears.items():
            if does:
                found[figure]["wholly" if wholly else "partly"].append(table.name)
    return found
