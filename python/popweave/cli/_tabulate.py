"""``popweave tabulate``."""

from pathlib import Path
from typing import Annotated

import typer

from popweave._model import InputError
from popweave.cli._app import app
from popweave.study import contents


@app.command()
def tabulate(
    population: Annotated[Path, typer.Argument(help="A population folder.")],
    study: Annotated[Path, typer.Argument(help="The study folder to write.")],
    table: Annotated[
        list[str] | None,
        typer.Option(
            help="A table's name and columns; may repeat. age/5 gives bands, age=0-14,15+ these "
            "cells, area/1 the top level of areas.",
            show_default="the papers' tables",
        ),
    ] = None,
    geography: Annotated[
        Path | None, typer.Option(help="A study whose areas the tables are to use.")
    ] = None,
) -> None:
    """Count a population into the tables of a study.

    Example: popweave tabulate city study --table "persons_age area sex age/5"
    """
    import popweave as pw

    tables: dict[str, str] = {}
    for text in table or []:
        name, _, columns = text.strip().partition(" ")
        if name in tables:
            raise InputError(f"--table {name} is given twice; give each table its own name")
        tables[name] = columns
    areas = contents(pw.read_study(geography)).tree.frame() if geography else None
    counted = pw.tabulate(pw.load(population), tables or None, areas=areas)
    counted.save(study)
    print(f"{study}: {', '.join(counted.tables)}")
