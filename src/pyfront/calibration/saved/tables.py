"""Tables of quotes as JSON, column by column. Reading needs pandas only when a DataFrame is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfront.calibration.saved.checks import entry, expect, read_infinity, shown, spell_infinity

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]
_NONE = type(None)
# For each type of column, what its values may be in JSON and how they are held.
_TYPES: dict[str, tuple[set[type], Any]] = {
    "number": ({float, int, _NONE}, float),
    "integer": ({int}, np.int64),
    "boolean": ({bool}, bool),
    "time": ({str, _NONE}, "datetime64[s]"),
    "text": ({str, _NONE}, object),
}


def write_table(frame: "pd.DataFrame") -> dict[str, Any]:
    columns = {str(name): _write_column(column) for name, column in frame.items()}
    return {"rows": frame.index.tolist(), "columns": columns}


def _write_column(column: "pd.Series[Any]") -> dict[str, Any]:
    array = column.to_numpy()
    kind = {"f": "number", "i": "integer", "u": "integer", "b": "boolean", "M": "time"}.get(array.dtype.kind)
    if kind == "time":
        array = np.datetime_as_string(array, "s")
    values = np.array(array if kind else column.astype(str), object)
    if kind == "number":
        values[np.isinf(array)] = [spell_infinity(value) for value in array[np.isinf(array)].tolist()]
    values[column.isna().to_numpy()] = None
    return {"type": kind or "text", "values": values.tolist()}


class SavedTable(NamedTuple):
    rows: NDArray[np.int64]
    columns: Columns

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns, self.rows)


def read_table(saved: Mapping[str, Any], needed: Mapping[str, str]) -> SavedTable:
    """`needed` gives the types of the columns that must be there."""
    rows = _read_values(entry(saved, "rows", list), "integer", "'rows'")
    saved_columns, columns = entry(saved, "columns", dict), {}
    for name, kind in needed.items():
        if entry(entry(saved_columns, name, dict), "type", str) != kind:
            raise ValueError(f"column {name!r} must be of type {kind}")
    for name, column in saved_columns.items():
        label = f"column {shown(name)}"
        kind, values = entry(expect(column, dict, label), "type", str), entry(column, "values", list)
        if len(values) != len(rows):
            raise ValueError(f"{label} has {len(values)} values for {len(rows)} rows")
        columns[name] = _read_values(values, kind, label)
    return SavedTable(rows, columns)


def _read_values(values: list[Any], kind: str, label: str) -> NDArray[Any]:
    if kind not in _TYPES:
        raise ValueError(f"{label} has the unknown type {shown(kind)}")
    allowed, dtype = _TYPES[kind]
    present = set(map(type, values))
    if kind == "number" and str in present:
        values = list(map(read_infinity, values))
        present = set(map(type, values))
    if not present <= allowed:
        raise ValueError(f"{label} holds a value that is not of type {kind}")
    if kind == "time" and any(len(text) != len("2000-01-01T00:00:00") for text in set(values) - {None}):
        raise ValueError(f"{label} holds a time that is not written as 2026-03-13T16:00:00")
    return np.array(values, dtype)


@dataclass(frozen=True, eq=False)
class SavedSelection:
    used: SavedTable
    left_out: SavedTable
    notes: tuple[str, ...]

    @property
    def columns(self) -> Columns:
        return self.used.columns

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        return self.used.to_frame()

    @cached_property
    def excluded(self) -> "pd.DataFrame":
        return self.left_out.to_frame()
