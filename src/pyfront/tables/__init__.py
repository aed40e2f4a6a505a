"""Read and write delimited text as spreadsheets save it, a batch at a time. Knows nothing of options.

`open_table` finds the encoding, the separator and the header; `Table.batches` streams the cells as text;
`ValueReader` turns columns into numbers and dates; `TableWriter` and `replace_atomically` write the result.
The modules for Parquet need pyarrow, and so are imported by name.
"""

from pyfront.tables.atomic import replace_atomically
from pyfront.tables.batch import Batch, Column
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.names import fold, words
from pyfront.tables.table import Table, open_table
from pyfront.tables.values import Parsed, ValueReader
from pyfront.tables.writer import TableWriter, format_bounds, format_numbers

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
