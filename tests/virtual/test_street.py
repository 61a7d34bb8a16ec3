import re

import numpy as np
import pytest

import popweave as pw
from popweave._model._china_table import FAMILY_HOUSEHOLDS
from popweave.study._recount import recount
from popweave.virtual import virtual_street
from virtual.readable import units_of


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    folder = tmp_path_factory.mktemp("county") / "truth"
    return virtual_street(2, truth=folder), pw.load(folder)


@pytest.fixture(scope="module")
def homes(county):
    return units_of(county[1])["households"]


def test_chinas_table_has_the_papers_margins():
    table = np.array(FAMILY_HOUSEHOLDS)
    assert table.sum() == 494_157_423
    assert table.sum(axis=0).tolist() == [244_615_023, 181_471_659, 65_528_182, 2_540_015, 2_544]
    assert table.sum(axis=1)[[1, 4, 9]].tolist() == [146_690_059, 30_513_352, 734_364]


def test_the_first_street_has_the_papers_size(homes):
    street = [home for home in homes if home["area"] == "street01"]
    families = [home["size"] for home in street if home["family_type"] != "collective"]
    assert (len(families), sum(families)) == (4_839, 13_503)
    assert sum(home["size"] for home in street) == 13_981


def test_households_make_sense(homes):
    for home in homes:
        ages = [person["age"] for person in home["members"]]
        assert max(ages) >= 15
        assert max(ages) - min(ages) >= 15 * (home["generations"] - 1)
        assert 1 <= home["generations"] <= home["size"]
        assert (home["family_type"] == "single") == (home["size"] == 1)
    assert {home["generations"] for home in homes} >= {1, 2, 3, 4}


def test_the_truth_meets_all_eleven_tables_at_the_papers_levels(county):
    fit = recount(*county).fit
    assert fit["absolute_error"].sum() == 0
    numbers = fit["table"].map(lambda name: int(re.search(r"\d+", name)[0]))
    assert fit["area"].groupby(numbers).agg(set).to_dict() == (
        {number: {"province"} for number in (1, 2, 5, 6, 7)}
        | {3: {"nation"}, 4: {"nation"}, 8: {"county"}}
        | {number: {"street01", "street02"} for number in (9, 10, 11)}
    )
    assert county[0].tables["areas"]["name"].str.startswith("Generated").all()


def test_living_arrangements_are_counted_in_each_street(homes):
    table = virtual_street(2, by_street=True).tables["households_07_aged_65"]
    rows = table[table["area"] == "street02"].astype(str)
    counts = rows.set_index(["members_65+", "members_18-64", "members_0-17"])["count"].astype(int)
    families = [h for h in homes if h["area"] == "street02" and h["family_type"] != "collective"]
    assert (len(counts), counts.sum()) == (8, len(families))
    assert counts["2", "0", "0"] == sum(h["size"] == h["members_65+"] == 2 for h in families)
    with_minors = sum(h["members_65+"] == 1 <= h["members_0-17"] == h["size"] - 1 for h in families)
    assert counts["1", "0", "1+"] == with_minors > 0
