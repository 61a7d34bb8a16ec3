"""The categories of the projection. A label's position is its code in the core."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popweave._model import FAMILY_TYPES, SEXES

Rows = NDArray[np.int32]
Reals = NDArray[np.float64]
Mask = NDArray[np.bool_]

NONE = -1
MALE, FEMALE = range(len(SEXES))
MARITAL_STATUSES = ("never_married", "married", "divorced", "widowed")
NEVER_MARRIED, MARRIED, DIVORCED, WIDOWED = range(len(MARITAL_STATUSES))
PARITIES = 4  # The last stands for three children or more.
AGES = 128  # Agents age past 100, so that the end of a life table counts.
AGE = np.arange(AGES)

# The paper's five types, and the one that each family type falls under.
HOUSEHOLD_TYPES = ("single", "couple", "couple_children", "lone_parent", "other")
HOUSEHOLD_TYPE_OF = {
    **dict.fromkeys(FAMILY_TYPES, "other"),
    **{name: name for name in ("single", "couple", "couple_children", "collective")},
    **dict.fromkeys(("father_children", "mother_children"), "lone_parent"),
}

# Rows that a NumPy pass takes at once, so that its temporaries stay small.
BATCH = 1 << 21


def ratio(above: ArrayLike, below: ArrayLike, otherwise: float = 0) -> Reals:
    """``above / below``, or ``otherwise`` where ``below`` is not positive."""
    top, bottom = np.asarray(above, np.float64), np.asarray(below, np.float64)
    result = np.full(top.shape, float(otherwise))
    np.divide(top, bottom, out=result, where=bottom > 0)
    return result
