"""Where parts are built: on this process's threads, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from popweave._core import synthesis as core
from popweave._from_tables import Built, Part, Shared, build_part
from popweave._model import InputError

Advance = Callable[[float], None]
_GLANCE = 0.1  # Seconds between looks at the progress, and at Ctrl-C.


def on_threads(
    shared: Shared, parts: Sequence[Part], threads: int, advance: Advance
) -> Generator[tuple[int, Built], None, None]:
    """Yield each part's position and result as it ends."""
    watch, seen = core.Watch(), 0
    pool = ThreadPoolExecutor(threads, thread_name_prefix="popweave")
    try:
        running = {
            pool.submit(build_part, shared, part, watch): at for at, part in enumerate(parts)
        }
        while running:
            # Waiting on the oldest few keeps each look cheap, however many parts there are.
            oldest = list(islice(running, 4 * threads))
            for future in wait(oldest, _GLANCE, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            done = watch.persons_done()
            advance(done - seen)
            seen = done
    finally:
        watch.cancel()
        pool.shutdown(cancel_futures=True)


def on_cluster(
    shared: Shared, parts: Sequence[Part], client: Any, advance: Advance
) -> Generator[tuple[int, Built], None, None]:
    from distributed import as_completed

    # As a task's result, unlike scattered data, it can be made again when a worker is lost.
    common = client.submit(_unpack, pickle.dumps(shared), pure=False)
    running = {
        client.submit(_build_packed, common, pickle.dumps(part), pure=False, priority=-at): at
        for at, part in enumerate(parts)
    }
    try:
        for future, built in as_completed(list(running), with_results=True, loop=client.loop):
            at = running.pop(future)
            advance(sum(int(job.block.roster.sum()) for job in parts[at].jobs))
            yield at, built
    finally:
        client.cancel(list(running))


# Records travel as bytes, since Dask would search their every field for futures.
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _build_packed(shared: Shared, packed: bytes) -> Built:
    return build_part(shared, _unpack(packed))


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
