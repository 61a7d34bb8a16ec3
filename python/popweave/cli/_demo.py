"""The command that shows the whole round trip, with no download."""

from pathlib import Path
from typing import Annotated

import typer

from popweave._files import staged_folder
from popweave.cli._app import Seed, Threads, app, print_table
from popweave.cli._evaluate import print_evaluation


@app.command()
def demo(
    out: Annotated[Path, typer.Argument(help="The folder to write.")],
    households: Annotated[int, typer.Option(help="How many households the city has.")] = 100_000,
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Generate a city, tabulate it, synthesize it from the tables, and compare the two.

    OUT is the synthetic population, with its homes, schools and workplaces. The city is in
    OUT/reference, and its tables and boundaries are in OUT/study.

    Example: popweave demo out
    """
    import popweave as pw
    from popweave._model import MAX_SEED
    from popweave.population import REPORT_FILE, unit_frames, write_record, write_units
    from popweave.study import PAPER_TABLES
    from popweave.virtual import in_districts

    with staged_folder(out) as staging:
        city, boundaries = in_districts(pw.virtual_city(households, seed=seed), seed)
        print(f"A virtual city: {len(city.households):,} households, {len(city.persons):,} persons")
        # As in a census, the ages of couples and parents are given for the whole city only.
        columns = {
            name: words if name in ("households", "persons") else words.replace("area ", "")
            for name, words in PAPER_TABLES.items()
        }
        study = pw.Study(pw.tabulate(city, columns).tables, boundaries=boundaries)
        # A second run is the yardstick: how well two populations match that share only tables.
        first, second = (
            pw.synthesize(study, seed=own, threads=threads, progress=True)
            for own in (seed, (seed + 1) % MAX_SEED)
        )
        fit = first.tables["fit_tables"][["table", "target", "absolute_error"]]
        print_table("Synthesized from its tables", fit)
        print_table("Schools and workplaces", first.tables["place_kinds"])
        evaluation = pw.evaluate([first, second], city, threads=threads)
        print_evaluation(evaluation)
        city.save(staging / "reference")
        study.save(staging / "study")
        write_units(staging, unit_frames(first))
        evaluation.save_report(staging / REPORT_FILE)
        write_record(staging, first.run, first.fit, first.tables, places=first.places)
    print(f"The population is in {out}; open {out / REPORT_FILE}")
