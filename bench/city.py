"""The virtual city and the generated street: anneal against classic, and classic against a plain
annealer."""

import argparse
import ctypes
import os
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import popweave as pw
from popweave.virtual import virtual_street
from timing import command, timed, verdict

GAP_TABLES = ("couples", "fathers", "mothers")
STREET_TABLES = ("households_05_alone", "households_06_aged_60", "households_07_aged_65")
PROPOSALS = 50  # For each person, in the comparison of proposals a second.


def error(population: pw.Population, tables: tuple[str, ...]) -> int:
    return int(population.fit.loc[population.fit["table"].isin(tables), "absolute_error"].sum())


def anneal_against_classic(
    study: pw.Study, tables: tuple[str, ...], proposals: int, **options: object
) -> tuple[float, int]:
    """Whole calls, set-up included. Gives the ratio of times and anneal's worst error."""
    runs = [timed(lambda s=seed: pw.synthesize(study, seed=s, **options)) for seed in range(5)]
    seconds, errors = statistics.median(t for t, _ in runs), [error(p, tables) for _, p in runs]
    slow, classic = timed(
        lambda: pw.synthesize(study, method="classic", proposals=proposals, **options)
    )
    print(f"  anneal: {seconds:.3f} s (median of five seeds), errors {errors}")
    print(f"  classic, {proposals:,} a person: {slow:.1f} s, error {error(classic, tables):,}")
    return slow / seconds, max(errors)


def plain_rate(study: pw.Study, start: pw.Population, folder: Path) -> float:
    """Proposals a second of the plain annealer, built with the flags of the core."""
    source, library = Path(__file__).with_name("plain_annealer.cpp"), folder / "plain.so"
    flags = ["-std=c++20", "-O3", "-shared", "-fPIC"]
    subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
    anneal = ctypes.CDLL(str(library)).anneal
    anneal.restype = ctypes.c_int64
    persons, homes = start.persons, start.households
    home, sex = persons["household_id"].to_numpy(), persons["sex"].cat.codes
    targets = np.zeros((3, 201))
    for row, name in zip(targets, GAP_TABLES, strict=True):
        row[study.tables[name]["gap"] + 100] = study.tables[name]["count"]
    pool = 2 * homes["family_type"].cat.codes.to_numpy()[home] + sex
    first = np.append(0, homes["size"].cumsum())
    columns = home, first, persons["role"].cat.codes, sex, persons["age"], pool, targets
    arrays = [np.array(column, dtype=np.intc) for column in columns]
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    count = PROPOSALS * len(persons)
    seconds, left = timed(lambda: anneal(len(persons), *pointers, ctypes.c_int64(count)))
    print(f"  plain: {count / seconds / 1e6:.2f} million proposals a second, error {left:,}")
    return count / seconds


def proposal_rates(study: pw.Study, folder: Path) -> float:
    """Both from classic's random start, whose time is left out."""
    options = {"method": "classic", "threads": 1}
    before, start = timed(lambda: pw.synthesize(study, proposals=0, **options))
    seconds, done = timed(lambda: pw.synthesize(study, proposals=PROPOSALS, **options))
    rate = done.run["proposals"] / (seconds - before)
    print(
        f"  classic: {rate / 1e6:.2f} million proposals a second, error {error(done, GAP_TABLES):,}"
    )
    return rate / plain_rate(study, start, folder)


def city(households: int, folder: Path) -> None:
    print(f"The virtual city of {households:,} households")
    study = pw.tabulate(pw.virtual_city(households))
    ratio, worst = anneal_against_classic(study, GAP_TABLES, 500)
    verdict("anneal's worst error", worst, most=100)
    verdict("classic's time over anneal's", ratio, least=25)
    study.save(folder / "study")
    cost = command("synthesize", folder / "study", folder / "out")
    print(f"  the whole command: {cost.seconds:.1f} s, {cost.peak_bytes / 1e6:.0f} MB")
    verdict("classic's proposals over the plain annealer's", proposal_rates(study, folder), least=4)


def street() -> None:
    print("The generated street of 13,981 persons")
    study = virtual_street(by_street=True)
    ratio, worst = anneal_against_classic(study, STREET_TABLES, 10_000, areas="street01")
    verdict("anneal's worst error", worst, most=0)
    verdict("classic's time over anneal's", ratio, least=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=500_000)
    with tempfile.TemporaryDirectory() as folder:
        city(parser.parse_args().households, Path(folder))
    street()


if __name__ == "__main__":
    main()
