"""What a study's tables already tell of whether its places will do, before anyone is made.

Counts that a table gives only in part, such as the pupils among those of 15 to 19, are left out.
The plan checks again with everyone counted.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popweave._model import AGES, UNKNOWN, AreaTree, InputError, Ints, parse_cell
from popweave._places._admission import no_room
from popweave._places._plan import Placer
from popweave._places._rules import admitted
from popweave._places._work import require_jobs
from popweave.study import Contents, Table


def foresee(study: Contents, leaves: Ints, placer: Placer, tolerance: float) -> None:
    """Counts may yet shrink by the ``tolerance`` when they are reconciled."""
    land, rules, tree = placer.land, placer.rules, study.tree
    schools = land.places.query("kind == 'school'")
    for table in study.tables:
        if table.unit != "persons" or not table.is_count or table.summed:
            continue
        rows = _in_run(table, tree, leaves)
        if "work_area" in table.columns:
            node = pd.Index(tree.codes).get_indexer(pd.Index(rows["work_area"].astype(str)))
            workers = np.bincount(node[node > 0], rows["value"][node > 0], len(tree.codes))
            require_jobs(land, workers, tolerance)
        elif rules.workers and not rules.has_matrix:
            require_jobs(land, np.array([_meeting(rows, rules.workers)["value"].sum()]), tolerance)
        is_free = "school_area" not in study.settings.get("attributes", {})
        if len(schools) and rules.pupils and "age" in table.columns and is_free:
            pupils = _meeting(rows, rules.pupils).groupby("age", observed=True)["value"].sum()
            _require_seats(schools, pupils.drop(UNKNOWN, errors="ignore"), table, tolerance)


def _in_run(table: Table, tree: AreaTree, leaves: Ints) -> pd.DataFrame:
    """The rows of areas that the run makes whole, each person counted once."""
    rows, codes = table.coded["area"]
    node = np.array([tree.index[code] for code in codes])[rows]
    is_whole = tree.count_under(node, leaves) == tree.count_under(node, tree.leaves)
    is_highest = tree.count_over(node, np.unique(node[is_whole])) == 1
    return table.frame.iloc[np.flatnonzero(is_whole & is_highest)]


def _meeting(rows: pd.DataFrame, rule: Mapping[str, str]) -> pd.DataFrame:
    for column, text in rule.items():
        if column not in rows:
            return rows[:0]
        cell = parse_cell(text)
        rows = rows[rows[column].isin([v for v in rows[column].unique() if cell.holds_text(v)])]
    return rows


def _require_seats(
    schools: pd.DataFrame, pupils: "pd.Series[float]", table: Table, tolerance: float
) -> None:
    """No range of ages may have more pupils than the schools that admit any age in it hold."""
    seats = schools["capacity"].fillna(np.inf).groupby(schools["age"]).sum()
    admits, bands = admitted(list(seats.index)), admitted(list(pupils.index))
    first, last = bands.argmax(axis=1), AGES - 1 - bands[:, ::-1].argmax(axis=1)
    for low, high in sorted(((a, b) for a in set(first) for b in set(last) if a <= b), key=np.ptp):
        inside = (first >= low) & (last <= high)
        ages = bands[inside].any(axis=0)
        wanted, held = pupils[inside].sum(), seats[(admits & ages).any(axis=1)].sum()
        if wanted * (1 - tolerance) > held:
            raise InputError(no_room("", ages, held, wanted, f"{table.source} has"))
