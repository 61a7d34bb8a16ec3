"""The one guard against overwriting, and output that appears whole or not at all.

A folder is replaced only if popweave wrote all that it holds. Its ``kind`` says how that is known:

- ``run``: its ``run.json`` lists the files, as in a population.
- ``study``, or an export's format such as ``csv``: people edit these, so a hidden record has a
  stamp of each file, and one that has changed since is theirs.
- ``new``: there is no record, so the folder must be empty.
"""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from popweave._model import InputError

RUN_FILE = "run.json"
_RECORDS = {"run": RUN_FILE, "study": ".saved.json"}
_EXPORT_RECORD = ".exported.json"  # It has the stamps under the name of the format.


def _stamp(file: Path, kind: str) -> object:
    """What shows an edit. An export may have gigabytes, so its size and time must do."""
    if kind != "study":
        return [file.stat().st_size, file.stat().st_mtime_ns]
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _foreign_file(folder: Path, kind: str) -> Path | None:
    """A file under ``folder`` that is not popweave's, if there is one."""
    record = _RECORDS.get(kind, _EXPORT_RECORD)
    try:
        read = json.loads((folder / record).read_text(encoding="utf-8"))
        if kind == "run":
            ours = dict.fromkeys([record, *read["files"]])
        else:
            ours = {record: None, **(read if kind == "study" else read[kind])}
    except (OSError, ValueError, KeyError, TypeError):
        ours = {} if kind == "run" else {record: None}
    ours[".DS_Store"] = None  # macOS leaves one in every folder that it shows.
    for entry in sorted(folder.iterdir()):
        listed, stamp = entry.name in ours, ours.get(entry.name)
        if kind == "run" and entry.is_dir() and (not listed or (entry / RUN_FILE).exists()):
            if found := _foreign_file(entry, kind):  # A replicate has a record of its own.
                return found
        elif not listed or (stamp and (entry.is_dir() or stamp != _stamp(entry, kind))):
            return entry
    return None


def require_replaceable(target: Path, kind: str = "run", apart: Iterable[Path | None] = ()) -> None:
    """Refuse a target that holds what popweave did not write, or one of the folders ``apart``."""
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; name a folder to write into")
    if target.is_dir() and (found := _foreign_file(target, kind)):
        raise InputError(
            f"{target} holds {found.relative_to(target)}, which writing there would destroy; "
            "name a new or empty folder"
        )
    for other in filter(None, apart):
        if other.resolve().is_relative_to(target.resolve()):
            raise InputError(
                f"writing to {target} would destroy what {other} holds; they must not overlap"
            )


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
    """Yield a hidden folder beside ``target``, which takes its place if the block succeeds.

    With ``resume``, what an interrupted run left in the hidden folder is there to be used, and an
    interruption keeps it for the next run.
    """
    require_replaceable(target, kind)
    target = target.resolve()
    staging = target.with_name(f".{target.name}.partial")
    earlier = staging.with_suffix(".earlier")
    if earlier.exists() and not target.exists():  # A kill fell between the two renames below.
        earlier.rename(target)
    if not resume:
        shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True, exist_ok=True)
    try:
        yield staging
        if kind not in ("run", "new"):
            stamps = {file.name: _stamp(file, kind) for file in sorted(staging.iterdir())}
            text = json.dumps(stamps if kind == "study" else {kind: stamps}, indent=1)
            (staging / _RECORDS.get(kind, _EXPORT_RECORD)).write_text(text, encoding="utf-8")
        require_replaceable(target, kind)
    except BaseException as error:
        if not resume or isinstance(error, InputError):
            shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
    if target.exists():
        target.rename(earlier)
    staging.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def staged_files(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield a hidden folder to write these files in. All then move into ``folder``, or none."""
    if not folder.exists():
        with staged_folder(folder, "new") as staging:
            yield staging
        return
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as hidden:
        yield (staging := Path(hidden))
        for name in names:
            if (folder / name).exists():
                shutil.copy2(folder / name, staging / f"{name}.earlier")
        try:
            for name in names:
                (staging / name).replace(folder / name)
        except BaseException:
            for name in names:
                if (earlier := staging / f"{name}.earlier").exists():
                    earlier.replace(folder / name)
                elif not (staging / name).exists():
                    (folder / name).unlink()
            raise
