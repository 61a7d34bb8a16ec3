"""Japan from 2020, with the rates and benchmarks of bench/projection_japan.py."""

import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def japan():
    return runpy.run_path(str(Path(__file__).parents[2] / "bench" / "projection_japan.py"))


def test_a_small_japan_follows_the_ipss_once_calibrated(japan, data):
    rates = data / "japan" / "rates"
    start = japan["small_japan"](rates, 500)
    path, shares, multipliers = japan["run"](start, rates, "households")
    assert path["gap"].abs().max() < 0.5
    # The medium variant falls from 125,325 thousand to 88,077.
    assert path["persons"][2065] / len(start.persons) == pytest.approx(88_077 / 125_325, rel=0.005)
    assert shares["single"][2050] == pytest.approx(44.3, abs=2)
    assert multipliers[["birth", "death"]].stack().between(0.4, 1.6).all()
