"""Move values between Arrow, NumPy and Python.

`pa.array`, `pa.scalar` and `Array.to_numpy` import pandas, and so does a kernel that is given a Python
value. That takes longer than pricing most books, so text and numbers cross as buffers here.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = Any  # of Arrow, which publishes no types
Mask = NDArray[np.bool_]


def text_array(texts: Iterable[str]) -> Array:
    cells = [text.encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets), pa.py_buffer(b"".join(cells)))


def text_scalar(text: str) -> Any:
    return text_array([text])[0]


def from_numpy(values: NDArray[Any]) -> Array:
    """Numbers or booleans as an Arrow array, in which NaN is null."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    is_valid = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little"))
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(values.dtype), len(values), [is_valid, pa.py_buffer(data)]
    )


def to_numpy(array: Array, dtype: DTypeLike) -> NDArray[Any]:
    """A copy, cast to this type of number. What stands in place of a null is arbitrary."""
    if array.type != (wanted := pa.from_numpy_dtype(dtype)):
        array = array.cast(wanted, safe=False)
    data = array.buffers()[1] or b""
    return np.frombuffer(data, dtype, array.offset + len(array))[array.offset :].copy()


def to_mask(booleans: Array) -> Mask:
    return to_numpy(booleans, np.uint8).view(bool)


def select(array: Array, mask: Mask) -> Array:
    return array if mask.all() else array.filter(from_numpy(mask))


def matches(texts: Array, pattern: str) -> Mask:
    """Which texts match this pattern of RE2's from start to end."""
    return to_mask(pc.match_substring_regex(texts, f"(?s)^(?:{pattern})$"))


def first_bytes(texts: Array) -> NDArray[np.uint8]:
    """The first byte of each text, and 0 for an empty one."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    firsts = np.frombuffer(data or b"\0", np.uint8).take(bounds[:-1], mode="clip")
    return np.asarray(firsts * (bounds[1:] > bounds[:-1]))


def is_blank(texts: Array) -> Mask:
    return np.asarray(to_numpy(pc.binary_length(pc.utf8_trim_whitespace(texts)), np.int32) == 0)


def plain_type(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_text(kind: Any) -> bool:
    return plain_type(kind) in (pa.string(), pa.large_string(), pa.string_view())


def is_numeric(kind: Any) -> bool:
    kind = plain_type(kind)
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


def decoded(array: Array) -> Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def in_days(durations: Array) -> NDArray[np.float64]:
    return np.asarray(durations.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))


def as_text(array: Array) -> Array:
    """Each value as a CSV file would hold it, so that it reads back the same. Nulls stay null."""
    array = decoded(array)
    if array.type == pa.string():
        return array
    if pa.types.is_duration(array.type):
        return pc.binary_join_element_wise(from_numpy(in_days(array)).cast(pa.string()), "d", "")
    if not isinstance(array.type, pa.BaseExtensionType):
        with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
            text = array.cast(pa.string())
            if pa.types.is_timestamp(array.type):
                return pc.replace_substring_regex(text, r"\.0+(\D|$)", r"\1")
            return text
    return pa.array([None if value is None else _spelled(value) for value in array.to_pylist()], pa.string())


def as_cells(array: Array) -> Array:
    """As `as_text`, with an empty text for each null."""
    text = as_text(array)
    return pc.coalesce(text, text_scalar("")) if text.null_count else text


def _spelled(value: object) -> str:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=_spelled, ensure_ascii=False)
    return value.hex() if isinstance(value, bytes) else str(value)
