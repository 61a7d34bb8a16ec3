"""``encoding``: the code page of those of the study's text files that are not in Unicode."""

from popweave._model import InputError


def checked(value: object, place: str) -> str:
    try:
        if isinstance(value, str) and "count,1".encode(value).decode(value):
            return value
    except (LookupError, ValueError):
        pass
    raise InputError(f'{place} must name a code page, such as "cp949" or "cp1250", not {value!r}')
