"""``popweave carless``."""

from pathlib import Path
from typing import Annotated

import typer

from popweave.cli._app import Seed, app, print_table

_LISTED_AREAS = 10


@app.command(
    epilog="Example: popweave carless replicates evacuation --model paper --geojson tracts.geojson"
)
def carless(
    population: Annotated[Path, typer.Argument(help="A population, or a folder of replicates.")],
    out: Annotated[Path, typer.Argument(help="The folder for carless.csv and report.html.")],
    geojson: Annotated[Path | None, typer.Option(help="The areas' boundaries, for a map.")] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="A logit of having a car: 'paper' (Nejad et al., 2021), or a CSV file of term "
            "and coefficient.",
            show_default="the households' vehicles column",
        ),
    ] = None,
    low_income: Annotated[float, typer.Option(help="An income under this is low.")] = 25_000,
    level: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.9,
    seed: Seed = 0,
) -> None:
    """Count and map each area's carless and low-income households."""
    from popweave import copula

    logit = copula.NEJAD_2021 if model == "paper" else copula.read_logit(model) if model else None
    table = copula.carless(
        population,
        model=logit,
        low_income=low_income,
        level=level,
        seed=seed,
        geojson=geojson,
        out=out,
    )
    shown = ["area", "households", "carless", "carless_lower", "carless_upper", "low_income"]
    most = table.nlargest(_LISTED_AREAS, "carless")[shown].dropna(axis=1, how="all").round()
    most = most.rename(columns=lambda name: name.removeprefix("carless_"))
    print_table("The areas with most carless households", most)
    print(
        f"{table['carless'].sum():,.0f} of {table['households'].sum():,} households have no car. "
        f"See {out / 'carless.csv'} and {out / 'report.html'}"
    )
