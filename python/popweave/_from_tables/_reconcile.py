"""Makes counts that disagree by a little agree, and refuses those that disagree by more."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popweave._from_tables._margins import Margin
from popweave._from_tables._parts import Cells, Side, add_rows, shared_parts
from popweave._from_tables._points import MAX_POINTS
from popweave._from_tables._records import Floats, Ints
from popweave._from_tables._sums import Sums, Terms
from popweave._model import AreaTree, InputError

_LEAST_TOTAL = 100  # The tolerance of a smaller area is that of one with so many units.


@dataclass(frozen=True, eq=False)
class Authority:
    """Counts that others must agree with: a margin, or what has been built from the margins."""

    name: str
    unit: str
    cells: Cells
    nodes: Ints
    rows: Ints  # By lowest area.
    values: Floats
    is_built: bool = False


@dataclass(frozen=True, eq=False)
class Reconciler:
    tree: AreaTree
    leaves: Ints
    tolerance: float
    margins: Sequence[Margin]

    def ranked(self) -> list[Margin]:
        """The counts, from those that stand to those that give way."""

        def rank(margin: Margin) -> tuple[float, bool, int, int]:
            return (
                -margin.table.weight,
                not margin.is_local,
                -len(margin.nodes),
                margin.cells.listed,
            )

        return sorted((margin for margin in self.margins if margin.is_count), key=rank)

    def settle(self, built: Sequence[Authority] = ()) -> None:
        """Make each count agree with those of higher rank, and with what is already built."""
        settled: list[Authority] = []
        changed = not built
        for margin in self.ranked():
            rows = margin.rows(self.tree, self.leaves)
            facts = [fact for fact in built if fact.unit == margin.unit]
            if built and not facts:
                continue
            pairs = [self._compare(margin, rows, fact) for fact in facts]
            changed = changed or any(pair and pair.differs for pair in pairs)
            if changed:
                higher = [other for other in reversed(settled) if other.unit == margin.unit]
                pairs = [*(self._compare(margin, rows, other) for other in higher), *pairs]
                _adjust(margin, [pair for pair in pairs if pair])
            name, unit = margin.table.source, margin.unit
            settled.append(Authority(name, unit, margin.cells, margin.nodes, rows, margin.values))

    def _compare(self, margin: Margin, rows: Ints, other: Authority) -> "_Pair | None":
        if np.broadcast(margin.cells.of_point, other.cells.of_point).size > MAX_POINTS:
            return None  # Such tables share only their kinds, and the frame compares those.
        if not ((rows >= 0) & (other.rows >= 0)).any():
            return None
        # Each lowest area is compared at the higher of its two nodes.
        past = len(self.tree.codes)
        top = np.minimum(
            np.append(margin.nodes, past)[rows], np.append(other.nodes, past)[other.rows]
        )
        tops, at = np.unique(top, return_inverse=True)
        own_side, their_side = shared_parts(margin.cells, other.cells)
        own_top, own, own_high = _gather(own_side, margin.values, rows, at, len(tops))
        _, low, high = _gather(their_side, other.values, other.rows, at, len(tops))
        low = np.where(own_high == own, low, 0)
        wanted = np.clip(own, low, high)
        pair = _Pair(other.name, own_top, own_side.part, low, high, bool((wanted != own).any()))
        if pair.differs:
            is_whole = ((low == high) & (own == own_high))[:, own_side.part].all(axis=1)
            vague = np.zeros(len(tops))
            np.maximum.at(vague, at, self._unknown_share())
            total = np.maximum(np.maximum(own.sum(axis=1), wanted.sum(axis=1)), _LEAST_TOTAL)
            # Unknowns that two tables spread in their own ways move units, but change no total.
            net = np.abs((own - wanted).sum(axis=1)) * (is_whole & (not margin.table.partial))
            moved = np.abs(own - wanted).sum(axis=1) / (2 if not margin.table.partial else 1)
            off = np.maximum(net, moved - 2 * vague * total) / total
            if off.max() > self.tolerance:
                worst = int(off.argmax())
                found = own[worst], wanted[worst], own_side.part
                raise self._conflict(margin, other, tops[worst], *found, off)
        return pair

    def _unknown_share(self) -> Floats:
        """By lowest area: the largest share of unknowns in any of its counts."""
        share = np.zeros(len(self.leaves))
        for margin in self.margins:
            if margin.is_count and margin.unknown.any():
                own = margin.unknown / np.maximum(np.nansum(margin.values, axis=1), 1)
                share = np.maximum(share, np.append(own, 0)[margin.rows(self.tree, self.leaves)])
        return share

    def _conflict(
        self,
        margin: Margin,
        other: Authority,
        node: int,
        own: Floats,
        wanted: Floats,
        part_of: Ints,
        off: Floats,
    ) -> InputError:
        part = int(np.abs(own - wanted).argmax())
        cells = [margin.labels[cell] for cell in np.flatnonzero(part_of == part)]
        shown = ", ".join(cells if len(cells) <= 3 else [cells[0], "...", cells[-1]])
        what = f"{margin.unit} sum to {own[part]:,.0f}"
        if len(cells) < len(part_of):
            what += f" in {shown or 'cells that it does not list'}"
        rival = f"{other.name} has"
        if other.is_built:
            leaves = (self.leaves >= node) & (self.leaves < self.tree.end[node])
            names = {
                rival.table.source: None
                for rival in self.ranked()
                if rival.table is not margin.table
                and (rival.rows(self.tree, self.leaves)[leaves] >= 0).any()
            }
            basis = f" from {' and '.join(names)}" if names else ""
            rival = f"{other.name} that can be built{basis} have"
        place = f", area {self.tree.codes[node]}" if node else ""
        more = int((off > self.tolerance).sum()) - 1
        return InputError(
            f"{margin.table.source}{place}: {what} but {rival} {wanted[part]:,.0f}, a difference "
            f"of {abs(own[part] - wanted[part]):,.0f}. There the two differ by {off.max():.1%} in "
            f"all, beyond the tolerance of {self.tolerance:.1%}"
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


@dataclass(frozen=True)
class _Pair:
    """The bounds that an authority sets on a margin's sums."""

    name: str
    top: Ints  # By the margin's node.
    part: Ints  # By its listed cell.
    low: Floats  # [top, part]
    high: Floats
    differs: bool


def _gather(
    side: Side, values: Floats, rows: Ints, at: Ints, tops: int
) -> tuple[Ints, Floats, Floats]:
    """Each node's top, and the bounds by [top, part]."""
    top = np.full(len(values) + 1, -1)
    top[rows] = at
    low, high = (add_rows(bound, top[:-1], tops) for bound in side.bounds(values))
    high[at[rows < 0]] = np.inf
    return top[:-1], low, high


def _adjust(margin: Margin, pairs: list[_Pair]) -> None:
    if not any(pair.differs for pair in pairs):
        return
    margin.rivals += [pair.name for pair in pairs if pair.differs]
    listed = margin.cells.listed
    sums = Sums(listed)
    for priority, pair in enumerate(pairs, 1):
        sums.bound(pair.top, Terms.one_each(pair.part), pair.low, pair.high, priority)
    values = margin.values[:, :listed]
    free = np.isnan(values)
    # A zero keeps a trace, in case nothing else can take what an authority asks for.
    solved = sums.solve(np.where(free, 0, np.maximum(values, 1e-9)))
    margin.values = np.hstack([np.where(free, np.nan, solved), margin.values[:, listed:]])
