"""Populations: households and persons, in memory and in a folder."""

from popweave.population._folder import (
    FIT_COLUMNS,
    REPORT_FILE,
    UNIT_FILES,
    read_record,
    read_units,
    write_record,
    write_units,
)
from popweave.population._integrity import (
    _HOUSEHOLD_COLUMNS,
    _PERSON_COLUMNS,
    _refuse,
    _typed,
    check_integrity,
    household_rows,
)
from popweave.population._links import Members, Pairs
from popweave.population._population import Population, load, made_population
from popweave.population._writer import has_part, write_parquet, write_part

__all__ = ["Population", "load"]
