"""``popweave import``."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from popweave.cli._app import app


@app.command("import")
def import_(
    files: Annotated[
        list[str],
        typer.Argument(help="Files as they were downloaded, or estat:ID for the e-Stat API."),
    ],
    into: Annotated[Path, typer.Option(help="The study's folder; it is made if need be.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite figures that differ from the study's.")
    ] = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep a further item as an attribute; may repeat."),
    ] = None,
) -> None:
    """Add official census files, known by their content, to a study.

    Reads tables from e-Stat (Japan), census workbooks of China, births from the Human Fertility
    Database and American Community Survey files. The API's key is taken from ESTAT_APP_ID.

    Given the folder of a PopulationSim set-up, it makes a whole study of that.

    Example: popweave import population.csv households.xlsx --into study
    """
    from popweave.sources import import_files

    width = max(shutil.get_terminal_size((100, 24)).columns, 40)
    log = import_files(files, into=into, replace=replace, keep=keep or ())
    for file, action, detail in log.to_numpy():
        if action == "read":
            print(f"{file}: {detail}")
        elif file:
            first = f"  {action:<10}"
            print(textwrap.fill(detail, width, initial_indent=first, subsequent_indent=" " * 12))
        else:
            print(textwrap.fill(f"{action} {detail}", width, subsequent_indent="  "))
