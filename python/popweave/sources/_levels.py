"""Tables that list areas together with the areas they lie in."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from popweave._model import InputError, listed
from popweave.sources._reader import Imported, NewTable

CHECKED = "equals the sum of its areas."
REST = "-rest"  # Ends the code of what remains of an area beside the areas listed inside it.


def drop_repeated_levels(
    table: NewTable, parents: dict[str, str], source: str, into: Imported
) -> None:
    """Drop the rows of each area that say no more than the rows of the areas inside it.

    An area stays if it counts more than those, and the study has other areas to hold the rest.
    Where it has none, the rest may become an area, which is added to ``parents``.
    """
    frame = table.frame
    measure = "count" if "count" in frame else "share"
    columns = [column for column in frame if column not in ("area", measure)]
    area, codes = pd.factorize(frame["area"])
    cell = frame.groupby(columns, sort=False).ngroup().to_numpy() if columns else area * 0
    values = np.zeros((len(codes), cell.max() + 1))
    values[area, cell] = frame[measure]
    has_row = np.zeros(values.shape, dtype=np.bool_)
    has_row[area, cell] = True
    position = {code: number for number, code in enumerate(codes.tolist())}

    def nearest(code: str) -> int:
        while code and code not in position:
            code = parents.get(code, "")
        return position.get(code, -1)

    def published_parent(code: str) -> int:
        """Where codes imply the hierarchy, it holds whatever groupings the user has made."""
        line = [position[c] for c in into.lineage(code) if c in position] if into.lineage else []
        return line[0] if line and into.keeps_rests else nearest(parents.get(code, ""))

    above = np.array([published_parent(code) for code in position])
    inside = np.zeros_like(values)
    np.add.at(inside, above[above >= 0], values[above >= 0])
    lowest = parents.keys() - set(parents.values())
    holds_others = {nearest(code) for code in lowest if not code.endswith(REST)}
    # An area has no clear rest if the user has moved one of its own areas into another grouping.
    lineages = ((parents[code], into.lineage(code)) for code in parents if into.lineage)
    regrouped = {code for parent, line in lineages if parent not in line for code in line}
    dropped, partly, rests = [], [], []
    for upper in np.unique(above[above >= 0]).tolist():
        if not has_row[above == upper].any(axis=0)[values[upper] > 0].all() and (
            (has_row[above == upper].any(axis=0) & ~has_row[upper]).any()
        ):
            continue  # Its categories are not those of the areas inside it.
        rest = np.where(has_row[upper], values[upper] - inside[upper], 0)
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
            is_whole = has_row[above == upper][:, rest > 0].all() or not table.options
            is_whole = is_whole and codes[upper] not in regrouped
            if into.keeps_rests and codes[upper] != into.nation and is_whole:
                rows = area == upper
                rests.append(frame[rows].assign(area=codes[upper] + REST))
                rests[-1][measure] = rest[cell[rows]].astype(np.int64)
                parents[codes[upper] + REST] = codes[upper]
                dropped.append(upper)
            else:
                partly.append(upper)
    if dropped:
        which = f"{len(dropped):,} higher areas: each" if dropped[1:] else "1 higher area: it"
        into.left_out.append(f"{table.name} for {which} {CHECKED}")
    if rests:
        into.notes.append(
            f"{table.name}: {sum(rest[measure].sum() for rest in rests):,} lie in no listed area "
            f"of {listed([rest['area'].iloc[0].removesuffix(REST) for rest in rests])}, so the "
            f"rest of each is an area, whose code ends in {REST}."
        )
    if partly:
        into.leave_out(
            f"{table.name} for {listed(list(codes[partly]))}: it counts more than the areas that "
            "the study has inside it. If you add the missing areas, import this file again",
            np.where(has_row[partly], values[partly] - inside[partly], 0).sum(),
        )
    frame = frame[~np.isin(area, dropped + partly)]
    table.frame = pd.concat([frame, *rests], ignore_index=True)


def reopen_rests(table: NewTable, parents: Mapping[str, str], added: Collection[str]) -> None:
    """When areas are ``added`` beside a rest, it no longer holds what a table gave it. The table
    then speaks of their whole parent instead."""
    if not {"area", "count"} <= set(table.frame):
        return
    columns = [column for column in table.frame if column != "count"]
    grown = {parents[code] for code in added if not code.endswith(REST)}
    codes = table.frame["area"].unique().tolist()
    for upper in sorted(grown & {code.removesuffix(REST) for code in codes if code.endswith(REST)}):

        def is_inside(code: str, upper: str = upper) -> bool:
            return bool(code) and (code == upper or is_inside(parents.get(code, "")))

        frame = table.frame
        inside = frame[frame["area"].isin(list(filter(is_inside, codes)))]
        whole = inside.assign(area=upper).groupby(columns, sort=False)["count"].sum().reset_index()
        table.frame = pd.concat([frame[frame["area"] != upper + REST], whole], ignore_index=True)
