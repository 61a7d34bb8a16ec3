"""The stratified absolute relative difference (Harada, Matsumoto and Murata, 2024, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import InputError
from popweave.evaluation._counts import Counts, Figures, Rows, Source, group_rows, one_row_of_each

MAX_KEYS = 10  # Every subset of the keys is a stratification.
ORDER_COLUMNS = ["order", "ard", "strata", "missing", "zero"]


@dataclass(frozen=True)
class _Measure:
    """A column of a unit, times ``sign``, where that is at least ``lowest``."""

    unit: str
    column: str
    sign: int = 1
    lowest: float = -np.inf


_MEASURES = {
    "person_age": _Measure("persons", "age"),
    "oldest_age": _Measure("persons", "age"),
    "husband_older_gap": _Measure("couples", "gap", lowest=0),
    "wife_older_gap": _Measure("couples", "gap", sign=-1, lowest=1),
    "father_gap": _Measure("fathers", "gap"),
    "mother_gap": _Measure("mothers", "gap"),
}
# The paper's Table 2, and then its Table 3.
PAPER_KEYS: dict[str, tuple[str, ...]] = dict.fromkeys(_MEASURES, ("family_type", "size")) | {
    "person_age": ("family_type", "size", "sex", "role")
}
# What those measures are counted from. Most other counts of persons are sums of the first.
PAPER_TABLES = [
    (_MEASURES[name].unit, (*keys, _MEASURES[name].column)) for name, keys in PAPER_KEYS.items()
]


def stratified_ard(
    synthetic: Source,
    reference: Source,
    measure: str,
    keys: Sequence[str] = (),
) -> pd.DataFrame:
    """How far the largest values of a measure are from the reference's, stratum by stratum.

    A stratum's ARD is ``|synthetic maximum - reference maximum| / |reference maximum|``. The ARD of
    order k is the mean, over the sets of k keys, of the mean over their strata. The stratified
    average is the mean of the column ``ard``.

    Args:
        synthetic, reference: the two populations, or their folders.
        measure: a numeric column of the persons or households, or one of ``person_age``,
            ``oldest_age``, ``husband_older_gap``, ``wife_older_gap``, ``father_gap`` and
            ``mother_gap``.
        keys: the columns to stratify by. ``age/10`` stratifies by bands of ten.

    Returns:
        A row for each ``order``, with its ``ard``, the ``strata`` that went into it, and the strata
        that were left out, as ``missing`` on one side or with a ``zero`` reference maximum.

    >>> city = pw.virtual_city(100)
    >>> pw.evaluation.stratified_ard(city, city, "person_age", ["sex"])["ard"].tolist()
    [0.0, 0.0]
    """
    ours, theirs = Counts(synthetic, "synthetic"), Counts(reference, "reference")
    keys = checked_keys(measure, keys)
    orders = ard_by_order(maxima(ours, measure, keys), maxima(theirs, measure, keys))
    return pd.DataFrame(orders, columns=ORDER_COLUMNS)


def checked_keys(measure: str, keys: Sequence[str]) -> tuple[str, ...]:
    keys = (keys,) if isinstance(keys, str) else keys
    if not isinstance(keys, Sequence) or not all(isinstance(x, str) for x in (measure, *keys)):
        raise InputError(
            f"ARD takes a measure's name and a list of keys, not {measure!r}, {keys!r}"
        )
    if len(set(keys)) < len(keys):
        raise InputError(f"ARD of {measure}: a key is named twice in {', '.join(keys)}")
    if len(keys) > MAX_KEYS:
        raise InputError(f"ARD of {measure}: {len(keys)} keys are more than the {MAX_KEYS} allowed")
    return tuple(keys)


def maxima(counts: Counts, name: str, keys: Sequence[str]) -> Figures:
    """A measure's largest value in each stratum of all its keys together."""
    columns = [counts.column_and_width(key)[0] for key in keys]
    measure = _MEASURES.get(name) or _Measure(counts.unit_of([name, *columns]), name)
    if name == "oldest_age" and counts.unit_of(columns) == "persons":
        raise InputError("oldest_age is a household's; use person_age with the keys of persons")
    if measure.column in columns:
        raise InputError(f"ARD of {name}: {measure.column} is the measure, so it cannot be a key")
    try:
        table = counts.table(measure.unit, [*keys, measure.column])
    except InputError as error:
        unknown = str(error).endswith(f"no column {name}")
        hint = f". A measure is a column or one of {', '.join(_MEASURES)}" if unknown else ""
        raise InputError(f"ARD of {name}: {error}{hint}") from None
    *_, values = table.columns.values()
    if len(values) and values.dtype.kind not in "if":
        raise InputError(f"ARD of {name}: a measure is a number, and in {counts.name} this is not")
    values = measure.sign * values.astype(float)
    if np.isinf(values).any():
        raise InputError(f"ARD of {name}: {counts.name} has an infinite value in it")
    known = np.flatnonzero(values >= measure.lowest)
    stratum = group_rows((table.columns[column][known] for column in columns), len(known))
    rows = known[one_row_of_each(stratum)]
    strata = {column: table.columns[column][rows] for column in columns}
    return Figures(strata, _largest(stratum, values[known], len(rows)))


def ard_by_order(synthetic: Figures, reference: Figures) -> list[tuple[int, float, int, int, int]]:
    """The rows of ``ORDER_COLUMNS``, from the two sides' maxima."""
    keys = synthetic.stacked_on(reference)
    split = len(synthetic.figure)
    rows = []
    for order in range(len(keys) + 1):
        means, used, missing, zero = [], 0, 0, 0
        for subset in combinations(keys, order):
            stratum = group_rows(subset, split + len(reference.figure))
            strata = stratum.max(initial=-1) + 1
            ours = _largest(stratum[:split], synthetic.figure, strata)
            theirs = _largest(stratum[split:], reference.figure, strata)
            both = np.isfinite(ours) & np.isfinite(theirs)
            usable = both & (theirs != 0)
            if usable.any():
                means.append(fmean(np.abs((ours[usable] - theirs[usable]) / theirs[usable])))
            used += int(usable.sum())
            missing += int((~both).sum())
            zero += int((both & ~usable).sum())
        rows.append((order, fmean(means) if means else np.nan, used, missing, zero))
    return rows


def _largest(stratum: Rows, values: NDArray[np.float64], strata: int) -> NDArray[np.float64]:
    """The largest value in each stratum, or -inf where it has none."""
    largest = np.full(strata, -np.inf)
    np.maximum.at(largest, stratum, values)
    return largest
