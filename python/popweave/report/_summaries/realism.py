"""Figures by which a reader can judge the households where the tables are silent."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from popweave.report._blocks import Block, Section
from popweave.report._charts import bars, lines, matrix

_WAYS = {
    "alone": "Living alone",
    "with_parent": "Living with a parent",
    "in_institution": "Living in an institution",
}


def sections(run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    if "living" not in tables:
        return []
    fixed = run.get("fixed_by", {})

    def basis(figure: str) -> str:
        own = fixed.get(figure, {})
        if own.get("wholly"):
            return f"Fixed by {', '.join(own['wholly'])}."
        if own.get("partly"):
            return f"Partly fixed by {', '.join(own['partly'])}; the rest is a prior."
        return "Rests on a prior."

    living = tables["living"].set_axis(range(2, 5 * len(tables["living"]), 5))
    living = living[living["persons"] > 0]
    blocks: list[Block] = [
        "A population can meet every table and still be wrong. Compare what rests on a prior with "
        "what you know of the place; a further table, or priors learned from a survey, replace it."
    ]
    for way, title in _WAYS.items():
        if way != "in_institution" or living[way].any():
            percent = (100 * living[way] / living["persons"]).to_frame()
            blocks.append(lines(f"{title}, % by age", percent, note=basis(way)))
    sizes = bars("Private households by size", tables["sizes"].set_index("size"))
    contacts = matrix("Household contacts, by the two ages", tables["contacts"].set_index("age"))
    examples = tables["examples"].astype({"household_id": str})
    blocks += [
        replace(sizes, note=basis("sizes")),
        replace(contacts, note=f"{contacts.note} {basis('contacts')}"),
        "Households drawn at random, in which f34 is a woman of 34. Who lives with whom rests on "
        "the priors, within the tables.",
        examples,
    ]
    return [Section("Does this look right?", blocks)]
