"""Which of the two ways to copy records a study needs."""

from collections.abc import Sequence

from popweave._from_sample._linked._method import Balanced
from popweave._from_sample._linked._records import is_linked
from popweave._from_sample._method import FromSample
from popweave._model import InputError
from popweave.study import Contents


def from_sample(
    held: Contents, areas: Sequence[str] | None, tolerance: float, threads: int, method: str
) -> FromSample | Balanced:
    """Records are balanced where one may add more than 1 to a cell, or where the study says how
    cells and weights are to give way. Otherwise each unit lies in one cell of each table."""
    needs = [table.source for table in held.tables if table.summed or table.has_importance]
    needs += ["the settings under [sample]"] * bool(held.settings.get("sample"))
    if method == "empirical" and (needs or is_linked(held)):
        return Balanced(held, areas, tolerance, threads)
    if is_linked(held) and len({table.unit for table in held.tables}) > 1:
        needs.append("tables of both households and persons")
    if needs:
        raise InputError(f"the method {method} cannot heed {needs[0]}; use the method empirical")
    return FromSample(held, areas, tolerance, threads, method)
