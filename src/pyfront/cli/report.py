"""What a run tells its user on standard error: notes, progress and a count of flagged rows."""

import sys
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from pyfront.tables.batch import Indices

_SECONDS_BETWEEN_UPDATES = 0.2
_LONGEST_EXAMPLE = 140


def say(message: str) -> None:
    """Write one line, even if the message quotes a file name or a cell that has several."""
    line = "".join(character if character.isprintable() else " " for character in message)
    _write(f"kmprice: {line}\n")


def _write(text: str) -> None:
    # Having nobody to tell is no reason to stop pricing.
    with suppress(OSError):
        if sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()


class Report:
    def __init__(self, *, quiet: bool, output_on_terminal: bool) -> None:
        self._quiet = quiet
        self._live = not quiet and not output_on_terminal and sys.stderr is not None and sys.stderr.isatty()
        self._progress_width = 0
        self._next_update = 0.0
        self.notes: list[str] = []  # shown at the end, so that a failure stays one line
        self._warnings: dict[str, str] = {}
        self._rows = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    @property
    def flagged(self) -> int:
        return self._counts.total()

    def warn(self, topic: str, message: str) -> None:
        """Keep the first warning on each topic. Unlike a note, it is shown even when quiet."""
        self._warnings.setdefault(topic, message)

    def count(self, lines: Indices, flagged: Mapping[int, str]) -> None:
        self._rows += len(lines)
        for row in sorted(flagged):
            status, _, detail = flagged[row].partition(": ")
            self._counts[status] += 1
            if status not in self._examples:
                self._examples[status] = f"line {lines[row]}" + (
                    f": {detail[:_LONGEST_EXAMPLE]}" * bool(detail)
                )

    def progress(self, share: float) -> None:
        if self._live and (now := time.monotonic()) >= self._next_update:
            self._next_update = now + _SECONDS_BETWEEN_UPDATES
            text = f"kmprice: {share:4.0%}, {self._rows:,} rows"
            self._progress_width = len(text)
            _write("\r" + text)

    def clear_progress(self) -> None:
        if self._progress_width:
            _write("\r" + " " * self._progress_width + "\r")
            self._progress_width = 0

    def finish(self) -> None:
        for note in [] if self._quiet else self.notes:
            say(f"note: {note}")
        for warning in self._warnings.values():
            say(f"warning: {warning}")
        rows = f"{self._rows:,} row{'s' * (self._rows != 1)}"
        if self.flagged:
            say(f"flagged {self.flagged:,} of {rows}")
            for status, count in self._counts.most_common():
                say(f"  {count:,} {status}, first on {self._examples[status]}")
        elif not self._rows:
            say("warning: the book has a header but no rows")
        elif self._live:
            say(f"priced {rows}")
