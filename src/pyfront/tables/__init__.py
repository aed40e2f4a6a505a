"""Read and write delimited text as spreadsheets save it, a batch at a time. Knows nothing of options.

`open_table` finds the encoding, the separator and the header; `Table.batches` streams the cells as text;
`ValueReader` turns columns into numbers and dates; `TableWriter` and `replace_atomically` write the result.
"""

from .atomic import replace_atomically
from .batch import Batch, Column
from .errors import TableError, quoted
from .names import fold, words
from .table import Table, open_table
from .values import Parsed, ValueReader
from .writer import TableWriter, format_bounds, format_numbers

__all__ = [
    "Batch",
    "Column",
    "Parsed",
    "Table",
    "TableError",
    "TableWriter",
    "ValueReader",
    "fold",
    "format_bounds",
    "format_numbers",
    "open_table",
    "quoted",
    "replace_atomically",
    "words",
]
