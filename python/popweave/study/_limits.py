"""How much a study may hold. Each limit lies well above the largest census."""

MAX_TABLE_ROWS = 20_000_000
MAX_TABLE_COLUMNS = 16  # Attributes of one table.
MAX_CELL_LENGTH = 1_000  # Characters in a label, a band or an area's code.
MAX_DISTINCT_CELLS = 5_000  # Different cells in one column of a table.
MAX_COUNT = 10**10  # Of one cell.
MAX_HOUSEHOLD_SIZE = 10_000
MAX_AREA_DEPTH = 16
MAX_STATED_AGE = 130
