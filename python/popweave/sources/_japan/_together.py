"""What the Japanese tables of a study need from each other, in whichever order they came."""

from popweave._model import UNKNOWN
from popweave.sources._japan._unknown_ages import allow_for_unknown_ages
from popweave.sources._reader import Together
from popweave.study import kind_of

PRELIMINARY = "_preliminary"
OUTSIDE = "outside"


def finish(study: Together) -> None:
    _prefer_final_counts(study)
    _unknown_types_as_other(study)
    allow_for_unknown_ages(study)
    _mark_outside(study)
    _stand_in_for_activity(study)


def _mark_outside(study: Together) -> None:
    """Places of work or school that are no areas of the study are `outside`."""
    for table in study.tables:
        for column in {"work_area", "school_area"} & set(table.frame):
            frame = table.frame
            inside = frame[column].isin([*study.parents, OUTSIDE, UNKNOWN])
            if table.name.startswith(f"persons_by_{column}") and not inside.all():
                frame = frame.assign(**{column: frame[column].where(inside, OUTSIDE)})
                table.frame = frame.groupby(list(frame)[:-1], as_index=False, sort=False).sum()


def _stand_in_for_activity(study: Together) -> None:
    declared = study.settings.get("attributes", {})
    for name, own in declared.items() if "activity" not in declared else ():
        if own.get("applies_to") == {"activity": "employed"}:
            own["applies_to"] = {"age": "15-64"}
            study.notes.append(
                f"No table says who is in work, so {name} applies to everyone of 15 to 64. Import "
                "the main results first to give it to workers only."
            )


def _prefer_final_counts(study: Together) -> None:
    """Drop the preliminary count (速報) of an area that a final table counts."""
    for table in (table for table in study.tables if table.name.endswith(PRELIMINARY)):
        final: set[str] = set()
        for other in study.tables:
            if (
                kind_of(other.name) == kind_of(table.name)
                and {"area", "count"} <= set(other.frame)
                and not (other.name.endswith(PRELIMINARY) or other.options.get("partial"))
            ):
                final |= set(other.frame["area"].unique())
        uncounted = set()  # The areas in which some lowest area has no final count.
        for code in study.parents.keys() - set(study.parents.values()):
            path = [code]
            while path[-1] in study.parents:
                path.append(study.parents[path[-1]])
            uncounted |= set(path) if final.isdisjoint(path) else set()
        stays = table.frame["area"].isin(uncounted)
        if not stays.all():
            study.notes.append(
                f"{table.name} is left out where the study has the final count; its figures "
                f"there sum to {table.frame[~stays].iloc[:, -1].sum():,.0f}."
            )
            table.frame = table.frame[stays].reset_index(drop=True)


def _unknown_types_as_other(study: Together) -> None:
    """The main results count households of unknown type in one cell with `other`. A fuller table
    agrees with them only if it does the same, and does not spread those over every type."""
    tables = [
        table
        for table in study.tables
        if table.name.startswith("households_by_type")
        and {"family_type", "count"} <= set(table.frame)
    ]
    vague = [table for table in tables if (table.frame["family_type"] == UNKNOWN).any()]
    cells = (cell for t in tables if t not in vague for cell in t.frame["family_type"].unique())
    if not any(cell.endswith("|other") and "couple_children|" not in cell for cell in cells):
        return
    for table in vague:
        types = table.frame["family_type"]
        other = next((cell for cell in types.unique() if "other" in cell.split("|")), "other")
        moved = table.frame["count"][types == UNKNOWN].sum()
        frame = table.frame.assign(family_type=types.replace(UNKNOWN, other))
        columns = [column for column in frame if column != "count"]
        table.frame = frame.groupby(columns, sort=False)["count"].sum().reset_index()
        study.notes.append(
            f"{table.name}: {moved:,} households of unknown type count as `other`, as they do in "
            "the study's coarser table of types."
        )
