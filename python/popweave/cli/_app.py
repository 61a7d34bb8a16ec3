"""The Typer application, and the options and printing that its commands share."""

from typing import Annotated

import pandas as pd
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from popweave._model import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Seed = Annotated[int, typer.Option(help="The same seed and inputs give the same output.")]
Threads = Annotated[int | None, typer.Option(help="Threads to use.", show_default="all cores")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"popweave {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn census tables into households and persons, evaluate them and project them."""


def print_table(title: str, frame: pd.DataFrame, *, narrow: bool = False) -> None:
    """Print a small table with its figures as the report shows them.

    If ``narrow``, a heading takes a line a word, so that a long one does not squeeze the figures.
    """
    from popweave.report import shown_columns

    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD)
    table.pad_edge, table.collapse_padding = not narrow, narrow
    columns = shown_columns(frame)
    for column in columns:
        heading = Text(column.heading.replace(" ", "\n") if narrow else column.heading)
        table.add_column(heading, justify="right" if column.numeric else "left", overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    Console().print(table)
