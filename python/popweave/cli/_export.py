"""``popweave export``."""

from pathlib import Path
from typing import Annotated

import typer

from popweave.cli._app import app


@app.command()
def export(
    population: Annotated[Path, typer.Argument(help="A population folder.")],
    out: Annotated[Path, typer.Argument(help="The folder to write.")],
    format: Annotated[
        str, typer.Option(help="csv, matsim, or contacts (edges within households).")
    ] = "csv",
) -> None:
    """Write a population for a spreadsheet, MATSim or an epidemic model.

    Example: popweave export city scenario --format matsim
    """
    from popweave import exports

    for file in exports.export(population, out, format=format, progress=True):
        print(file)
