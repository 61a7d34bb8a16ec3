"""Tables that list areas together with the areas they lie in."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave._model import InputError
from popweave.sources._reader import Imported, NewTable


def drop_repeated_levels(
    table: NewTable, parents: Mapping[str, str], source: str, into: Imported
) -> None:
    """Drop the rows of each area that say no more than the rows of the areas inside it.

    An area stays if it counts more than those, and the study has other areas to hold the rest.
    """
    frame = table.frame
    measure = "count" if "count" in frame else "share"
    columns = [column for column in frame if column not in ("area", measure)]
    area, codes = pd.factorize(frame["area"])
    cell = frame.groupby(columns, sort=False).ngroup().to_numpy() if columns else area * 0
    values = np.zeros((len(codes), cell.max() + 1))
    values[area, cell] = frame[measure]
    listed = np.zeros(values.shape, dtype=np.bool_)
    listed[area, cell] = True
    position = {code: number for number, code in enumerate(codes)}

    def nearest(code: str) -> int:
        while code and code not in position:
            code = parents.get(code, "")
        return position.get(code, -1)

    above = np.array([nearest(parents.get(code, "")) for code in codes])
    inside = np.zeros_like(values)
    np.add.at(inside, above[above >= 0], values[above >= 0])
    holds_others = {nearest(code) for code in parents.keys() - set(parents.values())}
    dropped, partly = [], []
    for upper in np.unique(above[above >= 0]).tolist():
        if not listed[above == upper].any(axis=0)[values[upper] > 0].all() and (
            (listed[above == upper].any(axis=0) & ~listed[upper]).any()
        ):
            continue  # Its categories are not those of the areas inside it.
        rest = np.where(listed[upper], values[upper] - inside[upper], 0)
        if (rest < 0).any():
            at = int(rest.argmin())
            row = frame[(area == upper) & (cell == at)].iloc[0]
            place = "".join(f", {column} {row[column]}" for column in columns)
            raise InputError(
                f"{source}, area {codes[upper]}{place}: {table.name} has {values[upper, at]:,.0f} "
                f"but the areas inside it sum to {inside[upper, at]:,.0f}"
            )
        if not rest.any():
            dropped.append(upper)
        elif measure == "count" and upper not in holds_others:
            partly.append(upper)
    if dropped:
        which = f"{len(dropped):,} higher areas: each" if dropped[1:] else "1 higher area: it"
        into.left_out.append(f"{table.name} for {which} equals the sum of its areas.")
    if partly:
        into.left_out.append(
            f"{table.name} for {', '.join(codes[partly][:6])}{' and more' * (len(partly) > 6)}: "
            "it counts more than the areas that the study has inside it. If you add the missing "
            "areas, import this file again."
        )
    table.frame = frame[~np.isin(area, dropped + partly)].reset_index(drop=True)
