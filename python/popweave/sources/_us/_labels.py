"""What the line labels of the American Community Survey's tables mean in a study."""

import math
import re

from popweave._files import fold, parse_band
from popweave._model import band_text

# In the order of the PUMS codes of HHT and HUPAC.
HOUSEHOLD_TYPES = (
    "married",
    "male_head_family",
    "female_head_family",
    "man_alone",
    "man_with_others",
    "woman_alone",
    "woman_with_others",
)
CHILDREN = ("under_6", "6_to_17", "both", "none")

# The steps of a label that name some of an attribute's values. Later steps narrow earlier ones.
_CATEGORIES: dict[str, dict[str, tuple[str, ...]]] = {
    "household_type": {
        "family households": HOUSEHOLD_TYPES[:3],
        "married-couple family": ("married",),
        "other family": HOUSEHOLD_TYPES[1:3],
        "male householder.*": ("male_head_family", "man_alone", "man_with_others"),
        "female householder.*": ("female_head_family", "woman_alone", "woman_with_others"),
        "nonfamily households": HOUSEHOLD_TYPES[3:],
        "householder living alone": ("man_alone", "woman_alone"),
        "householder not living alone": ("man_with_others", "woman_with_others"),
    },
    "children": {
        "households with one or more people under 18 years": CHILDREN[:3],
        "households with no people under 18 years": ("none",),
    },
    "tenure": {"owner occupied|owned .*": ("owner",), "renter occupied": ("renter",)},
    "group_quarters": {
        "(?:institutionalized|correctional|juvenile|nursing|other institutional) .*": (
            "institutional",
        ),
        "(?:noninstitutionalized|college|military|other noninstitutional).*": ("noninstitutional",),
    },
    "sex": {"male": ("male",), "female": ("female",)},
    "hispanic": {"hispanic or latino": ("yes",), "not hispanic or latino": ("no",)},
    "race": {
        f"(?:householder who is )?{words}": (label,)
        for label, words in {
            "white": "white alone",
            "black": "black or african american alone",
            "american_indian": "american indian and alaska native alone",
            "asian": "asian alone",
            "pacific_islander": "native hawaiian and other pacific islander alone",
            "other": "some other race alone",
            "two_or_more": "(?:population of )?(?:two or more|[a-z]+) races.*|.*; .*",
        }.items()
    },
}
# The steps that give a band, which is what the group holds.
_BANDS = {
    "size": r"(.*person) household",
    "vehicles": r"(.*) vehicles? available",
    "workers": r"(.*) workers?",
    "income": r"((?:less than )?\$.*)",
    "age": r"((?:under )?\d.* years?(?: and over)?)",
    "head_age": r"householder (.* years.*)",
}


def label_cells(label: str, attributes: tuple[str, ...]) -> dict[str, str]:
    """The cell of each attribute that a line such as ``Total:!!Male:!!5 to 9 years`` names.

    Raises ValueError for a step that is not understood.
    """
    chosen: dict[str, tuple[str, ...]] = {}
    for step in label_steps(label)[1:]:
        name, values = _meaning(step, attributes)
        chosen[name] = tuple(value for value in values if value in chosen.get(name, values))
        if not chosen[name]:
            raise ValueError(step)
    return {name: "|".join(values) for name, values in chosen.items()}


def label_steps(label: str) -> tuple[str, ...]:
    """A label's steps from ``total`` on. The colons came and went over the years."""
    steps = [fold(step).rstrip(": ") for step in label.split("!!")]
    steps = [step for step in steps if step != "population of one race"]
    return tuple(steps[steps.index("total") :] if "total" in steps else steps)


def _meaning(step: str, attributes: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    for name in attributes:
        for words, values in _CATEGORIES.get(name, {}).items():
            if re.fullmatch(words, step):
                return name, values
        match = re.fullmatch(_BANDS[name], step) if name in _BANDS else None
        if match and (band := parse_band("0" if match[1] == "no" else match[1].replace("-", " "))):
            low, high = band
            is_age = name.endswith("age")
            return name, (band_text(0 if is_age and low == -math.inf else low, high),)
    raise ValueError(step)
