"""The limits of one chain, which is held in memory."""

MAX_BYTES = 128 << 20
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000
MAX_JSON_DEPTH = 32
