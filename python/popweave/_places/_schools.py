"""A school for each pupil: one of the study's, or one that is generated among its pupils."""

import numpy as np
import pandas as pd

from popweave._core import places as core
from popweave._model import (
    AGES,
    AreaTree,
    Floats,
    InputError,
    Ints,
    derived_seed,
    random_stream,
    sums_before,
)
from popweave._places._admission import Admission
from popweave._places._draws import shared_out
from popweave._places._land import Homes, in_space
from popweave._places._rules import Rules, admitted, ages_text, rule_text

_WALK_KM = 2.0  # Areas share schools only while their pupils live this near to their middles.


class Schools:
    """``school`` is each pupil's row among the study's places and then the ``generated``, or -1.

    Args:
        home: each pupil's lowest area, with the ``points`` of their homes.
        node: the ``school_area``, or 0 for a pupil who has none.
    """

    def __init__(
        self, homes: Homes, rules: Rules, home: Ints, points: Floats, node: Ints, age: Ints,
        seed: int, threads: int,
    ) -> None:  # fmt: skip
        land, tree = homes.land, homes.land.tree
        listed = land.places.query("kind == 'school'")
        self.school = np.full(len(age), -1)
        self.notes: list[str] = []
        if len(age) and rules.pupils and "pupils" not in rules.stated:
            self.notes.append(f"Persons of {rule_text(rules.pupils)} were taken for pupils.")
        if rules.left_out:
            self.notes.append(f"No listed school admits the ages {rules.left_out}.")
        if len(listed) and len(age):
            admission = Admission(listed, tree, node, age)
            if len(refused := age[~admission.is_served & (node == 0)]):
                raise InputError(
                    f"places: no school admits the ages "
                    f"{ages_text(np.isin(np.arange(AGES), refused))}, which [places] pupils names"
                )
            self.school = np.append(listed.index, -1)[admission.assign(points, threads)]
        left = self.school < 0
        if (lost := left & (node > 0) & ~land.has_spots[node]).any():
            self.notes.append(
                f"{lost.sum():,} pupils have no school_id, since their school_area has no polygon "
                f"and no listed place: {land.codes(np.unique(node[lost]))}."
            )
        rows = np.flatnonzero(left & ~lost)
        home, points, node, age = home[rows], points[rows], node[rows], age[rows]
        away = (home < node) | (home >= tree.end[node])
        home[away], points[away] = homes.among(node[away], derived_seed(seed, "pupils away"))
        school, middle = _generate(tree, rules, home, in_space(points), node, age, seed)
        self.school[rows] = len(land.places) + school
        self.generated = pd.DataFrame(points[middle], columns=["lon", "lat"]).assign(
            kind="school", node=home[middle]
        )
        if len(middle):
            where = f", where the study lists none: {land.codes(np.unique(node))}"
            self.notes.append(
                f"{len(middle):,} schools were generated for the ages {', '.join(rules.stages)}, "
                f"of {'given' if 'school_sizes' in rules.stated else 'approximate'} sizes"
                f"{where * bool(len(listed))}."
            )


def _generate(
    tree: AreaTree, rules: Rules, home: Ints, at: Floats, node: Ints, age: Ints, seed: int
) -> tuple[Ints, Ints]:
    """Cut the pupils of each stage and district into compact catchments of drawn sizes.

    Gives each pupil's school, and for each school the pupil who lives nearest to its middle.
    """
    if not len(age):
        return age, age
    bands = admitted(rules.stages)
    # Ages before, between and after the stages, such as those of students, have their own schools.
    number = np.where(bands.any(axis=0), bands.argmax(axis=0), -1)
    stage = np.cumsum(np.diff(number, prepend=-2) != 0)[age]
    district, mean = node.copy(), rules.school_sizes.mean
    for own in np.unique(stage):
        free = (stage == own) & (node == 0)
        district[free] = _districts(tree, home[free], at[free], mean / 2)[home[free]]
    run = district * (AGES + 1) + stage
    order = np.argsort(run, kind="stable")
    totals = np.unique(run, return_counts=True)[1]
    rng = random_stream(seed, "school sizes")
    run_start = sums_before(np.maximum(1, np.round(totals / mean)).astype(np.int64))
    drawn = np.split(rules.school_sizes.draw(run_start[-1], rng).astype(float), run_start[1:-1])
    sizes = np.concatenate([shared_out(n, own, 0.5) for n, own in zip(totals, drawn, strict=True)])
    school = np.empty(len(age), dtype=np.int64)
    school[order] = core.split(at[order], sizes, run_start)
    school, sizes = (np.cumsum(sizes > 0) - 1)[school], sizes[sizes > 0]
    distance = sum((x - (np.bincount(school, x) / sizes)[school]) ** 2 for x in at.T)
    least, middle = np.full(len(sizes), np.inf), np.full(len(sizes), len(age))
    np.minimum.at(least, school, distance)
    nearest = np.flatnonzero(distance == least[school])
    np.minimum.at(middle, school[nearest], nearest)
    return school, middle


def _districts(tree: AreaTree, home: Ints, at: Floats, fewest: float) -> Ints:
    """The area within which each area's pupils share schools: itself, or one above it where the
    areas are too small on average for a school of their own, as city blocks are."""
    nodes, under = len(tree.codes), tree.sum_under
    at = at - at[:1]  # Small numbers, so that their squares stay exact.
    pupils, squares = under(home, None), under(home, (at**2).sum(axis=1))
    spread = squares - sum(under(home, x) ** 2 for x in at.T) / np.maximum(pupils, 1)
    district, settled = np.arange(nodes), np.flatnonzero(np.bincount(home))
    while True:
        own = np.unique(district[settled])
        above = np.unique(tree.parent[own[own > 0]])
        is_few = pupils[above] < fewest * tree.count_under(above, own)
        small = above[is_few & (under(own, spread[own])[above] < _WALK_KM**2 * pupils[above])]
        if not len(small):
            return district
        # The lowest first: once they have pooled, the areas above may be large enough.
        for node in small[tree.count_under(small, small) == 1]:
            district[node : tree.end[node]] = node
