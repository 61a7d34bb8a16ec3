"""Runs into a folder: parts, replicates, interruptions and clusters."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pandas as pd
import pytest

import popweave as pw
from popweave._model import _memory
from popweave.study._study import contents
from popweave.synthesis import _resume
from synthesis.checks import assert_same, table

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals")


@pytest.fixture(scope="module")
def expected(country):
    return pw.synthesize(country, seed=1)


@pytest.fixture(scope="module")
def folder(country, tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "country"
    country.save(path)
    return path


def fail_at_part(monkeypatch, number, error):
    """Returns the numbers of the parts that are written."""
    written, write = [], _resume.store

    def counted(folder, name, *rest):
        if len(written) == number:
            raise error
        write(folder, name, *rest)
        written.append(name)

    monkeypatch.setattr(_resume, "store", counted)
    return written


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_folder_of_parts_equals_the_population_in_memory(country, expected, tmp_path):
    out = tmp_path / "out"
    assert pw.synthesize_to(country, out, seed=1) == [out]
    assert len(list((out / "persons.parquet").iterdir())) > 1
    assert_same(pw.load(out), expected)
    assert pd.read_parquet(out / "persons.parquet").equals(expected.persons)
    assert (
        expected.persons.dtypes["person_id"] == expected.persons.dtypes["household_id"] == "int64"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert not list(out.rglob(".*"))


def test_a_population_in_memory_can_be_changed():
    persons = pw.synthesize(pw.Study({"persons": table("count", (50,))})).persons
    persons.loc[0, "age"] = 7
    assert persons["age"][0] == 7


def test_replicates_differ_and_each_can_be_made_again(city, tmp_path):
    study = pw.tabulate(city)
    folders = pw.synthesize_to(study, tmp_path / "out", seed=5, replicates=3)
    assert [path.name for path in folders] == ["1", "2", "3"]
    first, _, last = map(pw.load, folders)
    assert first.run["seed"] == 5
    assert not first.persons.equals(last.persons)
    assert_same(pw.synthesize(study, seed=last.run["seed"], **last.run["options"]), last)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_run_spares_the_old_and_resumes(
    country, expected, tmp_path, monkeypatch, caplog, error
):
    out = tmp_path / "out"
    earlier = pw.virtual_city(10)
    earlier.save(out)
    with monkeypatch.context() as patch:
        before = fail_at_part(patch, 2, error)
        with pytest.raises(type(error)):
            pw.synthesize_to(country, out, seed=1, threads=1)
    assert pw.load(out).persons.equals(earlier.persons)
    after = fail_at_part(monkeypatch, -1, error)
    pw.synthesize_to(country, out, seed=1)
    assert "Resuming an interrupted run from its 2 finished parts" in caplog.text
    assert after
    assert not set(before) & set(after)
    assert_same(pw.load(out), expected)


@pytest.mark.parametrize("change", ["seed", "options", "tables", "damage"])
def test_a_change_since_the_interruption_is_noticed(
    small_parts, tmp_path, monkeypatch, caplog, change
):
    def study(persons):
        return pw.Study({"persons": table("area count", ("a", 6_000), ("b", persons))})

    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        written = fail_at_part(patch, 1, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            pw.synthesize_to(study(5_000), out, threads=1)
    (name,) = written
    now = study(5_001 if change == "tables" else 5_000)
    options = {"seed": {"seed": 9}, "options": {"method": "classic"}}.get(change, {})
    if change == "damage":
        (tmp_path / ".out.partial" / "persons.parquet" / f"part-{name:06}.parquet").write_bytes(
            b"PAR1"
        )
    pw.synthesize_to(now, out, **options)
    assert change == "damage" or f"differs in its {change}" in caplog.text
    assert_same(pw.load(out), pw.synthesize(now, **options))


def test_a_run_that_cannot_fit_is_refused_at_once(country, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000))
    with pytest.raises(pw.InputError, match=r"400,000 persons need about 1\.4 MB"):
        pw.synthesize_to(country, tmp_path / "out")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(_memory, "available_memory", lambda: 10_000_000)
    with pytest.raises(pw.InputError, match="synthesize_to"):
        pw.synthesize(country)


@posix
def test_ctrl_c_stops_a_long_run(folder, tmp_path):
    line = ["synthesize", folder, tmp_path / "out", "--method", "classic", "--proposals", "1e6"]
    with subprocess.Popen(
        [sys.executable, "-m", "popweave", *line],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        try:
            wait_until((tmp_path / ".out.partial" / ".work" / "identity.json").exists)
            time.sleep(2)
            run.send_signal(signal.SIGINT)
            _, said = run.communicate(timeout=60)
        finally:
            run.kill()
    assert run.returncode == 130
    assert "Traceback" not in said
    assert not (tmp_path / "out").exists()


def _count_persons(study):
    sys.exit(len(pw.synthesize(study, threads=2).persons) != 400_000)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@posix
def test_a_fork_after_use_does_not_hang(country, expected):
    child = multiprocessing.get_context("fork").Process(target=_count_persons, args=[country])
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    dask = [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", home / "scheduler.json"]
    roles = [
        ["scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0"],
        *[["worker", "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"]] * 2,
    ]
    processes = [subprocess.Popen([*dask, *role, *common], cwd=home) for role in roles]
    try:
        with distributed.Client(scheduler_file=str(home / "scheduler.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_tables(cluster, country, folder, expected, command, tmp_path):
    assert_same(pw.synthesize(country, seed=1, client=cluster), expected)
    address = cluster.scheduler.address
    command("synthesize", folder, tmp_path / "out", "--seed", 1, "--scheduler", address)
    assert_same(pw.load(tmp_path / "out"), expected)


def test_a_samples_areas_are_tasks_that_resume_and_run_on_a_cluster(cluster, tmp_path, monkeypatch):
    sizes = table("area size count", *[(a, n, 30_000) for a in "abc" for n in ("1", "2+")])
    study = pw.Study({"sample_households": table("size", (1,), (2,), (3,)), "households": sizes})
    with monkeypatch.context() as patch:
        fail_at_part(patch, 1, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            pw.synthesize_to(study, tmp_path / "out", threads=1)
    written = fail_at_part(monkeypatch, -1, None)
    pw.synthesize_to(study, tmp_path / "out")
    assert sorted(written) == [1, 2]
    assert_same(pw.load(tmp_path / "out"), pw.synthesize(study, client=cluster))


@posix
def test_a_cluster_gives_the_same_tables_when_a_worker_is_killed(cluster, country, tmp_path):
    options = {"method": "classic", "proposals": 15}  # Slow enough to be caught at work.
    pids = cluster.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(pw.synthesize_to, country, tmp_path / "out", client=cluster, **options)
        wait_until(lambda: any(tmp_path.rglob("part-*.npz")))
        busy = []
        while not busy:
            assert not run.done()
            tasks = cluster.processing()
            busy = [w for w in tasks if any("build" in str(task) for task in tasks[w])]
        os.kill(pids[busy[0]], signal.SIGKILL)
        run.result()
    assert len(cluster.nthreads()) == 1
    assert_same(pw.load(tmp_path / "out"), pw.synthesize(country, **options))


def test_a_malformed_scheduler_is_refused(folder, command, tmp_path):
    pytest.importorskip("distributed")
    said = command("synthesize", folder, tmp_path / "out", "--scheduler", "x://y", status=2).stderr
    assert said.startswith("popweave: no Dask scheduler answers at x://y")
    assert "Traceback" not in said


def test_the_commands_print_the_fit_and_refuse_in_one_paragraph(command, tmp_path):
    study = tmp_path / "study"
    study.mkdir()
    (study / "persons_sex.csv").write_text("sex,count\nmale,5000\nfemale,5020\n")
    (study / "persons_age.csv").write_text("age,count\n0-49,6000\n50+,4000\n")
    assert "would adjust 2 figures, by 20" in command("check", study).stdout
    said = command("synthesize", study, tmp_path / "out").stdout
    assert "10,000 persons in 1 area" in said
    assert "2 published figures were adjusted" in said
    refusal = command("check", study, "--tolerance", 0, status=2).stderr
    assert refusal.count("\n") == 1
    assert "persons_sex.csv" in refusal
    assert "persons_age.csv" in refusal


def test_the_demo_ends_with_the_evaluation_and_the_report(command, tmp_path):
    out = tmp_path / "out"
    for _ in range(2):  # A second run replaces the first.
        said = command("demo", out, "--households", 3_000).stdout
    assert "Synthesized from its tables" in said
    assert len(pw.load(out).households) == len(pw.load(out / "reference").households) == 3_000
    assert (
        json.loads((out / "run.json").read_text())["inputs"]
        == contents(pw.read_study(out / "study")).hashes()
    )
    assert "match" in (out / "report.html").read_text()
