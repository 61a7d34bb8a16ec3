"""The one way from a run's seed to the random numbers of each of its steps."""

import hashlib

import numpy as np

from popweave._model._running import whole_number

MAX_SEED = 2**63 - 1


def checked_seed(seed: int) -> int:
    return whole_number("seed", seed, 0, MAX_SEED)


def derived_seed(seed: int, *purpose: str | int) -> int:
    """A seed for one purpose, such as ``derived_seed(seed, "block", 7)``.

    It depends on nothing else, so the order in which threads or workers run cannot change it.
    """
    text = "\n".join(map(str, (seed, *purpose)))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) & MAX_SEED


def random_stream(seed: int, *purpose: str | int) -> np.random.Generator:
    return np.random.default_rng(derived_seed(seed, *purpose))
