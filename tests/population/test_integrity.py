import pandas as pd
import pytest

import popweave as pw

HOUSEHOLDS = {
    "household_id": [10, 5],
    "area": ["01", "02"],
    "family_type": ["couple", "single"],
    "size": [2, 1],
}
PERSONS = {
    "person_id": [3, 1, 2],
    "household_id": [10, 5, 10],
    "role": ["husband", "single", "wife"],
    "sex": ["male", "female", "female"],
    "age": [40, 100, 38],
}


def population(households=(), persons=()):
    return pw.Population(
        pd.DataFrame(HOUSEHOLDS | dict(households)), pd.DataFrame(PERSONS | dict(persons))
    )


def test_rows_may_be_in_any_order_and_the_callers_frames_are_left_alone():
    households, persons = pd.DataFrame(HOUSEHOLDS), pd.DataFrame(PERSONS)
    checked = pw.Population(households, persons)
    assert checked.persons.to_dict("list") == PERSONS
    assert list(checked.persons["sex"].cat.categories) == ["male", "female"]
    assert persons.equals(pd.DataFrame(PERSONS))
    assert repr(checked) == "<Population: 2 households, 3 persons, 2 areas>"


@pytest.mark.parametrize(
    ("households", "persons", "message"),
    [
        ({"household_id": [5, 5]}, {}, "households, row 2: household_id 5 is used twice"),
        ({"size": [3, 1]}, {}, "households, row 1: size 3 is not the number of its members"),
        ({"family_type": ["couple", "alone"]}, {}, "row 2: family_type alone is none of single"),
        ({"area": ["01", None]}, {}, "households, row 2: area .* is missing"),
        ({}, {"person_id": [1, 1, 2]}, "persons, row 2: person_id 1 is used twice"),
        ({}, {"household_id": [10, 6, 10]}, "row 2: household_id 6 is not in households"),
        ({}, {"household_id": [10, 10, 10]}, "row 2: household_id 5 has no member"),
        ({}, {"person_id": [1, 2, 2**63]}, r"row 3: person_id \d+ does not fit 64 bits"),
        ({}, {"age": [40, 101, 38]}, "persons, row 2: age 101 is not 0 to 100"),
        ({}, {"age": [40, 1.5, 38]}, "persons, row 2: age 1.5 is not a whole number"),
        ({}, {"age": [40, "old", 38]}, "persons, row 2: age old is not a whole number"),
        ({}, {"sex": [0, 1, 1]}, "persons, row 1: sex 0 is none of male, female"),
    ],
)
def test_a_broken_rule_is_named_with_its_row(households, persons, message):
    with pytest.raises(pw.InputError, match=message):
        population(households, persons)


@pytest.mark.parametrize("codes", [[1101, 1101], [1101.0, 1101.0], [1101, "1101"]])
def test_areas_become_text(codes):
    areas = population({"area": codes}).households["area"]
    assert areas.tolist() == ["1101", "1101"]
    assert areas.cat.categories.tolist() == ["1101"]


def test_tables_and_columns_must_be_there():
    with pytest.raises(pw.InputError, match="households has two columns named size"):
        pw.Population(pd.DataFrame([[1, 2]], columns=["size", "size"]))
    with pytest.raises(pw.InputError, match="needs households, persons or both"):
        pw.Population()
    with pytest.raises(pw.InputError, match="must be a DataFrame, not dict"):
        pw.Population(HOUSEHOLDS)
    with pytest.raises(pw.InputError, match="persons lacks the column role"):
        pw.Population(pd.DataFrame(HOUSEHOLDS), pd.DataFrame(PERSONS).drop(columns="role"))
