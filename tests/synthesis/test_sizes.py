import numpy as np
import pytest

import popweave as pw
from synthesis.checks import errors, table


def test_an_open_band_reaches_as_far_as_the_persons_need():
    study = pw.Study(
        {
            "households": table("size count", ("6+", 1000)),
            "persons": table("age count", ("0-14", 6000), ("15-64", 6500), ("65+", 500)),
        }
    )
    population = pw.synthesize(study, threads=1)
    assert not any(errors(population).values())
    by_size = np.histogram(population.households["size"], [6, 11, 16, 21, 26, 33])[0]
    assert (np.diff(by_size[:4]) < 0).all() and 0 < by_size[4] < by_size[0] / 3


def test_a_count_of_children_alone_is_refused():
    children = table("age count", ("0-4", 500), ("5-14", 1000))
    with pytest.raises(pw.InputError, match="no table counts everybody"):
        pw.check(pw.Study({"persons": children}, options={"persons": {"partial": True}}))
