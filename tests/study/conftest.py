import itertools

import pytest

import popweave as pw


@pytest.fixture
def folder(tmp_path):
    """Make a new folder of files, given as text or bytes. A name with no suffix is a CSV file."""
    numbers = itertools.count()

    def make(files):
        path = tmp_path / f"study{next(numbers)}"
        path.mkdir()
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            (path / (name if "." in name else f"{name}.csv")).write_bytes(data)
        return path

    return make


@pytest.fixture
def read(folder):
    """Read a study from the texts of its tables and of its ``toml``."""

    def run(toml=None, **tables):
        return pw.read_study(folder(tables | ({"study.toml": toml} if toml else {})))

    return run
