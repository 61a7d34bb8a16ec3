"""Persons of unknown age, spread as the Statistics Bureau's own imputation (不詳補完値) has them.

Most are adults who live alone. Spread in proportion to the known ages, as a study's unknown cells
are, they would give Japan 281,000 children too many in 2020.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave._constraints import Sums, Terms, add_rows
from popweave._model import UNKNOWN, Floats, Ints
from popweave.sources._reader import NewTable, Together

IMPUTED = "persons_by_sex_age_imputed"
ALONE = "persons_alone_by_age"
_BY_SEX_AND_AGE = re.compile(r"persons_by_sex_age(\d+|_groups|_imputed)(_small_areas)?(_\d)?")
# An approximation: about four in five persons of unknown age lived alone in 2020.
_UNKNOWN_ALONE = 0.8
_OLD = 65
_SPAN = 1000  # More than any age, so that a cell is one number: 65 for men of 65+, 1065 for women.


def allow_for_unknown_ages(study: Together) -> None:
    tables = [
        table
        for table in study.tables
        if _BY_SEX_AND_AGE.fullmatch(table.name)
        and set(table.frame) == {"area", "sex", "age", "count"}
        and not table.options.get("partial")
    ]
    vague = [table for table in tables if (table.frame["age"] == UNKNOWN).any()]
    published = [table.frame for table in vague]
    if any(table.name == IMPUTED for table in tables):
        # Each table, once spread, guides the next, so that all of them still agree.
        guides = [_known(table.frame) for table in tables if table not in vague]
        for table in sorted(vague, key=lambda table: table.frame["area"].nunique()):
            if spread := _spread(table, guides, study.parents):
                study.notes.append(
                    f"{table.name}: {spread:,} persons of unknown age were given ages, so as to "
                    "meet the imputed figures (※) of the main results."
                )
            guides.append(_known(table.frame))
    for alone in (table for table in study.tables if table.name == ALONE):
        for before, table in zip(published, vague, strict=True):
            _add_unknown_alone(alone, _old_among_unknown(before, table.frame), study)


def _known(frame: pd.DataFrame) -> pd.DataFrame:
    """Counts by [area, cell], for the areas that have nobody of unknown age."""
    vague = frame["area"][(frame["age"] == UNKNOWN) & (frame["count"] > 0)]
    return _by_cell(frame[~frame["area"].isin(vague) & (frame["age"] != UNKNOWN)])


def _cells(frame: pd.DataFrame) -> Ints:
    codes, bands = pd.factorize(frame["age"].astype(str))
    first = np.array([int(re.split(r"\D", band)[0] or 0) for band in bands], dtype=np.int64)
    cells: Ints = first[codes] + _SPAN * (frame["sex"] == "female").to_numpy()
    return cells


def _by_cell(frame: pd.DataFrame) -> pd.DataFrame:
    return frame["count"].groupby([frame["area"], _cells(frame)]).sum().unstack(fill_value=0)


def _spread(table: NewTable, guides: list[pd.DataFrame], parents: Mapping[str, str]) -> int:
    """Move each area's unknown ages into its bands, where a guide counts the same persons."""
    frame = table.frame
    is_unknown = (frame["age"] == UNKNOWN).to_numpy()
    known = _by_cell(frame[~is_unknown])
    unknown = _by_cell(frame[is_unknown].assign(age=0))
    unknown = unknown.reindex(index=known.index, columns=[0, _SPAN], fill_value=0)
    counts, lacking = known.to_numpy(float), unknown.to_numpy(float)
    cells, sums = known.columns.to_numpy(), Sums(known.shape[1])
    guided = np.zeros(len(known), dtype=np.bool_)
    for guide in guides:
        starts = np.intersect1d(cells, guide.columns)
        if not {0, _SPAN} <= set(starts):
            continue
        summed = _with_higher_areas(guide, parents)
        rows = _nearest(known.index, summed.index, parents)
        wanted = _joined(summed.to_numpy(float), guide.columns.to_numpy(), starts)
        wanted -= add_rows(_joined(counts, cells, starts), rows, len(summed))
        by_sex = _joined(wanted, starts, np.array([0, _SPAN]))
        agrees = (wanted >= 0).all(axis=1) & (by_sex == add_rows(lacking, rows, len(summed))).all(1)
        rows = np.where((rows >= 0) & agrees[rows], rows, -1)
        used = np.unique(rows[rows >= 0])
        terms = Terms.one_each(np.searchsorted(starts, cells, side="right") - 1)
        among = np.where(rows >= 0, np.searchsorted(used, rows), -1)
        sums.bound(among, terms, wanted[used], wanted[used], 1)
        guided |= rows >= 0
    if not lacking[guided].any():
        return 0
    sums.bound(np.arange(len(known)), Terms.one_each(cells // _SPAN), lacking, lacking, 100)
    # An empty band keeps a trace, in case the guide needs it.
    added = sums.solve((counts + 1e-3) * (lacking[:, cells // _SPAN] > 0)) * guided[:, None]
    area = known.index.get_indexer(pd.Index(frame["area"]))
    values = frame["count"].to_numpy().copy()
    values[~is_unknown] += added[
        area[~is_unknown], np.searchsorted(cells, _cells(frame[~is_unknown]))
    ]
    table.frame = frame.assign(count=values)[~(is_unknown & guided[area])].reset_index(drop=True)
    return int(added.sum())


def _joined(values: Floats, cells: Ints, starts: Ints) -> Floats:
    """Sums over the wider bands that begin at ``starts``."""
    return np.add.reduceat(values, np.searchsorted(cells, starts), axis=1)


def _nearest(codes: pd.Index, among: pd.Index, parents: Mapping[str, str]) -> Ints:
    """For each area, the position of itself or of the nearest area above it, or -1."""
    position, found = {code: at for at, code in enumerate(among.tolist())}, []
    for code in codes.tolist():
        while code and code not in position:
            code = parents.get(code, "")
        found.append(position.get(code, -1))
    return np.array(found, dtype=np.int64)


def _with_higher_areas(counts: pd.DataFrame, parents: Mapping[str, str]) -> pd.DataFrame:
    """Add the sums for higher areas, by which small areas can guide their municipality."""
    rows, higher = [], []
    for at, code in enumerate(counts.index.tolist()):
        while code := parents.get(code, ""):
            rows.append(at)
            higher.append(code)
    sums = counts.iloc[rows].groupby(np.array(higher, dtype=object)).sum()
    return pd.concat([counts, sums[~sums.index.isin(counts.index)]])


def _old_among_unknown(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """By area: how many of unknown age were given an age of 65+, or will get one pro rata."""
    if _OLD not in _cells(before):
        return pd.Series(dtype=float)

    def summed(frame: pd.DataFrame, chosen: object) -> pd.Series:
        return (frame["count"] * np.asarray(chosen)).groupby(frame["area"]).sum()

    old, known = (
        summed(after, _cells(after) % _SPAN >= _OLD),
        summed(after, after["age"] != UNKNOWN),
    )
    gained = old - summed(before, _cells(before) % _SPAN >= _OLD)
    return gained + summed(after, after["age"] == UNKNOWN) * old / known.clip(lower=1)


def _add_unknown_alone(table: NewTable, old: pd.Series, study: Together) -> None:
    """The published count stays as it is. A run adds the row of unknown age to it, since 65+ is
    the table's only other cell."""
    frame = table.frame
    rows = frame[~frame["area"].duplicated(keep=False) & (frame["count"] > 0)]
    more = (rows["area"].map(old).astype(float).fillna(0) * _UNKNOWN_ALONE).round().astype(int)
    if more.any():
        rows = rows.assign(age=UNKNOWN, count=more)[more > 0]
        table.frame = pd.concat([frame, rows]).sort_values("area", kind="stable", ignore_index=True)
        study.notes.append(
            f"{ALONE}: the census counts known ages only, so {more.sum():,} of unknown age are "
            f"added to those of 65+, as an approximation."
        )
