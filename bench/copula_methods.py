"""The default method against the paper's, and the logit against the sample, in Anne Arundel County.

Prints the two comparisons of docs/samples.md. Target: with the default, no error in size, type and
children, no impossible household, and rank correlations within 0.1 of the weighted sample's.
"""

import sys
from itertools import combinations
from pathlib import Path

import pandas as pd

import popweave as pw
from popweave.copula import NEJAD_2021, Logit

STUDY = Path(__file__).resolve().parents[2] / "shared" / "data" / "us" / "anne_arundel_households"
EXACT = ["households_size", "households_type", "households_children"]
CORRELATED = ["size", "income", "vehicles"]


def impossible(households):
    alone = households["household_type"].isin(["man_alone", "woman_alone"])
    size = households["size"]
    return (
        (alone != (size == 1))
        | (households["child_count"] >= size)
        | (households["family_workers"] > size)
    )


def described(households):
    row = {"impossible": impossible(households).mean()}
    correlations = households[CORRELATED].corr("spearman")
    row |= {f"{a} and {b}": correlations.loc[a, b] for a, b in combinations(CORRELATED, 2)}
    no_car = households["vehicles"] == 0
    row["no vehicle, low incomes"] = no_car[households["income"] < 25_000].mean()
    row["no vehicle"] = no_car.mean()
    row["low income"] = (households["income"] < 25_000).mean()
    return row


def as_printed():
    """Table 3 with its income labels taken at their word."""
    terms = NEJAD_2021.table.set_index("term")["coefficient"]
    bands = ["..24999", "25000-49999", "50000-74999", "75000+"]
    lower = {f"income={bands[i + 1]}": f"income={bands[i]}" for i in range(3)}
    return Logit(terms.rename(lower).to_dict(), if_missing={"family_workers": 0})


def main():
    if not STUDY.is_dir():
        sys.exit(f"{STUDY} is missing")
    study, sample = pw.read_study(STUDY), pd.read_csv(STUDY / "sample_households.csv")
    weighted = sample.loc[sample.index.repeat(sample["weight"])].reset_index(drop=True)
    made = {m: pw.synthesize(study, method=m) for m in ("empirical", "clayton", "archimedean")}
    columns = {"weighted sample": described(weighted)}
    for method, population in made.items():
        error = population.fit.loc[population.fit["table"].isin(EXACT), "absolute_error"].sum()
        columns[method] = {"error": error, **described(population.households)}
    table = pd.DataFrame(columns)
    print(table.round(3).to_string(), end="\n\n")
    print(made["archimedean"].tables["copulas"].round(3).to_string(index=False), end="\n\n")

    households = made["empirical"].households
    weighted["race"] = households["race"].sample(len(weighted), replace=True, random_state=0).array
    for name, model, units in (
        ("the paper's logit on the population", NEJAD_2021, households),
        ("the same, with its income labels as printed", as_printed(), households),
        ("the paper's logit on the weighted sample", NEJAD_2021, weighted),
    ):
        print(f"{1 - model.probabilities(units).mean():.1%} carless by {name}")
    pairs = table.loc[table.index.str.contains(" and ")]
    gap = (pairs["empirical"] - pairs["weighted sample"]).abs().max()
    print(f"\nthe default's largest rank correlation gap is {gap:.3f}; the target is 0.1")


if __name__ == "__main__":
    main()
