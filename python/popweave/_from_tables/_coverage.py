"""Whether an area's counts leave anyone out."""

from collections.abc import Sequence

import numpy as np

from popweave._from_tables._priors import AGE
from popweave._model import SEXES, Flags, InputError, parse_cell
from popweave.study import Table

_OLDEST = 85  # A table that reaches this age is taken to have listed every age that it found.


def require_everybody(
    counts: Sequence[Table], covered: Sequence[Flags], areas: Sequence[str], notes: list[str]
) -> None:
    """Refuse an area that is counted only in some ages or one sex, and note hidden cells.

    ``covered`` says for each of the ``counts`` which of the ``areas`` it covers.
    """
    reached = np.zeros((len(areas), len(SEXES), _OLDEST), dtype=np.bool_)
    for table, own in zip(counts, covered, strict=True):
        reached[own] |= _reach(table)
    for area in np.flatnonzero(reached.any(axis=(1, 2)) & ~reached.all(axis=(1, 2)))[:1]:
        sex, age = np.argwhere(~reached[area])[0]
        named = ", ".join(t.source for t, own in zip(counts, covered, strict=True) if own[area])
        where = f" in area {areas[area]}" if areas[area] else ""
        raise InputError(
            f"no table counts everybody{where}: {named} counts only some persons, and leaves out "
            f"a {SEXES[sex]} of {age}, for one; add a count of all persons or of the households"
        )
    for unit in ("households", "persons"):
        hidden, whole = np.zeros((2, len(areas)), dtype=np.bool_)
        for table, own in zip(counts, covered, strict=True):
            if table.unit == unit:
                secret = np.isin(areas, table.frame["area"][table.frame["value"].isna()].unique())
                hidden |= own & secret
                whole |= own & ~secret
        if len(short := np.flatnonzero(hidden & ~whole)):
            notes.append(
                f"In {len(short):,} of the areas, such as {areas[short[0]]}, every count of {unit} "
                "has a hidden cell, which may get nobody."
            )


def _reach(table: Table) -> Flags:
    """By [sex, age]: whom the table may count."""
    reach = np.ones((len(SEXES), _OLDEST), dtype=np.bool_)
    if table.unit == "persons" and table.partial:
        for column, values in (("sex", np.array(SEXES)[:, None]), ("age", AGE[:_OLDEST])):
            if column in table.columns:
                reach &= np.any([parse_cell(t).holds(values) for t in table.texts(column)], axis=0)
    return reach
