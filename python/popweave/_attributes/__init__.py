"""Further columns of persons and households, fitted to tables once the households are built."""

from popweave._attributes._rest import is_for_enriching
from popweave._attributes._step import Attributes
