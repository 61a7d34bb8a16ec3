"""Yearly multipliers that bring a projection to a benchmark (Kaneda and Uemura, section 5)."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from popweave._files import parse_band
from popweave._model import MAX_AGE, InputError
from popweave.projection._axes import HOUSEHOLD_TYPES, Reals
from popweave.projection._census import VITAL_EVENTS, Census, take_census
from popweave.projection._events import Event, simulate_year
from popweave.projection._start import household_sample
from popweave.projection._state import State
from popweave.projection._tidy import Table, read_one

SAMPLE_PERSONS = 1_000_000
MULTIPLIER_RANGE = (0.05, 20.0)
_SHARES = tuple(f"{name}_share" for name in HOUSEHOLD_TYPES)
_MEASURES = ("persons", "households", *VITAL_EVENTS, *_SHARES)
_SHARE_LENIENCY = 10  # Where not all can be met, counts come before shares.
_PROBE = 0.2  # The change in a multiplier's logarithm that measures its effect.
_YEARS_A_PROBE = 5
_MOST_STEPS = 6
_LONGEST_STEP = 1.0


class Benchmark:
    """A published path: ``year`` and a column for each measure, which may have gaps."""

    def __init__(self, table: Table) -> None:
        tidy = read_one(table, "benchmark")
        self.source, self.notes, self.digest = tidy.source, tidy.notes, tidy.digest
        self._bands = {c: band for c in tidy.frame.columns if (band := _age_band(c)) is not None}
        tidy.require(("year",), (*_MEASURES, *self._bands, "persons_<age band>"))
        years = pd.Index(tidy.years())
        tidy.refuse("year", years.duplicated(), "is listed twice")
        columns = {
            name: tidy.numbers(name, 0, 1 if name in _SHARES else np.inf, blanks=True)
            for name in tidy.frame.columns.drop("year")
        }
        self.frame = pd.DataFrame(columns, index=years).sort_index().dropna(axis=1, how="all")

    def measure(self, census: Census) -> Reals:
        values: dict[str, float] = {**census.totals(), **census.shares()}
        for name, ages in self._bands.items():
            values[name] = float(census.by_age[:, ages].sum())
        return np.array([values[name] for name in self.frame.columns], dtype=np.float64)

    def targets(self, start: Census, years: int, scale: float = 1.0) -> pd.DataFrame:
        """The value to meet in each year after the start, or NaN past a measure's last year.

        A count that the benchmark gives for the starting year is scaled to the population's own.
        Events, and counts without such a base, are scaled as ``persons`` is.
        """
        own = dict(zip(self.frame.columns, self.measure(start), strict=True))
        base = {name: _at(self.frame[name].dropna(), [start.year])[0] for name in own}
        stocks = [name for name in own if name not in (*VITAL_EVENTS, *_SHARES)]
        ratio = {name: own[name] / base[name] for name in stocks if base[name] > 0}
        ahead = np.arange(start.year + 1, start.year + years + 1)
        targets = {}
        for name in own:
            path = self.frame[name].dropna()
            if name not in _SHARES:
                path = path * ratio.get(name, ratio.get("persons", scale))
            if name not in VITAL_EVENTS:
                path = pd.concat(
                    [pd.Series({start.year: own[name]}), path[path.index > start.year]]
                )
            targets[name] = _at(path, ahead, before=path.iloc[0])
        frame = pd.DataFrame(targets, index=ahead)
        if years and frame.isna().to_numpy().all():
            raise InputError(f"{self.source} has no figure for a year after {start.year}")
        return frame

    def comparison(self, path: Sequence[Census]) -> pd.DataFrame:
        """Each year's published figure, the target made of it, and the result."""
        targets = self.targets(path[0], len(path) - 1)
        table = pd.DataFrame(
            {
                "benchmark": self.frame.reindex(targets.index).to_numpy().ravel(),
                "target": targets.to_numpy().ravel(),
                "result": np.ravel([self.measure(census) for census in path[1:]]),
            },
            pd.MultiIndex.from_product([targets.index, targets.columns], names=["year", "measure"]),
        )
        return table.dropna(subset="target").reset_index()


def _age_band(column: str) -> slice | None:
    try:
        band = parse_band(column.removeprefix("persons_").replace("_", "-"))
    except ValueError:
        return None
    if band is None or not column.startswith("persons_"):
        return None
    return slice(int(max(band[0], 0)), int(min(band[1], MAX_AGE)) + 1)


def _at(
    path: "pd.Series[float]", years: Sequence[int] | np.ndarray, before: float = np.nan
) -> Reals:
    return np.asarray(np.interp(years, path.index, path.to_numpy(float), before, np.nan))


def fit_multipliers(
    state: State,
    benchmark: Benchmark,
    names: Sequence[str],
    years: int,
    events: Sequence[Event],
    advance: Callable[[float], None],
) -> list[str]:
    """Set the multipliers of the named rates, a year at a time. Returns notes.

    Each year is simulated again and again with the same draws, and Gauss-Newton steps on the
    multipliers' logarithms close the gap. A large population is stood in for by a sample.
    """
    notes = []
    if len(state) > SAMPLE_PERSONS:
        state = household_sample(state, SAMPLE_PERSONS / len(state))
        notes.append(f"The multipliers were fitted on a sample of {len(state):,} persons.")
    start = take_census(state)
    targets = benchmark.targets(start, years, state._scale)
    # A gap is measured in units of a year's sampling error, so that no multiplier chases noise.
    is_share = targets.columns.isin(_SHARES)
    weight = (
        np.where(is_share, start.by_type.sum() / _SHARE_LENIENCY, 1) / (len(state) / 100) ** 0.5
    )
    fitted: dict[str, dict[int, float]] = {name: {} for name in names}
    state._rates.multipliers |= fitted

    def trial(logs: Reals) -> tuple[State, Reals]:
        for name, log in zip(names, logs, strict=True):
            fitted[name][state.year + 1] = round(float(np.exp(log)), 6)
        after = state._copy()
        simulate_year(after, events)
        return after, weight * benchmark.measure(take_census(after))

    logs, effects = np.zeros(len(names)), np.zeros((len(weight), len(names)))
    for step, target in enumerate(weight * targets.dropna(how="all").to_numpy()):
        first = trial(logs)
        if step % _YEARS_A_PROBE == 0:
            probes = [trial(logs + _PROBE * unit)[1] - first[1] for unit in np.eye(len(names))]
            effects = np.column_stack(probes) / np.expm1(_PROBE) / np.exp(logs)
        logs, after = _close_gap(trial, target, effects, logs, first)
        for name, log in zip(names, logs, strict=True):
            fitted[name][after.year] = round(float(np.exp(log)), 6)
        state = after
        advance(1)
    return notes + [
        f"The multiplier of {name} reached a limit ({MULTIPLIER_RANGE[0]:g} or "
        f"{MULTIPLIER_RANGE[1]:g}), so the benchmark may be out of its reach."
        for name in names
        if set(fitted[name].values()) & set(MULTIPLIER_RANGE)
    ]


def _close_gap(
    trial: Callable[[Reals], tuple[State, Reals]],
    target: Reals,
    effects: Reals,
    last_year: Reals,
    first: tuple[State, Reals],
) -> tuple[Reals, State]:
    """Minimise the squared gaps plus the squared change of the logarithms since last year."""
    known = ~np.isnan(target)

    def gaps(logs: Reals, result: Reals) -> Reals:
        return np.concatenate([(target - result)[known], last_year - logs])

    logs, state, gap = last_year, first[0], gaps(last_year, first[1])
    damping = 1.0
    for _ in range(_MOST_STEPS):
        slopes = np.vstack([effects[known] * np.exp(logs), np.eye(len(logs))])
        step = np.linalg.lstsq(slopes, gap)[0]
        step *= damping * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        tried = np.clip(logs + step, *np.log(MULTIPLIER_RANGE))
        if np.linalg.norm(slopes @ (tried - logs)) < 0.2:
            break
        after, result = trial(tried)
        if np.linalg.norm(gaps(tried, result)) < np.linalg.norm(gap):
            logs, state, gap = tried, after, gaps(tried, result)
        else:
            damping /= 2
    return logs, state
