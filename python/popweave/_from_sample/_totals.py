"""How many units each area has, and the tables reconciled to that."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._from_sample._margins import Margin, area_text, box_text
from popweave._from_sample._sample import Sample
from popweave._model import AreaTree, InputError, apportion

# A smaller area gets the allowance of one this large: published counts are off by a few units
# however small the area.
SMALLEST_BASE = 1000
_LARGEST_AREA = 2**31 - 1


@dataclass
class Ledger:
    """The changes made to published counts, and how large they may be."""

    tree: AreaTree
    tolerance: float
    rows: list[tuple[str, str, float, float, str]] = field(default_factory=list)
    totals: NDArray[np.float64] = field(init=False)  # By node, in the lowest areas alone.

    def units_in(self, node: int) -> int:
        return int(self.totals[node : self.tree.end[node]].sum())

    def allow(self, difference: float, total: float, complaint: str) -> None:
        if difference > self.tolerance * max(total, SMALLEST_BASE):
            raise InputError(
                f"{complaint}. The difference of {difference:,.0f} is beyond the tolerance of "
                f"{self.tolerance:g}; mend the input or raise the tolerance"
            )

    def enter(self, margin: Margin, published: float, used: float, reason: str) -> None:
        area = self.tree.codes[margin.node]
        self.rows.append((margin.table.name, area, published, used, reason))

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.rows, columns=["table", "area", "published", "used", "reason"])
        return frame.astype({"published": float, "used": float})


def reconcile(
    margins: list[Margin],
    sample: Sample,
    leaves: NDArray[np.intp],
    ledger: Ledger,
    notes: list[str],
) -> tuple[NDArray[np.int64], list[Margin]]:
    """The units of each of the chosen lowest areas, and the margins over them in whole numbers.

    Counts of an area that reaches beyond the chosen ones become shares.
    """
    tree = sample.tree
    totals, witness = _totals(margins, sample, notes)
    ledger.totals = totals
    if (largest := totals[leaves].max()) > _LARGEST_AREA:
        area = area_text(tree, leaves[totals[leaves].argmax()])
        raise InputError(f"{area} has {largest:,.0f} {sample.unit}, more than one area can hold")
    every, chosen = (
        np.searchsorted(nodes, tree.end) - np.searchsorted(nodes, np.arange(len(tree.end)))
        for nodes in (tree.leaves, leaves)
    )
    kept = []
    for margin in margins:
        node = margin.node
        if not chosen[node]:
            continue
        if margin.is_count:
            total = ledger.units_in(node)
            margin = _to_total(margin, total, witness.get(node, "the areas inside it"), ledger)
            if chosen[node] < every[node]:
                margin = replace(margin, is_count=False)
        kept.append(margin)
    return totals[leaves].astype(np.int64), kept


def _totals(
    margins: list[Margin], sample: Sample, notes: list[str]
) -> tuple[NDArray[np.float64], dict[int, str]]:
    """The units of each lowest area, by node, and the table that gave each."""
    tree = sample.tree
    stated: dict[int, list[Margin]] = defaultdict(list)
    at_least = np.zeros(len(tree.end))
    for margin in margins:
        if margin.is_count and margin.is_complete:
            stated[margin.node].append(margin)
        elif margin.is_count:
            at_least[margin.node] = max(at_least[margin.node], round(margin.values.sum()))
    weights = np.bincount(sample.nodes, sample.weights, len(tree.end))
    totals = np.zeros(len(tree.end))
    is_open = np.zeros(len(tree.end), dtype=np.bool_)
    is_open[tree.leaves] = True
    witness = {}
    for node in sorted(stated, reverse=True):  # Lower areas first: they overrule higher ones.
        source, total = _agreed_total(stated[node])
        free = node + np.flatnonzero(is_open[node : tree.end[node]])
        if not len(free):
            continue
        totals[free] = at_least[free]
        left = max(total - totals[node : tree.end[node]].sum(), 0)
        sampled = weights[free].all()
        totals[free] += apportion(left, weights[free] if sampled else np.ones(len(free)))
        is_open[free] = False
        if free[0] == node:
            totals[node], witness[node] = total, source
        elif len(free) > 1 and left:
            notes.append(
                f"No table counts {len(free):,} of the areas in {area_text(tree, node)}. They "
                f"share its remaining {left:,.0f} {sample.unit} "
                f"{'by the weights of their records' if sampled else 'equally'}."
            )
    if len(free := np.flatnonzero(is_open)):
        if len(tree.leaves) == 1:
            weights[free] = weights.sum()
        totals[free] = np.maximum(weights[free].round(), at_least[free])
        if not stated and not weights[free].any():
            raise InputError(
                f"no table says how many {sample.unit} {area_text(tree, free[0])} has, and "
                f"{sample.name} has no record of it; add a table with a count"
            )
        notes.append(
            f"No table gives a total for {len(free):,} of the areas, such as "
            f"{tree.codes[free[0]]}. Each has as many {sample.unit} as its own records weigh, "
            "which is none if it has no record."
        )
    return totals, witness


def _agreed_total(margins: list[Margin]) -> tuple[str, int]:
    """The total with the most weight of tables behind it, and the first table to state it."""
    totals = [round(margin.values.sum()) for margin in margins]
    votes: dict[int, float] = defaultdict(float)
    for margin, total in zip(margins, totals, strict=True):
        votes[total] += margin.table.weight
    total = max(votes, key=votes.__getitem__)
    return margins[totals.index(total)].table.source, total


def _to_total(margin: Margin, total: int, witness: str, ledger: Ledger) -> Margin:
    published = float(margin.values.sum())
    used = total if margin.is_complete else min(round(published), total)
    if used == published and not (margin.values % 1).any():
        return replace(margin, rest=total - used)
    if round(published) != used:
        ledger.allow(
            abs(published - used),
            max(published, total),
            f"{margin.table.source}, {area_text(ledger.tree, margin.node)}: the counts sum to "
            f"{published:,.0f}, against {total:,} in {witness}",
        )
        ledger.enter(margin, published, used, f"scaled to the total of {witness}")
    else:
        ledger.enter(margin, published, used, "rounded to whole numbers")
    if not published:  # Nothing says what the units are, so the sample does.
        return replace(margin, listed=(), values=np.zeros(0), rest=total)
    values = apportion(used, margin.values).astype(np.float64)
    return replace(margin, values=values, rest=total - used)


def enter_unmet(
    margin: Margin, held: NDArray[np.int64], rivals: list[str], sample: Sample, ledger: Ledger
) -> None:
    """Account for counts that no choice of records was found to meet."""
    wanted = margin.amounts
    worst = int((wanted - held).argmax())
    together = f" together with {', '.join(rivals)}" if rivals else ""
    ledger.allow(
        np.abs(wanted - held).sum() / 2,
        wanted.sum(),
        f"{margin.table.source}, {area_text(ledger.tree, margin.node)}: the records of "
        f"{sample.name} cannot meet it{together}: '{box_text(margin.table, margin.boxes[worst])}' "
        f"should have {wanted[worst]:,.0f} and gets {held[worst]:,}. Either the tables "
        "disagree, or the sample lacks a combination that they need",
    )
    for row in np.flatnonzero(wanted != held):
        cell = box_text(margin.table, margin.boxes[row])
        reason = f"{cell}: the sample's records cannot meet it{together}"
        ledger.enter(margin, wanted[row], held[row], reason)
