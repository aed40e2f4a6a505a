"""Parse JSON within limits. Its depth is found without recursion, so that it can be refused beforehand."""

import json
import re
from contextlib import suppress
from typing import IO, Any

import numpy as np

from pyfront.tables.errors import TableError, first_line
from pyfront.tables.limits import MAX_JSON_DEPTH
from pyfront.tables.text import find_encoding, read_text

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_OTHER_BYTES = bytes(set(range(256)) - set(b"[]{}"))


def bracket_depths(text: str) -> tuple[int, int]:
    """The greatest depth, and that at the end, which is above 0 for a text that was cut short."""
    brackets = np.frombuffer(_STRING.sub("", text).encode().translate(None, _OTHER_BYTES), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    depth = np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32)
    return (int(depth.max()), int(depth[-1])) if len(depth) else (0, 0)


def read_json(file: IO[bytes], encoding: str | None) -> Any:
    """One document, or a list of the documents on its lines."""
    text = "".join(read_text(file, encoding or find_encoding(file))).removeprefix("\ufeff")
    deepest, unclosed = bracket_depths(text)
    if deepest > MAX_JSON_DEPTH:
        raise TableError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text)
    except ValueError as error:
        with suppress(ValueError):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        if unclosed > 0:
            raise TableError("the file is cut short: its JSON ends before its brackets close") from None
        raise TableError(f"the file is not valid JSON: {first_line(error)}") from None
