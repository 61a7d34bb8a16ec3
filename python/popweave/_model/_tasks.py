"""How a method of synthesis hands its work to the runner."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import pyarrow as pa
from numpy.typing import NDArray

Tallies = list[NDArray[Any]]  # What a task counted, for the record of the fit.


class Task(Protocol):
    """Makes one part of a population, on a thread or on a Dask worker."""

    @property
    def number(self) -> int:
        """Of the part."""

    @property
    def size(self) -> int:
        """Its persons, or its households if it makes no persons."""

    def build(self, shared: Any, watch: Any) -> tuple[dict[str, pa.Table], Tallies]:
        """The part's tables by unit. ``watch`` is the core's way to learn of a Ctrl-C."""


# Runs tasks with what they share, and hands each one's number and tallies to a function as it ends.
RunTasks = Callable[[Any, Sequence[Task], Callable[[int, Tallies], None]], None]
