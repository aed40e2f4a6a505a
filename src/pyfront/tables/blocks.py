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
from pyfront.tables.terms import SIDES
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
    strike, below = fields.index("strike"), table.header.below
    is_data = strike < len(below) and is_number(below[strike]) and any(map(str.strip, below[1:]))
    if is_data and not _all_facts(table.header.title_rows):
        return table
    sample = table.sample
    others = _rows_without_strikes(sample, strike)[:_MOST_JUDGED]
    first = next((place for place, row in enumerate(others) if place != row), len(others))  # row of data
    above = [*table.header.title_rows, *map(sample.row, others[:first])]
    opening = _all_facts(above)
    later = [_facts(sample.row(row)) for row in others[first:]] if opening else []
    # A title on every page gives the same date each time, and that is no expiry.
    varying = {
        name for name in opening if any(each.get(name, opening[name]) != opening[name] for each in later)
    }
    if not varying.isdisjoint(("expiry", "payoff")):
        varying |= opening.keys()
    if not sought.is_chain and any("expiry" in read_title(row) for row in above):
        varying.add("expiry")
    if any(fold("".join(row)).removesuffix("options") in SIDES for row in above):
        varying.add("payoff")
    own = set(fields)
    if own & {"expiry", "maturity", "days", "symbol"}:  # but a chain checks its dates by the titles' days
        own |= {"expiry", "maturity"} | (set() if sought.is_chain and "expiry" in own else {"days"})
    if any(read_heading(text, sided=True).side for text in table.headings) or fields.count("bid") > 1:
        own.add("payoff")
    added = [name for name in _FIELDS if name in varying & opening.keys() - own]
    return _Blocks(table, strike, added) if added else table


def _rows_without_strikes(batch: Batch, strike: int) -> list[int]:
    """And those with nothing else, since a date may pass for one."""
    is_other = ~matches(batch.cells[strike].text, _STRIKE)
    if strike == 0 and len(batch.cells) > 1 and (is_lone := is_blank(batch.cells[1].text)).any():
        for cells in batch.cells[2:]:
            is_lone &= is_blank(cells.text)
        is_other |= is_lone
    return np.flatnonzero(is_other).tolist()


def _all_facts(rows: list[Row]) -> Facts:
    return {name: text for row in rows for name, text in _facts(row).items()}


def _facts(row: Row) -> Facts:
    """Nothing for a row of data, which has numbers without labels."""
    found = read_title(row)
    if sum(is_number(cell) and cell.strip() not in found.values() for cell in row) > 1:
        return {}
    if "day" in found:
        found["expiry"] = found["day"]
    return {name: text for name, text in found.items() if name in _FIELDS}


class _Blocks(Table):
    def __init__(self, own: Table, strike: int, added: list[str]) -> None:
        self._own, self._strike, self._added = own, strike, added
        self.take_traits(own)
        self.header = replace(own.header, headings=[*added, *own.headings])
        if own.schema is not None:
            self.schema = pa.schema([*(pa.field(name, pa.string()) for name in added), *own.schema])

    def _title(self, row: Row) -> Facts | None:
        """None for a row of data, and nothing for a repeat of the header."""
        filled = [cell for cell in row if cell.strip()]
        if list(map(fold, filled)) == list(filter(None, map(fold, self._own.headings))):
            return {}
        if (said := _facts(row)).keys() & self._added:
            return said
        # The block under a title that cannot be read must not pass for more of the one above.
        is_unread = len(filled) == 1 and re.search(r"\d", filled[0]) and not _ASIDE.match(filled[0])
        return {"expiry": filled[0]} if is_unread and "expiry" in self._added else None

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        facts, last_title, count = _all_facts(self._own.header.title_rows), -1, 0
        for batch in self._own.batches(progress):
            blocks, block, is_data = [facts], np.zeros(len(batch), np.intp), np.ones(len(batch), bool)
            for row in _rows_without_strikes(batch, self._strike):
                is_data[row] = (said := self._title(batch.row(row))) is None
                if said:
                    if "expiry" in said and count + row > last_title + 1:
                        facts = {name: text for name, text in facts.items() if name not in _OF_AN_EXPIRY}
                    blocks.append(facts := facts | said)
                    block[row], last_title = 1, count + row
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
