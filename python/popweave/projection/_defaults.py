"""Built-in rates: smooth curves that approximate Japan around 2020. None is a published figure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave.projection._axes import Reals
from popweave.projection._life_table import dying_by_completed_age

_AGE = np.arange(111)


def default_rates() -> dict[str, pd.DataFrame]:
    """The built-in tables by name, to look at or to change and pass as ``rates``.

    They are parametric approximations for Japan around 2020, the same in every year and area,
    with no migration.

    >>> list(pw.projection.default_rates()["death"])
    ['sex', 'age', 'probability']
    """
    return {
        "death": _by_age("sex", {sex: _death(*_DEATH[sex]) for sex in _DEATH}, 0, 110),
        "relative_mortality": _relative_mortality(),
        "marriage": _marriage(),
        "divorce": _curve(_divorce(), 16, 89),
        "birth": _birth(),
        "unmarried_birth": _curve(0.0026 * _hump(31, 8.5, 6.5), 15, 49),
        "leaving_home": _leaving_home(),
        "staying_with_lone_parent": pd.DataFrame({"probability": [0.7]}),
        "rejoining_parent": _rejoining_parent(),
        "joining_child": _curve(0.015 * _step(78, 4), 60, 110),
        "return_home": _return_home(),
        "staying_with_parents": pd.DataFrame({"probability": [0.08]}),
        "custody": pd.DataFrame({"probability": [0.85]}),
        "male_birth": pd.DataFrame({"probability": [0.513]}),
        "marriage_gap": _marriage_gap(),
        "marital_status": _marital_status(),
    }


def _step(middle: float, width: float) -> Reals:
    """A logistic curve over age, which rises from 0 to 1, or falls if the width is negative."""
    curve: Reals = 1 / (1 + np.exp(-(_AGE - middle) / width))
    return curve


def _hump(peak: float, before: float, after: float) -> Reals:
    """A bell over age of height 1, with its own width on each side of the peak."""
    curve: Reals = np.exp(-0.5 * ((_AGE - peak) / np.where(peak > _AGE, before, after)) ** 2)
    return curve


# Infancy; adult accidents; the Gompertz level at 60 and its scale; an old-age step's height,
# middle and width.
_DEATH = {
    "male": (0.00173, 0.0002, 0.00587, 9.89, 0.0754, 90.7, 2.65),
    "female": (0.0016, 0.0, 0.00259, 12.36, 0.487, 98.9, 4.66),
}


def _death(*parameters: float) -> Reals:
    infancy, accidents, at_60, scale, height, middle, width = parameters
    hazard = infancy * (_AGE == 0) + 0.0001 + accidents * _step(18, 2)
    hazard += at_60 * np.exp((_AGE - 60) / scale) + height * _step(middle, width)
    return dying_by_completed_age(1 - np.exp(-hazard))


def _relative_mortality() -> pd.DataFrame:
    """Against the married. The gap is widest for men of middle age, and closes among the oldest."""
    excess = {"male": 0.2 + 1.9 * _step(72, -7), "female": 0.2 + 1.0 * _step(72, -7)}
    parts = {"never_married": 1.0, "divorced": 1.0, "widowed": 0.7}
    tables = {
        status: {sex: 1 + part * curve for sex, curve in excess.items()}
        for status, part in parts.items()
    }
    table = _by_status(tables, 20, 100).rename(columns={"probability": "ratio"})
    return table.assign(age=table["age"].astype(str).replace("100", "100+"))


def _marriage() -> pd.DataFrame:
    first = {
        "male": 0.069 * _hump(29, 3.6, 6.3) + 0.008 * _hump(42, 6, 10),
        "female": 0.1 * _hump(28.5, 3.6, 5.6) + 0.006 * _hump(41, 6, 8),
    }
    again = {"male": 0.13 * _hump(30, 8, 14), "female": 0.13 * _hump(27, 8, 12)}
    factors = {"divorced": 1.0, "widowed": 0.25}
    tables = {"never_married": first} | {
        status: {sex: factor * (curve + 0.003 * _step(72, -5)) for sex, curve in again.items()}
        for status, factor in factors.items()
    }
    table = _by_status(tables, 18, 84)
    # At one rate for all, lone mothers alone would make more remarriages than Japan has.
    mothers = table.assign(probability=(0.45 * table["probability"]).round(6))
    return _stacked("parity", {"0": table, "1+": mothers})


def _divorce() -> Reals:
    curve: Reals = 0.04 * _step(24.5, -2.2) + 0.026 * np.exp(-(_AGE - 25) / 21) * _step(60, -6)
    return curve


def _birth() -> pd.DataFrame:
    """By order, among all wives of an age. So births do not hang on the parities of the start."""
    births = (0.247 + 0.33 * _step(21.5, -1.3)) * _step(35, -3.2) * _step(43, -1.5)
    first = 0.33 + 0.5 * _step(26.5, -4)
    later = 0.29 * _step(31, 4.2)
    orders = {"1": first, "2": 1 - first - later, "3": 0.78 * later, "4+": 0.22 * later}
    return _by_age("order", {order: births * part for order, part in orders.items()}, 16, 49)


def _leaving_home() -> pd.DataFrame:
    work = 0.06 * _hump(23.5, 2, 5) + 0.033 * _step(20, 1) * _step(55, -8)
    school = {"male": 0.105 * _hump(19, 0.8, 2), "female": 0.085 * _hump(19, 0.8, 2)}
    again = dict.fromkeys(school, 0.06 * _step(50, -8))
    tables = {"never_married": {sex: work + curve for sex, curve in school.items()}}
    return _by_status(tables | {"divorced": again, "widowed": again}, 15, 69)


def _rejoining_parent() -> pd.DataFrame:
    return _curve(0.03 * _hump(24, 2, 5) + 0.008 * _step(21, 1) + 0.03 * _step(50, 4), 18, 74)


def _return_home() -> pd.DataFrame:
    tables = {
        "divorced": {"male": 0.43 * _step(53, -6), "female": 0.36 * _step(45, -7)},
        "widowed": {"male": 0.35 * _step(46, -6), "female": 0.36 * _step(37, -6)},
    }
    return _by_status(tables, 16, 69)


def _marriage_gap() -> pd.DataFrame:
    gap = np.arange(-15, 26)
    weight = np.exp(-np.abs(gap) / np.where(gap < 0, 2.2, 4.0))
    return pd.DataFrame({"gap": gap, "share": (weight / weight.sum()).round(6)})


def _marital_status() -> pd.DataFrame:
    never = {
        "male": 1 - (1 - 0.3 * _step(63, -9)) * _step(29, 2.7),
        "female": 1 - (1 - 0.03 - 0.19 * _step(56, -8)) * _step(28, 2.6),
    }
    divorced = {"male": 0.073 * _hump(59, 15, 18), "female": 0.11 * _hump(55, 15, 20)}
    widowed = {"male": 0.6 * _step(91, 7.5), "female": 0.9 * _step(81, 7)}
    married = {sex: 1 - never[sex] - divorced[sex] - widowed[sex] for sex in never}
    tables = {"never_married": never, "married": married, "divorced": divorced, "widowed": widowed}
    table = _by_status(tables, 16, 100).rename(columns={"probability": "share"})
    return table.assign(age=table["age"].astype(str).replace("100", "100+"))


def _curve(values: Reals, first: int, last: int) -> pd.DataFrame:
    ages = slice(first, last + 1)
    return pd.DataFrame({"age": _AGE[ages], "probability": values[ages].clip(0).round(6)})


def _by_age(column: str, curves: Mapping[str, Reals], first: int, last: int) -> pd.DataFrame:
    return _stacked(column, {label: _curve(v, first, last) for label, v in curves.items()})


def _by_status(curves: Mapping[str, Mapping[str, Reals]], first: int, last: int) -> pd.DataFrame:
    tables = {status: _by_age("sex", by_sex, first, last) for status, by_sex in curves.items()}
    return _stacked("marital_status", tables)


def _stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)
