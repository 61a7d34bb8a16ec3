"""Refuses a run that the memory or the disk at hand cannot hold, before any work."""

import shutil
from pathlib import Path

from popweave._errors import InputError

# Measured on Japan: 31 bytes a person while the frames are made, and 1.9 in Parquet.
_MEMORY_A_PERSON = 36
_DISK_A_PERSON = 2.2


def require_memory(persons: int) -> None:
    free = _free_memory()
    if free is not None and persons * _MEMORY_A_PERSON > free:
        raise InputError(
            f"{persons:,} persons need about {_size(persons * _MEMORY_A_PERSON)} of memory, and "
            f"{_size(free)} is free; synthesize_to writes them to a folder in far less"
        )


def require_disk(persons: int, folder: Path) -> None:
    """What an interrupted run has already written to the folder counts as room."""
    written = sum(file.stat().st_size for file in folder.rglob("*.parquet"))
    free = shutil.disk_usage(folder).free
    if persons * _DISK_A_PERSON > free + written:
        raise InputError(
            f"{persons:,} persons need about {_size(persons * _DISK_A_PERSON)} in "
            f"{folder.parent}, and {_size(free)} is free"
        )


def _free_memory() -> int | None:
    """What Linux has available within any limit of a container; unknown elsewhere."""
    try:
        lines = Path("/proc/meminfo").read_text().splitlines()
        free = 1024 * int(dict(line.split()[:2] for line in lines)["MemAvailable:"])
    except (OSError, KeyError, ValueError):
        return None
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e8 else f"{size / 1e6:,.1f} MB"
