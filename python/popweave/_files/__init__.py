"""Files as people save them, and folders that are written whole or not at all."""

from popweave._files._bands import Band, band_readings, date_readings, is_band, parse_band
from popweave._files._boundaries import (
    BOUNDARY_SUFFIXES,
    SHAPEFILE_PARTS,
    Boundaries,
    BoundarySource,
    geo_module,
    read_boundaries,
)
from popweave._files._formulas import FORMULA, NUMBER, guarded, unguarded, write_csv
from popweave._files._grid import EDGE_ROWS, Grid, find_header, frame_grid, tidy
from popweave._files._limits import MAX_STREAMED_BYTES
from popweave._files._numbers import NumberError, is_number, parse_numbers
from popweave._files._ownership import RUN_FILE, require_replaceable
from popweave._files._reading import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    read_bytes,
    read_grids,
    read_parquet,
    read_regular,
    read_table,
)
from popweave._files._staging import (
    ARRIVING,
    require_writable,
    staged_files,
    staged_folder,
    start_flush,
    writing,
)
from popweave._files._text import decode, fold, fold_name, plain, quoted, shown_name
