"""Refuses a run that the memory or the disk at hand cannot hold, before any work."""

import shutil
from pathlib import Path

from popweave._model import InputError, require_memory, size_text

# In bytes. A person of Japan takes 3.2 in Parquet.
_MEMORY_A_PERSON = 72
_DISK_A_PERSON = 3.5
_PLACES_A_PERSON = 25  # In memory, even when written to a folder: pupils and places are held.


def require_room_in_memory(totals: dict[str, int]) -> None:
    unit, count = [*totals.items()][-1]
    try:
        require_memory(f"holding {count:,} {unit}", count * _MEMORY_A_PERSON)
    except InputError as error:
        raise InputError(f"{error}; synthesize_to writes them to a folder in far less") from None


def require_room_for_places(totals: dict[str, int]) -> None:
    unit, count = [*totals.items()][-1]
    require_memory(f"finding places for {count:,} {unit}", count * _PLACES_A_PERSON)


def require_room_on_disk(totals: dict[str, int], replicates: int, folder: Path) -> None:
    """What an interrupted run has already written to the folder counts as room."""
    unit, count = [*totals.items()][-1]
    count *= replicates
    written = sum(file.stat().st_size for file in folder.rglob("*.parquet"))
    free = shutil.disk_usage(folder).free
    if count * _DISK_A_PERSON > free + written:
        raise InputError(
            f"{count:,} {unit} need about {size_text(count * _DISK_A_PERSON)} in "
            f"{folder.parent}, and {size_text(free)} is free"
        )
