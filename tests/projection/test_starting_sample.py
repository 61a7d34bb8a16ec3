import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.projection import starting_sample

FIVE = {"father_children": "lone_parent", "mother_children": "lone_parent"}
FIVE |= {name: name for name in ("single", "couple", "couple_children")}


@pytest.fixture(scope="module")
def city():
    return pw.virtual_city(40_000, seed=1)


def shares(population):
    heads = population.persons.query("role in ('single', 'husband', 'lone_parent')")
    heads = heads.merge(population.households)
    kind = heads["family_type"].astype(str).map(FIVE).fillna("other")
    band = np.clip(heads["age"] // 5, 4, 17)
    return heads.groupby([heads["sex"].astype(str), band, kind]).size() / len(heads)


def test_the_sample_meets_the_paper_s_two_conditions(city):
    sample = starting_sample(city, seed=1)
    assert 12_500 <= len(sample.persons) <= 13_000
    assert shares(sample).sub(shares(city), fill_value=0).abs().max() <= 0.0001
    whole = city.persons[city.persons["household_id"].isin(sample.households["household_id"])]
    assert sample.persons.equals(whole.reset_index(drop=True))
    table4, table5 = sample.tables["sample_households"], sample.tables["sample_persons"]
    assert len(table4) == 2 * 14 * 5
    counts = (shares(sample) * len(sample.households)).round()
    assert sorted(table4["households"][table4["households"] > 0]) == sorted(counts)
    oldest = table5.set_index(["sex", "age"]).loc["female", "85+"]
    assert oldest["persons"] == len(sample.persons.query("sex == 'female' and age >= 85"))
    assert sample.persons.equals(starting_sample(city, seed=1).persons)


def test_exchanges_meet_other_targets_and_an_exact_size(city):
    targets = pd.DataFrame({"household_type": ["single", "couple_children|other"], "share": [1, 3]})
    sample = starting_sample(city, targets=targets, persons=(3000, 3000), tolerance=0.1)
    assert len(sample.persons) == 3000
    assert (sample.households["size"] == 1).mean() == pytest.approx(0.25, abs=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"persons": (100, 110)}, "raise the tolerance"),
        ({"persons": (10**6, 10**7)}, "too few households"),
        ({"persons": (10, 5)}, "the most persons"),
        ({"targets": pd.DataFrame({"head_age": ["0-9", "10+"], "share": 1})}, "cell 0-9"),
    ],
)
def test_what_cannot_be_met_is_refused(city, options, message):
    with pytest.raises(pw.InputError, match=message):
        starting_sample(city, **options)


def test_targets_may_ask_for_couples_that_the_wife_heads(city):
    targets = pd.DataFrame(
        [("male", "15+", 90), ("female", "15-39", 4), ("female", "40+", 6)],
        columns=["head_sex", "head_age", "share"],
    ).assign(household_type="couple")
    sample = starting_sample(city, targets=targets, persons=(2000, 2000))
    assert list(sample.tables["sample_households"]["households"]) == [900, 40, 60]
    assert sample.households["household_id"].is_unique
    assert set(sample.households["family_type"]) == {"couple"}
