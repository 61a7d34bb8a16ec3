"""Makes counts that disagree by a little agree, and refuses those that disagree by more."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from popweave._constraints._cells import ONE_CELL, Cells, has_fractions
from popweave._constraints._compare import Comparison, Settled, compare
from popweave._constraints._limits import Terms
from popweave._constraints._margins import Margin
from popweave._constraints._noise import meet_halfway, perturbed_hint
from popweave._constraints._sums import Sums
from popweave._model import AreaTree, Floats, InputError, Ints, warn

# Published counts are off by a few units however small the area, so a smaller area gets the
# allowance of one with so many units.
LEAST_TOTAL = 1000
_DEVIATIONS = 5  # What noise explains. Chance goes further in under one area in a million.


@dataclass(frozen=True, eq=False)
class Reconciler:
    tree: AreaTree
    leaves: Ints
    tolerance: float
    margins: Sequence[Margin]
    maker: str  # What the units are made from, for messages: "the households", say.
    _differing: list[Comparison] = field(default_factory=list)

    def ranked(self) -> list[Margin]:
        """The counts, from those that stand to those that give way."""

        def rank(m: Margin) -> tuple[float, ...]:
            if m.table.noise:  # A higher area's figure has less noise than the sum of its areas'.
                return 1, len(m.nodes), m.table.noise, -m.table.weight, m.cells.listed
            return 0, -m.table.weight, bool(m.boxes), not m.is_local, -len(m.nodes), m.cells.listed

        return sorted((margin for margin in self.margins if margin.is_count), key=rank)

    def rising(self) -> list[Margin]:
        """All the margins in the order that the solver takes them: shares first."""
        return [margin for margin in self.margins if not margin.is_count] + self.ranked()[::-1]

    def agree(self) -> None:
        """Make the counts agree with each other: first on totals, then cell by cell."""
        for unit in dict.fromkeys(margin.unit for margin in self.margins):
            ranked = [margin for margin in self.ranked() if margin.unit == unit]
            whole = [m for m in ranked if not m.table.partial and not m.table.noise]
            for margin, (totals, witness) in zip(whole, _agreed_totals(whole), strict=True):
                for at in np.unique(witness[witness >= 0]):
                    values = np.where(witness == at, totals, np.nan)[:, None]
                    # Even its own total empties a table's cells that no unit can be in.
                    name = self.maker if whole[at] is margin else whole[at].table.source
                    self._give_way(margin, self.settled(margin, name, ONE_CELL, values))
        self.settle()

    def warn_of_noise(self, notes: list[str]) -> None:
        """Say so if the tables were found to differ as perturbed ones do."""
        if hint := perturbed_hint(self._differing):
            warn(notes, f"{hint}.")

    def _remove_noise(self, built: Sequence[Settled]) -> bool:
        """Leave the noisy margins with fractional values that agree. Says whether any changed."""
        ranked = [m for m in self.ranked() if not built or m.unit in {x.unit for x in built}]
        noisy = [margin for margin in ranked if margin.table.noise]
        if built and not any(
            self._give_way(m, *(x for x in built if x.unit == m.unit), dry=True) for m in noisy
        ):
            return False
        for margin in noisy:  # Afresh, so that no change is first made and then undone elsewhere.
            margin.values = margin.stated
        pairs = []
        for margin in noisy:
            rows = margin.rows(self.tree, self.leaves)
            others: list[tuple[Settled, Margin | None]] = [(counts, None) for counts in built]
            for other in ranked[: ranked.index(margin)]:
                counts = self.settled(other, other.table.source, other.cells, other.values)
                others.insert(
                    0, (replace(counts, noise=other.table.noise), other if other in noisy else None)
                )
            for counts, mover in others:
                if counts.unit == margin.unit and (
                    found := compare(self.tree, margin, rows, counts)
                ):
                    pairs.append((found, mover))
        for found, mover in (pair for pair in pairs if pair[0].differs):
            self._require_near(found)
            found.margin.rivals += (found.other.name,)
            if mover:
                mover.rivals += (found.margin.table.source,)
        meet_halfway(pairs)
        return bool(noisy)

    def settle(self, built: Sequence[Settled] = ()) -> None:
        """Make each count agree with what is already built, and with those of higher rank."""
        higher: list[Settled] = []
        # If no count has changed, they still agree with each other.
        changed = self._remove_noise(built) or not built
        for margin in self.ranked():
            others = [counts for counts in built if counts.unit == margin.unit]
            if built and not others:
                continue
            changed = changed or self._give_way(margin, *others, dry=True)
            if changed:
                self._give_way(margin, *(c for c in higher[::-1] if c.unit == margin.unit), *others)
            higher.append(self.settled(margin, margin.table.source, margin.cells, margin.values))

    def accept(self, margin: Margin, result: Floats) -> None:
        """Make a count agree with the units that the solver gave it, by [node, cell]."""
        built = self.settled(margin, self.maker, margin.cells, result)
        self._give_way(margin, replace(built, is_joint=True))

    def settled(self, margin: Margin, name: str, cells: Cells, values: Floats) -> Settled:
        """Values for the margin's nodes."""
        rows = margin.rows(self.tree, self.leaves)
        return Settled(name, margin.unit, cells, margin.nodes, rows, values)

    def _give_way(self, margin: Margin, *others: Settled, dry: bool = False) -> bool:
        """Change a margin as little as agrees with the others, of which the last counts most."""
        rows, listed = margin.rows(self.tree, self.leaves), margin.cells.listed
        comparisons = [found for x in others if (found := compare(self.tree, margin, rows, x))]
        differing = [found for found in comparisons if found.differs]
        values = margin.values[:, :listed]
        if dry or not (differing or has_fractions(values)):
            return bool(differing)
        for found in differing:
            self._differing.append(found)
            self._require_near(found)
            margin.rivals += (found.other.name,)
        sums = Sums(listed, carries=False)  # Carrying would move some figures the wrong way.
        for priority, found in enumerate(comparisons, 1):
            terms = Terms.one_each(found.ours.common.of_cell)
            sums.bound(found.ours.top_of_row, terms, found.low, found.high, priority)
        free = np.isnan(values)
        # A zero keeps a trace, in case no other cell can take what is asked for.
        solved = sums.solve(np.where(free, 0, np.maximum(values, 1e-9)), areas=margin.nodes)
        margin.values = np.hstack([np.where(free, np.nan, solved), margin.values[:, listed:]])
        return True

    def _require_near(self, found: Comparison) -> None:
        """Refuse a margin that has too many units in all, or too many in the wrong cells."""
        excess, variance = found.own - found.wanted, found.variance
        total = np.maximum(np.maximum(found.own.sum(axis=1), found.wanted.sum(axis=1)), LEAST_TOTAL)
        is_whole = not found.margin.table.partial
        knows_total = is_whole & (found.low == found.high)[:, found.ours.common.of_cell].all(axis=1)
        in_all = (
            np.abs(excess.sum(axis=1)) * knows_total - _DEVIATIONS * variance.sum(axis=1) ** 0.5
        )
        unexplained = np.maximum(np.abs(excess) - _DEVIATIONS * variance**0.5, 0)
        # In a whole table, a unit in the wrong cell is also missing from another.
        misplaced = unexplained.sum(axis=1) / (2 if is_whole else 1)
        # Two tables may each have spread their unknowns wrongly, which changes no total.
        unknown = np.zeros(len(total))
        np.maximum.at(unknown, found.top_of_leaf, self._unknown_share)
        off = np.maximum(in_all, misplaced - 2 * unknown * total) / total
        if off.max() > self.tolerance:
            raise self._conflict(found, off)

    @cached_property
    def _unknown_share(self) -> Floats:
        """By lowest area: the largest share of unknowns in any of its counts."""
        share = np.zeros(len(self.leaves))
        for margin in self.margins:
            if margin.is_count and margin.unknown.any():
                own = margin.unknown / np.maximum(np.nansum(margin.published, axis=1), 1)
                share = np.maximum(share, np.append(own, 0)[margin.rows(self.tree, self.leaves)])
        return share

    def _conflict(self, found: Comparison, off: Floats) -> InputError:
        top, margin, other = int(off.argmax()), found.margin, found.other
        node, own, wanted = found.tops[top], found.own[top], found.wanted[top]
        worst = int((np.abs(own - wanted) + (own > wanted) / 2).argmax())
        cells = [margin.labels[cell] for cell in np.flatnonzero(found.ours.common.of_cell == worst)]
        what = f"{margin.unit} sum to {own[worst]:,.0f}"
        if len(cells) < len(found.ours.common.of_cell):
            shown = ", ".join(cells if len(cells) <= 3 else [cells[0], "...", cells[-1]])
            what += f" in {shown or 'cells that it does not list'}"
        rival = f"{other.name} has"
        if other.name == self.maker:
            leaves = self.leaves[found.top_of_leaf == top]
            near = (m for m in self.ranked() if (m.rows(self.tree, leaves) >= 0).any())
            names = {m.table.source: None for m in near if m.table is not margin.table}
            basis = f" from {' and '.join(names)}" if names and other.is_joint else ""
            rival = f"{self.maker} that can be built{basis} have"
        place = f", area {self.tree.codes[node]}" if node else ""
        more = int((off > self.tolerance).sum()) - 1
        advice = "Correct the tables, or raise the tolerance"
        is_stale = own.sum() != wanted.sum() and (found.low == found.high)[top, worst]
        if margin.boxes and not margin.table.partial and is_stale:
            advice += (
                f". If only the totals of {margin.table.source} are out of date, it can act as "
                "shares: name its column count share"
            )
        return InputError(
            f"{margin.table.source}{place}: {what} but {rival} {wanted[worst]:,.0f}, a difference "
            f"of {abs(own[worst] - wanted[worst]):,.0f}. There the two differ by {off.max():.1%} "
            f"{'more than their noise explains' if found.variance.any() else 'in all'}, beyond the "
            f"tolerance of {self.tolerance:.1%}"
            + (f", as they do in {more:,} more area{'s' * (more > 1)}" if more else "")
            + f". {perturbed_hint(self._differing) or advice}"
        )

    def adjustments(self) -> pd.DataFrame:
        """Every count that was changed."""
        columns = ["table", "area", "cell", "published", "used", "reason"]
        rows = []
        for margin in (m for m in self.ranked() if m.values is not m.published):
            names = " and ".join(dict.fromkeys(margin.rivals))
            reason = f"to agree with {names}" if names else "rounded to a whole number"
            published, used = margin.published, margin.values
            for row, cell in zip(*np.nonzero(np.abs(used - published) > 0), strict=True):
                where = margin.table.name, self.tree.codes[margin.nodes[row]], margin.labels[cell]
                rows.append((*where, published[row, cell], used[row, cell], reason))
        frame = pd.DataFrame(rows, columns=columns).sort_values("table", kind="stable")
        published_type = float if (frame["published"] % 1).any() else int
        return frame.astype({"published": published_type, "used": int}).reset_index(drop=True)


def _agreed_totals(ranked: Sequence[Margin]) -> list[tuple[Floats, Ints]]:
    """For each margin, by node: the total that stands, and the index of a margin that gives it.

    The heaviest table decides, or else one of plain totals, or else the most tables.
    """
    if not ranked:
        return []
    votes = pd.concat(
        pd.DataFrame({"node": m.nodes, "total": m.values[:, : m.cells.listed].sum(axis=1)}).assign(
            weight=m.table.weight, plain=not m.boxes, at=-at
        )
        for at, m in enumerate(ranked)
    )
    groups = votes.groupby(["node", "total"])  # A total with a hidden cell is NaN, and has no vote.
    best = groups.max().assign(tables=groups.size()).reset_index("total")
    best = best.sort_values(["weight", "plain", "tables", "at"]).groupby("node").last()
    found = [best.reindex(margin.nodes) for margin in ranked]
    return [(own["total"].to_numpy(), -own["at"].fillna(1).to_numpy(int)) for own in found]
