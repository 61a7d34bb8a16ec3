"""``popweave evaluate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import pandas as pd
import typer
from rich.console import Console
from rich.text import Text

from popweave._files import require_writable
from popweave._model import InputError
from popweave.cli._app import Threads, app, print_table

if TYPE_CHECKING:
    from popweave.evaluation import Evaluation
    from popweave.report import Block


@app.command()
def evaluate(
    synthetic: Annotated[Path, typer.Argument(help="A population, or a folder of replicates.")],
    reference: Annotated[
        Path | None, typer.Argument(help="The population taken as the truth, if there is one.")
    ] = None,
    json: Annotated[Path | None, typer.Option(help="Write every figure to this file.")] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the run's page, with the evaluation, to this file.")
    ] = None,
    tables: Annotated[
        Path | None,
        typer.Option(help="A study to compare with, such as tables that were held out."),
    ] = None,
    ard: Annotated[
        list[str] | None,
        typer.Option(metavar="MEASURE:KEY,KEY", help="A further ARD and its keys. May repeat."),
    ] = None,
    within_areas: Annotated[
        bool, typer.Option("--within-areas", help="Match households only within their own area.")
    ] = False,
    threads: Threads = None,
) -> None:
    """Measure a population's usefulness and disclosure risk.

    Example: popweave evaluate out city --ard age:area,sex --json out.json --report out.html
    """
    from popweave import evaluation

    for file in filter(None, (json, report)):
        require_writable(file)
    if json and report and json.resolve() == report.resolve():
        raise InputError(f"--json and --report both name {json}")
    result = evaluation.evaluate(
        synthetic,
        reference,
        tables=tables,
        ard=_measures(ard or []),
        within_areas=within_areas,
        threads=threads,
    )
    if json:
        result.save_json(json)
    if report:
        result.save_report(report)
    print_evaluation(result)


def _measures(options: list[str]) -> dict[str, list[str]]:
    measures = {}
    for option in options:
        measure, _, keys = (text.strip() for text in option.partition(":"))
        if not measure or "," in measure:
            raise InputError(f"--ard {option} is not like age:area,sex")
        if measure in measures:
            raise InputError(f"--ard names {measure} twice; give all its keys at once")
        measures[measure] = [key.strip() for key in keys.split(",") if key.strip()]
    return measures


def print_evaluation(evaluation: "Evaluation") -> None:
    from popweave.evaluation import report_sections

    console = Console(highlight=False)
    for section in report_sections(evaluation, narrow=True):
        console.rule(Text(section.title), align="left")
        for block in section.blocks:
            _print_block(console, block)


def _print_block(console: Console, block: "Block") -> None:
    """Print what a terminal can show of a block of the report."""
    from popweave.report import Section

    if isinstance(block, Section):
        console.print(Text(block.title, style="bold"))
        for inner in block.blocks:
            _print_block(console, inner)
    elif isinstance(block, str):
        console.print(Text(block))
    elif isinstance(block, list):
        console.print(Text("\n".join(block) + "\n"))
    elif isinstance(block, pd.DataFrame):
        print_table("", block, narrow=True)
