"""Japan from the census of 2015 to that of 2020, at 1:100, with no calibration to those years.

Births, deaths, marriages, divorces and net migration are at their levels of the time. No source
gives the rates of moves between parents and children. The test fits their levels to 2010 to 2015.
Beside it stand two runs that were designed with 2020 in view: one continues the trend in the levels
of three periods, and one has the built-in levels.
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import popweave as pw
from popweave.projection import default_rates, estimate_rates
from small_japan import PERSONS, SCALE, SEXES, births, by_type, households, published, small_japan
from timing import verdict

MOST_PER_CENT = 2.5
MOVES = ("leaving_home", "rejoining_parent", "joining_child")
PROBE = 0.3  # The change in a level's logarithm that measures its effect.
DOUBT = 0.01  # Changing a level by a factor of e costs as much as missing a type by 1%.
# The marriages and divorces in the year after each census, from the Vital Statistics of Japan.
WEDDINGS = {2000: (799_999, 285_911), 2005: (730_971, 257_475), 2010: (661_895, 235_719)}

Rates = dict[str, pd.DataFrame]


def scaled(rates: Rates, factors: dict[str, float]) -> Rates:
    tables = {name: rates[name].copy() for name in factors}
    for name, table in tables.items():
        table["probability"] = (table["probability"] * factors[name]).clip(upper=1)
    return rates | tables


def deaths(*years: int) -> pd.DataFrame:
    """From the mean of these years' complete life tables."""
    table = pd.read_csv(published("life_table_*"))
    survivors = []
    for code, sex in SEXES.items():
        dying = table[[f"qx{year}{code}" for year in years]].dropna().mean(axis=1)
        left = np.cumprod([100_000, *(1 - dying)])
        survivors.append(pd.DataFrame({"sex": sex, "age": range(len(left)), "count": left}))
    return estimate_rates({"survivors": pd.concat(survivors)})["death"]


def with_counts(start: pw.Population, rates: Rates, counts: dict[str, float]) -> Rates:
    """Scale the built-in curves over age, so that the start's first year has these counts."""
    first = pw.project(start, years=1, rates=rates, replicates=2).tables["replicates"]
    first = first[first["year"] > start.run["year"]].mean()
    scale = PERSONS[start.run["year"]] / len(start.persons)
    factors = {rate: count / scale / first[f"{rate}s"] for rate, count in counts.items()}
    return scaled(rates, factors)


def errors(start: pw.Population, rates: Rates, seeds: int = 1) -> pd.Series:
    """Each type's growth over five years against the census's, as a share."""
    year, census = start.run["year"], households()
    runs = [by_type(pw.project(start, years=5, rates=rates, seed=n)) for n in range(seeds)]
    grown = sum(run.loc[year + 5] / run.loc[year] for run in runs) / seeds
    return grown / (census.loc[year + 5] / census.loc[year]) - 1


def with_moves(rates: Rates, logs: np.ndarray) -> Rates:
    return scaled(rates, dict(zip(MOVES, np.exp(logs), strict=True)))


def fit_moves(start: pw.Population, rates: Rates) -> np.ndarray:
    """The logarithms of the levels that come nearest to the next census."""

    @cache
    def missed(*logs: float) -> np.ndarray:
        return np.append(errors(start, with_moves(rates, np.array(logs))), DOUBT * np.array(logs))

    def slopes(logs: np.ndarray) -> np.ndarray:
        probes = logs + PROBE * np.eye(len(MOVES))
        return np.column_stack([(missed(*own) - missed(*logs)) / PROBE for own in probes])

    fit = least_squares(lambda logs: missed(*logs), np.zeros(len(MOVES)), slopes, max_nfev=6)
    gaps = 100 * fit.fun[: -len(MOVES)]
    print(f"{start.run['year']}: levels {np.exp(fit.x).round(2)}, % off {gaps.round(1)}")
    return fit.x


def rates_of_the_time(start: pw.Population) -> Rates:
    """For the five years from a start."""
    year = start.run["year"]
    totals = pd.read_csv(published("ssdse2018_*"), skiprows=[1])[["A9101", "A9201"]].sum()
    weddings = dict(zip(("marriage", "divorce"), WEDDINGS.get(year, totals), strict=True))
    rates = with_counts(start, default_rates(), weddings) | {"death": deaths(year, year + 5)}
    return with_counts(start, rates, {"birth": births().loc[year + 1].sum()})


def with_migration(start: pw.Population, rates: Rates) -> Rates:
    """What births and deaths leave of the change in the total arrives at ages 20 to 29."""
    year = start.run["year"]
    path = pw.project(start, years=5, rates=rates).tables["years"]["persons"]
    lacking = PERSONS[year + 5] / PERSONS[year] * path.iloc[0] - path.iloc[-1]
    return rates | {"migration": pd.DataFrame({"age": ["20-29"], "count": [lacking / 5]})}


def backtest(scale: int) -> pd.DataFrame:
    """Each type's error in 2020, in per cent."""
    starts = (small_japan(year, scale) for year in WEDDINGS)
    fitted = [fit_moves(own, with_migration(own, rates_of_the_time(own))) for own in starts]
    _, levels = np.polyfit([year - 2015 for year in WEDDINGS], fitted, 1)
    print(f"2015: levels {np.exp(levels).round(2)} by their trend")
    start = small_japan(2015, scale)
    closed = rates_of_the_time(start)
    rates = with_migration(start, closed)
    census = households()
    trend = census.loc[2015] ** 2 / census.loc[2010]
    return 100 * pd.DataFrame(
        {
            "the trend of 2010-2015": trend / census.loc[2020] - 1,
            "test": errors(start, with_moves(rates, fitted[-1]), seeds=2),
            "levels by their trend": errors(start, with_moves(rates, levels), seeds=2),
            "built-in levels": errors(start, rates, seeds=2),
            "and no migration": errors(start, closed, seeds=2),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=SCALE)
    table = backtest(parser.parse_args().scale)
    print(table.round(1).to_string())
    for name, error in table["test"].drop("other").items():
        verdict(f"{name}, % off", abs(error), most=MOST_PER_CENT)
