"""What each attribute is tied to, and what nothing ties it to."""

from collections.abc import Mapping

import pandas as pd

from popweave._attributes._declared import Attribute, Declared
from popweave._attributes._lending import Loan
from popweave.study import MEMBERS

_BUILT_IN = {
    "persons": ("area", "age", "sex", "role", "family_type", "size"),
    "households": ("area", "family_type", "size", "head_age", "head_sex"),
}
_MEMBERS = "other members"


def ties(declared: Declared, loans: Mapping[str, Loan]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each attribute, and a warning on each one of persons that ignores their age."""
    by_table = {name: _by_tables(own, declared) for name, own in declared.drawn.items()}
    by_sample = {
        name: [_plain(own.column, declared) for own in loan.classes]
        + [_MEMBERS] * (loan.shared > 0 and declared.drawn[name].shared is None)
        for name, loan in loans.items()
    }
    rows, notes = [], []
    for name, own in declared.drawn.items():
        limits = [_plain(column, declared) for column in own.conditions]
        for other in declared.drawn.values():
            limits += [other.name] * (name in map(declared.carried, other.conditions))
        lent = [*by_sample.get(name, ()), *(other for other in loans if name in by_sample[other])]
        tied = dict.fromkeys(by_table[name], "")
        for columns, how in ((lent, " (by the sample)"), (limits, " (by applies_to only)")):
            tied |= {column: how for column in columns if column not in tied}
        others = [*_BUILT_IN[own.unit], *declared.drawn, *[_MEMBERS] * (own.unit == "persons")]
        rows.append(
            {
                "attribute": name,
                "of": own.unit,
                "applies_to": ", ".join(map(" ".join, own.conditions.items())) or "all",
                "tables": ", ".join(table.name for table in own.tables),
                "tied_to": ", ".join(column + how for column, how in tied.items()),
                "independent_of": ", ".join(c for c in others if c != name and c not in tied),
            }
        )
        # One that applies to another, as industry to those in work, takes its ages from that.
        follows = any(declared.carried(column) for column in own.conditions)
        if own.unit == "persons" and not follows and "age" not in [*by_table[name], *lent]:
            notes.append(
                f"No table ties {name} to age, so each of its values is as common at 20 as at 80. "
                f"A few rough shares mend that: add a table persons_{name}_age with the columns "
                f'age, {name} and share, and set given = ["age"] under [tables.persons_{name}_age].'
            )
    return pd.DataFrame(rows), notes


def _by_tables(own: Attribute, declared: Declared) -> list[str]:
    tied = [_MEMBERS] * bool(own.shared)
    for table in own.tables:
        carrying = [column for column in table.columns if declared.carried(column) == own.name]
        tied += ["area"] * (len(table.texts("area")) > 1)
        tied += [_MEMBERS] * (len(carrying) > 1 or carrying[0].startswith(MEMBERS))
        prefix = "" if carrying[0].startswith(MEMBERS) else carrying[0].removesuffix(own.name)
        rest = (column for column in table.columns if column not in carrying)
        tied += [_plain(column.removeprefix(prefix), declared) for column in rest]
    return list(dict.fromkeys(tied))


def _plain(column: str, declared: Declared) -> str:
    """Another attribute goes by its name, whoever carries it."""
    return declared.carried(column) or column
