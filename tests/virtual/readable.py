"""Slow, plain readings of a population, to check the vectorised ones against."""

import itertools

import pandas as pd

import popweave as pw


def population_of(*households):
    """From (area, family type, [(role, sex, age), ...]) for each household."""
    homes = [(i, area, kind, len(members)) for i, (area, kind, members) in enumerate(households)]
    people = [(i, *member) for i, (_, _, members) in enumerate(households) for member in members]
    persons = pd.DataFrame(people, columns=["household_id", "role", "sex", "age"])
    return pw.Population(
        pd.DataFrame(homes, columns=["household_id", "area", "family_type", "size"]),
        persons.assign(person_id=range(len(persons))),
    )


def households_of(population):
    """Each household as a dict, with its persons under ``members``."""
    homes = population.households.to_dict("records")
    homes = {home["household_id"]: home | {"members": []} for home in homes}
    for person in population.persons.to_dict("records"):
        homes[person["household_id"]]["members"].append(person)
    return list(homes.values())


def units_of(population):
    """For each kind of unit, a dict of columns for every one of them."""
    kinds = ("households", "persons", "couples", "fathers", "mothers", "siblings")
    units = {kind: [] for kind in kinds}
    for home in households_of(population):
        members, area = home["members"], home["area"]

        def having(*roles, members=members):
            return [person for person in members if person["role"] in roles]

        heads = having("single", "husband", "lone_parent")
        head = heads[0] if heads else max(members, key=lambda person: person["age"])
        ages = [person["age"] for person in members]
        home |= {
            "head_sex": head["sex"],
            "head_age": head["age"],
            "members_0-17": sum(age <= 17 for age in ages),
            "members_60+": sum(age >= 60 for age in ages),
            "members_65+": sum(age >= 65 for age in ages),
        }
        units["households"].append(home)
        units["persons"] += [home | person for person in members]
        for pair in (having("husband", "wife"), having("parent")):
            if len(pair) == 2:
                man, woman = (p["age"] for p in sorted(pair, key=lambda p: p["sex"] != "male"))
                units["couples"].append(
                    {"area": area, "husband_age": man, "wife_age": woman, "gap": man - woman}
                )
        for parent, child in [
            *itertools.product(having("husband", "wife", "lone_parent"), having("child")),
            *itertools.product(having("parent"), having("husband")),
        ]:
            old, young = parent["age"], child["age"]
            units["fathers" if parent["sex"] == "male" else "mothers"].append(
                {"area": area, "parent_age": old, "child_age": young, "gap": old - young}
            )
        for one, other in itertools.combinations(having("child"), 2):
            units["siblings"].append({"area": area, "gap": abs(one["age"] - other["age"])})
    return units


def holds(cell, value):
    """Whether a cell's text holds a whole number or a label."""
    for part in str(cell).split("|"):
        if isinstance(value, str):
            inside = part == value
        elif part.endswith("+"):
            inside = value >= int(part[:-1])
        elif ".." in part:
            low, high = part.split("..")
            inside = int(low or -999) <= value <= int(high or 999)
        elif "-" in part[1:]:
            low, high = part.split("-")
            inside = int(low) <= value <= int(high)
        else:
            inside = value == int(part)
        if inside:
            return True
    return False
