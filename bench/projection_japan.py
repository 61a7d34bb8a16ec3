"""Japan from 2020, beside the projections of the IPSS.

    python bench/projection_japan.py                     a Japan at 1:200, from national tables
    python bench/projection_japan.py --population JAPAN  a synthesized Japan of 2020

The rates are estimated from ../shared/data/japan/rates. The runs are: uncalibrated; calibrated to
the population projection of 2017; and calibrated to the household projection of 2024 as well.
"""

import argparse
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import popweave as pw
from popweave.projection import default_rates, estimate_rates

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "japan" / "rates"
START, END = 2020, 2065
CENSUS_TOTAL, GENERAL_HOUSEHOLDS, COLLECTIVE_HOUSEHOLDS = 126_146_099, 55_704_949, 125_205
MOST_PER_CENT, MOST_POINTS = 0.5, 2
SEXES = {"M": "male", "F": "female"}
TYPES = {
    "one_person": "single",
    "couple_only": "couple",
    "couple_children": "couple_children",
    "lone_parent": "lone_parent",
    "other": "other",
}
# The rates that each run fits, and whether it sees the household projection.
RUNS = {
    "uncalibrated": ((), False),
    "population": (("birth", "death"), False),
    "households": (("birth", "death", "divorce", "leaving_home"), True),
}


def one(data: Path, pattern: str) -> Path:
    return next(data.glob(pattern))


def five_years(age: pd.Series) -> pd.Series:
    return age.map(lambda x: "85+" if x >= 85 else f"{x // 5 * 5}-{x // 5 * 5 + 4}")


def small_japan(data: Path, scale: int) -> pw.Population:
    """One area with the national shares, and one person for every ``scale``."""
    counts = pd.read_csv(one(data, "households_by_type_*"), index_col="year").loc[START]
    counts = counts[list(TYPES)].astype(float).rename(TYPES)
    counts *= GENERAL_HOUSEHOLDS / counts.sum()
    counts["collective"] = COLLECTIVE_HOUSEHOLDS
    extended = "couple_parents|couple_parent|couple_children_parents|couple_children_parent|other"
    counts = counts.rename({"lone_parent": "father_children|mother_children", "other": extended})
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch)
        for file in (data.parent / "national").iterdir():
            shutil.copyfile(file, study / file.name)
        households = (counts / scale).round().astype(int).rename_axis("family_type")
        households.rename("count").to_csv(study / "households.csv")
        (study / "persons.csv").write_text(f"age,count\n0+,{CENSUS_TOTAL // scale}\n")
        return pw.synthesize(pw.read_study(study), seed=1)


def survivors(data: Path) -> pd.DataFrame:
    table = pd.read_csv(one(data, "life_table_*"))
    dying = {sex: table[f"qx{START}{code}"].dropna() for code, sex in SEXES.items()}
    left = {sex: np.cumprod([100_000, *(1 - q)]) for sex, q in dying.items()}
    return pd.concat(
        pd.DataFrame({"sex": sex, "age": range(len(n)), "count": n}) for sex, n in left.items()
    )


def persons(data: Path) -> pd.DataFrame:
    """Those of unknown age or status are taken to live with neither a spouse nor a parent."""
    table = pd.read_csv(one(data, "census2020_t49-2_*"))
    table["yes"] = table["with_parent_nuclear_hh"] + table["with_parent_other_hh"]
    table["no"] = table["all"] - table["undeterminable"] - table["yes"]
    table = table.melt(["sex", "age", "marital_status"], ["yes", "no"], "with_parent", "count")
    ages = pd.read_csv(one(data, "census_population_*"))
    ages = ages.groupby(five_years(ages["age"].str.rstrip("+").astype(int)))
    whole = ages[[f"{code}{START}" for code in SEXES]].sum().set_axis(SEXES.values(), axis=1)
    whole = (whole * CENSUS_TOTAL / whole.sum().sum()).unstack().rename_axis(["sex", "age"])
    cell = pd.MultiIndex.from_frame(table[["sex", "age"]])
    apart = table["count"] * (
        (table["marital_status"] != "married") & (table["with_parent"] == "no")
    )
    known, known_apart = (count.groupby(cell).transform("sum") for count in (table["count"], apart))
    table["count"] += (whole[cell].to_numpy() - known) * apart / known_apart
    return table


def never_married_at_home(census: pd.DataFrame) -> pd.DataFrame:
    """One census stands for two, as shares. Past 44 they fall as parents die, so they end there."""
    never = census.query("marital_status == 'never_married' and age < '45'")
    share = never["count"] / never.groupby(["sex", "age"])["count"].transform("sum")
    at_home = never.assign(count=share).query("with_parent == 'yes'")[["sex", "age", "count"]]
    children = pd.DataFrame({"sex": list(SEXES.values()), "age": "10-14", "count": 1.0})
    return pd.concat(t.assign(year=y) for t in (children, at_home) for y in (START - 5, START))


def births(data: Path) -> pd.DataFrame:
    table = pd.read_csv(one(data, "hfd_*"), sep=r"\s+", skiprows=2).query(f"Year == {START}")
    age = table["Age"].str.rstrip("+-").astype(int).clip(15, 54).rename("age")
    return table.groupby(five_years(age))["Total"].sum().reset_index(name="count")


def collective(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data.parent / "national" / "persons_by_household_class.csv")
    share = table["share"] / table.groupby(["sex", "age"])["share"].transform("sum")
    inside = table.assign(probability=share).query("family_type == 'collective'")
    return inside[["sex", "age", "probability"]]


def expected(rate: pd.DataFrame, exposed: pd.DataFrame) -> pd.DataFrame:
    """The events that a rate in five-year bands gives among the census's persons."""
    keys = ["sex", "age", "marital_status"]
    rows = exposed.groupby(keys, as_index=False)["count"].sum().merge(rate)
    return rows[keys].assign(count=rows["count"] * rows["probability"])


def built_in(name: str) -> pd.DataFrame:
    rate = default_rates()[name]
    rate["age"] = five_years(rate["age"])
    return rate.groupby(list(rate.columns.drop("probability")), as_index=False).mean()


def japan_rates(data: Path) -> dict[str, pd.DataFrame]:
    """No counts of marriages or divorces by age are at hand, so totals are spread over the ages."""
    census = persons(data)
    totals = pd.read_csv(one(data, "ssdse2018_*"), skiprows=[1])[["A9101", "A9201"]].sum()
    first = pd.read_csv(one(data, "ipss_t6-9_*")).query(f"year == {START}")
    first = first.assign(marital_status="never_married", probability=first["rate_per_1000"] / 1000)
    again = built_in("marriage").query("marital_status != 'never_married'")
    marriages = expected(pd.concat([first[again.columns], again]), census)
    marriages["count"] *= totals["A9101"] / marriages.groupby("sex")["count"].transform("sum")
    wives = census.query("sex == 'female' and marital_status == 'married'")
    divorces = expected(built_in("divorce"), wives)[["age", "count"]]
    divorces["count"] *= totals["A9201"] / divorces["count"].sum()
    return estimate_rates(
        {
            "survivors": survivors(data),
            "persons": census,
            "births": births(data),
            "marriages": marriages,
            "divorces": divorces,
            "never_married_at_home": never_married_at_home(census),
        }
    ) | {"collective": collective(data)}


def ipss_population(data: Path) -> pd.DataFrame:
    """The medium variant, in thousands: the total, and a fifth of those under 5 as the births."""
    sheet = pd.read_excel(one(data, "ipss2017_t10-1_*"), header=None, engine="calamine")
    total = sheet[[1, 2]].dropna().astype(float).set_axis(["year", "persons"], axis=1)
    book = pd.read_excel(one(data, "ipss2017_t1-9a_*"), None, header=None, engine="calamine")
    rows = pd.concat(book.values(), ignore_index=True)
    label = rows[0].astype(str).str.strip()
    year = label.str.extract(r"\((\d{4})\)")[0].astype(float).ffill()
    under_five = rows[1][label == "0～ 4"].astype(float)
    born = pd.DataFrame({"year": year - 2, "births": under_five / 5}).dropna()
    return total.merge(born, how="left").astype({"year": int})


def ipss_households(data: Path) -> pd.DataFrame:
    table = pd.read_csv(one(data, "households_by_type_*"), index_col="year").loc[START:]
    counts = table[list(TYPES)].rename(columns=TYPES)
    return counts.div(counts.sum(axis=1), axis=0)


def run(
    population: pw.Population | Path, data: Path, name: str, out: Path | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The total with its gap in per cent; the five shares in per cent; and the multipliers."""
    calibrate, with_households = RUNS[name]
    goal = ipss_population(data)
    ipss = goal.set_index("year")["persons"].loc[START:END]
    if with_households:
        goal = goal.merge(ipss_households(data).add_suffix("_share").reset_index(), how="left")
    tables = pw.project(
        population,
        years=END - START,
        start_year=START,
        seed=1,
        rates=japan_rates(data),
        benchmark=goal,
        calibrate=calibrate,
        out=out,
    ).tables
    path = tables["years"].set_index("year")
    path["ipss"] = (ipss * path["persons"][START] / ipss[START]).round().astype(int)
    path["gap"] = 100 * (path["persons"] / path["ipss"] - 1)
    types = tables["households_by_type"].groupby(["year", "household_type"])["count"].sum()
    types = types.unstack()[list(TYPES.values())]
    fitted = tables.get("multipliers", pd.DataFrame(columns=["year", "rate", "multiplier"]))
    return (
        path,
        100 * types.div(types.sum(axis=1), axis=0),
        fitted.pivot(index="year", columns="rate", values="multiplier"),
    )


def show(population: pw.Population | Path, data: Path, name: str) -> None:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        path, shares, multipliers = run(population, data, name, Path(scratch) / "out")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"\n{name}: {time.perf_counter() - began:.0f} s, peak so far {peak / 1e9:.2f} GB")
    print(path.loc[[START, START + 1, *range(START + 5, END + 1, 5)]].round(2).to_string())
    print(f"largest gap {path['gap'].abs().max():.2f}% (target, calibrated: {MOST_PER_CENT})")
    gaps = (shares - 100 * ipss_households(data)).dropna()
    both = pd.concat({"share": shares.loc[gaps.index], "less the IPSS": gaps}, axis=1)
    print(both.round(1).to_string())
    print(f"largest gap {gaps.abs().max().max():.1f} points (aim: {MOST_POINTS})")
    if len(multipliers):
        print(multipliers.iloc[::4].round(2).to_string())
        print(multipliers.agg(["min", "max"]).round(2).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--population", type=Path)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    options = parser.parse_args()
    start = options.population or small_japan(options.data, 200)
    for chosen in options.runs:
        show(start, options.data, chosen)
