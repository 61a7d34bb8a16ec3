"""The writer of plain tables, against two other programs' readers."""

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from popweave.population import _parquet, _writer


def random_table(rng, rows):
    def gaps():
        return rng.random(rows) < rng.choice([0, 0.02, 0.5, 1])

    columns = {}
    for dtype in (np.int8, np.int16, np.int32, np.int64):
        least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
        for shift in (0, *rng.integers(0, np.iinfo(dtype).bits, 3)):
            values = rng.integers(least, most, rows, dtype, endpoint=True) >> dtype(shift)
            columns[f"number {len(columns)}"] = pa.array(values, mask=gaps())
        count = min(int(rng.choice([1, 2, 3, 200, 70_000])), most)
        labels = pa.array([f"区{number}" for number in range(count)])
        for arrange in (np.sort, np.copy):
            codes = pa.array(arrange(rng.integers(0, count, rows, dtype)), mask=gaps())
            columns[f"label {len(columns)}"] = pa.DictionaryArray.from_arrays(codes, labels)
    columns["x"] = pa.array(rng.normal(size=rows), mask=gaps())
    columns["y"] = pa.array(rng.random(rows, np.float32), mask=gaps())
    table = pa.table(columns).replace_schema_metadata({"note": "kept"})
    return table.append_column(pa.field("id", pa.int64(), nullable=False), [np.arange(rows)])


@pytest.mark.parametrize("rows", [2, 3, 8, 9, 33, 34, 129, 130, 131, 1_000, 2_501])
def test_pyarrow_and_duckdb_read_what_was_written(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet, "_GROUP_ROWS", 1_000)
    table, path = random_table(np.random.default_rng(rows), rows), tmp_path / "table.parquet"
    for own in (table, table.slice(1), pa.concat_tables([table, table.slice(rows // 2)])):
        assert _parquet.is_plain(own)
        _writer.write_parquet(own, path)
        back = pq.read_table(path)
        assert back.schema.equals(own.schema, check_metadata=True)
        assert back.to_pydict() == own.to_pydict()
        assert duckdb.read_parquet(str(path)).fetchall() == [
            tuple(row.values()) for row in own.to_pylist()
        ]


@pytest.mark.parametrize(
    "column",
    [pa.array(["a", None]), pa.array([True]), pa.array([], pa.int64()), pa.array([1], pa.uint8())],
)
def test_other_tables_are_left_to_pyarrow(column, tmp_path):
    table = pa.table({"column": column})
    _writer.write_parquet(table, tmp_path / "table.parquet")
    assert pq.read_table(tmp_path / "table.parquet").equals(table)


@pytest.mark.parametrize("seed", range(4))
def test_a_widened_file_reads_as_the_whole_table(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet, "_GROUP_ROWS", 256)
    table = random_table(np.random.default_rng(seed), 700).replace_schema_metadata({"a": "b"})
    names = np.random.default_rng(seed).permutation(table.column_names).tolist()
    narrow, wide, whole = (tmp_path / f"{name}.parquet" for name in ("narrow", "wide", "whole"))
    _writer.write_parquet(table.select(names[:-5]), narrow)
    _writer.write_parquet(_parquet.Widened.of(narrow, table.select(names[-5:])), wide)
    _writer.write_parquet(table.select(names), whole)
    assert pq.read_table(wide).equals(pq.read_table(whole), check_metadata=True)
    assert duckdb.sql(f"from '{wide}'").fetchall() == duckdb.sql(f"from '{whole}'").fetchall()
    assert _parquet.Widened.of(narrow, table.select(names[:1])) is None
    pq.write_table(table.select(names[:-5]), narrow)
    assert _parquet.Widened.of(narrow, table.select(names[-5:])) is None
