"""Nothing passed from Python can crash the core: damaged records raise, or give a result."""

from contextlib import suppress
from dataclasses import fields, replace

import numpy as np
import pytest

import popweave as pw
from popweave._core import synthesis as core
from popweave._from_tables import _task
from popweave._from_tables._records import Classic


def damaged(record, rng):
    """A copy with one array, at any depth, cut short or given a wild value."""
    name = rng.choice([field.name for field in fields(record)])
    value = getattr(record, name)
    if isinstance(value, list) and value and not isinstance(value[0], tuple):
        value = [damaged(value[0], rng), *value[1:]]
    elif hasattr(value, "__dataclass_fields__"):
        value = damaged(value, rng)
    elif isinstance(value, np.ndarray) and value.size:
        value = value.astype(float if value.dtype.kind == "f" else np.int64).ravel().copy()
        wild = [-1, 0, 3, 255, 70_000] + [np.nan, np.inf, 1e30] * (value.dtype.kind == "f")
        value[rng.integers(value.size)] = rng.choice(wild)
        value = value[: value.size - (rng.random() < 0.1)]
    return replace(record, **{name: value})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_damaged_records(monkeypatch):
    calls, build = [], core.build
    monkeypatch.setattr(core, "build", lambda *given: calls.append(given) or build(*given))
    designs, design = [], core.Design
    monkeypatch.setattr(_task.core, "Design", lambda given: designs.append(given) or design(given))
    layouts = {"households": "head_age/20 members_65+", "persons": "family_type age/20"}
    pw.synthesize(pw.tabulate(pw.virtual_city(60), layouts | {"couples": "gap"}))
    _, block, rows, _, _, columns, watch = calls[0]
    rng, refused, trials = np.random.default_rng(0), 0, 300
    for trial in range(trials):
        records = [designs[0], block, rows]
        records[trial % 3] = damaged(records[trial % 3], rng)
        classic = Classic(2, (1, 1), "squared") if trial % 2 else None
        refused += 1
        with suppress(ValueError):
            compiled = design(records[0])
            core.fit(compiled, [records[1]], records[2], 1, 1)
            build(compiled, *records[1:], classic, 0, columns, watch)
            refused -= 1
    assert 0 < refused < trials
