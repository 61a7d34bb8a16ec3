"""The binary logit (Nejad et al., 2021, equation 10 and Table 3)."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from popweave._files import read_table
from popweave._from_sample import checked_weights, is_number
from popweave._model import Cell, InputError, checked_seed, parse_cell, random_stream
from popweave.population import Population
from popweave.study import meetings

CONSTANT = "constant"
_NEWTON_STEPS = 50  # A finite estimate takes far fewer.
_CERTAIN = 30  # A utility beyond this leaves a chance under 1e-13.


class Logit:
    """The chance of a yes as the logistic function of a sum of terms.

    A term is ``constant``, a numeric column (``workers``), or a column and a cell as a table would
    write it (``income=25000-49999``, ``race=black``), which is 1 inside the cell and 0 outside.

    Args:
        coefficients: each term's coefficient.
        std_errors: their standard errors, for ``table``.
        if_missing: the number that stands for a missing value, by term. Any other missing value
            is an error.

    >>> logit = pw.copula.Logit({"constant": -1, "workers": 1})
    >>> logit.probabilities(pd.DataFrame({"workers": [1, 2]})).round(2).tolist()
    [0.5, 0.73]
    """

    def __init__(
        self,
        coefficients: Mapping[str, float],
        *,
        std_errors: Mapping[str, float] | None = None,
        if_missing: Mapping[str, float] | None = None,
    ) -> None:
        self._coefficients = _numbers(coefficients, "coefficient", coefficients)
        self._std_errors = _numbers(std_errors, "standard error", coefficients)
        self._if_missing = _numbers(if_missing, "if_missing", coefficients)
        if not self._coefficients:
            raise InputError("a logit needs at least one term")

    @property
    def table(self) -> pd.DataFrame:
        """``term``, ``coefficient``, ``std_error``, ``t``, ``p_value`` and ``if_missing``.

        ``read_logit`` reads it back from a CSV file.
        """
        columns = {"coefficient": self._coefficients, "std_error": self._std_errors}
        table = pd.DataFrame(columns, index=list(self._coefficients), dtype=float)
        table["t"] = table["coefficient"] / table["std_error"]
        table["p_value"] = [math.erfc(abs(t) / math.sqrt(2)) for t in table["t"]]
        table["if_missing"] = pd.Series(self._if_missing, dtype=float)
        return table.rename_axis("term").reset_index()

    def probabilities(self, units: pd.DataFrame | Population) -> "pd.Series[float]":
        """The chance of a yes for each row of ``units``, or each household of a population."""
        if isinstance(units, Population):
            units = units.households if len(units.households.columns) else units.persons
        utility = np.zeros(len(units))
        for term, coefficient in self._coefficients.items():
            utility += coefficient * self._term(units, term)
        return pd.Series(_logistic(utility), index=units.index)

    def draw(self, units: pd.DataFrame | Population, *, seed: int = 0) -> "pd.Series[bool]":
        """A yes or no for each of ``units``, by its chance. One ``seed`` gives one result."""
        chances = self.probabilities(units)
        return chances > random_stream(checked_seed(seed), "logit").random(len(chances))

    def _term(self, frame: pd.DataFrame, term: str) -> NDArray[np.float64]:
        return _term_values(frame, term, self._if_missing)

    def __repr__(self) -> str:
        return f"Logit({self._coefficients})"


def fit_logit(
    data: pd.DataFrame,
    outcome: ArrayLike,
    terms: Iterable[str],
    *,
    weights: ArrayLike | None = None,
    if_missing: Mapping[str, float] | None = None,
) -> Logit:
    """Estimate a logit by weighted maximum likelihood, with robust (sandwich) standard errors.

    Args:
        data: a record a row.
        outcome: true or false for each row, or the name of such a column.
        terms: as ``Logit`` writes them. The constant is added.
        weights: a sampling weight for each row, on any scale, or the name of their column.
        if_missing: as for ``Logit``.

    >>> data = pd.DataFrame({"workers": [0, 0, 1, 1, 1, 1], "car": [0, 1, 0, 1, 1, 1]})
    >>> pw.copula.fit_logit(data, "car", ["workers"]).probabilities(data).round(2).tolist()
    [0.5, 0.5, 0.75, 0.75, 0.75, 0.75]
    """
    names = list(dict.fromkeys([CONSTANT, *([terms] if isinstance(terms, str) else terms)]))
    w = checked_weights(_column_or_values(data, weights), len(data), "the data")
    answers = pd.Series(np.asarray(_column_or_values(data, outcome)).ravel())
    if len(answers) != len(data) or not answers.isin([0, 1]).all():
        raise InputError("the outcome must be true or false (1 or 0) in every row of the data")
    fills = _numbers(if_missing, "if_missing", names)
    x = np.column_stack([_term_values(data, term, fills) for term in names])[w > 0]
    y, w = answers.to_numpy(dtype=np.float64)[w > 0], w[w > 0] / w.max()
    scale = np.abs(x).max(axis=0).clip(min=1e-300)
    x = x / scale
    for count, term in enumerate(names, 1):
        if np.linalg.matrix_rank(x[:, :count]) < count:
            raise InputError(f"term {term!r} is constant or follows from those before it; drop it")
    beta = np.zeros(len(names))
    for _ in range(_NEWTON_STEPS):
        p = _logistic(x @ beta)
        bread = np.linalg.pinv((x.T * (w * p * (1 - p))) @ x, rcond=0, hermitian=True)
        scores = x * (w * (y - p))[:, None]
        step = bread @ scores.sum(axis=0)
        if np.abs(step).max() < 1e-9 and _is_determined(x, beta):
            break
        beta += step / max(1, np.abs(x @ step).max() / _CERTAIN)
    else:
        raise InputError(
            f"the logit has no finite estimate: term {names[np.abs(beta).argmax()]!r}, alone or "
            "with others, tells some outcomes without fail; drop it or widen its cell"
        )
    errors = np.sqrt(((scores @ bread) ** 2).sum(axis=0))
    return Logit(
        dict(zip(names, beta / scale, strict=True)),
        std_errors=dict(zip(names, errors / scale, strict=True)),
        if_missing=fills,
    )


def read_logit(path: str | PathLike[str]) -> Logit:
    """Read a logit from the table at ``path``, whose columns are those of ``Logit.table``.

    >>> pd.DataFrame({"term": ["workers"], "coefficient": [0.7]}).to_csv("car.csv")
    >>> pw.copula.read_logit("car.csv")  # Only these two columns are needed.
    Logit({'workers': 0.7})
    """
    grid = read_table(Path(path), ("term", "coefficient"))
    if not {"term", "coefficient"} <= set(grid.cells.columns) or grid.cells.empty:
        raise InputError(f"{grid.source}: a logit has rows with a term and a coefficient")
    rows, texts = grid.distinct("term")
    terms = pd.Series(texts).take(rows)
    grid.refuse((terms == "").to_numpy(), "term", "is empty")
    grid.refuse(terms.duplicated().to_numpy(), "term", "is repeated")

    def optional(column: str) -> dict[str, float]:
        if column not in grid.cells:
            return {}
        numbers = zip(terms, grid.numbers(column, special={"": math.nan}), strict=True)
        return {term: number for term, number in numbers if not math.isnan(number)}

    return Logit(
        dict(zip(terms, grid.numbers("coefficient"), strict=True)),
        std_errors=optional("std_error"),
        if_missing=optional("if_missing"),
    )


def _is_determined(x: NDArray[np.float64], beta: NDArray[np.float64]) -> bool:
    """Whether the uncertain rows fix every coefficient. If not, one may be growing unseen."""
    uncertain = x[np.abs(x @ beta) < _CERTAIN]
    return len(uncertain) > 0 and bool(np.linalg.matrix_rank(uncertain) == len(beta))


def _logistic(utility: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(-np.logaddexp(0, -utility))


def _numbers(
    given: Mapping[str, float] | None, name: str, terms: Iterable[str]
) -> dict[str, float]:
    numbers = {}
    for term, value in ({} if given is None else given).items():
        if term not in terms:
            raise InputError(f"{name} of {term!r}: the logit has no such term")
        try:
            numbers[str(term)] = float(value)
        except (TypeError, ValueError):
            numbers[str(term)] = math.nan
        if not math.isfinite(numbers[str(term)]):
            raise InputError(f"{name} of {term!r} must be a finite number, not {value!r}")
    return numbers


def _column_or_values(data: pd.DataFrame, given: ArrayLike | None) -> object:
    if isinstance(given, str) and given not in data:
        raise InputError(f"the data has no column {given}")
    return data[given] if isinstance(given, str) else given


def _term_values(
    frame: pd.DataFrame, term: str, if_missing: Mapping[str, float]
) -> NDArray[np.float64]:
    if term == CONSTANT:
        return np.ones(len(frame))
    column, has_cell, text = (side.strip() for side in term.partition("="))
    if column not in frame:
        known = ", ".join(map(str, frame.columns))
        raise InputError(f"term {term!r} needs a column {column}, and there are only {known}")
    values = frame[column]
    if has_cell:
        numbers = in_cell(values, text, f"term {term!r}").astype(np.float64)
    elif pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        raise InputError(f"term {term!r}: the column holds labels; name one, as in {column}=LABEL")
    missing = values.isna().to_numpy() | ~np.isfinite(numbers)
    if missing.any() and term not in if_missing:
        raise InputError(
            f"term {term!r}: {column} is missing in {missing.sum():,} rows; drop them, or say with "
            "if_missing what stands for it"
        )
    return np.where(missing, if_missing.get(term, 0), numbers)


def in_cell(values: "pd.Series", text: str, asker: str) -> NDArray[np.bool_]:
    """Which values lie in a cell. Refuses values of which that cannot be told."""
    try:
        cell = parse_cell(text)
    except ValueError as error:
        raise InputError(f"{asker}: the cell {error}") from error
    if cell.is_unknown or (cell.labels and is_number(values)):
        raise InputError(f"{asker}: {text!r} is not a value or a band that {values.name} can have")
    result = cell.holds(values.to_numpy(float if is_number(values) else object, na_value=np.nan))
    if not is_number(values):
        for value in map(str, values[~result].dropna().unique()):
            other = _as_cell(value)
            unreadable = not cell.labels and not other.bands
            if (
                unreadable
                or other.is_unknown
                or meetings([_as_cell(str(other).lower()), _as_cell(text.lower())])[0, 1]
            ):
                raise InputError(f"{asker}: cannot tell whether {values.name} {value} is in {text}")
    return result


def _as_cell(text: str) -> Cell:
    try:
        return parse_cell(text)
    except ValueError:
        return Cell(labels=(text,))


# Table 3 labels its three income terms "under $25,000", "$25,000-50,000" and "$50,000-75,000",
# which would leave the richest households the least likely to have a car. Each is read here as the
# next band up, with "under $25,000" as the base; the survey gives much the same figures that way.
_TABLE_3 = {
    CONSTANT: (0.583, 0.180),
    "child_count": (1.01, 0.802),
    "income=25000-49999": (1.55, 0.369),
    "income=50000-74999": (3.65, 0.468),
    "income=75000+": (3.93, 0.588),
    "race=black": (-1.35, 0.562),
    "race=asian": (-2.06, 0.795),
    "family_workers": (0.745, 0.262),
}
NEJAD_2021 = Logit(
    {term: value for term, (value, _) in _TABLE_3.items()},
    std_errors={term: error for term, (_, error) in _TABLE_3.items()},
    if_missing={"family_workers": 0},  # The census counts no workers in a non-family.
)
