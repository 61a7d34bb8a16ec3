"""The commands that generate populations with a known truth."""

from pathlib import Path
from typing import Annotated

import typer

from popweave._staging import require_replaceable
from popweave.cli._app import Seed, app


@app.command("virtual-city")
def virtual_city(
    population: Annotated[Path, typer.Argument(help="The folder to write.")],
    households: Annotated[int, typer.Option(help="How many households.")] = 500_000,
    seed: Seed = 0,
) -> None:
    """Generate a city whose every household is known.

    Example: popweave virtual-city city --households 50000 --seed 1
    """
    from popweave import virtual

    require_replaceable(population)
    city = virtual.virtual_city(households, seed=seed)
    city.save(population)
    print(f"{population}: {len(city.households):,} households, {len(city.persons):,} persons")
