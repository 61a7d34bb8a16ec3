"""``[places]``: how boundaries are read, who goes to school and to work, and the places' sizes."""

import math
from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

from popweave._files import fold_name, parse_band
from popweave._model import InputError, band_text, parse_cell
from popweave.study._options import known_keys


def checked(value: object, place: str) -> dict[str, Any]:
    stated = known_keys(value, _CHECKS, place, "key")
    return {key: _CHECKS[key](own, f"{place}, {key}") for key, own in sorted(stated.items())}


def _name(value: object, place: str) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{place} must be the name of a property of the boundaries, not {value!r}")
    return value


def _positive(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{place} must be a number above zero, not {value!r}")
    return float(value)


def _persons(value: object, place: str) -> dict[str, str]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f'{place} must be values by column, such as {{ age = "6-17" }}')
    cells = {}
    for column, own in value.items():
        text = "|".join(map(str, own)) if isinstance(own, list | tuple) else str(own)
        if fold_name(str(column)) == "age":
            text = "|".join(band_text(*_band(part, place, 0)) for part in text.split("|"))
        try:
            cells[fold_name(str(column))] = str(parse_cell(text))
        except ValueError as error:
            raise InputError(f"{place}: {column} {text!r} {error}") from None
    return cells


def _band(text: object, place: str, least: int) -> tuple[float, float]:
    try:
        band = parse_band(str(text))
    except ValueError as error:
        raise InputError(f"{place}: {text!r} {error}") from None
    if band is None or band[1] < least:
        raise InputError(f'{place}: {text!r} is not a band from {least} up, such as "6-11"')
    return max(band[0], least), band[1]


def _stages(value: object, place: str) -> list[str]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f'{place} must be a list of bands, such as ["6-11", "12-17"]')
    bands = sorted(_band(text, place, 0) for text in value)
    if any(first[1] >= second[0] for first, second in pairwise(bands)):
        raise InputError(f"{place}: the bands overlap")
    return [band_text(*band) for band in bands]


def _sizes(value: object, place: str) -> dict[str, float]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f'{place} must be shares by size, such as {{ "1-9" = 80, "10-99" = 20 }}')
    return {
        band_text(*_band(band, place, 1)): _positive(share, f"{place}, {band}")
        for band, share in value.items()
    }


_CHECKS = {
    "code": _name,
    "weight": _name,
    "pupils": _persons,
    "workers": _persons,
    "school_ages": _stages,
    "school_sizes": _sizes,
    "work_sizes": _sizes,
    "commute_km": _positive,
}
