"""``[populationsim]``: what the import of a PopulationSim set-up notes down for the export."""

from typing import Any

from popweave._model import InputError
from popweave.study._options import known_keys

_TYPES = {
    "geographies": list,
    "seed_geography": str,
    "seed_id": str,
    "synthetic_id": str,
    "total": str,
    "integerize": bool,
    "controls": dict,
    "households": dict,
    "persons": dict,
}


def checked(value: object, place: str) -> dict[str, Any]:
    options = known_keys(value, _TYPES, place, "key")
    for key, kind in _TYPES.items():
        if not isinstance(options.get(key), kind):
            raise InputError(f"{place}: {key} is missing or damaged; import the set-up again")
    return options
