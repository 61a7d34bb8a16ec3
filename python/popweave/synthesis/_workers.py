"""Where tasks run: on this process's threads, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from popweave._core import synthesis as core
from popweave._model import InputError, Tallies, Task, thread_pool
from popweave.synthesis import _resume

Advance = Callable[[float], None]
Built = tuple[dict[str, pa.Table], Tallies]
_GLANCE = 0.1  # Seconds between looks at the progress, and at Ctrl-C.


def _build(shared: Any, task: Task, folder: Path | None, watch: core.Watch) -> Built:
    """With a folder, the tables are written there and do not come back."""
    tables, tallies = task.build(shared, watch)
    if folder is None:
        return tables, tallies
    _resume.store(folder, task.number, tables, tallies)
    return {}, tallies


def on_threads(
    shared: Any, tasks: Sequence[Task], folder: Path | None, threads: int, advance: Advance
) -> Generator[tuple[Task, Built], None, None]:
    """Yield each task and its result as it ends."""
    watch, ended, shown = core.Watch(), 0, 0
    with thread_pool(threads) as pool, ExitStack() as stack:
        stack.callback(watch.cancel)
        running = {pool.submit(_build, shared, task, folder, watch): task for task in tasks}
        while running:
            # Waiting on the oldest few keeps each look cheap, however many tasks there are.
            oldest = list(islice(running, 4 * threads))
            for future in wait(oldest, _GLANCE, FIRST_COMPLETED).done:
                ended += running[future].size
                yield running.pop(future), future.result()
            done = max(ended, watch.persons_done())
            advance(done - shown)
            shown = done


def on_cluster(
    shared: Any, tasks: Sequence[Task], folder: Path | None, client: Any, advance: Advance
) -> Generator[tuple[Task, Built], None, None]:
    from distributed import as_completed

    # As a task's result, unlike scattered data, it can be made again when a worker is lost.
    common = client.submit(_unpack, pickle.dumps(shared), pure=False)
    running = {
        client.submit(_build_packed, common, pickle.dumps(t), folder, pure=False, priority=-at): t
        for at, t in enumerate(tasks)
    }
    try:
        for future, built in as_completed(list(running), with_results=True, loop=client.loop):
            if future.cancelled() or isinstance(built, BaseException):
                # Not an InputError, which would clear away the finished parts.
                raise ConnectionAbortedError(
                    f"the Dask cluster cancelled part {running[future].number}, as happens when "
                    "its scheduler stops or restarts. A run into a folder goes on from its "
                    "finished parts if it is started again"
                )
            advance(running[future].size)
            yield running.pop(future), built
    finally:
        client.cancel(list(running))


# Records travel as bytes, since Dask would search their every field for futures.
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _build_packed(shared: Any, packed: bytes, folder: Path | None) -> Built:
    return _build(shared, _unpack(packed), folder, core.Watch())


def connect(address: str) -> Any:
    """A client of the Dask scheduler at an address."""
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'popweave[dask]'") from None
    try:
        resolve_address(address)  # A client that fails on a malformed one is slow to close.
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
