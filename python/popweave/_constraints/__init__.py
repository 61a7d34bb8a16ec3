"""Tables as margins over areas and cells: one reconciliation, solver and record of the fit."""

from popweave._constraints._cells import (
    ONE_CELL,
    Cells,
    add_columns,
    add_rows,
    connect,
    paired_cells,
    weighted_columns,
)
from popweave._constraints._compare import MAX_POINTS, Settled, top_of_rows, tops_of
from popweave._constraints._limits import Terms
from popweave._constraints._locate import holders, holding, ranges
from popweave._constraints._margins import Margin, margin_notes, table_margins
from popweave._constraints._reconcile import LEAST_TOTAL, Reconciler
from popweave._constraints._record import Record, record
from popweave._constraints._sums import Bounds, Sums, coarsened
