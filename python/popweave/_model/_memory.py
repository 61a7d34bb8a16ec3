"""Refuses work that the memory at hand cannot hold."""

from contextlib import suppress
from pathlib import Path

import psutil

from popweave._model._errors import InputError


def available_memory() -> int:
    """The bytes that this process could still take."""
    available: int = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # A container's limit; "max" where there is none.
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def require_memory(task: str, needed: int) -> None:
    """Refuse a task that would otherwise end with the system killing the process."""
    if needed > (available := available_memory()):
        raise InputError(
            f"{task} needs about {size_text(needed)} of memory, and "
            f"{size_text(available)} is available"
        )


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e8 else f"{size / 1e6:,.1f} MB"
