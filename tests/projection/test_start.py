"""What a projection takes from its population, and what it keeps true."""

import pandas as pd
import pytest

import popweave as pw
from projection.families import check_year, only, people, population, project, table

COUPLE = ("couple", "husband male 50", "wife female 48")


def other(*members):
    return ("other", *(f"member {member}" for member in members))


def with_links(start, **links):
    ids = start.persons["person_id"]
    columns = {f"{k}_id": pd.Series(v, dtype="Int64").reindex(ids).array for k, v in links.items()}
    return pw.Population(start.households, start.persons.assign(**columns))


def links(result, name):
    return people(result)[f"{name}_id"].dropna().to_dict()


def test_the_population_s_own_kin_are_kept_and_none_are_made_up_beside_them():
    family = other("male 60", "female 35", "female 58", "male 5")
    start = with_links(
        population(family, other("male 30", "female 28"), COUPLE),
        spouse={0: 1, 1: 0},
        mother={3: 1},
    )
    result = project(start, 0, rates=only())
    assert links(result, "spouse") == {0: 1, 1: 0, 6: 7, 7: 6}
    assert links(result, "mother")[3] == 1 and people(result)["parity"][1] == 1


def test_a_couple_of_one_sex_starts_unmarried_with_a_note():
    start = with_links(population(other("male 40", "male 41")), spouse={0: 1, 1: 0})
    result = project(start, 0)
    assert not links(result, "spouse") and "1 couples of one sex" in " ".join(result.run["notes"])


def test_where_every_family_is_other_all_its_couples_and_parents_are_imputed():
    stem = other("male 62", "female 60", "male 35", "female 33", "male 6")
    siblings = other("female 50", "male 23", "female 21")
    result = project(population(stem, other("male 70", "female 67"), siblings), 0, rates=only())
    assert links(result, "spouse") == {0: 1, 1: 0, 2: 3, 3: 2, 5: 6, 6: 5}
    assert {2: 1, 4: 3, 8: 7, 9: 7}.items() <= links(result, "mother").items()
    types = ["couple_children_parents", "couple", "mother_children"]
    assert list(result.households["family_type"]) == types


def test_where_the_population_has_family_types_other_stays_other():
    stem = other("male 62", "female 60", "male 35", "female 33")
    result = project(population(stem, other("male 70", "female 67"), COUPLE), 0, rates=only())
    assert links(result, "spouse") == {0: 1, 1: 0, 2: 3, 3: 2, 6: 7, 7: 6}
    assert list(result.households["family_type"]) == ["other", "other", "couple"]


def test_generations_are_counted_again_where_the_members_changed():
    start = population(
        ("couple", "husband male 30", "wife female 30"),
        ("couple_children_parent", *COUPLE[1:], "child male 10", "parent female 80"),
        ("mother_children", "lone_parent female 60", "child male 25"),
        other("male 70", "male 45"),
    )
    start.households["generations"] = [1, 3, 2, 1]

    def kill(state):
        state.die((state.age == 51) | (state.age == 49))

    rates = only(birth=table(1, age=["31"]), leaving_home=table(1, age=["26"]))
    result = project(start, rates=rates, events=[kill, *pw.projection.EVENTS])
    # A baby; a grandmother and her grandson; a mother left alone; no change; her son.
    assert list(result.households["generations"]) == [2, 2, 1, 1, 1]


def test_ages_over_100_survive_a_save(tmp_path):
    rates = only(death=table([0, 1], age=["0-103", "104+"]))
    project(population(("single", "single female 99")), 4, rates=rates, out=tmp_path / "old")
    stored = pw.load(tmp_path / "old").persons
    assert (stored["age"][0], stored["years_over_100"][0]) == (100, 3)
    further = pw.project(tmp_path / "old", years=2, rates=rates)
    assert list(further.tables["years"]["deaths"]) == [0, 0, 1]


def test_fertility_does_not_hang_on_the_parities_of_the_start():
    couple = ("husband male 32", "wife female 30")
    childless = population(("couple", *couple), copies=6000)
    parents = population(("couple_children", *couple, "child male 2", "child male 4"), copies=6000)
    one, two = (project(start).tables["years"]["births"][1] for start in (childless, parents))
    assert one == pytest.approx(two, rel=0.05)


@pytest.mark.parametrize(
    ("area", "abroad"),
    [("620121", True), ("24003701101", True), ("E00030123", True)]
    + [(code, False) for code in ("31201", "27223001001", "city")],
)
def test_japan_s_rates_come_with_a_warning_elsewhere(area, abroad, caplog):
    start = population((f"@{area}", *COUPLE))
    assert any("another country" in note for note in project(start).run["notes"]) == abroad
    assert ("another country" in caplog.text) == abroad
    assert not project(start, rates=only()).run["notes"]


def test_places_are_kept_and_their_sizes_counted_again(tmp_path):
    start = population(COUPLE, COUPLE)
    start.persons["work_id"] = pd.array([7, 7, 8, None], dtype="Int64")
    start.places = pd.DataFrame({"place_id": [7, 8], "kind": "work", "size": [2, 1]})
    project(start, events=[lambda state: state.die(state.age == 51)], out=tmp_path / "out")
    assert list(pw.load(tmp_path / "out").places["size"]) == [1, 0]


def test_a_population_copied_from_a_linked_sample_is_projected():
    rows = [(1, "head", "female", 33), (1, "spouse", "male", 35), (1, "child", "male", 4)]
    rows += [(2, "head", "male", 70), (2, "sibling", "female", 68)]
    persons = pd.DataFrame(rows, columns=["household_id", "relationship", "sex", "age"])
    tables = {
        "persons": pd.DataFrame({"count": [500]}),
        "sample_households": pd.DataFrame({"household_id": [1, 2], "weight": 100, "cars": [2, 0]}),
        "sample_persons": persons,
    }
    made = pw.synthesize(pw.Study(tables))
    start = project(made, 0)
    assert links(start, "spouse") == links(made, "spouse") and len(links(made, "spouse")) == 200
    check_year(start, later := pw.project(start, years=1))
    assert later.tables["years"]["births"][1] > 0 and "cars" in later.households


def test_enrich_renews_an_attribute_for_the_newcomers_too():
    def study(persons):
        counts = pd.DataFrame({"job": ["yes", "no"], "count": [100, persons - 100]})
        return pw.Study({"persons": counts}, settings={"attributes": {"job": {"of": "persons"}}})

    city = pw.virtual_city(300, seed=1)
    later = project(pw.enrich(city, study(len(city.persons))), 5)
    assert later.persons["job"].isna().any()
    renewed = pw.enrich(later, study(len(later.persons)))
    assert renewed.persons["job"].notna().all() and (renewed.persons["job"] == "yes").sum() == 100
    assert len(pw.project(renewed, years=1).persons)
