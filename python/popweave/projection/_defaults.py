"""Built-in rates: smooth curves that approximate Japan around 2020. None is a published figure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave.projection._axes import Reals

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
        "marriage": _marriage(),
        "divorce": _curve(0.055 * np.exp(-(_AGE - 20) / 13.5), 16, 89),
        "birth": _birth(),
        "leaving_home": _leaving_home(),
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
    dying: Reals = 1 - np.exp(
        -hazard - at_60 * np.exp((_AGE - 60) / scale) - height * _step(middle, width)
    )
    return dying


def _marriage() -> pd.DataFrame:
    first = {
        "male": 0.075 * _hump(29, 3.6, 6.5) + 0.01 * _hump(42, 6, 10),
        "female": 0.102 * _hump(28.5, 3.6, 5.8) + 0.007 * _hump(41, 6, 8),
    }
    again = {"male": 0.13 * _hump(30, 8, 14), "female": 0.1 * _hump(27, 8, 12)}
    factors = {"divorced": 1.0, "widowed": 0.25}
    tables = {"never_married": first} | {
        status: {sex: factor * (curve + 0.003 * _step(72, -5)) for sex, curve in again.items()}
        for status, factor in factors.items()
    }
    return _by_status(tables, 18, 84)


def _birth() -> pd.DataFrame:
    fecund = _step(39, -2.3)
    early = 0.35 * _step(22, -2)
    by_parity: dict[str, Reals | float] = {
        "0": 0.25 + early,
        "1": 0.27 + early / 2,
        "2": 0.075,
        "3+": 0.06,
    }
    return _by_age("parity", {n: level * fecund for n, level in by_parity.items()}, 16, 49)


def _leaving_home() -> pd.DataFrame:
    school = _hump(19, 0.8, 3)
    by_sex = {
        "male": 0.07 * school + 0.035 * _hump(24, 3, 6) + 0.012 * _step(20, 1),
        "female": 0.058 * school + 0.035 * _hump(24, 3, 6) + 0.012 * _step(20, 1),
    }
    return _by_age("sex", by_sex, 15, 64)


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
