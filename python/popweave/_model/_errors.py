"""The error that bad input raises."""


class InputError(ValueError):
    """Input that popweave cannot use. The message names the file, the place and the cause."""

    __module__ = "popweave"
