"""What every long run shares: its threads, its warnings and its progress bar."""

import logging
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import TypeVar

from popweave._core import interruption
from popweave._model._errors import InputError

MAX_THREADS = 1024


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return an argument as an int, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def warn(notes: list[str], text: str) -> None:
    """Say something now, before the work, and keep it for the record of the run."""
    logging.getLogger("popweave").warning("%s", text)
    notes.append(text)


def thread_count(threads: int | None) -> int:
    """The threads to use: those asked for, or every core that this process may run on."""
    if threads is not None:
        return whole_number("threads", threads, 1, MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def progress_bar(
    label: str, total: float | None, *, show: bool
) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error by so much of ``total``."""
    if not show or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """On Ctrl-C, the threads' calls of the core give up too."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="popweave")
    with ExitStack() as stack:
        try:
            yield pool
        except KeyboardInterrupt:
            interruption.begin()
            stack.callback(interruption.end)
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """The results in order. Only a few are made ahead, so memory stays low and Ctrl-C is heard."""
    if threads == 1 or (isinstance(items, Sized) and len(items) < 2):
        yield from map(work, items)
        return
    running: deque[Future[Result]] = deque()
    with thread_pool(threads) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 3 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
