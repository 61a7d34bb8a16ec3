"""The options of a synthesis, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from popweave._from_tables import COHORTS, Classic
from popweave._model import InputError
from popweave.study import Study, contents

METHODS = ("anneal", "classic")
SAMPLE_METHODS = ("empirical", "archimedean", "clayton", "frank", "gumbel", "joe")
TOLERANCE = 0.01


@dataclass(frozen=True)
class Options:
    method: str
    areas: list[str] | None
    tolerance: float
    cohorts: str | None
    classic: Classic | None

    def record(self) -> dict[str, Any]:
        """As keyword arguments that give the same run."""
        plain = {name: getattr(self, name) for name in ("method", "areas", "tolerance", "cohorts")}
        if self.classic is None:
            return plain
        return plain | vars(self.classic) | {"temperatures": list(self.classic.temperatures)}


def checked_options(
    study: Study,
    *,
    method: str | None = None,
    areas: Iterable[str] | str | None = None,
    tolerance: float = TOLERANCE,
    cohorts: str | None = None,
    proposals: float | None = None,
    temperatures: tuple[float, float] | None = None,
    error: str | None = None,
) -> Options:
    if not isinstance(study, Study):
        raise InputError(f"a Study is needed, not {type(study).__name__}; read_study reads one")
    if not contents(study).samples:
        method = _choice("method", method, METHODS, "for a study without a sample") or METHODS[0]
    elif cohorts:
        raise InputError("cohorts is not for a study with a sample")
    else:
        method = _choice("method", method, SAMPLE_METHODS, "with a sample") or SAMPLE_METHODS[0]
    classic = None
    if method == "classic":
        classic = _classic(proposals, temperatures, error)
    elif (proposals, temperatures, error) != (None, None, None):
        raise InputError("proposals, temperatures and error are options of the method classic")
    return Options(
        method,
        _areas(areas),
        _number("tolerance", tolerance, 0, math.inf),
        _choice("cohorts", cohorts, COHORTS),
        classic,
    )


def _classic(proposals: object, temperatures: object, error: str | None) -> Classic:
    temperatures = (10, 0.1) if temperatures is None else temperatures
    if not isinstance(temperatures, tuple | list) or len(temperatures) != 2:
        raise InputError(f"temperatures must be the first and the last, not {temperatures!r}")
    first, last = (_number("a temperature", value, 1e-9, 1e9) for value in temperatures)
    return Classic(
        _number("proposals", 100 if proposals is None else proposals, 0, 1e7),
        (first, last),
        _choice("error", error, ("squared", "absolute")) or "squared",
    )


def _areas(areas: object) -> list[str] | None:
    if areas is None:
        return None
    codes = [areas] if isinstance(areas, str) or not isinstance(areas, Iterable) else list(areas)
    if not codes or not all(isinstance(code, str) for code in codes):
        raise InputError(f'areas must be one or more codes as text, such as "01101", not {areas!r}')
    return [str(code) for code in codes]


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) < high:
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to under {high:g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r}")
    return float(value)


def _choice(name: str, value: str | None, known: tuple[str, ...], where: str = "") -> str | None:
    if value is not None and value not in known:
        raise InputError(
            f"{name} must be one of {', '.join(known)}{where and ' ' + where}, not {value!r}"
        )
    return value
