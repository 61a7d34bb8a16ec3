"""Estimating rates from counts, and reading them."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.projection import default_rates, estimate_rates
from projection.families import only, population, project, table

PERSONS = pd.DataFrame(
    [
        ("female", "30-34", "never_married", "yes", 300),
        ("female", "30-34", "never_married", "no", 100),
        ("female", "30-34", "married", "yes", 100),
        ("female", "30-34", "married", "no", 400),
        ("female", "30-34", "divorced", "yes", 48),
        ("female", "30-34", "divorced", "no", 32),
        ("female", "30-34", "widowed", "yes", 2),
        ("female", "30-34", "widowed", "no", 18),
        ("male", "30-34", "never_married", "no", 1000),
    ],
    columns=["sex", "age", "marital_status", "with_parent", "count"],
)


def counts(count, **columns):
    return pd.DataFrame({**columns, "count": count})


def test_death_is_the_fall_in_the_years_lived_at_each_age():
    survivors = counts([1000, 990, 890, 890 * 0.8**5], age=[0, 1, 2, 7])
    death = estimate_rates({"survivors": survivors})["death"]
    assert list(death["age"]) == list("0123456")
    # L(1) is 940 and L(2) is 801. The newborn start from l(0).
    assert list(death["probability"]) == pytest.approx([1 - 0.94, 1 - 801 / 940, *[0.2] * 5])


def test_events_are_divided_by_those_who_can_have_them():
    rates = estimate_rates(
        {
            "persons": PERSONS,
            "marriages": counts([50, 40], sex=["female", "male"], age="30-34"),
            "divorces": counts([10], age="30-34"),
            "births": counts([40, 30, 5], age="30-34", order=["1", "2", "3+"]),
        }
    )
    assert list(rates["marriage"]["probability"]) == [50 / 500, 40 / 1000]
    assert list(rates["divorce"]["probability"]) == [10 / 500]
    assert list(rates["birth"]["probability"]) == [40 / 500, 30 / 500, 5 / 500]
    back = rates["return_home"].set_index("marital_status")["probability"]
    # The widowed live with a parent less often than the married, so theirs would be negative.
    assert back.to_dict() == pytest.approx({"divorced": (0.6 - 0.2) / (1 - 0.2), "widowed": 0})
    assert len(project(pw.virtual_city(100), rates=rates).persons)


def test_leaving_home_follows_a_cohort():
    at_home = counts([100, 80, 90, 88], year=[2015, 2015, 2016, 2016], age=[20, 21, 21, 22])
    rate = estimate_rates({"never_married_at_home": at_home})["leaving_home"]
    assert list(rate["age"]) == ["21", "22"]
    assert list(rate["probability"]) == pytest.approx([0.1, 0])


def test_rates_are_recovered_from_the_counts_of_a_simulated_year():
    start = project(pw.virtual_city(40_000, seed=1), 0, rates=only())
    after = pw.project(start, years=1, rates=only(divorce=table([0.2, 0.05], age=["0-49", "50+"])))
    wives = start.persons.query("sex == 'female' and marital_status == 'married'")
    parted = after.persons.query("sex == 'female' and marital_status == 'divorced'")
    parted = parted[parted["person_id"].isin(wives["person_id"])]
    persons = wives.assign(age=wives["age"] + 1).value_counts(["sex", "age", "marital_status"])
    divorces = counts(
        [(parted["age"] < 50).sum(), (parted["age"] >= 50).sum()], age=["0-49", "50+"]
    )
    rates = estimate_rates({"persons": persons.reset_index(), "divorces": divorces})
    assert list(rates["divorce"]["probability"]) == pytest.approx([0.2, 0.05], abs=0.015)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"divorces": counts([1], age="30-34")}, "needs a `persons` table"),
        ({"persons": PERSONS, "divorces": counts([501], age="30-34")}, "more than the persons"),
        ({"persons": PERSONS, "divorces": counts([1], age="30")}, "cuts through an age band"),
        ({"survivors": counts([1, 2], age=[0, 1])}, "less than at the next age"),
        ({"never_married_at_home": counts([1], year=2015, age=20)}, "two years or more"),
        ({"weddings": counts([1], age=20)}, "no table of counts"),
    ],
)
def test_bad_counts_are_refused(tables, message):
    with pytest.raises(pw.InputError, match=message):
        estimate_rates(tables)


def test_the_built_in_life_table_is_near_japan_s_of_2020():
    death = default_rates()["death"].pivot(index="age", columns="sex", values="probability")
    lives = 1 + np.cumprod(1 - death).sum()  # The years in which one is counted.
    assert list(lives[["male", "female"]]) == pytest.approx([81.56, 87.71], abs=0.2)


def test_rates_vary_by_year_and_by_an_area_of_any_level():
    start = population(
        *((f"@{area}", "single", "single male 50") for area in ("011", "012", "021"))
    )
    death = table([0, 0, 1, 0, 1], area=["", "01", "01", "012", "012"], year=[0, 0, 2022, 0, 2024])
    areas = pd.DataFrame({"area": ["011", "012"], "parent": "01"})
    result = project(start, 4, rates=only(death=death) | {"areas": areas})
    assert list(result.tables["years"]["deaths"]) == [0, 0, 1, 0, 1]
    assert list(result.households["area"]) == ["021"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("death", "age,probability\n0+,1.5", r"death.csv.*row 2.*not from 0 to 1"),
        ("death", "age,probability\n0-9,0\n20+,0", "no probability for age 10"),
        ("death", "sex,probability\nmale,0", "no probability for sex female"),
        ("death", "area,probability\nthere,0", "no rows for area here"),
        ("birth", "age,probability\n20-30,0\n30-40,0", "rows 2 and 3 cover the same cell"),
        ("birth", "age,rate\n20,0", "lacks the column probability"),
        ("birth", "income,probability\n20,0", "cannot have the column income"),
        ("marriage", "sex,probability\nmail,0", "none of male, female"),
        ("deaths", "probability\n0", "no table of rates"),
        ("multipliers", "year,rate,multiplier\n2021,births,1", "is none of"),
    ],
)
def test_bad_rates_are_refused(tmp_path, name, text, message):
    (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(pw.InputError, match=message):
        project(population(("single", "single male 50")), rates=tmp_path)


def test_a_column_of_remarks_is_passed_over_with_a_note():
    rates = {"death": table(1, source=["a guess"])}
    result = project(population(("single", "single male 50")), rates=rates)
    assert not len(result.persons)
    assert "death: the column source is not used." in result.run["notes"]


def test_rates_by_year_need_to_know_the_start():
    with pytest.raises(pw.InputError, match="give the start year"):
        pw.project(pw.virtual_city(10), years=1, rates={"death": table(0, year=[2030])})
