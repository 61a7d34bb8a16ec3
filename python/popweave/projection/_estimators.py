"""Probabilities from published counts: equations 2 to 10 of Kaneda and Uemura."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popweave._model import SEXES, InputError, band_text
from popweave.projection._axes import AGES, MARITAL_STATUSES, ratio
from popweave.projection._life_table import dying_by_completed_age
from popweave.projection._tidy import Tables, Tidy, read_tables

_PLACE = ("year", "area")
_LABELS = {"sex": SEXES, "marital_status": MARITAL_STATUSES, "with_parent": ("no", "yes")}
# For each table of counts, the columns that it needs and those that it may have besides.
_LAYOUTS = {
    "survivors": (("age",), ("sex",)),
    "persons": (("sex", "age", "marital_status"), ("with_parent",)),
    "marriages": (("sex", "age"), ("marital_status",)),
    "divorces": (("age",), ()),
    "births": (("age",), ("order",)),
    "never_married_at_home": (("year", "age"), ("sex",)),
}


def estimate_rates(counts: Tables) -> dict[str, pd.DataFrame]:
    """Estimate every rate that the given tables of counts allow.

    Args:
        counts: a folder, a workbook or DataFrames by name. Each table has ``age`` and ``count``,
            and may have ``year`` and ``area``:

            - ``survivors`` by ``sex``, from a life table, gives ``death``.
            - ``persons`` by ``sex`` and ``marital_status`` gives ``marital_status``, and with
              ``with_parent`` (yes or no) ``return_home``. The next three are divided by it.
            - ``marriages`` by ``sex``, and if known the earlier ``marital_status``, gives
              ``marriage``.
            - ``divorces`` by the wife's age gives ``divorce``.
            - ``births`` by the mother's age, and if known ``order``, gives ``birth``.
            - ``never_married_at_home`` by ``sex`` in two or more years gives ``leaving_home``.

    Returns:
        Tables by name, to pass as the ``rates`` of ``project``.

    >>> survivors = pd.DataFrame({"age": [80, 81], "count": [1000, 500]})
    >>> pw.projection.estimate_rates({"survivors": survivors})["death"]["probability"].tolist()
    [0.5]
    """
    tables = read_tables(counts)
    for name, tidy in tables.items():
        if name not in _LAYOUTS:
            raise InputError(f"{tidy.source} is no table of counts; they are {', '.join(_LAYOUTS)}")
        if name in ("marriages", "divorces", "births") and "persons" not in tables:
            raise InputError(f"{tidy.source} needs a `persons` table to be divided by")
    frames = {name: _counts(tidy, *_LAYOUTS[name]) for name, tidy in tables.items()}
    rates = {}
    if "survivors" in frames:
        rates["death"] = _death(frames["survivors"], tables["survivors"])
    if "persons" in frames:
        persons = frames["persons"]
        married = persons["marital_status"] == "married"
        wives = persons[married & (persons["sex"] == "female")]
        for rate, name, exposed in (
            ("marriage", "marriages", persons[~married]),  # Equation 3.
            ("divorce", "divorces", wives),  # Equation 4.
            ("birth", "births", wives),  # Equation 5.
        ):
            if name in frames:
                rates[rate] = _per_person(frames[name], exposed, tables[name], tables["persons"])
        rates["marital_status"] = _marital_status(persons)
        if "with_parent" in persons:
            rates["return_home"] = _return_home(persons)
    if (name := "never_married_at_home") in frames:
        rates["leaving_home"] = _leaving_home(frames[name], tables[name])
    return {name: _published(frame) for name, frame in rates.items()}


def _counts(tidy: Tidy, needed: Sequence[str], allowed: Sequence[str]) -> pd.DataFrame:
    """A table's rows with plain labels, and each age band as its ``low`` and ``high``."""
    tidy.require((*needed, "count"), (*_PLACE, *allowed))
    place = pd.DataFrame({"year": tidy.years(), "area": tidy.areas()})
    tidy.grid([*_LABELS, "order", "age"], pd.MultiIndex.from_frame(place).factorize()[0])
    frame = place[[column for column in _PLACE if column in tidy]].copy()
    for column, labels in _LABELS.items():
        if column in tidy:
            frame[column] = np.array(labels)[tidy.labels(column)]
    if "order" in tidy:
        frame["order"] = tidy.text("order")
    codes, ages = tidy.masks("age")
    low, high = ages.argmax(axis=1), AGES - 1 - ages[:, ::-1].argmax(axis=1)
    tidy.refuse("age", (ages.sum(axis=1) != high - low + 1)[codes], "must be one band")
    return frame.assign(low=low[codes], high=high[codes], count=tidy.numbers("count"))


def _keys(frame: pd.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in frame]


def _death(survivors: pd.DataFrame, tidy: Tidy) -> pd.DataFrame:
    """Equation 2 for completed ages, by single year. Between listed ages the risk is constant."""
    ordered = survivors.assign(table=0).sort_values("low", kind="stable")
    following = ordered.groupby(_keys(ordered, "table", *_PLACE, "sex"))[["low", "count"]].shift(-1)
    following = following.sort_index()
    tidy.refuse("count", following["count"] > survivors["count"], "is less than at the next age")
    kept = following["count"].notna() & (survivors["count"] > 0)
    if not kept.any():
        raise InputError(f"{tidy.source} needs survivors at two ages or more")
    now, then = survivors[kept], following[kept]
    surviving = (then["count"] / now["count"]) ** (1 / (then["low"] - now["low"]))
    bands = now.assign(table=0, years=(then["low"] - now["low"]).astype(int), risk=1 - surviving)
    bands = bands.sort_values("low", kind="stable")
    tables = []
    for _, table in bands.groupby(_keys(bands, "table", *_PLACE, "sex"), sort=False):
        single = table.loc[table.index.repeat(table["years"])]
        age = table["low"].iloc[0] + np.arange(len(single))
        dying = dying_by_completed_age(single["risk"].to_numpy(), from_birth=age[0] == 0)
        tables.append(single.assign(low=age, high=age, probability=dying))
    return pd.concat(tables)


def _per_person(
    events: pd.DataFrame, exposed: pd.DataFrame, tidy: Tidy, persons: Tidy
) -> pd.DataFrame:
    """Each row's events over the persons of its place, sex and age who could have had them."""
    if "area" in events and "area" not in exposed:
        raise InputError(f"{tidy.source} is by area, so {persons.source} must be too")
    if "year" in exposed and "year" not in events and exposed["year"].nunique() > 1:
        raise InputError(f"{persons.source} has several years, so {tidy.source} needs a year")
    keys = [key for key in _keys(events, *_PLACE, "sex", "marital_status") if key in exposed]
    exposed = exposed.groupby([*keys, "low", "high"], as_index=False)[["count"]].sum()
    pairs = events.reset_index().merge(
        exposed, on=keys or None, how="inner" if keys else "cross", suffixes=("", "_exposed")
    )
    pairs = pairs[(pairs["low_exposed"] <= pairs["high"]) & (pairs["high_exposed"] >= pairs["low"])]
    cut = (pairs["low_exposed"] < pairs["low"]) | (pairs["high_exposed"] > pairs["high"])
    cause = f"cuts through an age band of {persons.source}"
    tidy.refuse("age", events.index.isin(pairs["index"][cut]), cause)
    at_risk = pairs.groupby("index")["count_exposed"].sum().reindex(events.index, fill_value=0)
    cause = f"is more than the persons in {persons.source} who could have had the event"
    tidy.refuse("count", events["count"] > at_risk, cause)
    return events.assign(probability=ratio(events["count"], at_risk))


def _leaving_home(at_home: pd.DataFrame, tidy: Tidy) -> pd.DataFrame:
    """Equation 6: the yearly rate at which a cohort's never married cease to live at home.

    A row is compared with the next listed year, at the age that it has reached by then. A band
    that is wider than that interval is compared with the next band.
    """
    years = np.unique(at_home["year"])
    earlier = at_home[at_home["year"] < years[-1]]
    next_year = years[np.searchsorted(years, earlier["year"]) + 1]
    span = np.maximum(next_year - earlier["year"], earlier["high"] - earlier["low"] + 1)
    keys = _keys(at_home, *_PLACE, "sex", "low", "high")
    aged = earlier.assign(year=next_year, low=earlier["low"] + span, high=earlier["high"] + span)
    later = aged[keys].merge(at_home, on=keys, how="left")["count"].to_numpy()
    kept = ~np.isnan(later) & (earlier["count"] > 0)
    if not kept.any():
        raise InputError(
            f"{tidy.source} must follow a cohort through two years or more, in bands of one width"
        )
    leaving = 1 - (later[kept] / earlier["count"][kept]) ** (1 / span[kept])
    # Agents meet the rate after their birthday, and a band's cohort is then half-way to the next.
    rows: pd.DataFrame = earlier[kept]
    shift = (span[kept] + 1) // 2
    return rows.assign(
        low=rows["low"] + shift, high=rows["high"] + shift, probability=leaving.clip(lower=0)
    )


def _return_home(persons: pd.DataFrame) -> pd.DataFrame:
    """Equations 7 to 10, in five-year bands as in the paper. Negative values become 0."""
    place = _keys(persons, *_PLACE, "sex")
    bands = persons.groupby([*place, persons["low"] // 5])
    persons = persons.assign(
        low=bands["low"].transform("min"),
        high=bands["high"].transform("max"),
        at_home=persons["count"].where(persons["with_parent"] == "yes", 0),
    )
    keys = [*place, "low", "high"]
    sums = persons.groupby([*keys, "marital_status"], as_index=False)[["at_home", "count"]].sum()
    sums["at_home"] = ratio(sums["at_home"], sums["count"])
    married = sums[sums["marital_status"] == "married"]
    parted = sums[sums["marital_status"].isin(["divorced", "widowed"])]
    w = parted[keys].merge(married, on=keys, how="left")["at_home"].fillna(0)  # Equation 9.
    u = parted["at_home"].to_numpy()  # Equation 10.
    return parted.assign(probability=ratio(u - w, 1 - w).clip(0))  # Equation 8.


def _marital_status(persons: pd.DataFrame) -> pd.DataFrame:
    keys = _keys(persons, *_PLACE, "sex", "low", "high")
    sums = persons.groupby([*keys, "marital_status"], as_index=False)[["count"]].sum()
    return sums.assign(share=ratio(sums["count"], sums.groupby(keys)["count"].transform("sum")))


def _published(frame: pd.DataFrame) -> pd.DataFrame:
    bands = zip(frame["low"], frame["high"].where(frame["high"] < AGES - 1, math.inf), strict=True)
    frame = frame.assign(age=[band_text(*band) for band in bands])
    columns = (*_PLACE, "marital_status", "sex", "age", "order", "probability", "share")
    return frame[_keys(frame, *columns)].reset_index(drop=True)
