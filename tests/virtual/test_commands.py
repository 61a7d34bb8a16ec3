"""The commands, run in this process to spare the start-up."""

import pytest
from typer.testing import CliRunner

import popweave as pw
from popweave.cli import _export, _tabulate, _virtual  # noqa: F401 (They register the commands.)
from popweave.cli._app import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more):
        done = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    return invoke


def test_a_city_is_generated_tabulated_and_exported(run, tmp_path):
    assert "approximations of Tokyo" in run("virtual-city city --households 200 --seed 4")
    run("tabulate city study --table", "persons_age sex age/5")
    expected = pw.tabulate(pw.virtual_city(200, seed=4), {"persons_age": "sex age/5"}).tables
    assert pw.read_study("study").tables["persons_age"].equals(expected["persons_age"])
    (file,) = run("export city out --format contacts").split()
    assert (tmp_path / file).read_text().startswith('"source","target"')
    with pytest.raises(pw.InputError, match="persons is given twice"):
        run("tabulate city study --table", "persons sex", "--table", "persons age")


def test_a_countrys_truth_is_tabulated_in_its_geography(run):
    run("virtual-country country --persons 300 --truth truth")
    run("tabulate truth study --geography country --table", "persons area/2")
    table = pw.read_study("study").tables["persons"]
    assert (table["area"].tolist(), table["count"].sum()) == (["01", "02"], 300)


@pytest.mark.parametrize("name", ["virtual-country", "virtual-street"])
def test_folders_that_cannot_be_written_are_refused_before_any_work(run, name, tmp_path):
    with pytest.raises(pw.InputError, match="overlap"):
        run(f"{name} study --truth study/truth")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(pw.InputError, match=r"notes\.txt is a file"):
        run(f"{name} notes.txt --truth truth")
    assert not (tmp_path / "truth").exists()
