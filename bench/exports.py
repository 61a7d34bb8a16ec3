"""Exports a virtual country and one ten times as large, each in a process of its own.

Targets: ten times the persons take at most 1.5 times the memory, since exports stream, and at most
11 times the time. The generator's time is held to the same ratio.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Importing popweave here would raise the peak memory that every child inherits.
FORMATS = ("csv", "matsim", "contacts")


def measure(*arguments):
    """The seconds and the peak megabytes of a command."""
    line = [sys.executable, "-m", "popweave", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(line)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure_all(persons):
    with tempfile.TemporaryDirectory() as scratch:
        study, truth, out = (Path(scratch, name) for name in ("study", "truth", "out"))
        costs = {
            "generate": measure("virtual-country", study, "--persons", persons, "--truth", truth)
        }
        for format in FORMATS:
            costs[format] = measure("export", truth, out, "--format", format)
            shutil.rmtree(out)
    for name, (seconds, megabytes) in costs.items():
        print(f"{persons:>12,} persons, {name:<8} {seconds:6.1f} s {megabytes:6.0f} MB", flush=True)
    return costs


def verdict(ratio, most):
    return f"{ratio:.2f} (at most {most}: {'met' if ratio <= most else 'MISSED'})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=1_000_000, help="of the smaller country")
    persons = parser.parse_args().persons
    small, large = measure_all(persons), measure_all(10 * persons)
    for name in small:
        print(f"{name}, time: {verdict(large[name][0] / small[name][0], 11)}")
        if name in FORMATS:
            print(f"{name}, memory: {verdict(large[name][1] / small[name][1], 1.5)}")


if __name__ == "__main__":
    main()
