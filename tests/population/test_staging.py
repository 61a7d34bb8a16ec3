"""A population appears whole or not at all, and no earlier one is lost."""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys

import pytest

import popweave as pw
from popweave._files import _staging
from popweave._files._staging import staged_folder

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and resource limits")

# Saves over a copy of the earlier population again and again, each time in a child that is killed
# one step later, until a child gets through.
KILLED_AT_EACH_STEP = """
import itertools, os, shutil, signal, sys
import popweave as pw

city = pw.virtual_city(20)
for step in itertools.count():
    shutil.copytree("earlier", f"{step}/out")
    if not (child := os.fork()):
        steps = itertools.count()

        def kill(event, arguments):
            changes = event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir")
            writes = event == "open" and "w" in str(arguments[1])
            if (changes or writes) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        city.save(f"{step}/out")
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        print(step)
        sys.exit(status)
"""


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


@pytest.fixture
def earlier(tmp_path):
    pw.virtual_city(10).save(tmp_path / "earlier")
    return tmp_path / "earlier"


def test_an_earlier_population_is_replaced(earlier):
    pw.virtual_city(20).save(earlier)
    assert len(pw.load(earlier).households) == 20
    assert names(earlier.parent) == ["earlier"]


@pytest.mark.parametrize("file", ["notes.txt", "plots/pyramid.png"])
def test_a_users_file_is_never_replaced(earlier, file):
    (earlier / file).parent.mkdir(exist_ok=True)
    (earlier / file).write_text("mine")
    with pytest.raises(pw.InputError, match="would destroy"):
        pw.virtual_city(20).save(earlier)
    with pytest.raises(pw.InputError, match="is a file"):
        pw.virtual_city(20).save(earlier / file)
    assert (earlier / file).read_text() == "mine"
    assert len(pw.load(earlier).households) == 10


def test_a_file_that_arrives_during_the_run_is_kept(earlier):
    with pytest.raises(pw.InputError, match=r"notes\.txt"), staged_folder(earlier):
        (earlier / "notes.txt").write_text("mine")
    assert (earlier / "notes.txt").read_text() == "mine"


def test_ctrl_c_leaves_the_earlier_population(earlier):
    with pytest.raises(KeyboardInterrupt), staged_folder(earlier) as staging:
        shutil.copy(earlier / "persons.parquet", staging)
        raise KeyboardInterrupt
    assert names(earlier.parent) == ["earlier"]
    assert len(pw.load(earlier).households) == 10


@posix
def test_a_full_disk_leaves_the_earlier_population(earlier):
    # A limit on a file's size makes a write fail midway, as a full disk does.
    line = 'ulimit -f 20; exec "$0" -B -m popweave virtual-city "$1" --households 20000'
    arguments = ["sh", "-c", line, sys.executable, earlier]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "File too large" in done.stderr
    assert str(earlier) in done.stderr
    assert "Traceback" not in done.stderr
    assert names(earlier.parent) == ["earlier"]
    assert len(pw.load(earlier).households) == 10


@posix
def test_a_kill_at_any_step_leaves_a_whole_population(earlier, tmp_path):
    line = [sys.executable, "-B", "-c", KILLED_AT_EACH_STEP]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    sizes = []
    for step in range(int(done.stdout) + 1):
        out = tmp_path / str(step) / "out"
        if not out.exists():  # Between two renames. The next attempt, even a failed one, mends it.
            with pytest.raises(KeyboardInterrupt), staged_folder(out):
                raise KeyboardInterrupt
        sizes.append(len(pw.load(out).households))
        pw.load(earlier).save(out)
        assert names(out.parent) == ["out"]
    assert sizes == sorted(sizes)
    assert sizes.count(10) >= 4
    assert sizes.count(20) >= 2


def test_a_second_writer_is_refused_and_the_first_is_not_disturbed(earlier, command):
    with staged_folder(earlier) as staging:
        pw.virtual_city(30)._write(staging)
        with pytest.raises(pw.InputError, match="another run is writing to"):
            pw.virtual_city(20).save(earlier)
        assert "another run" in command("virtual-city", earlier, "--households", 5, status=2).stderr
    assert len(pw.load(earlier).households) == 30
    assert names(earlier.parent) == ["earlier"]


def test_a_users_file_among_the_parts_is_kept_and_the_systems_are_no_obstacle(tmp_path):
    study, out = pw.tabulate(pw.virtual_city(20)), tmp_path / "out"
    pw.synthesize_to(study, out)
    for folder in (out, out / "persons.parquet"):
        (folder / ".DS_Store").touch()
    pw.synthesize_to(study, out)
    (out / "persons.parquet/notes.txt").write_text("mine")
    with pytest.raises(pw.InputError, match=r"notes\.txt, which writing there would destroy"):
        pw.synthesize_to(study, out)


@pytest.mark.parametrize("killed_at", [None, 1, 3])
def test_a_folder_that_cannot_be_renamed_is_written_in_place(earlier, monkeypatch, killed_at):
    """A mount point is one, and so is the folder that we work in."""
    monkeypatch.chdir(earlier)
    identity, rename, renames = earlier.stat().st_ino, _staging._rename, itertools.count()

    def dying(*paths):
        if next(renames) == killed_at:
            raise KeyboardInterrupt
        rename(*paths)

    monkeypatch.setattr(_staging, "_rename", dying)
    with contextlib.suppress(KeyboardInterrupt):
        pw.virtual_city(20).save(".")
    if killed_at:
        with pytest.raises(pw.InputError, match="was interrupted"):
            pw.load(earlier)
        with pytest.raises(ZeroDivisionError), staged_folder(earlier):
            raise ZeroDivisionError
    assert len(pw.load(earlier).households) == 20
    assert earlier.stat().st_ino == identity
    assert not list(earlier.glob(".*"))
