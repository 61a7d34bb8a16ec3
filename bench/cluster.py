"""Simulates a cluster from the times of a run's tasks on one thread.

Each task goes to the first free worker, in the order that Dask is given them, and a wave starts
when the one before has ended. The network and the scheduler are taken to cost nothing.
"""

import argparse
import heapq
import tempfile
from pathlib import Path

import popweave as pw
from popweave.synthesis import _runs, _workers
from timing import japan_study, timed


def measured(study: pw.Study, out: Path) -> tuple[float, list[list[float]]]:
    """The seconds of the whole run, and of each task by wave."""
    waves, run_wave, build = [], _runs.on_threads, _workers._build

    def timed_build(*arguments):
        seconds, built = timed(lambda: build(*arguments))
        waves[-1].append(seconds)
        return built

    def timed_wave(*arguments):
        waves.append([])
        return run_wave(*arguments)

    _runs.on_threads, _workers._build = timed_wave, timed_build
    return timed(lambda: pw.synthesize_to(study, out, threads=1))[0], waves


def on_workers(tasks: list[float], workers: int) -> float:
    free = [0.0] * workers
    for seconds in tasks:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, help="Japan by default")
    parser.add_argument("--workers", type=int, default=64)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        study = pw.read_study(options.study or japan_study(Path(name, "japan")))
        whole, waves = measured(study, Path(name, "out"))
    work, spans = sum(map(sum, waves)), [on_workers(own, options.workers) for own in waves]
    for own, span in zip(waves, spans, strict=True):
        print(f"  {len(own):5,} tasks: {sum(own):6.1f} s, and {span:5.2f} s on the cluster")
    client = whole - work
    print(f"The tasks take {work:.1f} s, and are {work / sum(spans):.1f} times as fast.")
    print(
        f"With the client's {client:.1f} s, the run is {whole / (client + sum(spans)):.1f} times."
    )


if __name__ == "__main__":
    main()
