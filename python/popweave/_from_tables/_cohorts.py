"""Births by cohort as shares of the pairs of parent and child (Harada and Murata, 3.3)."""

import numpy as np

from popweave._constraints import connect
from popweave._model import AGES, Ints
from popweave.study import Table

COHORTS = ("child", "parents", "pairs")


def is_cohort_table(table: Table) -> bool:
    return table.unit in ("fathers", "mothers") and len(table.columns) >= 2


def cohort_groups(cohorts: str, box: Ints, boxes: int) -> tuple[Ints, Ints]:
    """Groups of boxes and of points: by the child's age, the parent's, or all in one."""
    parent, child = np.indices((AGES, AGES))
    age = {"child": child, "parents": parent, "pairs": 0 * child}[cohorts]
    of_box, of_age, _ = connect(box[box >= 0], age[box >= 0], boxes, AGES)
    groups = np.unique(of_box)
    number = np.full(boxes + AGES, -1)
    number[groups] = np.arange(len(groups))
    return number[of_box], number[of_age[age]]
