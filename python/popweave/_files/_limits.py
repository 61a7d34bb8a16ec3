"""How much a file may hold. Each limit lies well above the largest census."""

MAX_FILE_BYTES = 2**30  # Of a file, and of what a workbook or an archive unpacks to.
MAX_STREAMED_BYTES = 2**34  # Of a survey file of which only a few columns are read.
MAX_FILE_CELLS = 200_000_000  # Rows times columns of a CSV or Parquet file.
MAX_SHEET_CELLS = 30_000_000  # Of a sheet from A1 on, and of a CSV file with irregular rows.
MAX_COLUMNS = 16_384
