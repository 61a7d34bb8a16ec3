"""The error that bad input raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """Input that popweave cannot use. The message names the file, the place and the cause.

    >>> pw.read_study("nowhere")
    Traceback (most recent call last):
    popweave.InputError: nowhere does not exist
    """

    __module__ = "popweave"


def listed(names: Sequence[str], most: int = 10) -> str:
    """Names for a message, as in "a, b and 3 more"."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
