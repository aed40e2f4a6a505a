"""How deep a JSON text nests, found without recursion so that it can be refused before it is parsed."""

import re

import numpy as np

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_OTHER_BYTES = bytes(set(range(256)) - set(b"[]{}"))


def bracket_depths(text: str) -> tuple[int, int]:
    """The greatest depth, and that at the end, which is above 0 for a text that was cut short."""
    brackets = np.frombuffer(_STRING.sub("", text).encode().translate(None, _OTHER_BYTES), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    depth = np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32)
    return (int(depth.max()), int(depth[-1])) if len(depth) else (0, 0)
