"""The commands that check a study and synthesize it."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from popweave.cli._app import Seed, Threads, app, print_table

StudyFolder = Annotated[Path, typer.Argument(help="The study folder, or a workbook.")]
Areas = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE", help="Keep to this area, of any level. May repeat."),
]
Tolerance = Annotated[
    float, typer.Option(help="The share of an area's total by which counts may disagree.")
]
_CLASSIC = "Options of the method classic"
_SHOWN_ADJUSTMENTS = 10


@app.command()
def check(study: StudyFolder, areas: Areas = None, tolerance: Tolerance = 0.01) -> None:
    """Read a study, compare its tables, and list what a run would adjust.

    Example: popweave check tottori
    """
    import popweave as pw
    from popweave.synthesis import checked_study

    tables = pw.read_study(study)
    warned: list[logging.LogRecord] = []

    def noted(record: logging.LogRecord) -> bool:
        warned.append(record)
        return True

    logging.getLogger("popweave").addFilter(noted)
    made = checked_study(tables, areas, tolerance)
    adjustments = made.tables["adjustments"]
    print(tables)
    for row in made.tables["attributes"].itertuples() if "attributes" in made.tables else ():
        print(f"{row.attribute!s} is tied to {row.tied_to or 'nothing'!s}", end="")
        print(f"; it is independent of {row.independent_of!s}." if row.independent_of else ".")
    for note in made.run["notes"]:
        print(f"Warning: {note}")
    if adjustments.empty:
        is_clear = not warned and not made.run["notes"]
        print("The tables agree." if is_clear else "No figure would be adjusted; see the warnings.")
        return
    change = (adjustments["used"] - adjustments["published"]).abs()
    print(f"A run would adjust {len(adjustments):,} figures, by {change.sum():,.0f} in all.")
    print_table("The largest", adjustments.loc[change.nlargest(_SHOWN_ADJUSTMENTS).index])


@app.command()
def synthesize(
    study: StudyFolder,
    out: Annotated[Path, typer.Argument(help="The population folder to write.")],
    seed: Seed = 0,
    threads: Threads = None,
    areas: Areas = None,
    replicates: Annotated[
        int | None, typer.Option(help="Make so many populations, in OUT/1, OUT/2 and so on.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="anneal or classic; with a sample, empirical, archimedean, clayton, frank, gumbel "
            "or joe.",
            show_default="the first",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    tolerance: Tolerance = 0.01,
    cohorts: Annotated[
        str | None,
        typer.Option(
            help="Scale birth cohorts by the age of the child, by that of the parents, or to all "
            "pairs: child, parents or pairs.",
            show_default="as the study says",
        ),
    ] = None,
    proposals: Annotated[
        float | None,
        typer.Option(help="Swaps for each person.", show_default="100", rich_help_panel=_CLASSIC),
    ] = None,
    temperatures: Annotated[
        tuple[float, float] | None,
        typer.Option(help="The first and last.", show_default="10 0.1", rich_help_panel=_CLASSIC),
    ] = None,
    error: Annotated[
        str | None,
        typer.Option(help="squared or absolute.", show_default="squared", rich_help_panel=_CLASSIC),
    ] = None,
) -> None:
    """Make households and persons that meet a study's tables. Run it again to resume.

    Example: popweave synthesize japan tottori --areas 31000 --seed 1
    """
    import popweave as pw
    from popweave.synthesis import connect

    tables = pw.read_study(study)
    with connect(scheduler) if scheduler else nullcontext() as client:
        folders = pw.synthesize_to(
            tables,
            out,
            seed=seed,
            replicates=replicates,
            threads=threads,
            client=client,
            progress=True,
            areas=areas,
            method=method,
            tolerance=tolerance,
            cohorts=cohorts,
            proposals=proposals,
            temperatures=temperatures,
            error=error,
        )
    print_run(folders[0])
    if len(folders) > 1:
        print(f"That is the first of {len(folders):,} populations in {out}.")


@app.command()
def enrich(
    population: Annotated[Path, typer.Argument(help="The population folder to read.")],
    study: StudyFolder,
    out: Annotated[Path, typer.Argument(help="The population folder to write.")],
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    tolerance: Tolerance = 0.01,
) -> None:
    """Add a study's attributes and places to an existing population. Run it again to resume.

    Example: popweave enrich tottori housing tottori_housing
    """
    import popweave as pw
    from popweave.synthesis import connect

    tables = pw.read_study(study)
    with connect(scheduler) if scheduler else nullcontext() as client:
        pw.enrich_to(
            population,
            tables,
            out,
            seed=seed,
            tolerance=tolerance,
            threads=threads,
            client=client,
            progress=True,
        )
    print_run(out)


def print_run(folder: Path) -> None:
    from popweave.population import REPORT_FILE, read_record

    run, _, tables, _ = read_record(folder, ["fit_tables", "adjustments", "areas"])
    shown = ["table", "kind", "target", "published_error", "absolute_error", "squared_error"]
    shown += ["mean_error", "sd_error"] * (run["options"].get("method") == "classic")
    names = {"published_error": "error as published", "absolute_error": "error as adjusted"}
    if "fit_tables" in tables:
        print_table(
            "Fit to the tables", tables["fit_tables"][shown].rename(columns=names), narrow=True
        )
    for note in run["notes"]:
        print(f"Note: {note}")
    if adjusted := len(tables.get("adjustments", ())):
        print(f"Note: {adjusted:,} published figures were adjusted; adjustments.csv lists them.")
    made = " and ".join(
        f"{run[unit]:,} {unit}" for unit in ("households", "persons") if unit in run
    )
    if areas := len(tables.get("areas", ())):
        made += f" in {areas:,} area{'s' * (areas != 1)}"
    print(f"{folder}: {made}; see {folder / REPORT_FILE}")
