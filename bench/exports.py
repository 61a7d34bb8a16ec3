"""Exports a virtual country and one ten times as large, each in a process of its own.

Targets: ten times the persons take at most 1.5 times the memory, since exports stream, and at most
11 times the time. The generator's time is held to the same ratio.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from timing import command, verdict

FORMATS = ("csv", "matsim", "contacts")


def measure_all(persons):
    with tempfile.TemporaryDirectory() as scratch:
        study, truth, out = (Path(scratch, name) for name in ("study", "truth", "out"))
        costs = {
            "generate": command("virtual-country", study, "--persons", persons, "--truth", truth)
        }
        for format in FORMATS:
            costs[format] = command("export", truth, out, "--format", format)
            shutil.rmtree(out)
    for name, (seconds, peak) in costs.items():
        print(f"{persons:>12,} {name:<8} {seconds:6.1f} s {peak / 1e6:6.0f} MB", flush=True)
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=1_000_000, help="of the smaller country")
    persons = parser.parse_args().persons
    small, large = measure_all(persons), measure_all(10 * persons)
    for name in small:
        verdict(f"{name}, time", large[name].seconds / small[name].seconds, most=11)
        if name in FORMATS:
            verdict(f"{name}, memory", large[name].peak_bytes / small[name].peak_bytes, most=1.5)


if __name__ == "__main__":
    main()
