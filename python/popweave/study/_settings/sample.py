"""``[sample]``: how far a record may be expanded, and whether a run gives weights."""

import math
from numbers import Real
from typing import Any

from popweave._model import InputError
from popweave.study._options import known_keys

_RANGES = {"max_expansion": (1, math.inf, "1 or more"), "min_expansion": (0, 1, "from 0 to 1")}


def checked(value: object, place: str) -> dict[str, Any]:
    options = known_keys(value, (*_RANGES, "weights"), place, "option")
    for key, (least, most, rule) in _RANGES.items():
        factor = options.get(key, 1)
        is_number = isinstance(factor, Real) and not isinstance(factor, bool)
        if not (is_number and math.isfinite(factor) and least <= factor <= most):
            raise InputError(f"{place}: {key} must be a number, {rule}, not {factor!r}")
    if options.get("weights", "also") not in ("also", "only"):
        raise InputError(f'{place}: weights must be "also" or "only", not {options["weights"]!r}')
    return {key: float(x) if key in _RANGES else x for key, x in sorted(options.items())}
