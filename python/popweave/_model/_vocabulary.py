"""The categories of the data model. A label's position is its code in the core."""

FAMILY_TYPES = (
    "single",
    "couple",
    "couple_children",
    "father_children",
    "mother_children",
    "couple_parents",
    "couple_parent",
    "couple_children_parents",
    "couple_children_parent",
    "other",
    "collective",
)
ROLES = ("single", "husband", "wife", "lone_parent", "child", "parent", "member")
SEXES = ("male", "female")
MAX_AGE = 100
AGES = MAX_AGE + 1

# The labels that each categorical column of the data model may hold.
CATEGORIES = {"family_type": FAMILY_TYPES, "role": ROLES, "sex": SEXES, "head_sex": SEXES}
