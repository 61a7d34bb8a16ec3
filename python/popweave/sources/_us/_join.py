"""Fitting the Census Bureau's files to each other, in whatever order they were imported."""

import pandas as pd

from popweave.sources._reader import NewTable, Together
from popweave.sources._us._catalogue import TABLES
from popweave.sources._us._geography import SAMPLE_PUMA, place_records, place_tracts
from popweave.sources._us._lodes import FLOWS, fit_flows
from popweave.study import COLUMNS

# What a household takes from its householder, where the housing file does not say it.
_OF_HOUSEHOLDER = {"head_age": "age", "race": "race", "workers": "workers"}
_WORKING_AGE = {"age": "16-74"}  # An approximation: few jobs are held at other ages.


def join_files(study: Together) -> None:
    households, persons = (
        [table for table in study.tables if table.name == f"sample_{unit}"]
        for unit in ("households", "persons")
    )
    linked = [
        [sample for sample in own if "household_id" in sample.frame]
        for own in (households, persons)
    ]
    if all(linked) and all("group_quarters" in sample.frame for sample in linked[1]):
        _link(study, *linked)
    of_persons = [t.name for t in study.tables if t.name.startswith("persons") and t.name != FLOWS]
    if households and of_persons and not persons:
        study.notes.append(
            f"{of_persons[0]} counts persons, so a synthesis needs the sample's person file too, "
            "such as psam_p11.csv."
        )
    fit_flows(study)
    place_tracts(study)
    place_records(study, [*households, *persons])
    _declare(study, [*households, *persons])


def _link(study: Together, households: list[NewTable], persons: list[NewTable]) -> None:
    """Give each resident of group quarters a record among the households, with the person's weight.

    A person file need not tell institutions from other quarters, and a housing file always does.
    """
    kinds = study.remembered.get("group_quarters", {})
    for sample in persons:
        own = sample.frame["group_quarters"]
        told = _ids(sample.frame).map(kinds).where(own.isin(["yes", "no"])).fillna(own)
        if (told != own).any():
            sample.frame = sample.frame.assign(group_quarters=told)
    members = pd.concat(
        [sample.frame.assign(household_id=_ids(sample.frame)) for sample in persons]
    )
    if "person_number" in members:
        members = members[members["person_number"] == 1]
    heads = members.drop_duplicates("household_id", keep="last").set_index(
        "household_id", drop=False
    )
    for sample in households:
        homes = sample.frame.assign(household_id=_ids(sample.frame))
        homes["group_quarters"] = homes.get("group_quarters", "no")
        for name, source in _OF_HOUSEHOLDER.items():
            if source in heads:
                found = (
                    homes["household_id"].map(heads[source]).where(homes["group_quarters"] == "no")
                )
                homes[name] = (
                    homes[name].astype(object).fillna(found.astype(object)).convert_dtypes()
                    if name in homes
                    else found
                )
        is_new = (heads["group_quarters"] != "no") & ~heads.index.isin(homes["household_id"])
        if "area" in homes and "area" in heads:
            is_new &= heads["area"].str[:2].isin(homes["area"].str[:2])
        shared = ["household_id", "area", SAMPLE_PUMA, "group_quarters", "weight"]
        residents = heads[is_new].filter([name for name in shared if name in homes]).assign(size=1)
        if len(residents):
            homes = pd.concat([homes, residents], ignore_index=True)
            study.notes.append(
                f"{len(residents):,} residents of group quarters joined sample_households, each "
                "with the person's weight. Tables of households do not count them."
            )
        if homes.count().sum() != sample.frame.count().sum():
            sample.frame = homes.assign(**homes.select_dtypes("number").convert_dtypes())
    have = set().union(*(_ids(sample.frame) for sample in households))
    if unmatched := have ^ set(heads.index):
        study.notes.append(
            f"{len(unmatched):,} households, such as {min(unmatched)}, are in only one of the two "
            "samples. Import the housing and person files of the same states and years."
        )


def _ids(records: pd.DataFrame) -> "pd.Series[str]":
    return records["household_id"].astype(str)


def _declare(study: Together, samples: list[NewTable]) -> None:
    """Declare the tables' attributes that no sample gives, and take that back once one does.

    A sample of one unit needs no declaration, since its method draws what it lacks.
    """
    ours = {name: columns for meanings in TABLES.values() for name, columns in meanings}
    given = {column for sample in samples for column in sample.frame}
    wanted: dict[str, dict[str, object]] = {}
    if len({sample.name for sample in samples}) != 1:
        for table in sorted(study.tables, key=lambda table: table.name):
            unit = table.name.partition("_")[0]
            for column in ours.get(table.name.rstrip("_0123456789"), ()):
                if column not in (*given, *COLUMNS[unit]):
                    wanted[column] = {"of": unit} | (
                        {"numeric": True} if column == "income" else {}
                    )
    for table in (table for table in study.tables if table.name == FLOWS and len(table.frame)):
        has_ages = "age" in given or not samples
        is_some = has_ages and table.options.get("partial")
        wanted["work_area"] = {"of": "persons"} | ({"applies_to": _WORKING_AGE} if is_some else {})
    declared = study.settings.pop("attributes", {})
    for name, earlier in study.remembered.pop("attributes", {}).items():
        if declared.get(name) == earlier:
            del declared[name]
    if added := {name: entry for name, entry in wanted.items() if name not in declared}:
        study.remembered["attributes"] = added
        study.notes.append(
            f"study.toml declares what no sample has, so that it comes from its tables: "
            f"{', '.join(added)}."
        )
    if declared or added:
        study.settings["attributes"] = declared | added
