"""How much a study may hold. Each limit lies well above the largest census."""

import os
import re
from contextlib import suppress
from pathlib import Path

from popweave._errors import InputError

MAX_FILE_BYTES = 2**30  # Of a file, and of what a workbook or an archive unpacks to.
MAX_STREAMED_BYTES = 2**34  # Of a survey file of which only a few columns are read.
MAX_FILE_CELLS = 200_000_000  # Rows times columns of a CSV or Parquet file.
MAX_SHEET_CELLS = 30_000_000  # Of a sheet from A1 on, and of a CSV file with irregular rows.
MAX_COLUMNS = 16_384
MAX_TABLE_ROWS = 20_000_000
MAX_TABLE_COLUMNS = 16  # Attributes of one table.
MAX_CELL_LENGTH = 1_000  # Characters in a label, a band or an area's code.
MAX_DISTINCT_CELLS = 5_000  # Different cells in one column of a table.
MAX_COUNT = 10**10  # Of one cell.
MAX_HOUSEHOLD_SIZE = 10_000
MAX_AREA_DEPTH = 16
MAX_STATED_AGE = 130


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
