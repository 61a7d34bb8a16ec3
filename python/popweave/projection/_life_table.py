"""From a life table's exact ages to the completed ages of a census."""

import numpy as np

from popweave.projection._axes import Reals


def dying_by_completed_age(q: Reals, *, from_birth: bool = True) -> Reals:
    """The chance of dying within a year at each completed age x: 1 - L(x+1) / L(x).

    A life table's ``q`` runs from one birthday to the next. But those whom a census counts as 80
    are 80 and a half on average, and die more often than q(80) says. L(x) is the years lived at
    age x: the mean of the survivors at x and at x + 1. The last ``q`` holds for the year after too.

    The newborn meet no risk in the year of their birth, so ``from_birth`` adds that risk to age 0.
    """
    p, following = 1 - q, 1 - np.append(q[1:], q[-1])
    surviving = p * (1 + following) / (1 + p)
    if from_birth:
        surviving[0] = p[0] * (1 + following[0]) / 2
    return np.asarray(1 - surviving)
