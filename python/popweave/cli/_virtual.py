"""The commands that generate populations with a known truth."""

from pathlib import Path
from typing import Annotated

import typer

from popweave._files import require_replaceable
from popweave.cli._app import Seed, Threads, app
from popweave.study import contents

StudyFolder = Annotated[Path, typer.Argument(help="The study folder to write.")]
Truth = Annotated[
    Path | None, typer.Option(help="A folder for the population that the tables count.")
]


@app.command("virtual-city")
def virtual_city(
    population: Annotated[Path, typer.Argument(help="The population folder to write.")],
    households: Annotated[int, typer.Option(help="How many households.")] = 500_000,
    seed: Seed = 0,
    like: Annotated[
        Path | None,
        typer.Option(help="A study to draw from.", show_default="approximations of Tokyo"),
    ] = None,
    area: Annotated[
        str | None, typer.Option(help="The area of that study.", show_default="all of it")
    ] = None,
) -> None:
    """Generate a city whose every household is known.

    Example: popweave virtual-city city --households 50000 --seed 1
    """
    import popweave as pw

    require_replaceable(population)
    study = pw.read_study(like) if like else None
    city = pw.virtual_city(households, seed=seed, like=study, area=area)
    city.save(population)
    print(f"{population}: {len(city.households):,} households, {len(city.persons):,} persons")
    print(*city.run["notes"], sep="\n")


@app.command("virtual-country")
def virtual_country(
    study: StudyFolder,
    persons: Annotated[int, typer.Option(help="How many persons.")] = 1_000_000,
    seed: Seed = 0,
    truth: Truth = None,
    threads: Threads = None,
) -> None:
    """Generate the tables of a country of any size, with a geography like Japan's.

    Example: popweave virtual-country country --persons 5000000 --truth truth
    """
    from popweave import virtual

    _require_writable(study, truth)
    tables = virtual.virtual_country(
        persons, seed=seed, truth=truth, threads=threads, progress=True
    )
    tables.save(study)
    areas = len(contents(tables).tree.leaves)
    print(f"{study}: {persons:,} generated persons in {areas:,} municipalities")


@app.command("virtual-street")
def virtual_street(
    study: StudyFolder,
    streets: Annotated[int, typer.Option(help="How many streets the county has.")] = 18,
    seed: Seed = 0,
    by_street: Annotated[
        bool, typer.Option("--by-street", help="Count tables (5) to (7) in each street.")
    ] = False,
    truth: Truth = None,
) -> None:
    """Generate the eleven tables of a Chinese county; street01 is the example street.

    Example: popweave virtual-street county --by-street --truth truth
    """
    from popweave import virtual

    _require_writable(study, truth)
    virtual.virtual_street(streets, seed=seed, by_street=by_street, truth=truth).save(study)
    print(f"{study}: the tables of a generated county; street01 has 13,981 persons")


def _require_writable(study: Path, truth: Path | None) -> None:
    """Refuse, before any work, folders that cannot both be written."""
    require_replaceable(study, "study", apart=[truth])
    if truth is not None:
        require_replaceable(truth, apart=[study])
