"""Types for columns of text on their way into Parquet: numbers where nothing is lost by that, else text."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyfront.tables.arrow import (
    Array,
    as_text,
    decoded,
    is_text,
    matches,
    plain_type,
    select,
    text_scalar,
    to_numpy,
)
from pyfront.tables.names import words
from pyfront.tables.table import Table

# A leading zero or a sixteenth digit marks an identifier, and so does an exponent with no sign or point.
_WHOLE = r"-?(0|[1-9]\d{0,14})"
_DECIMAL = rf"{_WHOLE}(\.\d+([eE][-+]?\d\d?|[eE]-\d{{3}})?|[eE]([-+]\d\d?|-\d{{3}}))?"
_IDENTIFIERS = frozenset(
    {"id", "ids", "identifier", "ref", "reference", "code", "key", "version", "no", "number"}
)
_MOST_DIGITS = 15  # that any double keeps
_MAYBE_THOUSANDS = r"-?([1-9]\d{0,2}\.\d{3}|\d+)"


def empty_as_null(texts: Array) -> Array:
    return pc.if_else(pc.equal(texts, text_scalar("")), pa.nulls(1, pa.string())[0], texts)


def survey_types(table: Table, measures: Collection[int], decimal: str | None) -> list[Any]:
    """Each column's type, from all of its cells. The `measures` are never integers, nor without a type."""
    columns = range(len(table.headings))
    empty, whole, numeric, ambiguous = (set(columns) for _ in range(4))
    endings: list[set[int]] = [set() for _ in columns]
    for batch in table.batches():
        for index in list(numeric):
            array = empty_as_null(batch.cells[index].array).drop_null()
            if len(array):
                empty.discard(index)
            if index in whole and matches(array, _WHOLE).all():
                endings[index] |= {0} if len(array) else set()
                continue
            whole.discard(index)
            if decimal == "," or not matches(array, _DECIMAL).all():
                numeric.discard(index)
                continue
            if index not in measures and not _keeps_its_digits(table.headings[index], array, endings[index]):
                numeric.discard(index)
            if index in ambiguous and not matches(array, _MAYBE_THOUSANDS).all():
                ambiguous.discard(index)
    if decimal is None and not table.has_decimal_points:
        numeric -= ambiguous - whole

    def choose(index: int) -> Any:
        if index not in numeric:
            return pa.string()
        if index in measures or index not in whole:
            return pa.float64()
        return pa.null() if index in empty else pa.int64()

    return list(map(choose, columns))


def _keeps_its_digits(heading: str, texts: Array, endings: set[int]) -> bool:
    """Whether no two texts could be one double, as 7.1 and 7.10 are, and none has too many digits.

    `endings` gathers the counts of decimals over all batches, negated for a text that is padded with zeros.
    """
    points = to_numpy(pc.find_substring(texts, "."), np.int64)
    lengths = to_numpy(pc.binary_length(texts), np.int64)
    is_padded = matches(texts, r".*\.\d*0")
    endings.update(
        np.unique(np.where(points < 0, 0, lengths - points - 1) * np.where(is_padded, -1, 1)).tolist()
    )
    padding = min(endings, default=0)
    if padding < 0 and _IDENTIFIERS.intersection(words(heading)):
        return False
    # A fixed number of decimals is a format. So is the ".0" that Python gives every whole float.
    if padding < 0 and len(set(map(abs, endings))) > 1 and (padding < -1 or 0 in endings):
        return False
    long = select(texts, lengths > _MOST_DIGITS + 1)
    digits = [
        pc.replace_substring_regex(each, r"^[-0.]+|\.|0*([eE].*)?$", "")
        for each in (long, long.cast(pa.float64()).cast(pa.string()))
    ]
    return bool(digits[0].equals(digits[1]))


def holds(kind: Any, array: Array, own: Any) -> bool:
    """Whether this type holds every value of the array unchanged. `own` is the type of its column."""
    try:
        array = as_type(
            empty_as_null(array) if array.type == pa.string() else decoded(array), plain_type(own)
        )
        back = as_type(as_type(array, kind), array.type)
    except pa.ArrowException:
        return False
    return bool(pa.types.is_floating(array.type) or pa.types.is_nested(array.type) or back.equals(array))


def common_type(kinds: Sequence[Any]) -> Any:
    """A type that holds the values of all of these; text if no other does."""
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    schemas = [pa.schema([("", plain_type(kind))]) for kind in kinds]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()


def as_type(array: Array, kind: Any) -> Array:
    if array.type == kind:
        return array
    if array.null_count == len(array):
        return pa.nulls(len(array), kind)
    return (as_text(array) if is_text(kind) else array).cast(kind)
