"""Writing a population part by part."""

from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

import popweave as pw
from popweave.population import _writer, has_part, write_part, write_record

UNITS = ("households", "persons")


def single(number):
    home = {"household_id": [number], "area": ["a"], "family_type": ["single"], "size": [1]}
    person = {"person_id": [number], "household_id": [number], "role": ["single"]}
    person |= {"sex": ["male"], "age": [30 + number]}
    return {"households": pa.table(home), "persons": pa.table(person)}


def test_parts_written_at_once_and_twice_make_one_population(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: write_part(tmp_path, n, single(n)), [11, 11, 2, 2, 0, 0]))
    assert list(pw.load(tmp_path).persons["age"]) == [30, 32, 41]


def test_a_part_is_whole_only_with_every_unit_and_every_byte(tmp_path):
    write_part(tmp_path, 1, {"households": single(1)["households"]})
    assert has_part(tmp_path, 1, ["households"])
    assert not has_part(tmp_path, 1, UNITS)
    file = tmp_path / "households.parquet" / "part-000001.parquet"
    file.write_bytes(file.read_bytes()[:-20])
    assert not has_part(tmp_path, 1, ["households"])


def test_an_interrupted_write_leaves_nothing_in_the_population(tmp_path, monkeypatch):
    def interrupted(table, path):
        path.write_bytes(b"PAR1")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_writer, "write_parquet", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write_part(tmp_path, 0, single(0))
    assert not has_part(tmp_path, 0, UNITS)
    write_part(tmp_path, 0, single(0))
    write_record(tmp_path, {})
    files = sorted(file.name for file in tmp_path.rglob("*") if file.is_file())
    assert files == ["checksums.json", "part-000000.parquet", "part-000000.parquet", "run.json"]
