"""The hidden folder of a run, from which an interrupted one goes on."""

import json
import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from popweave._from_tables import WORK
from popweave.population import UNIT_FILES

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
    """Make the folders that the parts of one population go to."""
    for name in (*UNIT_FILES, WORK):
        (folder / name).mkdir(parents=True, exist_ok=True)


def tidy(folder: Path) -> None:
    shutil.rmtree(folder / WORK, ignore_errors=True)
