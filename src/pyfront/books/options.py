"""How a book is to be read and priced."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from pyfront.books.catalogue import ModelClass
from pyfront.books.fitted import Fitted
from pyfront.methods import Method
from pyfront.pricing import AUTO
from pyfront.tables import Spelling
from pyfront.tables.clock import Clock


@dataclass(frozen=True)
class Options:
    """What is left at None is found from the table."""

    model: ModelClass | None = None
    method: Method = AUTO
    fit: Fitted | None = None
    # By field or parameter: the value for blank cells and missing columns.
    fills: dict[str, float | str] = field(default_factory=dict)
    columns: Sequence[tuple[str, str]] = ()  # an input's name and its heading
    units: Sequence[tuple[str, str]] = ()  # an input's name and its unit
    ignored: Sequence[str] = ()  # the headings of columns that are only passed through
    date: datetime | None = None
    clock: Clock = field(default_factory=Clock)  # for the hours of settlement
    joins_locales: bool = False  # whether the output also has rows of files with other decimal marks
    greeks: bool = False
    greek_errors: bool = False
    spelling: Spelling = field(default_factory=Spelling)
