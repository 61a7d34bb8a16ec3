"""Small populations and rates written by hand, and a readable check of a projected one."""

from collections import defaultdict

import numpy as np
import pandas as pd

import popweave as pw

EVENT_RATES = ("death", "marriage", "divorce", "birth", "leaving_home", "return_home")


def population(*households, copies=1):
    """Each household is `(family_type, "role sex age", ...)`, and may start with `@area`."""
    homes, people = [], []
    for household in households:
        area, (family_type, *members) = (
            (household[0][1:], household[1:]) if household[0][0] == "@" else ("here", household)
        )
        for _ in range(copies):
            homes.append((len(homes), area, family_type, len(members)))
            for role, sex, age in map(str.split, members):
                people.append((len(people), len(homes) - 1, role, sex, int(age)))
    return pw.Population(
        pd.DataFrame(homes, columns=["household_id", "area", "family_type", "size"]),
        pd.DataFrame(people, columns=["person_id", "household_id", "role", "sex", "age"]),
    )


def table(probability, **columns):
    return pd.DataFrame({**columns, "probability": np.atleast_1d(probability)})


def only(**rates):
    """Rates under which nothing happens but what is named, and nobody starts as once married."""
    never = pd.DataFrame({"marital_status": ["never_married"], "share": [1]})
    given = {n: r if isinstance(r, pd.DataFrame) else table(r) for n, r in rates.items()}
    return {name: table(0) for name in EVENT_RATES} | {"marital_status": never} | given


def project(start, years=1, **options):
    return pw.project(start, years=years, start_year=2020, **{"threads": 1} | options)


def people(result):
    return result.persons.set_index("person_id").sort_index()


def homes(result):
    """The sets of ids of those who live together."""
    return sorted(sorted(ids) for _, ids in result.persons.groupby("household_id")["person_id"])


def in_areas(city, count):
    areas = [f"{number % count:02}" for number in range(len(city.households))]
    return pw.Population(city.households.assign(area=areas), city.persons)


def check_year(before, after):
    """Check a year's result against its start, from the two tables alone."""
    pw.Population(after.households, after.persons)  # One household each, and none empty.
    old, new = people(before), people(after)
    flows = after.tables["years"].iloc[-1]
    arrived, gone = new.index.difference(old.index), old.index.difference(new.index)
    arrivals = flows["births"] + flows.get("immigrants", 0)
    departures = flows["deaths"] + flows.get("emigrants", 0)
    assert len(new) - len(old) == arrivals - departures
    # A baby can be born and emigrate within the year.
    assert 0 <= arrivals - len(arrived) == departures - len(gone) <= flows.get("emigrants", 0)
    assert (flows["persons"], flows["households"]) == (len(new), len(after.households))
    stayed = new.index.intersection(old.index)
    assert (new["age"][stayed] == (old["age"][stayed] + 1).clip(upper=100)).all()
    assert (new["sex"][stayed] == old["sex"][stayed]).all()
    married = new[new["spouse_id"].notna()]
    spouses = new.loc[married["spouse_id"]]
    assert list(spouses["spouse_id"]) == list(married.index)
    assert list(spouses["household_id"]) == list(married["household_id"])
    assert (spouses["sex"].to_numpy() != married["sex"].to_numpy()).all()
    assert ((new["marital_status"] == "married") == new["spouse_id"].notna()).all()
    members = defaultdict(list)
    for person in after.persons.astype(object).fillna(-1).itertuples():
        members[person.household_id].append(person)
    for home in after.households.itertuples():
        if home.family_type != "collective":
            assert home.family_type == family_type(members[home.household_id])
            assert max(person.age for person in members[home.household_id]) >= 15


def family_type(members):
    """The design's family types, read from the links by trying every head."""
    if len(members) == 1:
        return "single"
    for head in members:
        pair = {head.person_id, head.spouse_id} - {-1}
        others = [m for m in members if m.person_id not in pair]
        children = [m for m in others if {m.mother_id, m.father_id} & pair and m.spouse_id == -1]
        parents = [m for m in others if m.person_id in (head.mother_id, head.father_id)]
        if len(pair) == 1 and len(children) == len(others):
            return "father_children" if head.sex == "male" else "mother_children"
        apart = len(parents) == 2 and parents[0].spouse_id != parents[1].person_id
        complete = len(children) + len(parents) == len(others)
        if len(pair) == 2 and head.sex == "male" and complete and not apart:
            return (
                "couple" + "_children" * bool(children) + ("", "_parent", "_parents")[len(parents)]
            )
    return "other"
