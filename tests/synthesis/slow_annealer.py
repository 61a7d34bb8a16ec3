"""The papers' simulated annealing, written to be read: every proposal recounts the whole town.

It follows Harada, Matsumoto and Murata (2024), section 3, with the one departure that
``method="classic"`` also makes: no swap may break a plausibility rule. It shares no code with
popweave. A town is a list of households, and a household is a list of persons.
"""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

HEADS = ("husband", "wife", "lone_parent")


@dataclass
class Person:
    family_type: str
    role: str
    sex: str
    age: int


def town_of(population):
    types = population.households.set_index("household_id")["family_type"].to_dict()
    homes = defaultdict(list)
    for row in population.persons.itertuples():
        homes[row.household_id].append(Person(types[row.household_id], row.role, row.sex, row.age))
    return list(homes.values())


def links(home):
    """Each couple, and each parent with each child, as (table, first person, second person)."""
    for one in home:
        for other in home:
            if (one.role, other.role) == ("husband", "wife"):
                yield "couples", one, other
            elif (one.role in HEADS and other.role == "child") or (
                (one.role, other.role) == ("parent", "husband")
            ):
                yield "fathers" if one.sex == "male" else "mothers", one, other


def count_gaps(town):
    """The papers' tables (1) to (3): links by table and age gap."""
    return Counter((table, a.age - b.age) for home in town for table, a, b in links(home))


def count_persons(town):
    """The papers' table (4), which the start meets and no swap changes."""
    return Counter((person.family_type, person.sex, person.age) for home in town for person in home)


def error_of(town, targets, power):
    """Equation 1 with a power of 1, and the squared error with 2."""
    counted = count_gaps(town)
    return sum(abs(counted[cell] - targets[cell]) ** power for cell in counted | targets)


def breach(home):
    """The years by which a household misses the plausibility rules."""
    years = max(0, 15 - max(person.age for person in home))
    for table, a, b in links(home):
        if table == "couples":
            years += max(0, 16 - a.age) + max(0, 16 - b.age)
        else:
            years += max(0, 15 - (a.age - b.age))
            years += max(0, a.age - b.age - 55) if table == "mothers" else 0
    return years


class Swaps:
    """Steps 3-1 to 3-3: anyone swaps ages with anyone of the same family type and sex."""

    def __init__(self, town, seed):
        self.random = random.Random(seed)
        self.everyone = [(person, home) for home in town for person in home]
        self.pools = defaultdict(list)
        for person, home in self.everyone:
            self.pools[person.family_type, person.sex].append((person, home))

    def make(self):
        """Swap, and return the change in the two households' breach."""
        self.a, home = self.random.choice(self.everyone)
        self.b, other = self.random.choice(self.pools[self.a.family_type, self.a.sex])
        before = breach(home) + breach(other)
        self.a.age, self.b.age = self.b.age, self.a.age
        return breach(home) + breach(other) - before

    def undo(self):
        self.a.age, self.b.age = self.b.age, self.a.age


def anneal(town, targets, *, proposals, temperatures, power, seed):
    """Steps 2 to 6, with so many proposals a person. Leaves the town at the best ages seen."""
    swaps = Swaps(town, seed)
    persons = [person for person, _ in swaps.everyone]
    first, last = temperatures
    steps = round(proposals * len(persons))
    error = lowest = error_of(town, targets, power)
    best = [person.age for person in persons]
    for step in range(steps):
        if swaps.make() > 0:
            swaps.undo()
            continue
        temperature = first * (last / first) ** (step / steps)
        proposed = error_of(town, targets, power)
        if proposed > error and swaps.random.random() >= math.exp((error - proposed) / temperature):
            swaps.undo()
            continue
        error = proposed
        if error <= lowest:
            lowest, best = error, [person.age for person in persons]
    for person, age in zip(persons, best, strict=True):
        person.age = age
