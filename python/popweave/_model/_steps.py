"""How a step that follows the households, such as the attributes, sees a population's parts."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import pyarrow as pa

from popweave._model._tasks import Tallies

NewColumns = dict[str, dict[str, pa.Array]]  # By unit and name, in the order of the part's rows.


class StoredPart(Protocol):
    """Some households with all their members, who come in the order of the households."""

    @property
    def number(self) -> int: ...

    def names(self, unit: str) -> list[str]:
        """Its columns, with those that earlier passes added. None if it lacks the unit."""

    def column(self, unit: str, name: str) -> pa.Array:
        """Reads one column, so that a pass pays only for those that it needs."""


# Takes what all the parts share, what is the part's own, and the part. It may run on a Dask
# worker, so it is a function of a module.
Visit = Callable[[Any, Any, StoredPart], tuple[NewColumns, Tallies]]


class Parts(Protocol):
    @property
    def sizes(self) -> Mapping[int, int]:
        """By each part's number, rising: its persons, or its households if there are none."""

    def visit(
        self, work: Visit, shared: Any, own: Mapping[int, Any] | None = None
    ) -> dict[int, Tallies]:
        """One pass over the parts in ``own``, or over all. Returns their tallies, by rising number.

        New columns join the part, or replace those of their name. A resumed run must ask for the
        same passes, and gets the stored tallies of those that were finished.
        """
