"""The set-up of a synthesis: all that depends on the study alone, which replicates share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from popweave._constraints import Margin, Reconciler, margin_notes, table_margins, weighted_columns
from popweave._core import synthesis as core
from popweave._from_tables._blocks import Fitted, Use, cut_blocks, fit_blocks
from popweave._from_tables._choice import choose_priors
from popweave._from_tables._cohorts import cohort_groups, is_cohort_table
from popweave._from_tables._coverage import require_everybody
from popweave._from_tables._deal import Span, schedule, spans_of
from popweave._from_tables._design import Searched, compile_design, searched_tables
from popweave._from_tables._frame import MAKER, build_frame, frame_facts
from popweave._from_tables._institutions import split_institutions
from popweave._from_tables._kinds import Kinds, household_kinds
from popweave._from_tables._points import Points
from popweave._from_tables._records import MAX_SLOTS, Design, Prior
from popweave._from_tables._roster import Roster, build_roster, roster_margins
from popweave._from_tables._rules import bent_priors, position_prior, priors_used
from popweave._from_tables._surplus import (
    Surplus,
    absorb,
    find_surplus,
    leave_out_institutions,
    name_surplus,
)
from popweave._model import (
    FAMILY_TYPES,
    AreaTree,
    Flags,
    InputError,
    Ints,
    apportion,
    parse_cell,
    warn,
)
from popweave.study import Contents, Table

MAX_PERSONS = 20_000_000_000
_PIECE_PERSONS = 2_500_000  # A larger area is built in equal pieces, to bound memory.


@dataclass(frozen=True, eq=False)
class Setup:
    """The reconciled tables, and the households and persons of each area, not yet joined."""

    points: Points
    positions: Prior
    tables: Reconciler  # Its `leaves` name a large area once for each of its pieces.
    in_roster: list[Margin]
    frame: Ints
    roster: Roster
    notes: list[str]

    @property
    def kinds(self) -> Kinds:
        return self.points.kinds

    @property
    def priors(self) -> list[str]:
        spoken = [(margin.unit, set(margin.table.columns)) for margin in self.tables.margins]
        return priors_used(self.kinds, self.frame.sum(axis=0).astype(float), spoken)


@dataclass(frozen=True, eq=False)
class Plan:
    setup: Setup
    design: Design
    searched: list[Searched]
    fitted: Fitted
    spans: dict[Use, Span]
    parts: list[range]
    waves: list[int]  # By part.


def set_up(
    held: Contents, areas: Sequence[str] | None, tolerance: float, cohorts: str | None, threads: int
) -> Setup:
    """Raises InputError where the tables contradict each other."""
    tree = held.tree
    notes: list[str] = []
    if cohorts and not any(is_cohort_table(table) for table in held.tables):
        raise InputError(
            "cohorts is for a table of fathers or mothers by two of child_age, parent_age and gap, "
            "and the study has none"
        )
    chosen = tree.leaves if areas is None else tree.leaves_under(areas)
    leaves = _counted_leaves(held.tables, tree, chosen, notes)
    _require_within_limits(held.tables)
    points, tables, surplus = _reconciled(held, leaves, tolerance, cohorts, notes)
    margins, kinds = tables.margins, points.kinds
    notes += margin_notes(margins, [m for m in margins if cohorts and is_cohort_table(m.table)])
    in_roster = roster_margins(margins)
    frame = build_frame(points, tables, in_roster, surplus, threads)
    tables.settle(frame_facts(points, frame, leaves))
    frame, pieces = _in_pieces(frame, kinds)
    tables = replace(tables, leaves=np.repeat(leaves, pieces))
    positions = position_prior(kinds)
    roster = build_roster(kinds, frame, positions, tables, in_roster, threads)
    tables.settle([roster.fact(tables.leaves)])
    tables.warn_of_noise(notes)
    columns = {column for margin in margins for column in margin.table.columns}
    for text in bent_priors(kinds, frame.sum(axis=0).astype(float), columns):
        warn(notes, text)
    return Setup(points, positions, tables, in_roster, frame, roster, notes)


def _reconciled(
    held: Contents, leaves: Ints, tolerance: float, cohorts: str | None, notes: list[str]
) -> tuple[Points, Reconciler, Surplus | None]:
    """The tables in agreement, with room for any persons whom their households do not hold."""
    types, choice = _family_types(held.tables, held.tree, leaves), held.settings.get("surplus")
    priors = choose_priors(held)

    def agreed(*, institutions_apart: bool) -> tuple[Points, Reconciler]:
        own = [*dict.fromkeys(types + ["collective"] * institutions_apart)]
        kinds = household_kinds(held.tables, own, priors, institutions_apart=institutions_apart)
        points = Points.of(kinds, held.tables)
        margins: list[Margin] = []
        for table in held.tables:
            by_age = partial(cohort_groups, cohorts) if cohorts and is_cohort_table(table) else None
            margins += table_margins(table, *points.columns(table), held.tree, leaves, by_age)
        if institutions_apart:
            leave_out_institutions(points, margins)
        tables = Reconciler(held.tree, leaves, tolerance, margins, MAKER)
        tables.agree()
        return points, tables

    if _names_collective(held.tables, "households"):
        return *agreed(institutions_apart=False), None
    # Residents are counted, and yet a table of all households by type has no institution.
    apart = _names_collective(held.tables, "persons") and "collective" not in types
    points, tables = agreed(institutions_apart=apart)
    surplus = find_surplus(points, tables)
    if surplus and "collective" in types and not (surplus.is_noisy or surplus.is_counted or choice):
        return points, tables, None  # The tables themselves leave the rest to institutions.
    if not surplus or not surplus.persons.any():
        return points, tables, surplus
    if not surplus.is_counted:
        name_surplus(surplus, tables, choice, notes)
        if choice in ("households", "omit"):
            absorb(surplus, tables, choice)
            return points, tables, replace(surplus, persons=0 * surplus.persons)
    if not apart:
        points, tables = agreed(institutions_apart=True)
    return points, tables, find_surplus(points, tables)


def make_plan(setup: Setup, threads: int) -> Plan:
    tables = setup.tables
    searched = searched_tables(setup.points, setup.positions, tables.margins, setup.in_roster)
    design = compile_design(setup.points, setup.positions, tables.margins, searched)
    rows = np.zeros((len(tables.leaves), len(searched)), dtype=np.intp)
    for at, table in enumerate(searched):
        rows[:, at] = table.margin.rows(tables.tree, tables.leaves)
    cuts = cut_blocks(
        *split_institutions(setup.points, tables, setup.frame, setup.roster), setup.roster, rows
    )
    fitted = fit_blocks(core.Design(design), searched, cuts, threads)
    spans = spans_of(searched, fitted)
    return Plan(setup, design, searched, fitted, spans, *schedule(fitted.cuts, spans))


def _covered(table: Table, tree: AreaTree, leaves: Ints) -> Flags:
    """Which leaves lie in an area that the table lists and that the leaves fill."""
    nodes = np.array([tree.index[code] for code in table.texts("area")])
    is_filled = tree.count_under(nodes, leaves) == tree.count_under(nodes, tree.leaves)
    return tree.count_over(leaves, nodes[is_filled]) > 0


def _counted_leaves(
    tables: Sequence[Table], tree: AreaTree, leaves: Ints, notes: list[str]
) -> Ints:
    counts = [t for t in tables if t.is_count and t.unit in ("households", "persons")]
    covered = [_covered(table, tree, leaves) for table in counts]
    counted = np.any([np.zeros(len(leaves), dtype=np.bool_), *covered], axis=0)
    require_everybody(counts, covered, [tree.codes[leaf] for leaf in leaves], notes)
    missing = [tree.codes[leaf] for leaf in leaves[~counted]]
    named = ", ".join(missing[:5]) + f" and {len(missing) - 5:,} more" * (len(missing) > 5)
    if not counted.any():
        where = f" in area {named}" if len(tree.leaves) > 1 else ""
        raise InputError(
            f"no table has a count of the households or persons{where}, so nothing says how many "
            "to make; shares give only proportions"
        )
    if missing:
        notes.append(f"No table counts the households or persons of {named}; they have none.")
    return leaves[counted]


def _family_types(tables: Sequence[Table], tree: AreaTree, leaves: Ints) -> list[str]:
    """All but those that a table rules out everywhere.

    `collective` must be named, or be the one type that a partial table leaves out.
    """
    types, named = set(FAMILY_TYPES), set()
    for table in tables:
        if "family_type" not in table.columns:
            continue
        codes, texts = table.coded["family_type"]
        filled = np.unique(codes[table.frame["value"].to_numpy() > 0])
        own = {label for code in filled for label in parse_cell(texts[code]).labels}
        named |= own
        listed = {label for t in texts for label in parse_cell(t).labels}
        if table.partial and listed == set(FAMILY_TYPES[:-1]):
            named.add("collective")
        is_whole = own and not table.partial and not table.given
        if is_whole and table.is_count and _covered(table, tree, leaves).all():
            types = types & own or types
    return [name for name in FAMILY_TYPES if name in types and name in {*FAMILY_TYPES[:-1], *named}]


def _names_collective(tables: Sequence[Table], unit: str) -> bool:
    named = (
        t.texts("family_type") for t in tables if t.unit == unit and "family_type" in t.columns
    )
    return any("collective" in text for texts in named for text in texts)


def _require_within_limits(tables: Sequence[Table]) -> None:
    """Only collective households may be larger than a kind's slots."""
    if _names_collective(tables, "households") or _names_collective(tables, "persons"):
        return
    for table in tables:
        if table.is_count and "size" in table.columns:
            codes, texts = table.coded["size"]
            for code in np.unique(codes[table.frame["value"].to_numpy() > 0]):
                if min(parse_cell(texts[code]).bands, default=(0,))[0] > MAX_SLOTS:
                    raise InputError(
                        f"{table.source} has households of size {texts[code]}, but a family has at "
                        f"most {MAX_SLOTS} members; give larger ones the family_type collective"
                    )


def _in_pieces(frame: Ints, kinds: Kinds) -> tuple[Ints, Ints]:
    members = kinds.members.sum(axis=(1, 2))[:, None]
    persons = weighted_columns(frame, members)[:, 0].astype(np.int64)
    if persons.sum() > MAX_PERSONS:
        raise InputError(
            f"the tables need {persons.sum():,} persons; a run makes at most {MAX_PERSONS:,}"
        )
    pieces = np.maximum(-(-persons // _PIECE_PERSONS), 1)
    split = np.repeat(frame, pieces, axis=0) if pieces.max() > 1 else frame
    for area, first in zip(np.flatnonzero(pieces > 1), np.cumsum(pieces)[pieces > 1], strict=True):
        own = split[first - pieces[area] : first]
        own[:] = apportion(frame[area], np.ones(own.T.shape)).T
        if kinds.open is not None:
            own[:, -1] = apportion(frame[area, -1], own[:, kinds.open])
    return split, pieces
