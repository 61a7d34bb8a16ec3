"""Every measure of a population, or of its replicates, in one call."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from popweave._model import FAMILY_TYPES, InputError, listed, thread_count
from popweave.evaluation import _ard, _disclosure, _matching, _unused
from popweave.evaluation._counts import Counts, Figures, Request, has_members
from popweave.evaluation._evaluation import Evaluation, Subject
from popweave.population import PopulationOrFolder, replicates_in
from popweave.study import Study, read_study

_NAMED_IN_A_NOTE = 5


def evaluate(
    synthetic: PopulationOrFolder | Iterable[PopulationOrFolder],
    reference: PopulationOrFolder | None = None,
    *,
    tables: Study | str | PathLike[str] | None = None,
    ard: Mapping[str, Sequence[str]] | None = None,
    within_areas: bool = False,
    threads: int | None = None,
) -> Evaluation:
    """Measure how closely a population reproduces a reference, and what it gives away.

    Args:
        synthetic: a population or its folder, several replicates, or a folder of replicates.
            Figures are means over the replicates, which are read one at a time. A large folder is
            read in batches, unless ``tables`` are given.
        reference: the population taken as the truth. Without one, only the measures that need
            none are taken.
        tables: a study to compare the population with, such as tables held out of the synthesis.
        ard: further measures with their keys, as in ``{"age": ["area", "sex"]}``; see
            ``popweave.evaluation.stratified_ard``. One of the paper's measures takes the new keys.
        within_areas: match households only within their own area. The paper ignores areas.
        threads: all cores by default. The result does not depend on it.

    >>> pw.evaluate(pw.virtual_city(50), pw.virtual_city(50)).exact_share
    1.0
    """
    if not isinstance(ard or {}, Mapping):
        raise InputError('ard must give keys by measure, as in {"age": ["area", "sex"]}')
    if ard and reference is None:
        raise InputError("an ARD compares with a reference, and none was given")
    if not isinstance(tables, Study | str | PathLike | None):
        raise InputError(f"tables must be a Study or its folder, not {type(tables).__name__}")
    measuring = _Measuring(
        None if reference is None else Counts(reference, "reference"),
        tables if isinstance(tables, Study | None) else read_study(tables),
        {measure: _ard.checked_keys(measure, keys) for measure, keys in (ard or {}).items()},
        _matching.Classifier(within_areas=within_areas, threads=thread_count(threads)),
    )
    for number, source in enumerate(replicates_in(synthetic), 1):
        measuring.add(Counts(source, "synthetic" if source is synthetic else f"replicate {number}"))
    return measuring.result()


@dataclass(frozen=True)
class _Compared:
    """What is kept of a population with members in order to compare others with it."""

    households: _matching.Classified
    areas: set[str]
    open_tables: _unused.OpenTables


class _Measuring:
    """Takes the replicates in turn. Each is compared with the reference and with the one before."""

    def __init__(
        self,
        reference: Counts | None,
        study: Study | None,
        ard: dict[str, tuple[str, ...]],
        classifier: _matching.Classifier,
    ) -> None:
        self.reference, self.study, self.classifier = reference, study, classifier
        self.ard = ard
        self.maxima: dict[str, Figures] = {}
        self.truth: _Compared | None = None
        self.previous: _Compared | None = None
        self.subject: Subject | None = None
        self.replicates = 0
        self.found: dict[str, list[Any]] = defaultdict(list)
        self.notes: list[str] = []

    def add(self, counts: Counts) -> None:
        if self.subject is None:
            self._prepare(counts)
        elif has_members(counts.population) != self.subject.has_members:
            raise InputError(f"{counts.name} has other tables than the first replicate")
        self.replicates += 1
        side = self._side(counts) if has_members(counts.population) else None
        self.subject = self.subject or Subject.of(counts, self.reference)
        if self.maxima:
            rows = [
                (measure, *row)
                for measure, keys in self.ard.items()
                for row in _ard.ard_by_order(
                    _ard.maxima(counts, measure, keys), self.maxima[measure]
                )
            ]
            orders = pd.DataFrame(rows, columns=["measure", *_ard.ORDER_COLUMNS])
            self.found["ard"].append(orders.set_index(["measure", "order"]))
        if self.study is not None:
            self.found["study"].append(_unused.fit_to_study(counts.whole(), self.study))
            if strays := _unused.areas_outside(counts.population, self.study):
                self.notes.append(
                    f"The given tables do not know the areas {_some(strays)}, which count only "
                    "toward tables without an area."
                )
        if side is None:
            return
        reference = self.reference if self.truth else None
        cells = [
            cell
            for words in _disclosure.CHECKED_TABLES
            for cell in _disclosure.dominant_in(counts, reference, words)
        ]
        dominant = _disclosure.dominant_table(cells, reference is not None)
        self.found["dominant"].append(dominant.assign(replicate=self.replicates))
        if self.truth:
            self._note_differences(side, self.truth)
            self._compare(side, self.truth, "reference")
            outcomes = _matching.match_households(
                side.households, self.truth.households, self.classifier.threads
            )
            self.found["match"].append(outcomes)
        if self.previous:
            self._compare(side, self.previous, "replicate")
        self.previous = side

    def _prepare(self, first: Counts) -> None:
        """Decide what can be measured, and take it from the reference."""
        sides = [first] if self.reference is None else [first, self.reference]
        if lone := [side.name for side in sides if not has_members(side.population)]:
            cause = f"{lone[0]} has only one of the two tables, as one drawn from a sample does"
            if not self.ard and self.study is None:
                raise InputError(
                    f"{cause}, so it has no households of members to match. Name a measure and "
                    "its keys (ard), or tables to compare it with (tables)"
                )
            self.notes.append(f"No households were matched: {cause}.")
        elif self.reference is not None:
            self.truth = self._side(self.reference)
            self.ard = _ard.PAPER_KEYS | self.ard
        if self.reference is None:
            self.notes.append("Without a reference there is no matching against one, and no ARD.")
        else:
            self.maxima = {m: _ard.maxima(self.reference, m, keys) for m, keys in self.ard.items()}

    def _side(self, counts: Counts) -> _Compared:
        tables: list[Request] = [
            *_ard.PAPER_TABLES,
            *((unit, words) for unit, *words in _unused.OPEN_TABLES),
            *(
                (counts.unit_of([word.split("/")[0] for word in words]), words)
                for words in _disclosure.CHECKED_TABLES
            ),
        ]
        households = self.classifier.classify(counts, tables)
        return _Compared(
            households, self.classifier.area_codes(households), _unused.open_tables(counts)
        )

    def _compare(self, ours: _Compared, theirs: _Compared, whose: str) -> None:
        within = self.classifier.within_areas
        shared = not ours.areas.isdisjoint(theirs.areas)
        if within and not shared:
            raise InputError(
                "households cannot be matched within areas, since the populations share none: "
                f"one has {_some(ours.areas)} and the other {_some(theirs.areas)}"
            )
        overall = not within and not (shared and len(theirs.areas | ours.areas) == 1)
        self.found[f"exact {whose}"].append(
            _matching.exact_shares(ours.households, theirs.households, by_area=shared and overall)
        )
        self.found[f"unique {whose}"].append(
            _disclosure.unique_households(
                theirs.households, ours.households, by_area=shared, overall=overall
            )
        )
        self.found[f"fit {whose}"].append(
            _unused.fit_to_counts(ours.open_tables, theirs.open_tables)
        )

    def _note_differences(self, ours: _Compared, theirs: _Compared) -> None:
        types = [
            {FAMILY_TYPES[code] for code in np.flatnonzero(side.households.by_family_type)}
            for side in (ours, theirs)
        ]
        names = ("synthetic population", "reference")
        for what, sets in (("areas", [ours.areas, theirs.areas]), ("family types", types)):
            for name, own, other in zip(names, sets, sets[::-1], strict=True):
                if own - other:
                    self.notes.append(
                        f"The {what} differ: only the {name} has {_some(own - other)}."
                    )
        if ours.areas != theirs.areas and not self.classifier.within_areas:
            self.notes.append("Households are matched whatever their area.")

    def _note_sizes(self) -> None:
        sizes = [int(outcomes.sum()) for outcomes in self.found["match"]]
        if self.truth and set(sizes) != {theirs := int(self.truth.households.by_area.sum())}:
            ours = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
            self.notes.append(
                f"The numbers of households differ: {ours} in the synthetic population and "
                f"{theirs:,} in the reference. Counts are compared as they stand."
            )

    def result(self) -> Evaluation:
        if self.subject is None:
            raise InputError("synthetic has no replicates")
        self._note_sizes()
        found = self.found
        match, by_family_type = _match_tables(found["match"], self.truth)
        return Evaluation(
            replicates=self.replicates,
            match=match,
            match_by_family_type=by_family_type,
            yardstick=_yardstick(found["exact reference"], found["exact replicate"]),
            ard=_ard_table(found["ard"], self.ard),
            unique_households=_with_share(
                found["unique reference"], found["unique replicate"], "reproduced", "unique"
            ),
            dominant_cells=pd.concat(found["dominant"] or [pd.DataFrame()], ignore_index=True),
            reference_fit=_with_share(
                found["fit reference"], found["fit replicate"], "absolute_error", "target"
            ),
            table_fit=_table_fit(found["study"]),
            notes=list(dict.fromkeys(self.notes)),
            _exact_shares=[float(counts[:, 0].sum() / counts.sum()) for counts in found["match"]],
            _within_areas=self.classifier.within_areas,
            _subject=self.subject,
        )


def _some(names: set[str]) -> str:
    return listed(sorted(names), _NAMED_IN_A_NOTE)


def _mean(replicates: list[Any]) -> Any:
    """The mean of Series or DataFrames, row by row."""
    if len(replicates) == 1:
        return replicates[0].astype(float)
    stacked = pd.concat(replicates)
    return stacked.groupby(level=stacked.index.names, sort=False).mean()


def _match_tables(
    outcomes: list[Any], truth: _Compared | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if truth is None:
        return pd.DataFrame(), pd.DataFrame()
    mean = np.mean(outcomes, axis=0)
    households = mean.sum(axis=0)
    match = {"d": _matching.OUTCOMES, "households": households, "share": households / mean.sum()}
    by_type = pd.DataFrame(
        {
            "family_type": FAMILY_TYPES,
            "synthetic": np.sum(outcomes, axis=(0, 2)) / len(outcomes),
            "reference": truth.households.by_family_type,
            **dict(zip(_matching.OUTCOMES, mean.T, strict=True)),
        }
    )
    present = by_type["synthetic"] + by_type["reference"] > 0
    return pd.DataFrame(match), by_type[present].reset_index(drop=True)


def _yardstick(with_reference: list[Any], between: list[Any]) -> pd.DataFrame:
    shares = {"exact_share": with_reference, "between_replicates_share": between}
    means = {name: _mean(replicates) for name, replicates in shares.items() if replicates}
    return pd.concat(means, axis=1).reset_index() if means else pd.DataFrame()


def _ard_table(replicates: list[Any], keys: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    if not replicates:
        return pd.DataFrame()
    table: pd.DataFrame = _mean(replicates).reset_index()
    table.insert(1, "keys", [tuple(keys[measure]) for measure in table["measure"]])
    return table


def _with_share(replicates: list[Any], between: list[Any], some: str, whole: str) -> pd.DataFrame:
    """The mean over replicates, with one column as a share of another and its yardstick."""
    if not replicates:
        return pd.DataFrame()
    table: pd.DataFrame = _mean(replicates)
    for name, frames in (("share", replicates), ("between_replicates_share", between)):
        if frames:
            mean = _mean(frames)
            table[name] = mean[some] / mean[whole].where(mean[whole] > 0)
    return table.reset_index()


def _table_fit(replicates: list[Any]) -> pd.DataFrame:
    table = _with_share(replicates, [], "absolute_error", "target")
    return table.assign(used=table.pop("used") > 0) if replicates else table
