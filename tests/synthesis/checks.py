"""What must hold of any synthesis, read from its output alone."""

import numpy as np
import pandas as pd

import popweave as pw
from popweave.study._recount import recount


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def errors(population):
    return population.fit.groupby("table")["absolute_error"].sum().to_dict()


def least_errors(cells, given):
    """By area: the error against the nearest way of rounding each scaled share up or down."""
    over = (cells["result"] - np.ceil(cells["target"] - 1e-6)).clip(lower=0)
    under = (np.floor(cells["target"] + 1e-6) - cells["result"]).clip(lower=0)
    groups = cells.assign(over=over, under=under).groupby(["area", *given])[["over", "under"]]
    return 2 * groups.sum().max(axis=1).groupby("area").sum()


def assert_fit_is_true(study, population, areas=None):
    """The engine's running counts equal a recount of the published tables, in each area."""
    counted = recount(study, population, areas=areas).fit.set_index(["table", "area"])
    shares = list(population.tables["fit_tables"].query("kind == 'share'")["table"])
    if shares and population.run["options"]["method"] != "classic":
        exact = recount(study, population, areas=areas, rounded=False).cells
        for name in shares:
            given = study.options.get(name, {}).get("given", [])
            for area, error in least_errors(exact[name], given).items():
                counted.loc[(name, area), "absolute_error"] = error
    reported = population.fit.set_index(["table", "area"])
    differences = [reported["published_error"].sub(counted["absolute_error"], fill_value=0)]
    if population.tables["adjustments"].empty:
        assert reported["absolute_error"].equals(reported["published_error"])
        differences.append(reported["target"].sub(counted["target"], fill_value=0))
    for difference in differences:
        assert not difference.any(), difference[difference != 0]


def implausible(population):
    """The ids of the households that break one of the design's rules."""
    persons, homes = population.persons, population.households.set_index("household_id")

    def ages(how, *roles, sex=None):
        rows = persons[persons["role"].isin(roles)] if roles else persons
        rows = rows[rows["sex"] == sex] if sex else rows
        return rows.groupby("household_id")["age"].agg(how).reindex(homes.index)

    heads = ("husband", "wife", "lone_parent")
    broken = (ages("max") < 15) | (ages("min", "husband", "wife") < 16)
    for old, young in [(heads, "child"), (("parent",), "husband")]:
        broken |= ages("min", *old) - ages("max", young) < 15
        broken |= ages("max", *old, sex="female") - ages("min", young) > 55
    if "generations" in homes:
        broken |= ages("max") - ages("min") < 15 * (homes["generations"] - 1)
    return list(homes.index[broken])


def assert_well_formed(population):
    """Ids, sizes, and the roles and sexes that each family type has."""
    homes, persons = population.households, population.persons
    pw.Population(homes, persons)
    assert np.array_equal(homes["household_id"], np.arange(len(homes)))
    assert np.array_equal(persons["person_id"], np.arange(len(persons)))
    assert np.array_equal(np.bincount(persons["household_id"]), homes["size"])
    kind = homes["family_type"].astype(str)

    def having(role, sex=None):
        rows = (persons["role"] == role) & (persons["sex"] == sex if sex else True)
        return np.bincount(persons["household_id"][rows], minlength=len(homes))

    couple, both = kind.str.startswith("couple"), kind.str.endswith("_parents")
    assert (having("single") == (kind == "single")).all()
    assert (having("husband", "male") == couple).all()
    assert (having("wife", "female") == couple).all()
    assert (having("lone_parent", "male") == (kind == "father_children")).all()
    assert (having("lone_parent", "female") == (kind == "mother_children")).all()
    assert ((having("child") > 0) == kind.str.contains("children")).all()
    assert (having("parent") == 2 * both + kind.str.endswith("_parent")).all()
    assert (having("parent", "male")[both] == 1).all()
    assert (having("member") == homes["size"] * kind.isin(["other", "collective"])).all()


def assert_same(one, other):
    assert one.households.equals(other.households)
    assert one.persons.equals(other.persons)
    pd.testing.assert_frame_equal(one.fit, other.fit, check_dtype=False)
