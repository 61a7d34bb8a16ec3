"""Output that appears whole or not at all, from one writer at a time."""

import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popweave._files._lock import locked
from popweave._files._ownership import HIDDEN, own_entries, require_replaceable, stamp_files
from popweave._model import InputError

# In a folder that cannot be renamed: the new files, once they are whole and until all are in place.
ARRIVING = f"{HIDDEN}arriving"
_CLEARED = f"{HIDDEN}cleared"


def require_writable(file: Path) -> None:
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file to write")
    if not file.parent.is_dir():
        raise InputError(f"{file}: there is no folder {file.parent} to write into")


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn a failure to write, such as a full disk, into an error that names the target."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}") from None


@contextmanager
def staged_folder(target: Path, kind: str = "run", *, resume: bool = False) -> Iterator[Path]:
    """Yield a hidden folder, whose files take the place of ``target``'s if the block succeeds.

    With ``resume``, what an interrupted run left in the hidden folder is there to be used, and an
    interruption keeps it for the next run.
    """
    with _claimed(target) as staging:
        require_replaceable(target, kind)
        if not resume:
            shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(exist_ok=True)
        try:
            yield staging
            stamp_files(staging, kind)
            _flush(staging)
            require_replaceable(target, kind)
        except BaseException as error:
            if not resume or isinstance(error, InputError):
                shutil.rmtree(staging, ignore_errors=True)
            if isinstance(error, OSError) and error.errno and not error.filename:
                error.filename = str(target)  # A full disk names no path by itself.
            raise
        target, earlier = target.resolve(), staging.with_suffix(".earlier")
        if staging.parent == target:
            _rename(staging, target / ARRIVING)
            _move_in(target)
            return
        shutil.rmtree(earlier, ignore_errors=True)
        if target.exists():
            _rename(target, earlier)
        _rename(staging, target)
        _flush_one(target.parent)
        shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _claimed(target: Path) -> Iterator[Path]:
    """Lock a target, finish what a killed write left half done, and yield where to stage."""
    if target.is_file():
        raise InputError(f"{target} is a file; name a folder to write into")
    full = target.resolve()
    full.parent.mkdir(parents=True, exist_ok=True)
    stem = full.with_name(f".{full.name}.") if _can_be_renamed(full) else full / HIDDEN
    with locked(Path(f"{stem}lock"), target):
        if (earlier := Path(f"{stem}earlier")).exists() and not full.exists():
            _rename(earlier, full)
        if (full / ARRIVING).exists():
            _move_in(full)
        yield Path(f"{stem}partial")


def _can_be_renamed(folder: Path) -> bool:
    """Not the folder that we work in, a mount point such as a Docker volume, or one in a folder
    that we cannot write to. Only moving something into it shows every kind of mount."""
    if not folder.exists():
        return True
    probe = folder.with_name(f"{HIDDEN}probe-{uuid.uuid4().hex}")
    try:
        probe.rename(folder / probe.name)  # No such file exists, but mounts are compared first.
    except FileNotFoundError:
        is_free = not os.path.ismount(folder) and os.access(folder.parent, os.W_OK)
        return is_free and not Path.cwd().is_relative_to(folder)
    except OSError:
        pass
    return False


def _move_in(folder: Path) -> None:
    """Replace a folder's files by the arriving ones. After a kill, a second call goes on."""
    arriving = folder / ARRIVING
    if not (arriving / _CLEARED).exists() and own_entries(arriving):
        for entry in own_entries(folder):
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        (arriving / _CLEARED).touch()
    for entry in own_entries(arriving):
        _rename(entry, folder / entry.name)
    shutil.rmtree(arriving)
    _flush_one(folder)


def _rename(source: Path, destination: Path) -> None:
    """On Windows, a virus scanner that has a new file open refuses a rename for a moment."""
    for wait in (0.1, 0.5, 2) if os.name == "nt" else ():
        with suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(wait)
    source.replace(destination)


def start_flush(file: Path) -> None:
    """Have the system write a file out now, so that a run need not wait for that at its end."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), file.open("rb") as stream:
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _flush(folder: Path) -> None:
    """Put everything on the disk, so that a power cut after the rename leaves no empty file."""
    for path in [*folder.rglob("*"), folder]:
        _flush_one(path)


def _flush_one(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Not every system can open or flush a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def staged_files(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield a hidden folder to write these files in. All then move into ``folder``, or none."""
    if not folder.exists():
        with staged_folder(folder, "new") as staging:
            yield staging
        return
    with _claimed(folder), tempfile.TemporaryDirectory(prefix=HIDDEN, dir=folder) as hidden:
        yield (staging := Path(hidden))
        _flush(staging)
        for name in names:
            if (folder / name).exists():
                shutil.copy2(folder / name, staging / f"{name}.earlier")
        try:
            for name in names:
                _rename(staging / name, folder / name)
        except BaseException:
            for name in names:
                if (earlier := staging / f"{name}.earlier").exists():
                    earlier.replace(folder / name)
                elif not (staging / name).exists():
                    (folder / name).unlink()
            raise
