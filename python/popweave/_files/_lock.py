"""One writer at a time. The system holds the lock, so it ends with a process that is killed."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popweave._model import InputError

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(file: Path, target: Path) -> Iterator[None]:
    """Hold ``file`` as the lock of ``target``, and remove it afterwards."""
    while True:
        with file.open("ab") as held:
            try:
                _take(held.fileno())
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise InputError(
                        f"another run is writing to {target}; wait for it, or name another folder"
                    ) from None
                # Any other error is from a file system that has no locks, as some on networks.
            # The last holder may have removed the file between our opening and our locking it.
            if not file.exists() or not os.path.samestat(file.stat(), os.fstat(held.fileno())):
                continue
            try:
                yield
            finally:
                if sys.platform == "win32":  # It cannot remove an open file, so no race is left.
                    held.close()
                with suppress(OSError):
                    file.unlink()
            return
