"""Random small studies that were counted from a population, and so can be met."""

from itertools import pairwise

import numpy as np
import pandas as pd

import popweave as pw
from popweave._model import FAMILY_TYPES
from popweave.study import recount


def _bands(rng, column, low, high):
    """Single values, even bands, or cuts at random with an open end."""
    cuts = [low, *np.unique(rng.integers(low + 1, high, rng.integers(1, 6))).tolist()]
    cells = [f"{a}-{b - 1}" for a, b in pairwise(cuts)] + [f"{cuts[-1]}+"]
    even = f"{column}/{rng.choice([5, 10, 20])}" if high > 20 else column
    return rng.choice([column, even, f"{column}={','.join(cells)}"])


def _layout(rng):
    """A table's unit and columns, and whether the manual calls it exact in the lowest areas."""

    def some(*words):
        return [word for word in words if rng.random() < 0.5]

    size, age = _bands(rng, "size", 1, 9), _bands(rng, "age", 0, 95)
    gap = rng.choice(["gap", "gap/5", ""])
    choices = [
        ("households", some("family_type", size), "anywhere"),
        ("households", [size, "family_type"], "anywhere"),
        ("persons", some("family_type", "role", size), "anywhere"),
        ("persons", some("sex", age), "anywhere"),
        ("persons", ["sex", age], "anywhere"),
        ("persons", ["family_type", "sex", *some(age)], "lowest"),
        ("persons", [rng.choice(["role", size]), age], None),
        ("households", [rng.choice(["head_age/10", "members_65+=0,1,2+"])], None),
        (rng.choice(["couples", "fathers", "mothers", "siblings"]), [gap], "total"),
        (rng.choice(["fathers", "mothers"]), some("child_age/10", "gap/5"), "total"),
    ]
    return choices[rng.integers(len(choices))]


def random_study(seed):
    """A study, and how exact each of its tables must be."""
    rng = np.random.default_rng(seed)
    city = pw.virtual_city(int(rng.choice([5, 30, 100, 400, 1500])), seed=seed)
    homes, persons = city.households, city.persons
    if rng.random() < 0.4:
        other = (homes["size"] > 1) & (rng.random(len(homes)) < 0.15)
        homes["family_type"] = homes["family_type"].mask(other, FAMILY_TYPES[-2])
        persons["role"] = persons["role"].mask(other.to_numpy()[persons["household_id"]], "member")
    counties, towns = rng.integers(1, 4), rng.integers(1, 5)
    rows = [(f"c{c}", "") for c in range(counties)]
    rows += [(f"c{c}t{t}", f"c{c}") for c in range(counties) for t in range(towns)]
    weights = rng.dirichlet(np.ones(counties * towns))
    homes["area"] = rng.choice([code for code, _ in rows[counties:]], len(homes), p=weights)
    layouts, exact = {}, {}
    while len(layouts) < 2 + seed % 6 or not any(e == "anywhere" for e in exact.values()):
        unit, columns, promise = _layout(rng)
        level = rng.choice(["area", "area", "area/1", ""])
        name = f"{unit}_{len(layouts)}"
        layouts[name] = " ".join([level, *columns])
        exact[name] = {"lowest": "anywhere" if level == "area" else None}.get(promise, promise)
    areas = pd.DataFrame(rows, columns=["area", "parent"])
    return pw.tabulate(pw.Population(homes, persons), layouts, areas=areas), exact


def missed(seed):
    """The tables that a synthesis missed or adjusted, by a recount, though it should not have."""
    study, exact = random_study(seed)
    population = pw.synthesize(study, seed=seed)
    found = set(population.tables["adjustments"]["table"])
    for name, cells in recount(study, population).cells.items():
        off = cells["result"] - cells["target"]
        if exact[name] == "total":
            off = off.groupby(cells["area"]).sum()
        if exact[name] and off.any():
            found.add(name)
    return sorted(found)
