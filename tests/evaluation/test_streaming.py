"""A folder that is read in batches gives what the same population gives in memory."""

import pandas as pd
import pytest

import popweave as pw
from popweave.evaluation import _counts, _matching
from popweave.population import _reader

TABLES = ("match", "match_by_family_type", "yardstick", "ard", "unique_households")
TABLES += ("dominant_cells", "reference_fit")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("countries")
    study = pw.virtual_country(30_000, truth=folder / "truth")
    pw.synthesize_to(study, folder / "made", replicates=2)
    made = pw.load(folder / "made/1")
    shuffled = pd.concat([made.persons[:20_000], made.persons[20_000:][::-1]])
    pw.Population(made.households, shuffled).save(folder / "shuffled")
    return folder


@pytest.mark.parametrize(("name", "within"), [("made", False), ("made", True), ("shuffled", False)])
def test_batches_change_nothing(folder, name, within, monkeypatch):
    def evaluated():
        ard = {"age": ["area", "sex"]}
        return pw.evaluate(folder / name, folder / "truth", within_areas=within, ard=ard)

    whole = evaluated()
    monkeypatch.setattr(_counts, "STREAMED_FROM", 0)
    monkeypatch.setattr(_counts, "_MERGED", 3)
    monkeypatch.setattr(_reader, "BATCH_ROWS", 2_000)
    monkeypatch.setattr(_matching, "_RUN", 3_000)
    if name == "made":
        monkeypatch.delattr(_counts, "load")
    streamed = evaluated()
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(streamed, table), getattr(whole, table))
    assert streamed.notes == whole.notes
