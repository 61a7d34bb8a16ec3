"""What the benchmarks share."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

# Importing popweave here would raise the peak memory that every child inherits.
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Result = TypeVar("Result")


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def command(*arguments: object, python: str | None = None) -> Cost:
    """Run popweave in a process of its own, imports included, or that of another ``python``."""
    line = [
        *([python, "-E"] if python else [sys.executable]),
        "-m",
        "popweave",
        *map(str, arguments),
    ]
    start = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(line)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit)


def verdict(name: str, value: float, *, least: float = 0, most: float = float("inf")) -> None:
    bound = f"at least {least:g}" if least else f"at most {most:g}"
    met = "met" if least <= value <= most else "MISSED"
    print(f"  {name}: {value:,.4g} ({bound}: {met})", flush=True)


def japan_study(folder: Path, python: str | None = None) -> Path:
    """The nationwide tables with the two municipal files of the 2020 census."""
    if not DATA.is_dir():
        sys.exit(f"this needs the real data in {DATA}")
    folder.mkdir()
    for file in (DATA / "japan" / "national").iterdir():
        shutil.copyfile(file, folder / file.name)
    files = sorted((DATA / "japan" / "official").glob("census2020*"))
    command("import", *files, "--into", folder, python=python)
    return folder
