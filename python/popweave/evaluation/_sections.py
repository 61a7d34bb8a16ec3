"""An evaluation told in words and small tables, for the report and for the terminal."""

from collections.abc import Callable

import pandas as pd

from popweave.evaluation._disclosure import CHECKED_TABLES, DOMINANCE, WHOLE
from popweave.evaluation._evaluation import Evaluation
from popweave.evaluation._matching import OUTCOMES
from popweave.report import Block, Section, bars, share_text

_LISTED_CELLS = 10
_DISTANCES = [*OUTCOMES[:-1], "n.c."]


def report_sections(evaluation: Evaluation, *, narrow: bool = False) -> list[Section]:
    """With ``narrow``, wide tables are condensed to fit a terminal."""
    by_type = evaluation.match_by_family_type
    useful = [
        *_section("Household matching", evaluation.match, lambda _: _matching(evaluation)),
        *_section("Matching by family type", by_type, lambda _: _family_types(by_type, narrow)),
        *_section("Yardstick", evaluation.yardstick, lambda _: _yardstick(evaluation)),
        *_section("Fit to tables of the reference", evaluation.reference_fit, _reference_fit),
        *_section("Fit to the given tables", evaluation.table_fit, _table_fit),
    ]
    safe = [
        *_section("Stratified ARD", evaluation.ard, _ard),
        *_section("Unique households", evaluation.unique_households, _unique),
    ]
    if len(evaluation.dominant_cells.columns):  # With no rows, it says that none was found.
        safe.append(Section("Dominant cells", _dominant(evaluation)))
    notes = list(evaluation.notes)
    if evaluation.replicates > 1:
        notes.insert(
            0, f"The evaluation's figures are means of {evaluation.replicates} replicates."
        )
    sections = {"Usefulness": [notes, *useful] if notes else useful, "Disclosure risk": safe}
    return [Section(title, blocks) for title, blocks in sections.items() if blocks]


def _section(
    title: str, table: pd.DataFrame, tell: Callable[[pd.DataFrame], list[Block]]
) -> list[Block]:
    """A measure's section, or none if it was not taken."""
    return [] if table.empty else [Section(title, tell(table))]


def headlines(evaluation: Evaluation) -> list[tuple[str, str]]:
    """Figures for the top of the page, with their labels."""
    if evaluation.match.empty:
        return []
    return [(share_text(evaluation.exact_share), "of households match exactly")]


def _matching(evaluation: Evaluation) -> list[Block]:
    match = evaluation.match
    place = " in the same area" if evaluation._within_areas else ""
    text = (
        f"{share_text(evaluation.exact_share)} of the synthetic households match one of the "
        f"reference{place} exactly. Households with the same family type and the same roles and "
        "sexes are paired off by rising d, the sum of their members' differences in age (Harada, "
        "Matsumoto and Murata, 2024). Those left without a partner are not comparable (n.c.)."
    )
    percent = (100 * match[["share"]]).set_axis(_DISTANCES)
    chart = bars("Percent of households by distance d from their match", percent)
    return [text, chart, match.round({"households": 0})]


def _family_types(by_type: pd.DataFrame, narrow: bool) -> list[Block]:
    counts = by_type[list(OUTCOMES)].set_axis(_DISTANCES, axis=1)
    table = by_type[["family_type", "synthetic", "reference"]].round()
    if narrow:
        counts.insert(1, "1-9", counts[_DISTANCES[1:10]].sum(axis=1))
        counts = counts.drop(columns=_DISTANCES[1:10])
    percent = 100 * counts.div(by_type["synthetic"].where(by_type["synthetic"] > 0), axis=0)
    shown = _with_decimals(percent, 1)
    return ["Percent of each type's synthetic households, by d.", pd.concat([table, shown], axis=1)]


def _with_decimals(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    return table.map(lambda value: "" if pd.isna(value) else f"{value:.{decimals}f}")


def _yardstick(evaluation: Evaluation) -> list[Block]:
    text = (
        "Small households match by chance, so read the share for two or more members. What "
        "replicates share with each other, the tables alone account for."
    )
    if evaluation.replicates == 1:
        text += " Evaluate two replicates or more to see that share."
    return [text, evaluation.yardstick]


def _reference_fit(fit: pd.DataFrame) -> list[Block]:
    text = (
        "The papers' tables leave these open, so they test the method unless the study had them. "
        "They are counted over all areas together; /5 means bands of five years."
    )
    return [text, _errors(fit)]


def _table_fit(fit: pd.DataFrame) -> list[Block]:
    text = "A table counts as used if the population's run records the same content as an input."
    return [text, _errors(fit).assign(used=fit["used"].map({True: "yes", False: "no"}))]


def _errors(fit: pd.DataFrame) -> pd.DataFrame:
    return fit.round({"target": 0, "absolute_error": 0}).rename(columns={"share": "error_share"})


def _ard(ard: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = [
        "The absolute relative difference between the largest value in a stratum and the "
        "reference's, by the number of keys that form the strata. A higher ARD hides extremes "
        "better. A stratum is left out if one side lacks it or the reference's maximum is 0."
    ]
    for keys in dict.fromkeys(ard["keys"]):
        rows = ard[[own == keys for own in ard["keys"]]]
        measures = rows.groupby("measure", sort=False)
        table = rows.pivot(index="measure", columns="order", values="ard").loc[
            rows["measure"].unique()
        ]
        table = table.assign(average=table.mean(axis=1)).rename(columns=str)
        table = _with_decimals(table, 3)
        table["strata"] = measures["strata"].sum().round()
        table["left_out"] = (measures["missing"].sum() + measures["zero"].sum()).round()
        blocks += [f"By {', '.join(keys) or 'no key'}:", table.reset_index()]
    return blocks


def _unique(unique: pd.DataFrame) -> list[Block]:
    text = (
        "Households of the reference that have no twin in their area, and how many of them the "
        "synthetic population has in that area, by the area's number of households."
    )
    if WHOLE in unique["area_size"].to_numpy():
        text += " For the whole population, areas are ignored."
    counts = dict.fromkeys(("areas", "unique", "reproduced"), 0)
    return [text, unique.drop(columns="households").round(counts)]


def _dominant(evaluation: Evaluation) -> list[Block]:
    cells = evaluation.dominant_cells.query("replicate == 1").drop(columns="replicate")
    found = f"{len(cells):,}" if len(cells) else "none"
    checked = ", ".join(" by ".join(words) for words in CHECKED_TABLES)
    text = (
        f"A cell with over {DOMINANCE:.0%} of its row or column tells a trait of nearly everyone "
        f"there. The {'first replicate' if evaluation.replicates > 1 else 'population'} has "
        f"{found} in the tables {checked}."
    )
    if len(cells) > _LISTED_CELLS:
        text += f" These are the {_LISTED_CELLS} largest; the JSON has them all."
    listed = cells.head(_LISTED_CELLS).rename(columns={"table": "unit"})
    return [text, listed.assign(unit=listed["unit"].str.split().str[0])] if len(cells) else [text]
