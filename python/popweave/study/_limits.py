"""How much a study may hold. Each limit lies well above the largest census."""

MAX_FILE_BYTES = 2**30  # Of a file, and of what a workbook or an archive unpacks to.
MAX_STREAMED_BYTES = 2**34  # Of a survey file of which only a few columns are read.
MAX_FILE_CELLS = 200_000_000  # Rows times columns of a CSV or Parquet file.
MAX_SHEET_CELLS = 30_000_000  # Of a sheet from A1 on, and of a CSV file with irregular rows.
MAX_COLUMNS = 16_384
MAX_TABLE_ROWS = 20_000_000
MAX_TABLE_COLUMNS = 16  # Attributes of one table.
MAX_CELL_LENGTH = 1_000  # Characters in a label, a band or an area's code.
MAX_DISTINCT_CELLS = 5_000  # Different cells in one column of a table.
MAX_COUNT = 10**10  # Of one cell.
MAX_HOUSEHOLD_SIZE = 10_000
MAX_AREA_DEPTH = 16
MAX_STATED_AGE = 130
