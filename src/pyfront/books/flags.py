"""The rows of a batch that will not be priced, each with its cause."""

from collections.abc import Callable

import numpy as np

from pyfront.tables.batch import Indices


class Flags:
    def __init__(self, row_count: int) -> None:
        self.clear = np.ones(row_count, bool)
        self.causes: dict[int, str] = {}

    def add(self, rows: Indices, status: str, detail: str | Callable[[int], str]) -> None:
        """Flag these rows. A row keeps the first cause that it was given."""
        for row in rows[self.clear[rows]].tolist():
            self.causes[row] = f"{status}: {detail if isinstance(detail, str) else detail(row)}"
        self.clear[rows] = False
