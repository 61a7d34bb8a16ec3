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
) -> None:
    """Add official census files, known by their content, to a study.

    Reads tables from e-Stat (Japan), census workbooks of China, births from the Human Fertility
    Database and American Community Survey files. The API's key is taken from ESTAT_APP_ID.

    Example: popweave import population.csv households.xlsx --into study
    """
    from popweave.sources import import_files

    width = max(shutil.get_terminal_size((100, 24)).columns, 40)
    for file, action, detail in import_files(files, into=into, replace=replace).to_numpy():
        if action == "read":
            print(f"{file}: {detail}")
        elif file:
            first = f"  {action:<10}"
            print(textwrap.fill(detail, width, initial_indent=first, subsequent_indent=" " * 12))
        else:
            print(f"{action} {detail}")
