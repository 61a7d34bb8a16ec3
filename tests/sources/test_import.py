"""Adding to a study folder without losing anything."""

from pathlib import Path

import pytest

import popweave as pw
from sources.estat_sheets import AREA, AREAS, SEXES, database, made_up, save, written

TRUTH = made_up([range(3), range(2)]) + 1


def census(path, areas=AREAS, truth=TRUTH, year=2020):
    return save(path, database(truth, {AREA: areas, "男女": SEXES}, ["男女"], "人口", year))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    files = {
        "study.toml": "# Mine.\n[tables.households]\nweight = 2  # Trusted.\n",
        "households.csv": "area,count\n31201,10\n",
        "areas.csv": "area,parent,name,coast\neast,,East,no\n31201,east,Tottori,yes\n",
        "notes.md": "Keep me.",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_the_users_files_comments_names_and_groupings_stay(tmp_path, study):
    before = contents(study)
    pw.import_files(census(tmp_path / "a.csv"), into=study)
    after = contents(study)
    assert set(after) == {*before, "persons_by_sex.csv"}
    assert all(after[name] == before[name] for name in ("households.csv", "notes.md"))
    assert after["study.toml"].startswith(b"year = 2020\n" + before["study.toml"])
    assert b"\n31201,east,Tottori,yes\n" in after["areas.csv"]


def test_importing_again_changes_nothing(tmp_path, study):
    pw.import_files(census(tmp_path / "a.csv"), into=study)
    before = contents(study)
    log = pw.import_files(tmp_path / "a.csv", into=study)
    assert contents(study) == before
    assert set(log["action"]) == {"read", "unchanged", "left out"}


def test_files_of_different_areas_make_one_table(tmp_path):
    east = census(tmp_path / "a.csv", {"31201_鳥取市": [0]})
    west = census(tmp_path / "b.csv", {"31202_米子市": [1], "31302_岩美町": [2]})
    pw.import_files([west, east], into=tmp_path / "together")
    for file in (east, west):
        pw.import_files(file, into=tmp_path / "in_turn")
    assert contents(tmp_path / "together") == contents(tmp_path / "in_turn")
    assert list(written(tmp_path / "in_turn/persons_by_sex.csv").values()) == TRUTH.ravel().tolist()


def test_other_figures_replace_the_studys_only_on_request(tmp_path, study):
    pw.import_files(census(tmp_path / "a.csv"), into=study)
    before = contents(study)
    revised = census(tmp_path / "b.csv", {"31202_米子市": [1]}, TRUTH + 1)
    with pytest.raises(pw.InputError, match=r"other figures for area 31202.*--replace"):
        pw.import_files(revised, into=study)
    assert contents(study) == before
    pw.import_files(revised, into=study, replace=True)
    table = written(study / "persons_by_sex.csv")
    assert (table["31201", "male"], table["31202", "male"]) == (TRUTH[0, 0], TRUTH[1, 0] + 1)


def test_another_table_of_the_same_name_is_kept_beside_it(tmp_path, study):
    (study / "persons_by_sex.csv").write_text("area,sex,share\n31201,male,1\n31201,female,1\n")
    pw.import_files(census(tmp_path / "a.csv"), into=study)
    assert (study / "persons_by_sex.csv").read_text().startswith("area,sex,share")
    assert len(written(study / "persons_by_sex_2.csv")) == 6


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda path: census(path, year=2015), "describes 2015 but the study describes 2020"),
        (lambda path: save(path, [["a", "b"], [1, 2]]), "holds no table that popweave knows"),
        (lambda path: save(path, []), "b.csv is empty"),
        (lambda path: save(path, [["Statistics name:", "Census"]]), "from e-Stat in Japanese"),
        (lambda path: save(path, [["KEY_CODE", "T001082001"]]), "grid squares"),
        (lambda path: path, "does not exist"),
        (lambda path: path.parent, "is a folder"),
    ],
)
def test_one_bad_file_stops_them_all(tmp_path, study, second, message):
    before = contents(study)
    with pytest.raises(pw.InputError, match=message):
        pw.import_files([census(tmp_path / "a.csv"), second(tmp_path / "b.csv")], into=study)
    assert contents(study) == before


@pytest.mark.parametrize("method", ["write_bytes", "replace"])
def test_a_failure_while_writing_leaves_the_folder_as_it_was(tmp_path, study, monkeypatch, method):
    before, real = contents(study), getattr(Path, method)

    def failing(path, argument):
        if path.name == "study.toml":
            raise OSError(28, "No space left on device")
        return real(path, argument)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(pw.InputError, match="cannot be written: No space left"):
        pw.import_files(census(tmp_path / "a.csv"), into=study)
    assert contents(study) == before


def test_the_command_says_what_it_did(tmp_path, command):
    census(tmp_path / "a.csv")
    printed = command("import", "a.csv", "--into", ".", cwd=tmp_path).stdout
    assert "wrote     persons_by_sex.csv: 6 rows, 3 areas" in printed
    assert "left out  persons_by_sex for 1 higher area" in printed
