"""The geography of a study."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model._arrays import Floats, Ints, sums_before
from popweave._model._errors import InputError


@dataclass(frozen=True, eq=False)
class AreaTree:
    """Areas in depth-first order, children by code.

    Node 0 is the whole study and has the empty code. A node's descendants are the nodes after it
    and before ``end[node]``.
    """

    codes: tuple[str, ...]
    names: tuple[str, ...]
    parent: NDArray[np.intp]  # -1 for node 0.
    end: NDArray[np.intp]

    @cached_property
    def index(self) -> dict[str, int]:
        return {code: node for node, code in enumerate(self.codes)}

    @cached_property
    def leaves(self) -> NDArray[np.intp]:
        """The lowest areas, where the population is built."""
        return np.flatnonzero(self.end == np.arange(len(self.codes)) + 1)

    def leaves_under(self, codes: Iterable[str]) -> NDArray[np.intp]:
        """The lowest areas inside areas of any level."""
        chosen = np.zeros(len(self.codes), dtype=np.bool_)
        for code in codes:
            if code not in self.index:
                raise InputError(f"area {code!r} is not in the study")
            chosen[self.index[code] : self.end[self.index[code]]] = True
        return self.leaves[chosen[self.leaves]]

    def count_under(self, nodes: Ints, some: Ints) -> Ints:
        """How many of ``some`` rising nodes lie in each of ``nodes``."""
        return np.searchsorted(some, self.end[nodes]) - np.searchsorted(some, nodes)

    def sum_under(self, nodes: Ints, values: Floats | Ints | None = None) -> Floats:
        """For every node, the sum of the values of the ``nodes`` in it, or their count."""
        before = sums_before(np.bincount(nodes, values, len(self.codes))).astype(np.float64)
        return np.asarray(before[self.end] - before[:-1])

    def count_over(self, nodes: Ints, some: Ints) -> Ints:
        """How many of ``some`` nodes hold each of ``nodes``."""
        steps = np.bincount(some, minlength=len(self.codes) + 1)
        return np.cumsum(steps - np.bincount(self.end[some], minlength=len(steps)))[nodes]

    def frame(self) -> pd.DataFrame:
        parents = [self.codes[node] for node in self.parent[1:]]
        return pd.DataFrame({"area": self.codes[1:], "parent": parents, "name": self.names[1:]})


def area_tree(areas: pd.DataFrame | None, named: Iterable[str]) -> AreaTree:
    """The tree of an ``areas`` table or, without one, of the areas that the tables name.

    A study that names no area has the one area ``all``.
    """
    if areas is None:
        areas = pd.DataFrame({"area": sorted(set(named) - {""}) or ["all"]})
    areas = areas.reindex(columns=["area", "parent", "name"], fill_value="").fillna("").astype(str)
    listed, parents, labels = (column.tolist() for _, column in areas.items())
    children: dict[str, list[str]] = {}
    for code, above in sorted(zip(listed, parents, strict=True), reverse=True):
        children.setdefault(above, []).append(code)
    codes: list[str] = []
    parent, waiting = [], [("", -1)]
    while waiting:
        code, node = waiting.pop()
        waiting += [(child, len(codes)) for child in children.get(code, [])]
        codes.append(code)
        parent.append(node)
    end = list(range(1, len(codes) + 1))
    for node in range(len(codes) - 1, 0, -1):
        end[parent[node]] = max(end[parent[node]], end[node])
    names = dict(zip(listed, labels, strict=True))
    named = tuple(names.get(code, "") for code in codes)
    return AreaTree(tuple(codes), named, np.array(parent), np.array(end))
