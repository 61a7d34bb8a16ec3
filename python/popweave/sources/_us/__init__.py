"""The United States Census Bureau."""

from popweave.sources._reader import Imported, InputFile
from popweave.sources._us._geography import read_tract_to_puma
from popweave.sources._us._join import join_files
from popweave.sources._us._lodes import read_lodes
from popweave.sources._us._pums import read_pums
from popweave.sources._us._tables import read_census_table


def read_census_bureau(file: InputFile) -> Imported | None:
    for reader in (read_pums, read_lodes, read_census_table, read_tract_to_puma):
        if (imported := reader(file)) is not None:
            imported.finish = join_files
            return imported
    return None


READERS = (read_census_bureau,)
