import pytest

import popweave as pw


@pytest.fixture(scope="session")
def city():
    return pw.virtual_city(20_000, seed=3)


@pytest.fixture(scope="session")
def country():
    return pw.virtual_country(400_000, seed=2)


@pytest.fixture
def small_parts(monkeypatch):
    """Many blocks and parts in a small study."""
    monkeypatch.setattr("popweave._from_tables._blocks.BLOCK_PERSONS", 5_000)
    monkeypatch.setattr("popweave._from_tables._deal._PART_PERSONS", 5_000)
