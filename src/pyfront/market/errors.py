"""The error that a chain raises, worded for Python and for the command line."""

import re

_ADVICE = "; pass "
_FLAG = re.compile(r"--column (\w+)=(\w*)|--([a-z-]+)(?: (?!with\b|or\b)([^\s,]+))?")


class ChainError(ValueError):
    """A chain cannot be read or used. The message is one line.

    It is raised with flags, as in "...; pass --spot X". That is `command_line`; `str` shows `spot=X`.
    """

    @property
    def command_line(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        problem, advice, options = self.command_line.rpartition(_ADVICE)
        return problem + advice + _FLAG.sub(_as_keyword, options) if advice else options


def _as_keyword(flag: re.Match[str]) -> str:
    field, heading, name, value = flag.groups("")
    if field:
        return f'columns={{"{field}": "{heading}"}}' if heading else f'columns={{"{field}": None}}'
    return f"{name.replace('-', '_')}=" + (value if value in ("", "X") else f'"{value}"')
