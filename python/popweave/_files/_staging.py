"""Output folders that appear whole or not at all."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from popweave._model import InputError

RUN_FILE = "run.json"


def foreign_file(folder: Path) -> Path | None:
    """A file under ``folder`` that no ``run.json`` lists as popweave's, if there is one."""
    try:
        ours = {RUN_FILE, *json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        ours = set()
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and (entry.name not in ours or (entry / RUN_FILE).exists()):
            if found := foreign_file(entry):
                return found
        elif entry.name not in ours:
            return entry
    return None


def require_replaceable(
    target: Path, foreign: Callable[[Path], Path | None] = foreign_file
) -> None:
    """Refuse a target whose replacement would lose something that popweave did not write."""
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; name a folder to write into")
    if target.is_dir() and (found := foreign(target)):
        raise InputError(
            f"{target} holds {found.relative_to(target)}, which writing there would destroy; "
            "name a new or empty folder"
        )


def staging_path(target: Path) -> Path:
    target = target.resolve()
    return target.with_name(f".{target.name}.partial")


@contextmanager
def staged_folder(
    target: Path, *, resume: bool = False, foreign: Callable[[Path], Path | None] = foreign_file
) -> Iterator[Path]:
    """Yield a hidden folder beside ``target``, which takes its place if the block succeeds.

    With ``resume``, what an interrupted run left in the hidden folder is there to be used, and an
    interruption keeps it for the next run.
    """
    require_replaceable(target, foreign)
    staging = staging_path(target)
    target = target.resolve()
    earlier = staging.with_suffix(".earlier")
    if earlier.exists() and not target.exists():  # A kill fell between the two renames below.
        earlier.rename(target)
    if not resume:
        shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True, exist_ok=True)
    try:
        yield staging
        require_replaceable(target, foreign)
    except BaseException as error:
        if not resume or isinstance(error, InputError):
            shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
    if target.exists():
        target.rename(earlier)
    staging.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)
