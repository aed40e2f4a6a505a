"""Write columns of text as UTF-8 CSV."""

from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.typing import NDArray

from pyfront.tables.formulas import FORMULA_STARTS, escape_formulas


class TableWriter:
    """Joins whole columns at once, which is several times faster than `csv.writer`."""

    def __init__(self, file: IO[bytes], delimiter: str = ",") -> None:
        self._file = file
        self._delimiter = delimiter

    def write_row(self, cells: Sequence[str]) -> None:
        self.write_columns([[cell] for cell in cells])

    def write_columns(self, columns: Sequence[Sequence[str]]) -> None:
        """Write one row for each cell of these equally long columns, with formulas escaped."""
        safe = [self._protect(cells) for cells in columns]
        lines = [*map(self._delimiter.join, zip(*safe, strict=True)), ""]
        write_all(self._file, "\n".join(lines).encode("utf-8", "replace"))

    def _protect(self, cells: Sequence[str]) -> Sequence[str]:
        text, delimiter = "".join(cells), self._delimiter
        if any(character in text for character in FORMULA_STARTS):
            cells = escape_formulas(cells)
        if '"' not in text and "\n" not in text and "\r" not in text and delimiter not in text:
            return cells
        return [
            '"' + cell.replace('"', '""') + '"'
            if delimiter in cell or '"' in cell or "\n" in cell or "\r" in cell
            else cell
            for cell in cells
        ]


def write_all(file: IO[bytes], content: bytes) -> None:
    unwritten = memoryview(content)
    while unwritten:  # standard output is unbuffered under `python -u`, and may take only a part
        unwritten = unwritten[file.write(unwritten) :]


def format_numbers(values: NDArray[np.float64]) -> list[str]:
    """The shortest text that reads back as the same double; NaN is an empty cell."""
    cells = list(map(repr, values.tolist()))
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cells[row] = ""
    return cells


def format_bounds(values: NDArray[np.float64]) -> list[str]:
    """Error bounds, rounded up to three digits: few enough distinct texts to format each only once."""
    ordinary = (values > 1e-300) & (values < 1e300)
    exponents = np.floor(np.log10(values[ordinary]))
    # The allowance keeps a bound of three digits from being raised by the rounding of this division.
    hundredths = np.ceil(values[ordinary] / 10.0 ** (exponents - 2) - 1e-9)
    codes, positions = np.unique((1001 * exponents + hundredths).astype(int), return_inverse=True)
    texts = [f"{code % 1001 * 10.0 ** (code // 1001 - 2):.2e}" for code in codes.tolist()]
    cells = np.empty(len(values), object)
    cells[ordinary] = np.array(texts, object)[positions]
    cells[~ordinary] = format_numbers(values[~ordinary])
    return list(cells.tolist())
