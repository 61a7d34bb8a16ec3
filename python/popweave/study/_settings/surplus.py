"""``surplus``: what becomes of the persons whom the households in the tables do not hold."""

from popweave._model import InputError

CHOICES = ("institutions", "households", "omit")


def checked(value: object, place: str) -> str:
    if value not in CHOICES:
        raise InputError(f"{place} must be one of {', '.join(CHOICES)}, not {value!r}")
    return str(value)
