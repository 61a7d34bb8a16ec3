"""The records that a run copies: households with their persons, or the units of a lone sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from popweave._from_sample._linked._kin import RELATIONSHIPS, Families, related, unrelated
from popweave._from_sample._sample import Sample, is_number, sample_of, study_sample
from popweave._model import FAMILY_TYPES, MAX_AGE, ROLES, SEXES, Flags, InputError, Ints
from popweave.population import KIN_COLUMNS
from popweave.study import Contents

_SEXES = {spelling: sex for sex in SEXES for spelling in (sex, sex[0])}
_PRIVATE = ("no", "none", "false", "0", "0.0", "household")  # In the column group_quarters.


@dataclass(frozen=True, eq=False)
class Records:
    sample: Sample
    is_private: Flags  # By record. Tables of households do not count group quarters.
    counted: dict[str, pd.DataFrame]  # By unit: the columns that its tables may have.
    written: dict[str, pd.DataFrame]  # By unit: the columns that its copies get.
    owner: dict[str, Ints]  # By unit: the record of each row, rising.
    kin: dict[str, Ints]  # By column: how many rows on from a person that kin is; 0 for none.


def is_linked(held: Contents) -> bool:
    return sum("household_id" in sample for sample in held.samples.values()) == 2


def study_records(held: Contents, notes: list[str]) -> Records:
    if is_linked(held):
        return _linked(held, notes)
    sample = study_sample(held, notes)
    frames, rows = {sample.unit: sample.records}, np.arange(len(sample.records))
    is_private = ~_in_group_quarters(sample.records) | (sample.unit == "persons")
    return Records(sample, is_private, frames, frames, {sample.unit: rows}, {})


def _linked(held: Contents, notes: list[str]) -> Records:
    households, persons = _joinable(held.samples["households"], held.samples["persons"], notes)
    sample = sample_of("households", households, held.tree, notes)
    homes = sample.records
    home = pd.Index(homes["sample_household_id"]).get_indexer(pd.Index(persons["household_id"]))
    relationship = _relationships(persons)
    number = persons.get("person_number", persons.get("person_id"))
    place = home if number is None else pd.factorize(number, sort=True)[0]
    order = np.lexsort((place, relationship, home))
    order = order[home[order] >= 0]
    home, relationship = home[order], relationship[order]
    persons = persons.take(order).reset_index(drop=True)
    persons = persons.drop(columns=["household_id", "area", "weight"], errors="ignore")
    persons = persons.rename(columns={"person_id": "sample_person_id"})
    persons = persons.astype({c: "category" for c in persons if not is_number(persons[c])})

    is_collective = _in_group_quarters(homes)
    is_collective[home[_in_group_quarters(persons)]] = True
    model = _sex_and_age(persons, notes)
    if "relationship" in persons and "sex" in model:
        families = related(home, is_collective, relationship, model["sex"] == "male")
    elif given := _given_families(homes, persons, home):
        families = given
    else:
        families = unrelated(home, is_collective)
        notes.append(
            "sample_persons lacks relationship or sex, so every household of several persons has "
            "the family type other."
        )
    size = np.bincount(home).astype(np.int32)
    of_homes: dict[str, Any] = {"family_type": families.family_type, "size": size}
    of_persons: dict[str, Any] = {"role": families.role, **model}
    written = {
        "households": _with_model(homes, of_homes, ()),
        "persons": _with_model(persons.drop(columns=[*families.kin], errors="ignore"), of_persons),
    }
    # A table means the sample's own column where there is one, such as a size that stops at 4.
    homes = homes.assign(**{c: values for c, values in of_homes.items() if c not in homes})
    persons = persons.assign(**{c: values for c, values in of_persons.items() if c not in persons})
    named = {column for table in held.tables for column in table.columns}
    shared = {c: homes[c].array.take(home) for c in named if c in homes and c not in persons}
    counted = {"households": homes, "persons": persons.assign(**shared)}
    rows = np.arange(len(home))
    kin = {name: np.where(other < 0, 0, other - rows) for name, other in families.kin.items()}
    owner = {"households": np.arange(len(homes)), "persons": home}
    return Records(replace(sample, records=homes), ~is_collective, counted, written, owner, kin)


def _joinable(
    households: pd.DataFrame, persons: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The households that have persons, and those persons."""
    ids, wanted = households["household_id"], persons["household_id"]
    if ids.isna().any():
        raise InputError(f"sample_households: {ids.isna().sum():,} rows have no household_id")
    if (twice := ids[ids.duplicated()]).size:
        raise InputError(f"sample_households: household_id {twice.iloc[0]} is used twice")
    if is_number(ids) != is_number(wanted):  # One id with a letter makes its whole column text.
        ids, wanted = (x.convert_dtypes().astype(str) for x in (ids, wanted))
    home = pd.Index(ids).get_indexer(pd.Index(wanted))
    if (strays := home < 0).any():
        raise InputError(
            f"sample_persons: {strays.sum():,} persons have a household_id that sample_households "
            f"lacks, such as {wanted[strays].iloc[0]}. Add their households, or delete them. A "
            "resident of group quarters is a household of one with the column group_quarters"
        )
    size = np.bincount(home, minlength=len(ids))
    households, persons = households.assign(household_id=ids), persons.assign(household_id=wanted)
    if "weight" in households and "weight" in persons:  # The ACS weighs residents only as persons.
        is_resident = _in_group_quarters(persons) | _in_group_quarters(households)[home]
        own = np.bincount(home, persons["weight"] * is_resident, len(ids))
        weights = households["weight"]
        households["weight"] = weights.where(weights > 0, own / size.clip(min=1))
    if (empty := size == 0).any():
        notes.append(
            f"{empty.sum():,} records of sample_households have no person in sample_persons, such "
            f"as household_id {ids[empty].iloc[0]}. They are never drawn."
        )
    return households[~empty], persons


def _in_group_quarters(frame: pd.DataFrame) -> Flags:
    found = np.zeros(len(frame), dtype=np.bool_)
    if "group_quarters" in frame:
        codes, labels = pd.factorize(frame["group_quarters"])
        found |= np.array([*(str(x).lower() not in _PRIVATE for x in labels), False])[codes]
    for column, label in (("relationship", "resident"), ("family_type", "collective")):
        if column in frame:
            found |= (frame[column] == label).to_numpy(dtype=np.bool_, na_value=False)
    return found


def _relationships(persons: pd.DataFrame) -> Ints:
    """Positions in ``RELATIONSHIPS``. An empty cell is ``other``."""
    if "relationship" not in persons:
        return np.zeros(len(persons), dtype=np.intp)
    codes, labels = pd.factorize(persons["relationship"])
    names = [*(str(label).lower() for label in labels), "other"]
    if odd := [name for name in names if name not in RELATIONSHIPS]:
        raise InputError(
            f"sample_persons: relationship {odd[0]} is none of {', '.join(RELATIONSHIPS)}. Recode "
            "the column, or rename it to carry it along as it is"
        )
    return np.array([*map(RELATIONSHIPS.index, names)])[codes]


def _sex_and_age(persons: pd.DataFrame, notes: list[str]) -> dict[str, "pd.Categorical | Ints"]:
    """Those of the two that every person has in the form of the population format."""
    model: dict[str, pd.Categorical | Ints] = {}
    if "sex" in persons:
        codes, labels = pd.factorize(persons["sex"])
        sexes = pd.Categorical([*(_SEXES.get(str(x).lower()) for x in labels), None], SEXES)[codes]
        if not pd.isna(sexes).any():
            model["sex"] = sexes
    if "age" in persons and is_number(persons["age"]) and (persons["age"] >= 0).all():
        model["age"] = persons["age"].to_numpy().clip(max=MAX_AGE).astype(np.int16)
    if lacking := [column for column in ("sex", "age") if column not in model]:
        notes.append(
            f"The population has no {' and no '.join(lacking)}, which evaluation and projection "
            "need: sample_persons must give every person's sex as male or female, and age in years."
        )
    return model


def _given_families(homes: pd.DataFrame, persons: pd.DataFrame, home: Ints) -> Families | None:
    """Those of a sample that has the columns of a population."""
    if "family_type" not in homes or "role" not in persons:
        return None
    if not (homes["family_type"].isin(FAMILY_TYPES).all() and persons["role"].isin(ROLES).all()):
        return None
    kin = {}
    if "sample_person_id" in persons and persons["sample_person_id"].is_unique:
        for name in (name for name in KIN_COLUMNS if name in persons):
            row = pd.Index(persons["sample_person_id"]).get_indexer(pd.Index(persons[name]))
            kin[name] = np.where(home[row] == home, row, -1)
    types = pd.Categorical(homes["family_type"].astype(str), FAMILY_TYPES)
    return Families(types, pd.Categorical(persons["role"].astype(str), ROLES), kin)


def _with_model(
    frame: pd.DataFrame,
    model: dict[str, "pd.Categorical | Ints"],
    reserved: tuple[str, ...] = ("sex", "age", *KIN_COLUMNS),
) -> pd.DataFrame:
    """The columns of the population format first. A sample's column that has the name of one, but
    says something else, stays as ``sample_size``, say."""
    same = [c for c in model if c in frame and (frame[c].to_numpy() == np.asarray(model[c])).all()]
    rest = frame.drop(columns=same).rename(columns={c: f"sample_{c}" for c in (*model, *reserved)})
    return pd.concat([pd.DataFrame(model), rest], axis=1)
