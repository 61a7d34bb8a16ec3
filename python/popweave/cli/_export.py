"""``popweave export``."""

from pathlib import Path
from typing import Annotated

import typer

from popweave.cli._app import Seed, app


@app.command()
def export(
    population: Annotated[Path, typer.Argument(help="A population folder.")],
    out: Annotated[Path, typer.Argument(help="The folder to write.")],
    format: Annotated[
        str, typer.Option(help="csv, matsim, contacts (a network), geoparquet or populationsim.")
    ] = "csv",
    degree: Annotated[
        float | None, typer.Option(help="Mean contacts of a person in a large school or workplace.")
    ] = None,
    institutions: Annotated[
        bool, typer.Option("--institutions", help="Keep large institutions to that degree too.")
    ] = False,
    crs: Annotated[
        str | None, typer.Option(help="MATSim's coordinate system; the UTM zone by default.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Write a population for a spreadsheet, a map, MATSim or an epidemic model.

    Example: popweave export city scenario --format matsim
    """
    from popweave import exports

    files = exports.export(
        population,
        out,
        format=format,
        degree=degree,
        institutions=institutions,
        crs=crs,
        seed=seed,
        progress=True,
    )
    for file in files:
        print(file)
