"""The dimensions of published tables, and their categories as sets.

A category is a set of a dimension's atoms, held as the bits of an integer, so that a subtotal is
a superset and two labels on one figure (general households, of one person) intersect.
"""

import math
from dataclasses import dataclass
from functools import cache

from popweave._model import FAMILY_TYPES, MAX_AGE, UNKNOWN, band_text

_HIGHEST = 130  # No table tells larger ages or sizes apart.


@dataclass(frozen=True, eq=False)
class Dimension:
    """``atoms`` holds the study's value for each of the finest categories that are published.

    Several atoms may share a value, as the ages from 100 do.
    """

    column: str
    atoms: tuple[str | int, ...]
    first: int = 0  # In a numeric dimension, the number of the first atom.
    is_attribute: bool = False  # The study must declare its column.

    @property
    def everything(self) -> int:
        return (1 << len(self.atoms)) - 1

    def of(self, *values: str | int) -> int:
        return sum(1 << bit for bit, atom in enumerate(self.atoms) if atom in values)

    def band(self, low: int, high: int | None) -> int:
        """The numbers from ``low`` to ``high``, or upward. Zero if there are none."""
        top = _HIGHEST if high is None else min(high, _HIGHEST)
        return sum(1 << (number - self.first) for number in range(max(low, self.first), top + 1))

    def values(self, category: int) -> list[str | int]:
        return list(dict.fromkeys(a for bit, a in enumerate(self.atoms) if category >> bit & 1))

    def cell(self, category: int) -> str:
        """The study's text for a category. Unknown is named only where it stands alone."""
        values = [value for value in self.values(category) if value != UNKNOWN]
        numbers = [value for value in values if isinstance(value, int)]
        if not numbers:
            values = sorted(values, key=str) if self.is_attribute else values
            return "|".join(map(str, values)) or UNKNOWN
        top = self.atoms[_HIGHEST - self.first]
        starts = [number for number in numbers if number - 1 not in numbers]
        ends = [number for number in numbers if number + 1 not in numbers]
        return "|".join(
            band_text(start, math.inf if end == top else end)
            for start, end in zip(starts, ends, strict=True)
        )


def _ages(column: str, first: int = 0) -> Dimension:
    ages = (min(age, MAX_AGE) for age in range(first, _HIGHEST + 1))
    return Dimension(column, (*ages, UNKNOWN), first)


@cache
def counted(column: str, first: int) -> Dimension:
    return Dimension(column, tuple(range(first, _HIGHEST + 1)), first)


SEX = Dimension("sex", ("male", "female"))
HEAD_SEX = Dimension("head_sex", ("male", "female"))
AGE = _ages("age")
HEAD_AGE = _ages("head_age")
HUSBAND_AGE = _ages("husband_age", 15)
WIFE_AGE = _ages("wife_age", 15)
SIZE = counted("size", 1)
GENERATIONS = counted("generations", 1)

# Japan's census tells apart seven kinds of household that a study calls `other`.
OTHER_KINDS = 7
FAMILY_TYPE = Dimension(
    "family_type", (*FAMILY_TYPES[:-2], *["other"] * OTHER_KINDS, "collective", UNKNOWN)
)
PRIVATE = FAMILY_TYPE.everything & ~FAMILY_TYPE.of("collective")

# In the order that tables name their columns.
ORDER = ("family_type", "size", "generations", "head_sex", "head_age", "sex", "age")
