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


def print_table(title: str, frame: pd.DataFrame) -> None:
    """Print a small table: text on the left, numbers on the right with separators."""
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD)
    for name, values in frame.items():
        numeric = pd.api.types.is_numeric_dtype(values)
        table.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_shown(value)) for value in row))
    Console().print(table)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:,.0f}" if value.is_integer() else f"{value:,.3f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
