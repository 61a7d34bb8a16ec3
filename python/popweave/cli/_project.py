"""The commands that project a population, and that prepare its rates and its starting sample."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from popweave._files import require_replaceable, staged_folder
from popweave.cli._app import Seed, Threads, app, print_table

_Population = Annotated[Path, typer.Argument(help="The population to start from.")]
_Out = Annotated[Path, typer.Argument(help="The folder to write.")]


@app.command("project")
def project(
    population: _Population,
    out: _Out,
    years: Annotated[int, typer.Option(help="How many years to simulate.")],
    seed: Seed = 0,
    rates: Annotated[
        Path | None,
        typer.Option(help="A folder of rate tables.", show_default="approximations for Japan"),
    ] = None,
    start_year: Annotated[
        int | None,
        typer.Option(help="The year that POPULATION describes.", show_default="its own, or 2020"),
    ] = None,
    marriage_window: Annotated[
        int | None,
        typer.Option(help="The largest age difference at marriage.", show_default="a gap table"),
    ] = None,
    closed_areas: Annotated[
        bool, typer.Option("--closed-areas", help="Let nobody marry outside their area.")
    ] = False,
    benchmark: Annotated[
        Path | None, typer.Option(help="A table of years and measures to compare with.")
    ] = None,
    calibrate: Annotated[
        list[str] | None, typer.Option(help="A rate to fit to the benchmark. May repeat.")
    ] = None,
    replicates: Annotated[int, typer.Option(help="Runs to draw the report's bands from.")] = 1,
    paper_events: Annotated[
        bool, typer.Option("--paper-events", help="Only the five events of Kaneda and Uemura.")
    ] = False,
    threads: Threads = None,
) -> None:
    """Carry a population forward through deaths, marriages, divorces, births and moves.

    Example: popweave project city city2050 --years 30 --seed 1
    """
    from popweave import projection
    from popweave.projection import largest_gaps

    marriage = projection.marriage
    if marriage_window is not None or closed_areas:
        marriage = partial(marriage, window=marriage_window, across_areas=not closed_areas)
    events = projection.PAPER_EVENTS if paper_events else projection.EVENTS
    result = projection.project(
        population,
        years=years,
        seed=seed,
        rates=rates,
        start_year=start_year,
        events=[marriage if event is projection.marriage else event for event in events],
        benchmark=benchmark,
        calibrate=calibrate or (),
        replicates=replicates,
        threads=threads,
        progress=True,
        out=out,
    )
    path = result.tables["years"]
    shown = path.iloc[sorted({*range(0, years, max(years // 6, 1)), years})]
    print_table(f"{out}: the population of {result.run['year']}", shown)
    if len(gaps := result.tables.get("calibration", path[:0])):
        print_table("Against the benchmark", largest_gaps(gaps))
    for sentence in (*result.run["priors"], *result.run["notes"]):
        print(sentence)
    print(f"Open {out / 'report.html'} for the pyramids and paths.")


@app.command("rates")
def rates(
    out: _Out,
    counts: Annotated[
        Path | None,
        typer.Option(
            help="A folder of published counts to estimate the rates from.",
            show_default="write the built-in rates",
        ),
    ] = None,
) -> None:
    """Write a folder of rates for `popweave project`, to use or to edit.

    Example: popweave rates myrates --counts counts
    """
    from popweave import projection

    tables = projection.default_rates() if counts is None else projection.estimate_rates(counts)
    # Rates are for editing, so nothing that is already there counts as replaceable.
    with staged_folder(out, "new") as staging:
        for name, table in tables.items():
            table.to_csv(staging / f"{name}.csv", index=False)
    print(f"{out}: {', '.join(tables)}")


@app.command("starting-sample")
def starting_sample(
    population: _Population,
    out: _Out,
    targets: Annotated[
        Path | None,
        typer.Option(
            help="Shares by head_sex, head_age and household_type.",
            show_default="the population's own",
        ),
    ] = None,
    persons: Annotated[tuple[int, int], typer.Option(help="The least and the most persons.")] = (
        12_500,
        13_000,
    ),
    tolerance: Annotated[float, typer.Option(help="For each share, in percentage points.")] = 0.01,
    seed: Seed = 0,
) -> None:
    """Draw a small sample of households with given shares, to project many times.

    Example: popweave starting-sample city sample --persons 12500 13000
    """
    from popweave import load, projection

    require_replaceable(out, apart=[population])
    sample = projection.starting_sample(
        load(population), targets=targets, persons=persons, tolerance=tolerance, seed=seed
    )
    sample.save(out)
    print(f"{out}: {len(sample.households):,} households, {len(sample.persons):,} persons")
