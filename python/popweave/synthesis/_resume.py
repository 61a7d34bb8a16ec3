"""The hidden folder of a run, from which an interrupted one goes on."""

import json
import logging
import shutil
import uuid
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from popweave._model import InputError, Tallies, in_parallel
from popweave.population import has_part, write_part

WORK = ".work"  # In the hidden folder of a run: the tallies of the finished parts.
_RECORD = "identity.json"
_log = logging.getLogger("popweave")


def claim(staging: Path, identity: Mapping[str, Any]) -> None:
    """Keep what the folder holds only if it was made from the same inputs and options."""
    record = staging / WORK / _RECORD
    now = json.loads(json.dumps(identity))
    try:
        before = dict(json.loads(record.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        before = {}
    if before == now:
        parts = len(list(staging.rglob("part-*.npz")))
        _log.warning("Resuming an interrupted run from its %s finished parts.", f"{parts:,}")
        return
    if before:
        changed = " and ".join(key for key in now if before.get(key) != now[key])
        _log.warning("An interrupted run differs in its %s; starting afresh.", changed)
    shutil.rmtree(staging)
    record.parent.mkdir(parents=True)
    record.write_text(json.dumps(now), encoding="utf-8")


def prepare(folder: Path) -> None:
    (folder / WORK).mkdir(parents=True, exist_ok=True)


def store(folder: Path, number: int, tables: Mapping[str, pa.Table], tallies: Tallies) -> None:
    """Write a part, and then the tallies that mark it as finished."""
    if not (folder / WORK).is_dir():
        raise InputError(
            f"a worker cannot see {folder.parent}; the output must be on storage that every "
            "worker has at the same path"
        )
    write_part(folder, number, tables, is_final=folder.parent.name != WORK)
    draft = folder / WORK / f"{uuid.uuid4().hex}.npz"
    np.savez(draft, *tallies)
    draft.replace(folder / WORK / f"part-{number}.npz")


def finished(folder: Path, number: int, units: Iterable[str]) -> Tallies | None:
    """The tallies of a part, if an interrupted run left it whole."""
    try:
        with (folder / WORK / f"part-{number}.npz").open("rb") as saved:
            return list(np.load(saved).values()) if has_part(folder, number, units) else None
    except (OSError, ValueError, EOFError, BadZipFile):
        return None


def tidy(folder: Path, threads: int = 1) -> None:
    """A country's passes leave thousands of files, so their folders are deleted side by side."""
    passes = [path for path in (folder / WORK).glob("*/") if path.is_dir()]
    list(in_parallel(partial(shutil.rmtree, ignore_errors=True), passes, threads))
    shutil.rmtree(folder / WORK, ignore_errors=True)
