"""A small population whose attributes hang together, to tabulate and to draw again."""

import numpy as np
import pandas as pd

import popweave as pw

DECLARED = {
    "activity": {"of": "persons", "applies_to": {"age": "16+"}},
    "mode": {"of": "persons", "applies_to": {"activity": "employed"}},
    "tenure": {"of": "households"},
    "cars": {"of": "households"},
}
AGES = "age=0-15,16-24,25-64,65+"


def town(households=3000, areas=4, seed=1):
    """The bare population, and the same with its attributes."""
    city, random = pw.virtual_city(households, seed=seed), np.random.default_rng(seed)
    homes, persons = city.households.copy(), city.persons.copy()
    homes["area"] = [f"0{area}" for area in np.sort(random.integers(1, areas + 1, len(homes)))]
    bare = pw.Population(homes, persons)
    home = np.repeat(np.arange(len(homes)), homes["size"])
    luck = random.normal(size=len(homes)) + homes["area"].astype(int).to_numpy() / 4
    works = random.normal(size=len(home)) + luck[home] > np.where(persons["age"] < 65, 0, 2)
    activity = np.where(works, "employed", np.where(persons["age"] < 60, "home", "retired"))
    persons["activity"] = pd.Series(activity).where(persons["age"] >= 16)
    works &= persons["age"].to_numpy() >= 16
    homes["cars"] = np.minimum(random.poisson(0.3 + 0.6 * np.bincount(home, works)), 3)
    homes["tenure"] = np.where(random.normal(size=len(homes)) + luck > 0.3, "owned", "rented")
    drives = random.random(len(home)) < 0.2 + 0.25 * homes["cars"].to_numpy()[home]
    others = random.choice(["bus", "walk"], len(home))
    persons["mode"] = pd.Series(np.where(drives, "car", others)).where(works)
    return bare, pw.Population(homes, persons)


def study_of(truth, layouts, declared=DECLARED, **more):
    """The truth's tables, with the declarations of the attributes that they name."""
    tables = dict(pw.tabulate(truth, layouts).tables)
    words = " ".join(layouts.values())
    named = {name: own for name, own in declared.items() if name in words}
    return pw.Study(tables | more, settings={"attributes": named})
