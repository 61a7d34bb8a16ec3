"""Japan from 2020 on the built-in rates: against the vital statistics of 2021, and the IPSS.

    python bench/projection_japan.py                     a Japan at 1:100, from national tables
    python bench/projection_japan.py --population JAPAN  a synthesized Japan of 2020

The calibrated run follows the IPSS's population projection of 2017 and its household projection
of 2024. The benchmark also counts the married in Yongdeng, a county of China.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import popweave as pw
from small_japan import PERSONS, SCALE, by_type, households, published, small_japan
from timing import DATA, verdict

START, END = 2020, 2050
VITAL_2021 = {"births": 812_000, "marriages": 501_000, "deaths": 1_440_000}
CALIBRATED = ("birth", "death", "marriage", "leaving_home")


def first_years(start: pw.Population | Path, years: int = 10, runs: int = 3) -> pd.DataFrame:
    """The events of the first years at Japan's size: the mean of some runs."""
    with tempfile.TemporaryDirectory() as scratch:
        result = pw.project(start, years=years, seed=1, replicates=runs, out=Path(scratch) / "out")
    paths = result.tables["replicates"].groupby("year").mean()
    return paths[[*VITAL_2021, "divorces"]][1:] * PERSONS[START] / paths["persons"][START]


def fertility(start: pw.Population, years: int) -> tuple[float, float]:
    """After so many years: total fertility, and the share of births that are third or later."""
    persons = pw.project(start, years=years, seed=1).persons.set_index("person_id")
    mothers = persons.reindex(persons["mother_id"][persons["age"] == 0])
    women = persons["age"][persons["sex"] == "female"].value_counts()
    return (mothers["age"].value_counts() / women).sum(), (mothers["parity"] >= 3).mean()


def ipss() -> pd.DataFrame:
    """The medium variant in thousands, a fifth of those under 5 as the births, and the shares."""
    sheet = pd.read_excel(published("ipss2017_t10-1_*"), header=None, engine="calamine")
    total = sheet[[1, 2]].dropna().astype(float).set_axis(["year", "persons"], axis=1)
    book = pd.read_excel(published("ipss2017_t1-9a_*"), None, header=None, engine="calamine")
    rows = pd.concat(book.values(), ignore_index=True)
    label = rows[0].astype(str).str.strip()
    year = label.str.extract(r"\((\d{4})\)")[0].astype(float).ffill()
    under_five = rows[1][label == "0～ 4"].astype(float)
    born = pd.DataFrame({"year": year - 2, "births": under_five / 5}).dropna()
    goal = total.merge(born, how="left").astype({"year": int})
    return goal.merge(
        shares(households().loc[START:]).add_suffix("_share").reset_index(), how="left"
    )


def shares(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.div(counts.sum(axis=1), axis=0)


def beside_ipss(
    start: pw.Population | Path, calibrate: tuple[str, ...]
) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
    """The total's gap in per cent, the shares' gaps in points, and the multipliers, by year."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        result = pw.project(
            start, years=END - START, seed=1, benchmark=ipss(), calibrate=calibrate, out=out
        )
    total = result.tables["calibration"].query("measure == 'persons'").set_index("year")
    fitted = result.tables.get("multipliers", pd.DataFrame(columns=["year", "rate", "multiplier"]))
    return (
        100 * (total["result"] / total["target"] - 1),
        100 * (shares(by_type(result)) - shares(households())).dropna(),
        fitted.pivot(index="year", columns="rate", values="multiplier"),
    )


def married_in_yongdeng() -> float:
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch) / "china"
        pw.import_files([DATA / "china" / "census_county_2020_v1.xlsx"], into=study)
        county = pw.synthesize(pw.read_study(study), areas="620121", seed=1)
    adults = pw.project(county, years=0).persons.query("age >= 15")
    return 100 * (adults["marital_status"] == "married").mean()


def main(start: pw.Population | Path) -> None:
    events = first_years(start)
    print(f"thousands, on the built-in rates\n{(events / 1000).round().T.to_string()}")
    for name, count in VITAL_2021.items():
        verdict(f"{name} in 2021, % off", 100 * abs(events[name][2021] / count - 1), most=5)
    for years in (1, 10, 30) if isinstance(start, pw.Population) else ():
        total, later = fertility(start, years)
        print(f"  {START + years}: total fertility {total:.2f}, third or later births {later:.1%}")
    for calibrate in ((), CALIBRATED):
        total, gaps, multipliers = beside_ipss(start, calibrate)
        print(f"\n{'calibrated' if calibrate else 'uncalibrated'}, less the IPSS")
        print(gaps.assign(persons_per_cent=total).round(1).to_string())
    print(pd.concat([multipliers[::7], multipliers.agg(["min", "max"])]).round(2).to_string())
    verdict("largest gap in the total, %", total.abs().max(), most=0.5)
    verdict("largest gap in a share, points", gaps.abs().max().max(), most=2)
    verdict("least multiplier", multipliers.min().min(), least=0.5)
    verdict("greatest multiplier", multipliers.max().max(), most=2)
    verdict("married in Yongdeng, % of those aged 15+", married_in_yongdeng(), least=62)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--population", type=Path)
    parser.add_argument("--scale", type=int, default=SCALE)
    options = parser.parse_args()
    main(options.population or small_japan(START, options.scale))
