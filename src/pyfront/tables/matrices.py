"""Turn a matrix of volatilities, by expiry and by strike or moneyness, into a table with one on each row."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pyfront.tables.arrow import Array, from_numpy, is_blank, text_array
from pyfront.tables.axes import AT_THE_MONEY, LEVELS, TIMES, Axis, find_axis, kind_of_label
from pyfront.tables.batch import Batch, join_batches, mostly
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.headings import field_named
from pyfront.tables.held import HeldTable
from pyfront.tables.limits import check_held_cells
from pyfront.tables.names import words
from pyfront.tables.numbers import RATIO, is_number, parse_number
from pyfront.tables.table import Table
from pyfront.tables.truncation import find_misshapen, is_cut_short

STRIKE_OR_MONEYNESS = "strike or moneyness"
# From their first decile to their last, volatilities differ by less than this factor, and prices by more.
_WIDEST_RANGE = 6


def unpivoted(table: Table) -> Table:
    """Any other table is returned as it is."""
    if (axis := find_axis(table.headings)) is None or not len(table.sample):
        return table
    down = next((n for n in range(axis.start) if field_named(table.headings[n]) in (*TIMES, *LEVELS)), None)
    labelled = (n for n in range(axis.start) if mostly(table.sample.cells[n].sample, kind_of_label))
    if (down := next(labelled, None) if down is None else down) is None:
        return table
    batch = _whole(table, axis, down)
    said = words(" ".join([*table.header.titles, *table.headings[: axis.start]]))
    labels, corner = table.headings[axis.start : axis.stop], table.headings[down]
    row_labels = batch.cells[down].sample
    if axis.kind == "delta" or "delta" in said or mostly(row_labels, lambda x: kind_of_label(x) == "delta"):
        raise TableError("the matrix is by delta, whose conventions vary; give it by strike or by moneyness")
    names = [part.strip() for part in re.split(r"\\|(?<![kK])/|/(?![sSfF]\b)", corner)]
    are_times = mostly(row_labels, lambda label: kind_of_label(label) == "time")
    if are_times and axis.kind == "time":
        return table
    if not (are_times or axis.kind == "time" or field_named(names[0]) in (*TIMES, *LEVELS)):
        raise TableError(
            "both edges of the matrix are plain numbers, so either may be the strikes; "
            "head its first column strike, moneyness, maturity or days"
        )
    times_run_down = are_times or (axis.kind != "time" and field_named(names[0]) in TIMES)
    levels = labels if times_run_down else list(batch.cells[down])
    time_name = next((name for name in names if field_named(name) in TIMES), "maturity")
    level_name = _level_name(levels, said, names)

    width = len(labels)
    rows, places = np.repeat(np.arange(len(batch)), width), np.tile(np.arange(width), len(batch))
    cells = batch.cells[axis.start : axis.stop]
    is_typed = all(pa.types.is_floating(each.array.type) for each in cells)
    vols = pa.concat_arrays([each.array.cast(pa.float64()) if is_typed else each.text for each in cells])
    vols = vols.take(from_numpy(places * len(batch) + rows))
    kept = np.flatnonzero(~(np.asarray(vols.is_null()) if is_typed else is_blank(vols)))
    rows, places, vols = rows[kept], places[kept], vols.take(from_numpy(kept))
    _check_volatilities(vols, said)

    columns = [(table.headings[n], batch.cells[n].array.take(from_numpy(rows))) for n in range(axis.start)]
    level_cells = text_array(_with_numbers(levels)).take(from_numpy(places if times_run_down else rows))
    time_cells = columns[down][1] if times_run_down else text_array(labels).take(from_numpy(places))
    if not times_run_down and any(AT_THE_MONEY.fullmatch(level) for level in levels):
        columns[down] = "", level_cells
    elif not times_run_down:
        level_cells = columns[down][1]
    columns[down : down + 1] = [(time_name, time_cells), (level_name, level_cells)]
    columns = [each for each in columns if each[0].strip()] + [("implied vol", vols)]
    header = replace(table.header, headings=[name for name, _ in columns])
    long = HeldTable(header, [array for _, array in columns], batch.lines[rows], table.row_word)
    long.encoding = table.encoding
    long.notes = (*table.notes, "the table is read as a matrix of volatilities")
    others = [text for n, text in enumerate(table.headings[: axis.start]) if n != down and text.strip()]
    if unused := [text for text in others if not field_named(text)]:
        long.notes += (f"the matrix has no strike or expiry for column {quoted(unused[0])}",)
    long.has_decimal_points = table.has_decimal_points
    return long


def _whole(table: Table, axis: Axis, down: int) -> Batch:
    """The rows that have a label. Others are notes, unless they hold numbers."""
    batches, count = [], 0
    for each in table.batches():
        batches.append(each)
        check_held_cells((count := count + len(each)) * (axis.stop - axis.start), axis.start + 2)
    batch = join_batches(batches)
    if table.lacks_line_end and is_cut_short(batch):
        raise TableError(f"the file is cut short: it ends in the middle of line {batch.lines[-1]}")
    has_label = batch.column(down).map(lambda cell: bool(kind_of_label(cell)), bool)
    has_values = np.any([~is_blank(cells.text) for cells in batch.cells[axis.start : axis.stop]], axis=0)
    for row in np.flatnonzero(has_values & (~has_label | find_misshapen(batch)))[:200].tolist():
        if has_label[row]:
            raise TableError(f"{batch.place(row)} of the matrix has too many or too few cells")
        if any(map(is_number, batch.row(row)[axis.start :])):
            label = quoted(batch.cells[down][row])
            raise TableError(
                f"{batch.place(row)} of the matrix is labelled {label}, which is no strike or expiry"
            )
    return batch.take(np.flatnonzero(has_label))


def _level_name(levels: list[str], said: list[str], names: list[str]) -> str:
    named = next((field for name in names if (field := field_named(name)) in LEVELS), "")
    is_relative = any("%" in level or AT_THE_MONEY.fullmatch(level) for level in levels)
    is_relative |= named in LEVELS[1:] or "moneyness" in said or any("%" in name for name in names if named)
    if not is_relative:
        return named or STRIKE_OR_MONEYNESS
    phrase = " ".join(said + words(" ".join(levels)))
    by_forward = re.search(r"\b(atmf|k f|(forward|fwd) moneyness|of (the )?(forward|fwd))\b", phrase)
    return "forward moneyness" if by_forward else "moneyness"


def _with_numbers(levels: list[str]) -> list[str]:
    """A label of "ATM" is on the scale of the others."""
    numbers = [level for level in levels if is_number(level)]
    is_percent = any(re.match(r"\s*\d\d", level) for level in numbers)
    at_the_money = "100%" if any("%" in level for level in numbers) else "100" if is_percent else "1"
    return [at_the_money if AT_THE_MONEY.fullmatch(level) else level for level in levels]


def _check_volatilities(vols: Array, said: list[str]) -> None:
    if any(word.startswith("vol") or word == "iv" for word in said):
        return
    sizes = []
    for cell in vols[:: len(vols) // 500 + 1].to_pylist():
        with suppress(ValueError):
            sizes.append(parse_number(str(cell).replace(",", "."), RATIO, "."))
    low, high = np.quantile([size for size in sizes if 0 < size < 1e100] or [1], [0.1, 0.9])
    if high > _WIDEST_RANGE * low or {"call", "calls", "put", "puts", "premium", "prices"} & set(said):
        raise TableError(
            f"the matrix runs from {low:.3g} to {high:.3g} and may hold prices; "
            "give a table with one quote on each row, or write a title that says volatility"
        )
