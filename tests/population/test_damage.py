"""A stored population that was damaged does not pass for a whole one."""

import shutil

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.population import has_part, write_units


@pytest.fixture
def stored(tmp_path):
    counts = pd.DataFrame({"area": ["a", "b"], "count": [60_000, 50_000]})
    study = pw.Study({"sample_persons": pd.DataFrame({"age": range(90)}), "persons": counts})
    return pw.synthesize_to(study, tmp_path / "out")[0]


def flip(file, rng):
    data = bytearray(file.read_bytes())
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    file.write_bytes(data)


def test_every_flipped_bit_is_noticed(stored, tmp_path):
    rng = np.random.default_rng(0)
    for trial in range(10):
        copy = shutil.copytree(stored, tmp_path / str(trial))
        flip(copy / f"persons.parquet/part-00000{trial % 2}.parquet", rng)
        with pytest.raises(pw.InputError, match=rf"part-00000{trial % 2}\.parquet has changed"):
            pw.load(copy)
    with pytest.raises(pw.InputError, match="has changed"):
        pw.export(copy, tmp_path / "csv")


def test_a_lost_or_doubled_part_is_noticed_even_without_checksums(stored):
    last = stored / "persons.parquet/part-000001.parquet"
    doubled = shutil.copy(last, last.with_name("part-000001 copy.parquet"))
    with pytest.raises(pw.InputError, match=r"copy\.parquet is no part"):
        pw.load(stored)
    doubled.unlink()
    last.unlink()
    with pytest.raises(pw.InputError, match=r"part-000001\.parquet is missing"):
        pw.load(stored)
    (stored / "checksums.json").unlink()
    with pytest.raises(pw.InputError, match=r"has 60,000 rows, but run\.json says 110,000"):
        pw.load(stored)


def test_a_damaged_part_is_not_resumed_from(tmp_path):
    write_units(tmp_path, {"persons": pw.virtual_city(200).persons}, part=3)
    assert has_part(tmp_path, 3, ["persons"])
    flip(tmp_path / "persons.parquet/part-000003.parquet", np.random.default_rng(0))
    assert not has_part(tmp_path, 3, ["persons"])


def test_text_that_a_spreadsheet_would_run_is_guarded_and_read_back(tmp_path):
    names = ["=1+1", "'=1+1", "@cmd", "-5..-1", "'t Zandt"]
    population = pw.virtual_city(10)
    population.tables["areas"] = pd.DataFrame({"area": names, "name": names, "=x": "y"})
    population.save(tmp_path / "out")
    written = pd.read_csv(tmp_path / "out/areas.csv")
    assert [*written["name"], written.columns[2]] == ["'=1+1", "''=1+1", "'@cmd", *names[3:], "'=x"]
    assert pw.load(tmp_path / "out").tables["areas"].equals(population.tables["areas"])
