"""Japan from 2020, with the start and the benchmarks of bench/projection_japan.py."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def bench():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "bench")
        yield importlib.import_module("projection_japan")


@pytest.fixture(scope="module")
def japan(bench, data):
    return bench.small_japan(2020, 500)


def test_the_built_in_rates_give_the_vital_statistics_of_2021(bench, japan):
    # One run has under 1,000 marriages, so chance alone would move them by 3%.
    found = bench.first_years(japan, years=1, runs=20).loc[2021]
    assert dict(found.drop("divorces")) == pytest.approx(bench.VITAL_2021, rel=0.05)


def test_a_small_japan_follows_the_ipss_once_calibrated(bench, japan):
    total, shares, multipliers = bench.beside_ipss(japan, bench.CALIBRATED)
    assert total.abs().max() < 0.5
    assert shares.abs().max().max() < 2
    assert multipliers[["birth", "death"]].stack().between(0.4, 1.6).all()
