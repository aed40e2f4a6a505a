"""From a file to parsed JSON, within limits."""

import json
import os
from typing import Any, NoReturn

from pyfront.calibration.saved.checks import FitFileError, shown
from pyfront.tables.json_text import bracket_depths

MAX_BYTES = 256 << 20
MAX_DEPTH = 16
_HEAD_BYTES = 1 << 12


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with open(os.fspath(path), "rb") as file:
        _check_size(os.fstat(file.fileno()).st_size)
        head = file.read(_HEAD_BYTES)
        if not (start := head.decode(json.detect_encoding(head), "ignore").lstrip()):
            raise FitFileError("the file is empty")
        if not start.startswith(("{", "[")):
            raise FitFileError("this is not a saved fit, which is JSON from Fit.save or kmprice calibrate -o")
        data = head + file.read(MAX_BYTES)
    _check_size(len(data))
    return data


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise FitFileError(f"the file is over the limit of {MAX_BYTES >> 20} MiB for a fit")


def parse(data: bytes) -> Any:
    try:
        text = data.decode(json.detect_encoding(data))
        deepest, last = bracket_depths(text)
        if deepest > MAX_DEPTH:
            raise FitFileError(f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels")
        if last > 0:
            raise FitFileError("the file is cut short: its JSON ends before its brackets close")
        return json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse_constant)
    except FitFileError:
        raise
    except ValueError as error:
        raise FitFileError(f"the file is not valid JSON: {error}") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"{shown(key)} is given twice")
        entries[key] = value
    return entries


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name}")
