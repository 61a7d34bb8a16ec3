"""An importer's keys join the user's study.toml."""

import tomllib

import pandas as pd
import pytest

import popweave as pw
from popweave.sources import _import
from popweave.sources._reader import Imported, NewTable
from popweave.sources._settings_text import with_settings


@pytest.mark.parametrize(
    "text",
    [
        "# Mine.\n",
        "# Mine.\n[priors]  # Trusted.\nother = 1\n[attributes.car]\nof = 'households'",
        "priors = { other = '#1' }  # Mine.\n",
    ],
)
def test_added_keys_keep_the_comments(text):
    wanted = tomllib.loads(text) | {"noise": 3}
    wanted.setdefault("priors", {})["like"] = "japan"
    wanted.setdefault("attributes", {})["work"] = {"of": "persons", "applies_to": {"age": "15+"}}
    edited = with_settings(text, wanted)
    assert tomllib.loads(edited) == wanted
    assert "# Mine.\n" in edited
    assert with_settings(edited, wanted) == edited
    if "{" not in text:
        assert set(text.splitlines()) <= set(edited.splitlines())


@pytest.mark.parametrize(("own", "noise"), [("", 3), ("noise = 1  # Mine.\n", 1)])
def test_a_setting_is_added_unless_the_study_has_its_own(tmp_path, monkeypatch, own, noise):
    table = NewTable("persons", pd.DataFrame({"count": [9]}))
    reader = lambda _: Imported("a table", [table], settings={"noise": 3})  # noqa: E731
    monkeypatch.setattr(_import, "READERS", [reader])
    (tmp_path / "study.toml").write_text(own)
    (tmp_path / "a.txt").write_text("a")
    log = "\n".join(pw.import_files(tmp_path / "a.txt", into=tmp_path)["detail"])
    assert pw.read_study(tmp_path).settings == {"noise": noise}
    assert ("keeps its own noise" if own else "study.toml: noise") in log
