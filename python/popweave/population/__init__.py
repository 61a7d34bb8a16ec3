"""Populations: households and persons, in memory and in a folder."""

from popweave.population._folder import (
    FIT_COLUMNS,
    REPORT_FILE,
    UNIT_FILES,
    read_record,
    write_record,
)
from popweave.population._integrity import (
    HOUSEHOLD_COLUMNS,
    PERSON_COLUMNS,
    checked_columns,
    household_rows,
    refuse_rows,
    require_both,
)
from popweave.population._links import Members, Pairs
from popweave.population._parquet import Widened
from popweave.population._population import Population, made_population, unit_frames
from popweave.population._reader import (
    Disordered,
    PopulationOrFolder,
    PopulationReader,
    load,
    replicates_in,
    with_whole_ids,
)
from popweave.population._relations import KIN_COLUMNS, kin_rows
from popweave.population._units import UnitReader
from popweave.population._writer import has_part, write_part, write_units

__all__ = ["Population", "load"]
