"""Attributes on real data: Utah against its truth, Trafford within its noise, and Japan's cost."""

import argparse
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import popweave as pw
from popweave.study import recount
from timing import DATA, command, japan_study, verdict

AGE, INCOME = "age=0-15,16-24,25-44,45-64,65+", "income=..34999,35000-74999,75000-149999,150000+"
OF_ONE_UNIT = {
    "persons_work": "area work",
    "persons_education": "area education",
    "persons_work_age": f"work sex {AGE}",
    "persons_education_age": f"education sex {AGE}",
    "persons_both": "work education",
    "households_tenure": "area tenure",
    "households_income": f"area {INCOME}",
    "households_both": f"tenure {INCOME}",
}
OVER_MEMBERS = {
    "households_workers": f"members_work=employed=0,1,2,3+ {INCOME}",
    "persons_tenure": f"tenure {AGE}",
}
NOT_SUPPLIED = {
    "households_a": "tenure size=1,2,3,4+",
    "households_b": f"head_education {INCOME}",
    "persons_c": "education tenure",
}


def utah_truth() -> pw.Population:
    """The records of the American Community Survey's occupied homes, each counted once."""
    h, p = (pd.read_parquet(DATA / f"us/utah/{unit}_49.parquet") for unit in "hp")
    h = h[h["TEN"].notna()].sort_values("SERIALNO", ignore_index=True)
    p = p[p["SERIALNO"].isin(h["SERIALNO"])].sort_values(["SERIALNO", "SPORDER"], ignore_index=True)
    home, size = pd.Index(h["SERIALNO"]).get_indexer(p["SERIALNO"]), h["NP"].to_numpy(int)
    households = pd.DataFrame({"household_id": h.index, "area": h["PUMA"], "size": size}).assign(
        family_type=np.where(size == 1, "single", "other"),
        tenure=np.where(h["TEN"].to_numpy(int) < 3, "owned", "rented"),
        income=h["HINCP"].to_numpy(int),
    )
    work = p["ESR"].map({3: "unemployed", 6: "inactive"}).fillna("employed")
    school = pd.cut(p["SCHL"], [0, 15, 17, 20, 24], labels=["none", "school", "college", "degree"])
    persons = pd.DataFrame({"person_id": p.index, "household_id": home, "age": p["AGEP"]}).assign(
        role=np.where(size[home] == 1, "single", "member"),
        sex=p["SEX"].map({1: "male", 2: "female"}),
        work=work.where(p["AGEP"] >= 16),
        education=school.where(p["AGEP"] >= 16),
    )
    return pw.Population(households, persons)


def errors(study: pw.Study, population: pw.Population) -> pd.Series:
    """Each table's absolute error, in percent of its units."""
    sums = recount(study, population).fit.groupby("table")[["absolute_error", "target"]].sum()
    return 100 * sums["absolute_error"] / sums["target"]


def utah() -> None:
    truth = utah_truth()
    study = pw.tabulate(truth, OF_ONE_UNIT | OVER_MEMBERS)
    homes = truth.households.sample(frac=0.1, random_state=0)
    members = truth.persons[truth.persons["household_id"].isin(homes["household_id"])]
    samples = {"sample_households": homes, "sample_persons": members}
    alone = {name: table for name, table in study.tables.items() if "area" in table}
    studies = {
        "independent draws": pw.Study(alone, settings=study.settings),
        "tables": study,
        "tables and a tenth": pw.Study({**study.tables, **samples}, settings=study.settings),
    }
    made = {name: pw.enrich(truth, own, threads=1) for name, own in studies.items()}
    fit, unseen = errors(study, made["tables"]), pw.tabulate(truth, NOT_SUPPLIED)
    verdict("error in tables of one unit, %", fit[list(OF_ONE_UNIT)].max(), most=0)
    verdict("error in tables over several members, %", fit[list(OVER_MEMBERS)].max(), most=0.5)
    by_study = pd.DataFrame({name: errors(unseen, own) for name, own in made.items()})
    print(by_study.rename(NOT_SUPPLIED).round(1).to_string())


def trafford() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from synthesis.trafford import trafford as households

    tables = {}
    for name, file, column in (
        ("persons_activity", "economic_activity_status", "economic_activity_status"),
        ("persons_mode", "method_of_travel_to_work", "mode_of_travel"),
        ("households_tenure", "household_tenure", "household_tenure"),
        ("households_cars", "car_van_availability", "availability_category"),
    ):
        rows = pd.read_csv(DATA / f"england/2021_{file}_oa_trafford.csv")
        labels = rows[column].mask(rows[column].str.contains(": In employment"), "employed")
        keys = [rows["area_code"].rename("area"), labels.rename(name.partition("_")[2])]
        tables[name] = rows.groupby(keys)["value"].sum().rename("count").reset_index()
    attributes = {
        "activity": {"of": "persons", "applies_to": {"age": "16+"}},
        "mode": {"of": "persons", "applies_to": {"activity": "employed"}},
        "tenure": {"of": "households"},
        "cars": {"of": "households"},
    }
    bare = households(DATA, noise=3, institutions=True)
    settings = {**bare.settings, "attributes": attributes}
    made = pw.synthesize(
        pw.Study({**bare.tables, **tables}, options=bare.options, settings=settings)
    )
    persons, fit = made.persons, made.tables["fit_tables"].set_index("table").loc[list(tables)]
    print(fit[["target", "published_error", "absolute_error", "cells"]])
    verdict("mean change of a cell", (fit["published_error"] / fit["cells"]).max(), most=3)
    wrong = persons["activity"].notna() != (persons["age"] >= 16)
    wrong |= persons["mode"].notna() != (persons["activity"] == "employed")
    verdict("persons with a value that does not apply, or without one", wrong.sum(), most=0)


def japan() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, bare = japan_study(folder / "study"), folder / "bare"
        shutil.copytree(study, bare)
        settings = tomllib.loads((study / "study.toml").read_text(encoding="utf-8"))
        names, theirs = set(settings.pop("attributes")), []
        for file in bare.glob("*.csv"):
            if names & set(pd.read_csv(file, nrows=0)):
                file.unlink()
                theirs.append(file.stem)
                settings.get("tables", {}).pop(file.stem, None)
        (bare / "study.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
        without, cost = (command("synthesize", own, folder / "out") for own in (bare, study))
        fit = pd.read_csv(folder / "out/fit_tables.csv", index_col="table").loc[theirs]
    verdict("error in their counts", fit.query("kind == 'count'")["absolute_error"].sum(), most=0)
    verdict("time over that without attributes", cost.seconds / without.seconds, most=1.5)
    verdict("peak memory, MB", cost.peak_bytes / 1e6, most=1000)


if __name__ == "__main__":
    CASES = {"utah": utah, "trafford": trafford, "japan": japan}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES)
    only = parser.parse_args().only
    for case in [only] if only else CASES:
        print(case)
        CASES[case]()
