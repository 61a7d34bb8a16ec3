"""Contacts in places too large for everyone to meet: most within a class or team, some beyond."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from popweave._core import places as core
from popweave._model import Floats, InputError, Ints, random_stream
from popweave.population import PopulationReader

_WITHIN = 0.8  # The share of a person's contacts that are in the same group, where it has enough.
_HELD = 1 << 24  # Members in memory at once. The persons are read again for each so many.
MEMBERS = 1 << 16  # In one batch of edges, unless one place has more.


@dataclass(frozen=True)
class Layer:
    column: str
    group: str  # The name of the column that numbers its groups.
    group_size: int  # At most.
    degree: float  # Unless another is asked for.
    by_age: bool


# Round approximations, and no survey's figures.
LAYERS = {
    "school": Layer("school_id", "class_id", 30, 12, by_age=True),
    "work": Layer("work_id", "team_id", 10, 8, by_age=False),
}
INSTITUTION = Layer("household_id", "unit_id", 20, 8, by_age=False)


def layer_edges(
    reader: PopulationReader, layer: Layer, degree: float, seed: int
) -> Iterator[pa.Table]:
    persons, groups = reader.units["persons"], 0
    rng = random_stream(seed, "contacts", layer.column)
    passes = persons.size // _HELD + 1
    for turn in range(passes):
        pieces = []
        for _, frame, _ in persons.frames(1 << 20, ["person_id", layer.column, "age"]):
            try:
                rows = frame.dropna(subset=layer.column).to_numpy(np.int64)
            except (TypeError, ValueError):
                raise InputError(f"{layer.column} must hold whole numbers") from None
            pieces.append(rows[rows[:, 1] % passes == turn])
        person, place, age = np.concatenate(pieces).T
        order = rng.permutation(len(place))
        order = order[np.argsort((place * 128 + age * layer.by_age)[order], kind="stable")]
        starts = np.flatnonzero(np.diff(place[order], prepend=-1))
        cuts = starts[np.flatnonzero(np.diff(starts // MEMBERS)) + 1]
        for some in np.split(order, cuts):
            sizes = np.unique(place[some], return_counts=True)[1]
            ages = age[some] if layer.by_age else None
            first, second, group = pairs_in(sizes, layer.group_size, degree, rng, ages)
            shared = pa.array(group[first] + groups, mask=group[first] != group[second])
            groups += int(group.max(initial=-1)) + 1
            first, second = some[first], some[second]
            ends = {"source": person[first], "target": person[second]}
            yield pa.table({**ends, layer.column: place[first], layer.group: shared})


def pairs_in(
    sizes: Ints, group_size: int, degree: float, rng: np.random.Generator, age: Ints | None = None
) -> tuple[Ints, Ints, Ints]:
    """Random pairs among the members of places of these sizes, who stand place after place.

    A member is in ``degree`` pairs on average, or in one with everyone if the place is that small.
    Gives both members of each pair, and each member's group. Ages must rise within a place.
    """
    place = np.repeat(np.arange(len(sizes)), sizes)
    run = place
    if age is not None:  # Where a school has enough pupils of each age, a class has one age.
        starts = np.diff(place * 128 + age, prepend=-1) != 0
        is_graded = sizes >= group_size / 3 * np.bincount(place[starts], minlength=len(sizes))
        run = np.cumsum(starts & (is_graded[place] | (np.diff(place, prepend=-1) != 0))) - 1
    length = np.bincount(run)
    count = -(-length // group_size)
    group = (
        _before(count)[run]
        + (np.arange(len(run)) - _before(length)[run]) * count[run] // length[run]
    )
    members = np.bincount(group)
    owner = place[_before(members)]
    every, inner = sizes * (sizes - 1) / 2, members * (members - 1) / 2
    inside = np.bincount(owner, inner, len(sizes))
    wanted = np.minimum(every, sizes * degree / 2)
    within = np.minimum(inside, np.maximum(_WITHIN * wanted, wanted - (every - inside)))
    near = _some_pairs(members, inner * (within / np.maximum(inside, 1))[owner], rng)
    far = _some_pairs(sizes, every * (wanted - within) / np.maximum(every - inside, 1), rng)
    pairs = np.hstack([near, far[:, group[far[0]] != group[far[1]]]])
    first, second = pairs[:, np.argsort(pairs[0], kind="stable")]
    return first, second, np.asarray(group)


def _before(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _some_pairs(sizes: Ints, wanted: Floats, rng: np.random.Generator) -> Ints:
    """So many different pairs in each run of members, as [first or second, pair]."""
    every = sizes * (sizes - 1) // 2
    count = np.minimum(every, (wanted + rng.uniform(1e-6, 1, len(sizes))).astype(np.int64))
    run = np.repeat(np.arange(len(sizes)), count)
    keys = rng.integers(1 << 63, size=len(sizes), dtype=np.uint64)
    pair = core.shuffled(np.arange(len(run)) - _before(count)[run], every[run], keys[run])
    # With the members in a ring, the pairs are numbered by their distance and then their start.
    distance, first = np.divmod(pair, sizes[run])
    return np.asarray(np.stack([first, (first + distance + 1) % sizes[run]]) + _before(sizes)[run])
