"""The Census Bureau's tables that are read, and their lines for files that do not label them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

Meaning = tuple[str, tuple[str, ...]]  # A table's name in the study, and its attributes.

_TOTAL: Meaning = ("persons_total", ())
_SEX_AGE: Meaning = ("persons_sex_age", ("sex", "age"))
_RACE: Meaning = ("persons_race", ("race",))
_HISPANIC_RACE: Meaning = ("persons_hispanic_race", ("hispanic", "race"))
_TENURE: Meaning = ("households_tenure", ("tenure",))
_TENURE_SIZE: Meaning = ("households_tenure_size", ("tenure", "size"))
_TENURE_AGE: Meaning = ("households_tenure_head_age", ("tenure", "head_age"))
_SIZE: Meaning = ("households_size", ("size",))
QUARTERS: Meaning = ("persons_group_quarters", ("group_quarters",))

# The decennial files use one id for several tables, so the first meaning that fits the labels wins.
TABLES: dict[str, tuple[Meaning, ...]] = {
    "B01001": (_SEX_AGE,),
    "B01003": (_TOTAL,),
    "B02001": (_RACE,),
    "B03002": (_HISPANIC_RACE,),
    "B03003": (("persons_hispanic", ("hispanic",)),),
    "B08201": (("households_size_vehicles", ("size", "vehicles")),),
    "B08202": (
        ("households_size_workers", ("size", "workers")),
        ("households_workers", ("workers",)),
    ),
    "B11001": (("households_type", ("household_type",)),),
    "B11005": (("households_children_type", ("children", "household_type")),),
    "B11016": (("households_type_size", ("household_type", "size")),),
    "B19001": (("households_income", ("income",)),),
    "B19037": (("households_head_age_income", ("head_age", "income")),),
    "B25003": (_TENURE,),
    "B25006": (("households_race", ("race",)),),
    "B25007": (_TENURE_AGE,),
    "B25009": (_TENURE_SIZE,),
    "B25044": (("households_tenure_vehicles", ("tenure", "vehicles")),),
    "B25118": (("households_tenure_income", ("tenure", "income")),),
    "DP04": (_TENURE,),
    "H4": (_TENURE,),
    "H9": (_SIZE,),
    "H12": (_TENURE_SIZE,),
    "H13": (_SIZE, _TENURE_AGE),
    "P1": (_RACE, _TOTAL),
    "P5": (QUARTERS, _HISPANIC_RACE),
    "P12": (_SEX_AGE,),
    "P42": (QUARTERS,),
}


def _under(groups: Iterable[str], lines: Sequence[str]) -> list[str]:
    """Each group's own line, and then the lines within it."""
    return [label for group in groups for label in (group, *(f"{group}!!{x}" for x in lines))]


def _bands(starts: Sequence[int], form: str) -> list[str]:
    bands = [f"{low} to {high - 1}" for low, high in pairwise(starts)]
    return [*(form.format(band) for band in bands), form.format(f"{starts[-1]} or more")]


def _ages(*starts: int, form: str = "{} years") -> list[str]:
    return [*_bands(starts, form)[:-1], form.format(starts[-1]) + " and over"]


def _incomes(*thousands: int) -> list[str]:
    return [f"Less than ${thousands[0]}000", *_bands([1000 * x for x in thousands], "${}")]


def _sizes(first: int, last: int) -> list[str]:
    return [f"{n}{' or more' * (n == last)} person household" for n in range(first, last + 1)]


_TENURES = ("Owner occupied", "Renter occupied")
_ORIGINS = ("Not Hispanic or Latino", "Hispanic or Latino")
_RACES = [
    "White alone",
    "Black or African American alone",
    "American Indian and Alaska Native alone",
    "Asian alone",
    "Native Hawaiian and Other Pacific Islander alone",
    "Some other race alone",
    *_under(["Two or more races"], ["Two races including other", "Two races excluding other"]),
]
_SEXES = ["Male householder", "Female householder"]
_FAMILIES = _under(
    ["Family households"], ["Married-couple family", *_under(["Other family"], _SEXES)]
)
_INCOMES = _incomes(*range(10, 51, 5), 60, 75, 100, 125, 150, 200)
_AGES = _ages(0, 5, 10, 15, 18, 20, 21, 22, *range(25, 61, 5), 62, 65, 67, 70, 75, 80, 85)
_VEHICLES = _bands(range(5), "{} vehicles available")
_WORKERS = _bands(range(4), "{} workers")
_INSTITUTIONS = ["Correctional facilities", "Juvenile facilities", "Nursing facilities"]
_QUARTERS = [
    *_under(["Institutionalized population"], [*_INSTITUTIONS, "Other institutional facilities"]),
    *_under(
        ["Noninstitutionalized population"],
        ["College housing", "Military quarters", "Other noninstitutional facilities"],
    ),
]
_HOUSEHOLDER = "Householder {} years"
# The lines after each table's total, in their published order. Their sum is checked against it.
_LINES: dict[str, Sequence[str]] = {
    "B01001": _under(["Male", "Female"], _AGES),
    "B01003": [],
    "B02001": _RACES,
    "B03002": _under(_ORIGINS, _RACES),
    "B03003": _ORIGINS,
    "B08201": [*_VEHICLES, *_under(_sizes(1, 4), _VEHICLES)],
    "B08202": [
        *_WORKERS,
        *(x for n, size in enumerate(_sizes(1, 4), 2) for x in _under([size], _WORKERS[:n])),
    ],
    "B11001": [
        *_FAMILIES,
        *_under(
            ["Nonfamily households"], ["Householder living alone", "Householder not living alone"]
        ),
    ],
    "B11005": _under(
        [f"Households with {some} people under 18 years" for some in ("one or more", "no")],
        [*_FAMILIES, *_under(["Nonfamily households"], _SEXES)],
    ),
    "B11016": _under(["Family households"], _sizes(2, 7))
    + _under(["Nonfamily households"], _sizes(1, 7)),
    "B19001": _INCOMES,
    "B19037": _under(_ages(0, 25, 45, 65, form=_HOUSEHOLDER), _INCOMES),
    "B25003": _TENURES,
    "B25006": _RACES,
    "B25007": _under(_TENURES, _ages(15, 25, 35, 45, 55, 60, 65, 75, 85, form=_HOUSEHOLDER)),
    "B25009": _under(_TENURES, _sizes(1, 7)),
    "B25044": _under(_TENURES, _bands(range(6), "{} vehicles available")),
    "B25118": _under(_TENURES, _incomes(5, 10, 15, 20, 25, 35, 50, 75, 100, 150)),
    "DP04": _TENURES,
    "H4": ["Owned with a mortgage or a loan", "Owned free and clear", "Renter occupied"],
    "P1": [],
    "P5": _QUARTERS,
    "P12": _under(["Male", "Female"], _AGES),
    "P42": _QUARTERS,
}
_PROFILE_START = 45  # Since 2015, the housing profile DP04 has its occupied units in this line.


def line_label(table: str, number: int) -> str | None:
    """The label of a line such as B25003_002, or None if it is not among those that are read."""
    labels = ["Total", *(f"Total!!{line}" for line in _LINES.get(table, ()))]
    position = number - (_PROFILE_START if table == "DP04" else 1)
    return labels[position] if table in _LINES and 0 <= position < len(labels) else None
