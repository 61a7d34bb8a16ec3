"""Refuses work that the memory at hand cannot hold."""

import os
import re
from contextlib import suppress
from pathlib import Path

from popweave._model._errors import InputError


def available_memory() -> int | None:
    """The bytes that this process could still take, where the system tells."""
    bounds = []
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        if found := re.search(r"MemAvailable: +(\d+) kB", Path("/proc/meminfo").read_text()):
            bounds.append(int(found[1]) * 1024)
    with suppress(OSError, ValueError):  # A container's limit; "max" where there is none.
        bounds.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min((bound for bound in bounds if bound > 0), default=None)


def require_memory(task: str, needed: int) -> None:
    """Refuse a task that would otherwise end with the system killing the process."""
    if (available := available_memory()) is not None and needed > available:
        raise InputError(
            f"{task} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available"
        )
