"""What every package speaks of: the vocabulary, cells, the area tree, seeds and errors."""

from popweave._model._apportion import apportion, round_evenly
from popweave._model._areas import AreaTree, area_tree
from popweave._model._arrays import Flags, Floats, Ints, sums_before, with_gaps
from popweave._model._cells import UNKNOWN, Cell, band_text, parse_cell
from popweave._model._china_table import FAMILY_HOUSEHOLDS
from popweave._model._errors import InputError, listed
from popweave._model._memory import require_memory, size_text
from popweave._model._polygons import EARTH_KM, Polygons, middle_longitude, wrapped
from popweave._model._running import (
    in_parallel,
    progress_bar,
    thread_count,
    thread_pool,
    warn,
    whole_number,
)
from popweave._model._seeds import MAX_SEED, checked_seed, derived_seed, random_stream
from popweave._model._steps import NewColumns, Parts, StoredPart, Visit
from popweave._model._tasks import RunTasks, Tallies, Task
from popweave._model._version import __version__
from popweave._model._vocabulary import AGES, CATEGORIES, FAMILY_TYPES, MAX_AGE, ROLES, SEXES
