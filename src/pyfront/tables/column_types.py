"""Types for columns of text on their way into Parquet: numbers where nothing is lost by that, else text."""

from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pyfront.tables.arrow import Array, as_text, is_text, matches, plain_type, text_scalar
from pyfront.tables.table import Table

# A leading zero or a sixteenth digit marks an identifier, and so does an exponent with no sign or point.
_WHOLE = r"-?(0|[1-9]\d{0,14})"
_DECIMAL = rf"{_WHOLE}(\.\d+([eE][-+]?\d\d?|[eE]-\d{{3}})?|[eE]([-+]\d\d?|-\d{{3}}))?"
_MAYBE_THOUSANDS = r"-?([1-9]\d{0,2}\.\d{3}|\d+)"


def empty_as_null(texts: Array) -> Array:
    return pc.if_else(pc.equal(texts, text_scalar("")), pa.nulls(1, pa.string())[0], texts)


def survey_types(table: Table, measures: Collection[int], decimal: str | None) -> list[Any]:
    """Each column's type, from all of its cells. The `measures` are never integers, nor without a type."""
    columns = range(len(table.headings))
    empty, whole, numeric, ambiguous = (set(columns) for _ in range(4))
    for batch in table.batches():
        for index in list(numeric):
            array = empty_as_null(batch.cells[index].array).drop_null()
            if len(array):
                empty.discard(index)
            if index in whole and matches(array, _WHOLE).all():
                continue
            whole.discard(index)
            if decimal == "," or not matches(array, _DECIMAL).all():
                numeric.discard(index)
            elif index in ambiguous and not matches(array, _MAYBE_THOUSANDS).all():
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
