"""``[priors]``: what households are like where no table speaks."""

from os import PathLike, fspath

from popweave._files import quoted
from popweave._model import InputError
from popweave.study._options import known_keys


def checked(value: object, place: str) -> dict[str, str]:
    """``like`` names a built-in set or a population's folder, which only a synthesis opens."""
    stated = known_keys(value, ("like",), place, "key")
    for like in stated.values():
        if not isinstance(like, str | PathLike) or not fspath(like).strip():
            raise InputError(
                f'{place}: like must be "japan", "china", "general" or the path of a population, '
                f"not {quoted(like)}"
            )
    return {key: fspath(like) for key, like in stated.items()}
