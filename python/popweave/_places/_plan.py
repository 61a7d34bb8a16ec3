"""Gives a population its places, over batches of whole households.

Each batch is surveyed, one plan is made from the surveys, and then each batch is filled in from its
share of the plan. The result does not depend on where the batches are cut.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from popweave._model import (
    MAX_AGE,
    UNKNOWN,
    Floats,
    InputError,
    Ints,
    NewColumns,
    derived_seed,
    parse_cell,
)
from popweave._places._draws import earlier_in_group, keys_of, ranked, uniform
from popweave._places._land import Homes, Land, points_of
from popweave._places._rules import Rules, coded, meets
from popweave._places._schools import Schools
from popweave._places._work import Work
from popweave.study import PLACE_KINDS, Contents

Tables = dict[str, pa.Table]  # By unit. Persons are in the order of their households.
OUTSIDE, NOWHERE = -1, -2  # In place of a node: `outside`, and an empty cell.
_ELDERLY = 65
_SHOWN = 1500  # About so many homes, and as many trips of each kind, are kept for the report.


class Survey(NamedTuple):
    """What the plan must know of a batch."""

    areas: Ints  # Rows of a node, its households, its persons and its elderly.
    pupils: Ints  # Rows of the home's place among `areas` and its rank there, a node and an age.
    workers: Ints  # Rows of a node, a place among `industries` and a count.
    industries: NDArray[np.str_]
    outside: Ints  # How many pupils, and how many workers, leave the study.


@dataclass(frozen=True)
class Share:
    """A batch's part of the plan."""

    first_home: Ints  # For each of its areas, the households in earlier batches.
    school: Ints  # By pupil.
    group: Ints  # For each of its rows of workers, the group in the plan,
    first_worker: Ints  # and that group's workers in earlier batches.


class Placer:
    """All that depends on the study alone. ``columns`` are those that persons will have."""

    def __init__(self, study: Contents, columns: Collection[str]) -> None:
        self.land = Land(study)
        schools = self.land.places.query("kind == 'school'")
        self.rules = Rules(study.settings.get("places", {}), columns, schools)

    def survey(self, tables: Tables, seed: int) -> Survey:
        batch = _Batch(self, tables, seed)
        area = batch.area[batch.home]
        persons = [np.bincount(some, None, len(batch.nodes)) for some in (area, area[batch.is_old])]
        home = batch.home[batch.pupil]
        pupils = batch.area[home], batch.rank[home], batch.school_node, batch.age[batch.pupil]
        return Survey(
            np.stack([batch.nodes, batch.households, *persons]),
            np.stack(pupils).astype(np.int32),
            np.stack([*np.divmod(batch.groups, len(batch.industries)), batch.workers]),
            np.array(batch.industries),
            batch.outside,
        )

    def nodes(self, table: pa.Table, column: str) -> Ints:
        if column == "area" and self.land.tree.codes[1:] == ("all",):
            return np.ones(len(table), dtype=np.int64)
        codes, values = coded(table[column])
        index = self.land.tree.index
        special = {} if column == "area" else {None: NOWHERE, "": NOWHERE, "outside": OUTSIDE}
        nodes = np.array([special.get(v, index.get(str(v), -3)) for v in values])[codes]
        if len(bad := codes[nodes == -3]):
            raise InputError(f"the population's {column} {values[bad[0]]!r} is not in the study")
        return np.asarray(nodes)


class _Batch:
    """Who in a batch lives, learns and works where. Without households, a person is one."""

    def __init__(self, placer: Placer, tables: Tables, seed: int) -> None:
        rules, persons = placer.rules, tables.get("persons", pa.table({}))
        self.unit = "households" if "households" in tables else "persons"
        node = placer.nodes(tables[self.unit], "area")
        self.nodes, self.households, self.area, self.rank = ranked(node)
        self.home = np.arange(len(persons))
        if len(tables) == 2:
            self.home = np.repeat(np.arange(len(node)), tables["households"]["size"].to_numpy())
        columns, nobody = persons.column_names, np.full(len(persons), NOWHERE)
        self.age = _ages(persons["age"]) if "age" in columns else 0 * nobody
        self.is_old = self.age >= _ELDERLY

        school = placer.nodes(persons, "school_area") if "school_area" in columns else nobody
        if rules.pupils and rules.pupils.keys() <= set(columns):
            school = np.where((school == NOWHERE) & meets(persons, rules.pupils), 0, school)
        self.pupil = np.flatnonzero(school >= 0)
        self.school_node = school[self.pupil]

        if rules.has_matrix:
            work = placer.nodes(persons, "work_area")
        elif rules.workers:
            work = np.where(meets(persons, rules.workers), node[self.home], NOWHERE)
        else:
            ids = (
                persons["person_id"].to_numpy() if "person_id" in columns else self.rank[self.home]
            )
            chance = uniform(keys_of(derived_seed(seed, "workers"), ids, node[self.home]))
            work = np.where(chance < rules.work_chance(self.age), node[self.home], NOWHERE)
        self.worker = np.flatnonzero(work >= 0)
        industry, values = coded(persons["industry"]) if "industry" in columns else (0 * work, [""])
        self.industries = [str(value) for value in values]
        keys = work[self.worker] * len(values) + industry[self.worker]
        self.groups, self.workers, self.group, self.worker_rank = ranked(keys)
        self.outside = np.array([(school == OUTSIDE).sum(), (work == OUTSIDE).sum()])


def _ages(column: pa.ChunkedArray) -> Ints:
    """A sample's ages may be bands, which count as their first year, or be missing."""
    if pa.types.is_integer(column.type):
        return np.asarray(np.clip(column.fill_null(0).to_numpy(), 0, MAX_AGE))
    codes, values = coded(column)
    firsts = [parse_cell(str(value) or UNKNOWN).bands or ((0, 0),) for value in values]
    return np.clip([bands[0][0] for bands in firsts], 0, MAX_AGE).astype(np.int64)[codes]


class Plan:
    """Every place with its size, and how each batch finds its members' places."""

    def __init__(self, placer: Placer, seed: int) -> None:
        self.placer, self._seed = placer, seed

    def share_out(self, surveys: Sequence[Survey], threads: int) -> list[Share]:
        """Make the plan from every batch's survey, in order.

        Raises:
            InputError: if the study's places cannot hold everyone.
        """
        land, rules, seed = self.placer.land, self.placer.rules, self._seed
        node, *counts = np.concatenate([survey.areas for survey in surveys], axis=1)
        totals = [np.bincount(node, n, len(land.tree.codes)).astype(np.int64) for n in counts]
        households, self.persons, self.elderly = totals  # By node.
        self.homes = Homes(land, households, seed)
        first_home = earlier_in_group(node, counts[0])
        area_ends = np.cumsum([survey.areas.shape[1] for survey in surveys])
        pupils = [survey.pupils.shape[1] for survey in surveys]
        area, rank, goal, age = np.concatenate([s.pupils for s in surveys], axis=1, dtype=np.int64)
        area += np.repeat(np.append(0, area_ends[:-1]), pupils)
        points = self.homes.at(node[area], first_home[area] + rank)
        schools = Schools(self.homes, rules, node[area], points, goal, age, seed, threads)

        goal, _, count = np.concatenate([survey.workers for survey in surveys], axis=1)
        names = np.concatenate([s.industries[s.workers[1]] for s in surveys])
        names, industry = np.unique(names, return_inverse=True)
        keys, group = np.unique(goal * len(names) + industry, return_inverse=True)
        workers = np.bincount(group, count).astype(np.int64)
        self._work = Work(self.homes, rules, *np.divmod(keys, max(len(names), 1)), workers, seed)
        # Rows of places are the study's, then generated workplaces, then generated schools.
        school = schools.school
        school[school >= len(land.places)] += len(self._work.generated)
        self._list(schools.generated, school)
        self._shown = _SHOWN / np.maximum([households.sum(), len(age), count.sum()], 1)
        self.notes = [*land.notes, *self.homes.notes, *schools.notes, *self._work.notes]
        self.outside = np.sum([survey.outside for survey in surveys], axis=0)
        group_ends = np.cumsum([survey.workers.shape[1] for survey in surveys])[:-1]
        pieces = (
            np.split(first_home, area_ends[:-1]),
            np.split(school, np.cumsum(pupils)[:-1]),
            np.split(group, group_ends),
            np.split(earlier_in_group(group, count), group_ends),
        )
        return [Share(*own) for own in zip(*pieces, strict=True)]

    def _list(self, schools: pd.DataFrame, school: Ints) -> None:
        land, work = self.placer.land, self._work
        frames = [frame for frame in (land.places, work.generated, schools) if len(frame)]
        rows = pd.concat(frames or [land.places]).reindex(columns=land.places.columns)
        size = np.bincount(school[school >= 0], minlength=len(rows))
        for own in (self.homes, work):
            np.add.at(size, own.place, own.size)
        self.node, self._points = rows["node"].to_numpy(), points_of(rows)
        area = pd.Categorical.from_codes(self.node - 1, pd.Index(land.tree.codes[1:]))
        self.places = pd.DataFrame(
            {
                "place_id": np.arange(len(rows)),
                "place": rows["place"].where(rows["place"] != "").astype("string").array,
                "kind": pd.Categorical(rows["kind"], PLACE_KINDS),
                "area": area.remove_unused_categories(),
                "lon": self._points[:, 0],
                "lat": self._points[:, 1],
                "size": size.astype(np.int32),
            }
        )

    def fill(self, tables: Tables, share: Share) -> tuple[NewColumns, Floats]:
        """The batch's new columns, and a sample for the report: rows of a place among
        ``PLACE_KINDS``, the home's point and the place's point."""
        batch = _Batch(self.placer, tables, self._seed)
        node, rank = batch.nodes[batch.area], share.first_home[batch.area] + batch.rank
        points = self.homes.at(node, rank)
        chance = uniform(keys_of(derived_seed(self._seed, "shown"), node, rank))
        shown = points[chance < self._shown[0]]
        sample = [np.column_stack([np.zeros(len(shown)), shown, shown])]
        columns: NewColumns = {unit: {} for unit in tables}
        columns[batch.unit] = {"lon": pa.array(points[:, 0]), "lat": pa.array(points[:, 1])}
        ranks = share.first_worker[batch.group] + batch.worker_rank
        work = self._work.places_of(share.group[batch.group], ranks)
        goers = {"work": (batch.worker, work), "school": (batch.pupil, share.school)}
        for kind, (rows, place) in goers.items() if "persons" in tables else ():
            ids, number = np.full(len(batch.home), -1), PLACE_KINDS.index(kind)
            ids[rows] = place
            columns["persons"][f"{kind}_id"] = pa.array(ids, mask=ids < 0)
            kept = (chance[batch.home[rows]] < self._shown[number]) & (place >= 0)
            trips = points[batch.home[rows[kept]]], self._points[place[kept]]
            sample.append(np.column_stack([np.full(kept.sum(), number), *trips]))
        return columns, np.concatenate(sample)
