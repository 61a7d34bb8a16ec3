"""What the attributes add to the record of a run."""

import pandas as pd

from popweave._attributes._declared import Declared
from popweave._constraints import LEAST_TOTAL, Record


def added_to(made: Record, own: Record, declared: Declared, notes: list[str]) -> Record:
    """An enriched population's earlier fit to tables of the same attributes no longer holds."""
    before = made.tables.get("attributes", pd.DataFrame(columns=["attribute", "tables"]))
    is_renewed = before["attribute"].isin(list(declared.drawn))
    stale = {name for names in before["tables"][is_renewed] for name in names.split(", ")}

    def joined(first: pd.DataFrame | None, second: pd.DataFrame) -> pd.DataFrame:
        if first is None or first.empty:
            return second
        if "table" in first:
            first = first[~first["table"].isin(stale)]
        return pd.concat([first, second], ignore_index=True) if len(second) else first

    tables = made.tables | {"attributes": before[~is_renewed]}
    for name in ("fit_tables", "fit_cells", "adjustments", "attributes"):
        if name in own.tables:
            tables[name] = joined(tables.get(name), own.tables[name])
    run = made.run | {"notes": [*made.run["notes"], *notes]}
    return Record(joined(made.fit, own.fit), tables, run)


def missed_notes(own: Record, tolerance: float) -> list[str]:
    """A sentence on each table that is missed by more than the tolerance in some area."""
    fit = own.fit
    is_far = fit["absolute_error"] / 2 > tolerance * fit["target"].clip(lower=LEAST_TOTAL)
    return [
        f"{table} is missed in {len(rows):,} of its areas, most in "
        f"{rows.nlargest(1, 'absolute_error')['area'].item() or 'the whole study'}. It gave way to "
        "other tables, or the households that were built cannot meet it."
        for table, rows in fit[is_far].groupby("table")
    ]
