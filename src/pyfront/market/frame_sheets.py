"""A DataFrame as a sheet. Its text is read as the same column of a file would be."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyfront.dates import YEAR
from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.sheets import Sheet, Spelling, check_size
from pyfront.tables import Column, Parsed, Table, TableError, ValueReader
from pyfront.tables.numbers import Units

_SMALLEST_DATE_NUMBER = 10_000
_LARGEST_WHOLE = 1e15


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame.reset_index(drop=True)


class FrameSheet(Sheet):
    row_name = "row"

    def __init__(self, frame: pd.DataFrame, spelling: Spelling) -> None:
        frame = with_index_as_columns(frame)
        if frame.empty:
            raise ChainError("the table has no quotes")
        check_size(*frame.shape)
        names, self._series = zip(*frame.items(), strict=True)
        self.headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
        self.lines = np.arange(len(frame))
        self.misshapen = np.zeros(len(frame), bool)
        self._spelling = spelling
        self._arrays: dict[int, NDArray[Any]] = {}
        self._texts: dict[int, list[str]] = {}

    def _array(self, index: int) -> NDArray[Any]:
        """Floats, instants, durations or objects."""
        if index not in self._arrays:
            column = self._series[index]
            if column.dtype == object:
                with suppress(OverflowError):  # pandas 2, on a whole number beyond any float
                    column = column.infer_objects()
            kind = column.dtype.kind
            if kind == "M" and getattr(column.dtype, "tz", None) is not None:
                # Local midnights are dates, which UTC would move.
                are_dates = (column.dropna() == column.dropna().dt.normalize()).all()
                column = column.dt.tz_localize(None) if are_dates else column.dt.tz_convert(None)
            dtype = {"M": "datetime64[s]", "m": "timedelta64[s]"}.get(
                kind, "float64" if kind in "fiu" else "object"
            )
            is_native = isinstance(column.dtype, np.dtype) or dtype != "float64"
            self._arrays[index] = (
                np.asarray(column.values, dtype) if is_native else column.to_numpy(float, na_value=np.nan)
            )
        return self._arrays[index]

    def texts(self, index: int) -> Sequence[str]:
        if index not in self._texts:
            values = self._array(index)
            missing = pd.isna(values)
            if (
                values.dtype.kind == "f"
                and (np.abs(known := values[~missing]) < _LARGEST_WHOLE).all()
                and not (known % 1).any()
            ):
                values = np.where(missing, 0, values).astype(np.int64)  # such as the date 20260320
            self._texts[index] = list(map(str, np.where(missing, "", values.astype(object)).tolist()))
        return self._texts[index]

    def holds_numbers(self, index: int) -> bool:
        return self._array(index).dtype.kind in "fm" or super().holds_numbers(index)

    def holds_dates(self, index: int) -> bool:
        values = self._array(index)
        if values.dtype.kind == "f" and not (values > _SMALLEST_DATE_NUMBER).any():
            return False
        return values.dtype.kind == "M" or super().holds_dates(index)

    def is_blank(self, index: int) -> bool:
        values = self._array(index)
        return super().is_blank(index) if values.dtype == object else bool(np.isnan(values).all())

    def ends_with_total(self) -> bool:
        return self._array(0).dtype == object and super().ends_with_total()

    def has_units(self, index: int) -> bool:
        kind = self._array(index).dtype.kind
        return kind == "m" or (kind != "f" and super().has_units(index))

    def numbers(self, index: int, units: Units) -> Parsed:
        values = self._array(index)
        if values.dtype.kind == "m" and "days" in units:
            values = values / YEAR
        elif values.dtype.kind == "f":
            values = values / units[""]
        else:
            return super().numbers(index, units)
        infinite = np.isinf(values)
        return Parsed(np.where(infinite, np.nan, values), np.isnan(values), infinite)

    def dates(self, index: int) -> Parsed:
        values = self._array(index)
        if values.dtype.kind != "M":
            return super().dates(index)
        return Parsed(values.copy(), np.isnat(values), np.zeros(len(values), bool))

    def _reader(self, index: int) -> ValueReader:
        text = io.StringIO()
        csv.writer(text).writerows(zip(["strike", *dict.fromkeys(self.texts(index))], strict=True))
        table = Table(io.BytesIO(text.getvalue().encode(errors="replace")), is_heading, "utf-8", ",")
        return self._spelling.reader(table)

    def _read(
        self, index: int, cells: Sequence[str], read: Callable[[ValueReader, Column], Parsed], missing: Any
    ) -> Parsed:
        def as_only_column(reader: ValueReader, column: Column) -> Parsed:
            return read(reader, Column(0, column.heading, column.cells, column.lines))

        try:
            return super()._read(index, cells, as_only_column, missing)
        except TableError as error:
            raise ChainError(re.sub("^line", self.row_name, str(error))) from None
