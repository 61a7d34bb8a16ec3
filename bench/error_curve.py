"""Draws error against time, for anneal and for classic at the papers' numbers of proposals."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import popweave as pw
from timing import timed

PROPOSALS = (1, 10, 100, 500)


def point(study: pw.Study, **options: object) -> tuple[float, float]:
    seconds, population = timed(lambda: pw.synthesize(study, **options))
    fit = population.tables["fit_tables"].set_index("table")
    print(f"{options or 'anneal'}: {seconds:.1f} s\n{fit[['absolute_error', 'squared_error']]}")
    return seconds, fit["absolute_error"].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=1_000_000)
    parser.add_argument("--plot", type=Path, default=Path("error.png"))
    arguments = parser.parse_args()
    study = pw.virtual_country(arguments.persons)
    anneal = point(study)
    classic = [point(study, method="classic", proposals=count) for count in PROPOSALS]

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.loglog(
        *zip(*classic, strict=True), "o-", color="#b5532a", label="classic, by proposals a person"
    )
    axes.loglog(*anneal, "s", color="#1f5f9e", label="anneal")
    for label, at in zip([*PROPOSALS, f"{anneal[1]:,.0f} errors"], [*classic, anneal], strict=True):
        axes.annotate(str(label), at, xytext=(7, 4), textcoords="offset points")
    axes.set(xlabel="seconds", ylabel="absolute error, all tables")
    axes.set_title(f"A virtual country of {arguments.persons:,} persons", loc="left")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
