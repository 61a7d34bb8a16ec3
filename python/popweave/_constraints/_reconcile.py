"""Makes counts that disagree by a little agree, and refuses those that disagree by more."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from popweave._constraints._cells import ONE_CELL, Cells, Common, add_rows, common_cells
from popweave._constraints._margins import Margin
from popweave._constraints._sums import Sums, Terms
from popweave._model import AreaTree, Floats, InputError, Ints

MAX_POINTS = 20_000_000
# Published counts are off by a few units however small the area, so a smaller area gets the
# allowance of one with so many units.
LEAST_TOTAL = 1000


@dataclass(frozen=True, eq=False)
class Settled:
    """What a margin must agree with: another margin, or what has been built from the margins."""

    name: str
    unit: str
    cells: Cells
    nodes: Ints
    rows: Ints  # By lowest area: the index of the node above it, or -1.
    values: Floats  # [node, cell]
    is_joint: bool = False  # It was built to meet all the tables together.


@dataclass(frozen=True, eq=False)
class _Comparison:
    """A margin beside other counts, as [top, common cell].

    Where one is of towns and the other of counties, the tops are the counties.
    """

    other: Settled
    tops: Ints  # Nodes of the tree.
    top_of_leaf: Ints
    top_of_row: Ints  # By the margin's node.
    common: Ints  # By the margin's listed cell.
    own: Floats
    low: Floats  # The least and the most that the other allows.
    high: Floats

    @cached_property
    def wanted(self) -> Floats:
        return np.clip(self.own, self.low, self.high)

    @cached_property
    def differs(self) -> bool:
        return bool((self.wanted != self.own).any())


@dataclass(frozen=True, eq=False)
class Reconciler:
    tree: AreaTree
    leaves: Ints
    tolerance: float
    margins: Sequence[Margin]
    maker: str  # What the units are made from, for messages: "the households", say.

    def ranked(self) -> list[Margin]:
        """The counts, from those that stand to those that give way."""

        def rank(m: Margin) -> tuple[float, bool, bool, int, int]:
            return -m.table.weight, bool(m.boxes), not m.is_local, -len(m.nodes), m.cells.listed

        return sorted((margin for margin in self.margins if margin.is_count), key=rank)

    def rising(self) -> list[Margin]:
        """All the margins in the order that the solver takes them: shares first."""
        return [margin for margin in self.margins if not margin.is_count] + self.ranked()[::-1]

    def agree(self) -> None:
        """Make the counts agree with each other: first on totals, then cell by cell."""
        for unit in dict.fromkeys(margin.unit for margin in self.margins):
            whole = [m for m in self.ranked() if m.unit == unit and not m.table.partial]
            for margin, (totals, witness) in zip(whole, _agreed_totals(whole), strict=True):
                for at in np.unique(witness):
                    values = np.where(witness == at, totals, np.nan)[:, None]
                    # Even its own total empties a table's cells that no unit can be in.
                    name = self.maker if whole[at] is margin else whole[at].table.source
                    self._give_way(margin, self._counts(margin, name, ONE_CELL, values))
        self.settle()

    def settle(self, built: Sequence[Settled] = ()) -> None:
        """Make each count agree with what is already built, and with those of higher rank."""
        higher: list[Settled] = []
        changed = not built  # If no count has changed, they still agree with each other.
        for margin in self.ranked():
            others = [counts for counts in built if counts.unit == margin.unit]
            if built and not others:
                continue
            changed = changed or self._give_way(margin, *others, dry=True)
            if changed:
                self._give_way(margin, *(c for c in higher[::-1] if c.unit == margin.unit), *others)
            higher.append(self._counts(margin, margin.table.source, margin.cells, margin.values))

    def accept(self, margin: Margin, result: Floats) -> None:
        """Make a count agree with the units that the solver gave it, by [node, cell]."""
        built = self._counts(margin, self.maker, margin.cells, result)
        self._give_way(margin, replace(built, is_joint=True))

    def _counts(self, margin: Margin, name: str, cells: Cells, values: Floats) -> Settled:
        rows = margin.rows(self.tree, self.leaves)
        return Settled(name, margin.unit, cells, margin.nodes, rows, values)

    def _give_way(self, margin: Margin, *others: Settled, dry: bool = False) -> bool:
        """Change a margin as little as agrees with the others, of which the last counts most."""
        comparisons = [found for other in others if (found := self._compare(margin, other))]
        differing = [comparison for comparison in comparisons if comparison.differs]
        if dry or not differing:
            return bool(differing)
        for comparison in differing:
            self._require_near(margin, comparison)
            margin.rivals += (comparison.other.name,)
        listed = margin.cells.listed
        sums = Sums(listed)
        for priority, c in enumerate(comparisons, 1):
            sums.bound(c.top_of_row, Terms.one_each(c.common), c.low, c.high, priority)
        values = margin.values[:, :listed]
        free = np.isnan(values)
        # A zero keeps a trace, in case no other cell can take what is asked for.
        solved = sums.solve(np.where(free, 0, np.maximum(values, 1e-9)), areas=margin.nodes)
        margin.values = np.hstack([np.where(free, np.nan, solved), margin.values[:, listed:]])
        return True

    def _compare(self, margin: Margin, other: Settled) -> _Comparison | None:
        if np.broadcast(margin.cells.of_point, other.cells.of_point).size > MAX_POINTS:
            return None  # What is built from both compares them soon enough.
        rows = margin.rows(self.tree, self.leaves)
        if not ((rows >= 0) & (other.rows >= 0)).any():
            return None
        # A node comes before those under it, so the lower number is the higher area.
        nowhere = len(self.tree.codes)
        above = np.append(margin.nodes, nowhere)[rows], np.append(other.nodes, nowhere)[other.rows]
        tops, top_of_leaf = np.unique(np.minimum(*above), return_inverse=True)
        ours, theirs = common_cells(margin.cells, other.cells)
        top_of_row, own, own_high = _summed(ours, margin.values, rows, top_of_leaf)
        _, low, high = _summed(theirs, other.values, other.rows, top_of_leaf)
        low = np.where(own_high == own, low, 0)  # Where the margin is silent, it may have more.
        return _Comparison(other, tops, top_of_leaf, top_of_row, ours.of_cell, own, low, high)

    def _require_near(self, margin: Margin, found: _Comparison) -> None:
        """Refuse a margin that has too many units in all, or too many in the wrong cells."""
        excess = found.own - found.wanted
        total = np.maximum(np.maximum(found.own.sum(axis=1), found.wanted.sum(axis=1)), LEAST_TOTAL)
        is_whole = not margin.table.partial
        knows_total = is_whole & (found.low == found.high)[:, found.common].all(axis=1)
        in_all = np.abs(excess.sum(axis=1)) * knows_total
        # In a whole table, a unit in the wrong cell is also missing from another.
        misplaced = np.abs(excess).sum(axis=1) / (2 if is_whole else 1)
        # Two tables may each have spread their unknowns wrongly, which changes no total.
        unknown = np.zeros(len(total))
        np.maximum.at(unknown, found.top_of_leaf, self._unknown_share)
        off = np.maximum(in_all, misplaced - 2 * unknown * total) / total
        if off.max() > self.tolerance:
            raise self._conflict(margin, found, off)

    @cached_property
    def _unknown_share(self) -> Floats:
        """By lowest area: the largest share of unknowns in any of its counts."""
        share = np.zeros(len(self.leaves))
        for margin in self.margins:
            if margin.is_count and margin.unknown.any():
                own = margin.unknown / np.maximum(np.nansum(margin.published, axis=1), 1)
                share = np.maximum(share, np.append(own, 0)[margin.rows(self.tree, self.leaves)])
        return share

    def _conflict(self, margin: Margin, found: _Comparison, off: Floats) -> InputError:
        top, other = int(off.argmax()), found.other
        node, own, wanted = found.tops[top], found.own[top], found.wanted[top]
        worst = int((np.abs(own - wanted) + (own > wanted) / 2).argmax())
        cells = [margin.labels[cell] for cell in np.flatnonzero(found.common == worst)]
        what = f"{margin.unit} sum to {own[worst]:,.0f}"
        if len(cells) < len(found.common):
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
        return InputError(
            f"{margin.table.source}{place}: {what} but {rival} {wanted[worst]:,.0f}, a difference "
            f"of {abs(own[worst] - wanted[worst]):,.0f}. There the two differ by {off.max():.1%} "
            f"in all, beyond the tolerance of {self.tolerance:.1%}"
            + (f", as they do in {more:,} more area{'s' * (more > 1)}" if more else "")
            + ". Correct the tables, or raise the tolerance"
        )

    def adjustments(self) -> pd.DataFrame:
        """Every count that was changed."""
        columns = ["table", "area", "cell", "published", "used", "reason"]
        rows = []
        for margin in (margin for margin in self.margins if margin.rivals):
            reason = f"to agree with {' and '.join(dict.fromkeys(margin.rivals))}"
            published, used = margin.published, margin.values
            for row, cell in zip(*np.nonzero(np.abs(used - published) > 0), strict=True):
                where = margin.table.name, self.tree.codes[margin.nodes[row]], margin.labels[cell]
                rows.append((*where, int(published[row, cell]), int(used[row, cell]), reason))
        return pd.DataFrame(rows, columns=columns).astype({"published": int, "used": int})


def _agreed_totals(ranked: Sequence[Margin]) -> list[tuple[Floats, Ints]]:
    """For each margin, by node: the total that stands, and the index of a margin that gives it.

    The heaviest table decides, or else one of plain totals, or else the most tables.
    """
    if not ranked:
        return []
    votes = pd.concat(
        pd.DataFrame({"node": m.nodes, "total": np.nansum(m.values, axis=1)}).assign(
            weight=m.table.weight, plain=not m.boxes, at=-at
        )
        for at, m in enumerate(ranked)
    )
    groups = votes.groupby(["node", "total"])
    best = groups.max().assign(tables=groups.size()).reset_index("total")
    best = best.sort_values(["weight", "plain", "tables", "at"]).groupby("node").last()
    return [(best["total"][m.nodes].to_numpy(), -best["at"][m.nodes].to_numpy()) for m in ranked]


def _summed(
    common: Common, values: Floats, rows: Ints, top_of_leaf: Ints
) -> tuple[Ints, Floats, Floats]:
    """Each node's top, and the least and the most units by [top, common cell]."""
    top = np.full(len(values) + 1, -1)
    top[rows] = top_of_leaf
    low, high = (
        add_rows(bound, top[:-1], top_of_leaf.max() + 1) for bound in common.bounds(values)
    )
    high[top_of_leaf[rows < 0]] = np.inf  # An area that is not counted may have any number.
    return top[:-1], low, high
