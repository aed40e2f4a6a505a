"""A table in blocks, each under a title that gives its expiry or its side, as one with columns for those."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pyfront.tables.arrow import from_numpy, is_blank, matches, text_array
from pyfront.tables.batch import Batch, Cells, Row
from pyfront.tables.header import Sought
from pyfront.tables.headings import field_named, read_heading
from pyfront.tables.names import fold
from pyfront.tables.numbers import is_number
from pyfront.tables.table import Table
from pyfront.tables.titles import read_title

Facts = dict[str, str]
_OF_AN_EXPIRY = ("expiry", "days", "maturity", "forward", "discount", "deliverable")
_FIELDS = (*_OF_AN_EXPIRY, "payoff", "rate", "dividend")
_STRIKE = r"\s*[$€£]?\s*-?\d[\d.,' ]*[$€£%]?\s*"
_ASIDE = re.compile(r"(?i)\W*(page|seite|total|sum|source|note|copyright|©)")
_MOST_JUDGED = 2000  # of the first rows that have no strike


def with_block_titles(table: Table, sought: Sought) -> Table:
    """Any other table is returned as it is."""
    fields = list(map(field_named, table.headings)) if table.is_laid_out else []
    if "strike" not in fields:
        return table
    blocks = _Blocks(table, fields.index("strike"))
    above, sample = blocks.above(), table.sample
    others = blocks.others(sample)[:_MOST_JUDGED]
    titled = [(row, facts) for row in others if (facts := _facts(sample.row(row)))]
    first = next((place for place, row in enumerate(others) if place != row), len(others))  # row of data
    opening = above | {name: text for row, facts in titled if row < first for name, text in facts.items()}
    later = {name for row, facts in titled if row >= first for name in facts}
    added = [name for name in _FIELDS if name in opening and name in later and name not in fields]
    is_timed = {"expiry", "maturity", "days", "symbol"} & {*fields}
    if not (is_timed or sought.is_chain) and "expiry" not in added and blocks.names_its_expiry():
        added.insert(0, "expiry")
    if "expiry" in fields and not sought.is_chain:  # a book would prefer a count of days to its own dates
        added = [name for name in added if name not in ("days", "maturity")]
    if any(read_heading(text, sided=True).side for text in table.headings) or fields.count("bid") > 1:
        added = [name for name in added if name != "payoff"]
    if not (added or ("expiry" in opening and "expiry" in later)):
        return table
    blocks.add(added)
    return blocks


def _facts(row: Row) -> Facts:
    """Nothing for a row of data, which has numbers without labels."""
    found = read_title(row)
    if sum(is_number(cell) and cell.strip() not in found.values() for cell in row) > 1:
        return {}
    if "day" in found:
        found["expiry"] = found["day"]
    return {name: text for name, text in found.items() if name in _FIELDS}


class _Blocks(Table):
    def __init__(self, own: Table, strike: int) -> None:
        self._own, self._strike = own, strike
        self._names, self._added = list(map(fold, own.headings)), list[str]()
        self.take_traits(own)

    def add(self, names: list[str]) -> None:
        self._added = names
        self.header = replace(self._own.header, headings=[*names, *self._own.headings])
        if self.schema is not None:
            self.schema = pa.schema([*(pa.field(name, pa.string()) for name in names), *self.schema])

    def above(self) -> Facts:
        facts: Facts = {}
        for row in self._own.header.title_rows:
            facts |= _facts(row)
        return facts

    def names_its_expiry(self) -> bool:
        return any("expiry" in read_title(row) for row in self._own.header.title_rows)

    def others(self, batch: Batch) -> list[int]:
        """The rows that have no strike, or nothing else."""
        is_other = ~matches(batch.cells[self._strike].text, _STRIKE)
        if self._strike == 0 and len(batch.cells) > 1 and (is_lone := is_blank(batch.cells[1].text)).any():
            for cells in batch.cells[2:]:
                is_lone &= is_blank(cells.text)
            is_other |= is_lone
        return np.flatnonzero(is_other).tolist()

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        facts, last_title, count = self.above(), -1, 0
        for batch in self._own.batches(progress):
            blocks, block, is_data = [facts], np.zeros(len(batch), np.intp), np.ones(len(batch), bool)
            for row in self.others(batch):
                cells = batch.row(row)
                filled = [cell for cell in cells if cell.strip()]
                if list(map(fold, filled)) == list(filter(None, self._names)):
                    is_data[row] = False
                    continue
                said = _facts(cells)
                # The block under a title that cannot be read must not pass for more of the one above.
                if (
                    not said
                    and len(filled) == 1
                    and re.search(r"\d", filled[0])
                    and not _ASIDE.match(filled[0])
                ):
                    said = {"expiry": filled[0]}
                if said:
                    if "expiry" in said and count + row > last_title + 1:
                        facts = {name: text for name, text in facts.items() if name not in _OF_AN_EXPIRY}
                    blocks.append(facts := facts | said)
                    block[row], is_data[row], last_title = 1, False, count + row
            count += len(batch)
            places = from_numpy(np.cumsum(block))
            added = [
                Cells(text_array(each.get(name, "") for each in blocks).take(places)) for name in self._added
            ]
            whole = replace(
                batch, headings=self.headings, cells=[*added, *batch.cells], widths=batch.widths + len(added)
            )
            if is_data.any():
                yield whole.take(np.flatnonzero(is_data))
