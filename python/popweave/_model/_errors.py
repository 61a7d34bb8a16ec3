"""The error that bad input raises."""


class InputError(ValueError):
    """Input that popweave cannot use. The message names the file, the place and the cause.

    >>> pw.read_study("nowhere")
    Traceback (most recent call last):
    popweave.InputError: nowhere does not exist
    """

    __module__ = "popweave"
