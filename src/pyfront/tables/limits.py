"""The limits that keep memory bounded whatever a file holds."""

MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 16_384
MAX_LINES_IN_ROW = 1_000
MAX_TITLE_LINES = 200

BLOCK_CHARACTERS = 900_000
BATCH_CELLS = 1 << 19
