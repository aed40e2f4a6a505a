"""The limits that keep memory and disk bounded whatever a file holds."""

from pyfront.tables.errors import TableError

MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 16_384
MAX_LINES_IN_ROW = 1_000
MAX_TITLE_LINES = 200

# Of what is held in memory: a chain, JSON or a workbook.
MAX_HELD_BYTES = 128 << 20
MAX_HELD_CELLS = 20_000_000
MAX_JSON_DEPTH = 32
MAX_UNPACKED_WORKBOOK_BYTES = 1 << 30

# Tables shrink 3 to 30 times. Up to this size any ratio passes, since a made-up book may repeat one row.
MAX_PACKING_RATIO, FREELY_UNPACKED_BYTES = 100, 256 << 20
MAX_PACKING_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 1_000

BLOCK_CHARACTERS = 900_000
BATCH_CELLS = 1 << 19


def check_held_cells(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_HELD_CELLS:
        raise TableError(
            f"the table is over the limit of {MAX_COLUMNS:,} columns or {MAX_HELD_CELLS:,} cells"
        )


def check_unpacked(size: int, packed: int) -> None:
    if size > max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * packed):
        raise TableError(
            f"the file unpacks to more than the limit of {FREELY_UNPACKED_BYTES >> 20} MiB "
            f"or {MAX_PACKING_RATIO} times its size; unpack it first"
        )
