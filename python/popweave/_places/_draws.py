"""Random choices that depend on who is choosing, and not on the batch that they come in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popweave._core import places as core
from popweave._model import Floats, Ints, sums_before

Keys = NDArray[np.uint64]


def keys_of(seed: int, *numbers: Ints) -> Keys:
    """Random bits for each row of the numbers, by SplitMix64 as in cpp/core/random.hpp."""
    keys = np.full(len(numbers[0]), seed, dtype=np.uint64)
    for number in numbers:
        keys += (number.astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            keys ^= keys >> shift
            keys *= factor
    return keys


def uniform(keys: Keys) -> Floats:
    return (keys >> 11) * 2.0**-53


def pick(before: Floats | Ints, first: Ints, end: Ints, keys: Keys) -> Ints:
    """An entry from ``first`` to before ``end``, by weight. ``before`` sums the earlier weights."""
    at = before[first] + uniform(keys) * (before[end] - before[first])
    return np.clip(np.searchsorted(before, at, "right") - 1, first, end - 1)


def earlier_in_group(group: Ints, count: Ints) -> Ints:
    """For each row, the sum of the counts in the earlier rows of its group."""
    order = np.argsort(group, kind="stable")
    before = sums_before(count[order])
    earlier = np.empty(len(group), dtype=np.int64)
    earlier[order] = before[:-1] - before[np.searchsorted(group[order], group[order])]
    return earlier


def ranked(values: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The distinct values and their counts; and each row's value among them and its rank in it."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    first = np.flatnonzero(np.diff(rising, prepend=rising[:1] - 1))
    count = np.diff(first, append=len(values))
    which, rank = np.empty((2, len(values)), dtype=np.int64)
    which[order] = np.repeat(np.arange(len(first)), count)
    rank[order] = np.arange(len(values)) - np.repeat(first, count)
    return rising[first], count, which, rank


def shared_out(total: int, weights: Floats, start: float) -> Ints:
    """Whole parts of a total, each its exact share rounded up or down. ``start`` is from 0 to 1."""
    running = np.cumsum(weights)
    ends: Ints = np.floor(running / running[-1] * total + 0.001 + 0.998 * start).astype(np.int64)
    return np.diff(ends, prepend=0)


@dataclass(frozen=True)
class Seats:
    """Queues whose members go at random to entries of exact sizes, as a town's 900 workers do to
    its workplaces of 5, 40 and 855. A member's seat follows from its rank in the queue alone."""

    queue_start: Ints  # The seats before each queue's.
    entry_start: Ints
    seed: int

    @classmethod
    def of(cls, queue: Ints, size: Ints, queues: int, seed: int) -> "Seats":
        """From each entry's queue, in rising order, and its size."""
        before = sums_before(size)
        return cls(before[np.searchsorted(queue, np.arange(queues + 1))], before, seed)

    def take(self, queue: Ints, rank: Ints) -> tuple[Ints, Ints]:
        """Each member's entry, and its rank there."""
        first = self.queue_start[queue]
        length = self.queue_start[queue + 1] - first
        seat = first + core.shuffled(rank, length, keys_of(self.seed, queue))
        entry = np.searchsorted(self.entry_start, seat, "right") - 1
        return entry, seat - self.entry_start[entry]
