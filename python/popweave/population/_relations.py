"""The integrity check of roles and kin."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popweave._model import FAMILY_TYPES, ROLES, SEXES
from popweave.population._integrity import household_rows, refuse_rows

KIN_COLUMNS = ("spouse_id", "mother_id", "father_id")
_MALE, _FEMALE = range(len(SEXES))
_ANY = np.iinfo(np.int32).max


def check_relations(households: pd.DataFrame, persons: pd.DataFrame) -> None:
    """Raise InputError unless roles suit their family types, and kin each other.

    The tables must have passed ``check_integrity``. Persons without sex or age are not checked.
    """
    if len(households.columns) and {"sex", "age"} <= set(persons.columns):
        home = household_rows(households, persons)
        _check_roles(households, persons, home)
        _check_kin(persons, home)


def _wanted(family_type: str, role: str) -> tuple[int, int]:
    """The least and the most members of a role."""
    words = family_type.split("_")
    if role in ("child", "member"):
        has = "children" in words if role == "child" else family_type in ("other", "collective")
        return int(has), _ANY * has
    count = {
        "single": family_type == "single",
        "lone_parent": words[0] in ("father", "mother"),
        "parent": ("parent" in words) + 2 * ("parents" in words),
    }.get(role, words[0] == "couple")
    return int(count), int(count)


def _check_roles(households: pd.DataFrame, persons: pd.DataFrame, home: NDArray[np.intp]) -> None:
    kind = households["family_type"].cat.codes.to_numpy()
    role, sex = (persons[column].cat.codes.to_numpy() for column in ("role", "sex"))
    for code, name in enumerate(ROLES):
        rows = np.flatnonzero(role == code)
        count = np.bincount(home[rows], minlength=len(households))
        least, most = np.array([_wanted(own, name) for own in FAMILY_TYPES], dtype=np.int32).T
        wrong = (count < least[kind]) | (count > most[kind])
        cause = (
            f"does not go with its {count[wrong.argmax()] if wrong.any() else 0} of the role {name}"
        )
        refuse_rows(households, "family_type", wrong, "households", cause)
        if name in ("husband", "wife", "lone_parent"):
            is_mother = kind[home[rows]] == FAMILY_TYPES.index("mother_children")
            wrong = np.zeros(len(persons), dtype=np.bool_)
            wrong[rows] = (sex[rows] == _FEMALE) != (is_mother | (name == "wife"))
            cause = f"does not go with the role {name} in that family type"
            refuse_rows(persons, "sex", wrong, "persons", cause)


def kin_rows(persons: pd.DataFrame, column: str) -> NDArray[np.intp]:
    """The row of each person's spouse, mother or father, or -1 if the table has no such person."""
    found = np.full(len(persons), -1, dtype=np.intp)
    if column not in persons:
        return found
    values = persons[column]
    if not pd.api.types.is_integer_dtype(values):
        values = pd.to_numeric(values.astype(object), errors="coerce")
        wrong = persons[column].notna() & ~((values % 1 == 0) & (values.abs() < 2**63))
        refuse_rows(persons, column, wrong, "persons", "is not a whole number")
    named = values.notna().to_numpy()
    # Persons are looked up as households are, which is quick where their ids are consecutive.
    ids, wanted = persons["person_id"].to_numpy(), values[named].to_numpy(np.int64)
    found[named] = household_rows(*(pd.DataFrame({"household_id": own}) for own in (ids, wanted)))
    return found


def _check_kin(persons: pd.DataFrame, home: NDArray[np.intp]) -> None:
    """A parent may live elsewhere, or be no longer in the population, as after a projection."""
    sex, age = persons["sex"].cat.codes.to_numpy(), persons["age"].to_numpy()
    for column in (column for column in KIN_COLUMNS if column in persons):
        other = kin_rows(persons, column)
        refuse_rows(persons, column, other == np.arange(len(age)), "persons", "is this person")
        if column == "spouse_id":
            named = persons[column].notna().to_numpy()
            rules = {
                "is no member of the same household": named & ((other < 0) | (home[other] != home)),
                "does not name this person in turn": named & (other[other] != np.arange(len(age))),
            }
        else:
            wanted, known = _FEMALE if column == "mother_id" else _MALE, other >= 0
            rules = {
                f"is not {SEXES[wanted]}": known & (sex[other] != wanted),
                "is younger than this person": known & (age[other] < age),
            }
        for cause, wrong in rules.items():
            refuse_rows(persons, column, wrong, "persons", cause)
