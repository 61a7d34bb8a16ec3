"""The United States Census Bureau."""

from popweave.sources._us._pums import read_pums
from popweave.sources._us._tables import read_acs_table, read_tract_to_puma

READERS = (read_pums, read_acs_table, read_tract_to_puma)
