"""The error that a chain raises, worded for Python and for the command line."""

import re
from typing import Any

# What is in quotes is the user's own text, unless it is the value of a flag.
_FLAG = re.compile(
    r"""(?<!\w)'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|--(column|unit) (\w+)=('[^']*'|[\w%]*)"""
    r"|--([a-z][a-z-]*)(?: (?!with\b|or\b|if\b|to\b)([^\s,;]+))?"
)
_LITERALS = {"": "", "X": "X", "yes": "True", "no": "False"}


class ChainError(ValueError):
    """A chain cannot be read or used. The message is one line.

    It is raised with flags, as in "...; pass --spot X". That is `command_line`; `str` shows `spot=X`.
    """

    def __init__(self, message: str) -> None:
        super().__init__(_FLAG.sub(_as_keyword, message))
        self.command_line = message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.command_line,)


class Disagreement(ChainError):
    """Two columns say one thing differently."""


def _as_keyword(flag: re.Match[str]) -> str:
    option, field, given, name, value = flag.groups("")
    if option:
        text = f'"{given.strip(chr(39))}"' if given else "None"
        return f'{option}s={{"{field}": {text}}}'
    return f"{name.replace('-', '_')}=" + _LITERALS.get(value, f'"{value}"') if name else flag[0]
