"""What a run tells its user on standard error: notes, progress and a count of flagged rows."""

import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pyfront.tables import Batch

_SECONDS_BETWEEN_UPDATES = 0.2
_LONGEST_EXAMPLE = 140
_NAMES_SHOWN = 5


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


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def describe(error: Exception, *known_paths: str) -> str:
    """An error in a few words, which name its file unless the reader knows that already."""
    if not isinstance(error, OSError):
        return str(error)
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename and error.filename not in known_paths else reason


@dataclass
class Tally:
    """What there is to say of some rows. Added up in order, tallies give the same wherever each was made."""

    rows: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # of flagged rows, by status
    examples: dict[str, str] = field(default_factory=dict)  # the first of each status
    warnings: dict[str, str] = field(default_factory=dict)  # the first on each topic
    notes: list[str] = field(default_factory=list)
    is_repeat: bool = False  # whether the rows are from a file that had been priced before

    def count(self, batch: Batch, flagged: Mapping[int, str]) -> None:
        self.rows += len(batch)
        for row in sorted(flagged):
            status, _, detail = flagged[row].partition(": ")
            self.counts[status] += 1
            if status not in self.examples:
                place = f"{batch.row_word} {batch.lines[row]}"
                self.examples[status] = place + f": {detail[:_LONGEST_EXAMPLE]}" * bool(detail)

    def add(self, later: "Tally", file: str = "") -> None:
        self.rows += later.rows
        self.counts += later.counts
        for own, more in ((self.examples, later.examples), (self.warnings, later.warnings)):
            for key, text in more.items():
                own.setdefault(key, f"{file}, {text}" if file else text)
        self.notes += [note for note in later.notes if note not in self.notes]


class Report:
    """All but progress is shown at the end, so that a failure stays one line."""

    def __init__(self, *, quiet: bool, output_on_terminal: bool) -> None:
        self._quiet = quiet
        self._live = not quiet and not output_on_terminal and sys.stderr is not None and sys.stderr.isatty()
        self._progress_width = 0
        self._next_update = 0.0
        self._total = Tally()
        self._failures: list[str] = []
        self._repeats: list[str] = []
        self._files_done = 0
        self.files = 1

    def note(self, message: str) -> None:
        self._total.notes.append(message)

    def warn(self, topic: str, message: str) -> None:
        """Keep the first warning on each topic. Unlike a note, it is shown even when quiet."""
        self._total.warnings.setdefault(topic, message)

    def add(self, outcome: Tally | str, file: str = "") -> None:
        """One file's tally, or why it was not priced."""
        self._files_done += 1
        if isinstance(outcome, str):
            self._failures.append(f"{file}: {outcome}")
        else:
            self._total.add(outcome, file)
            self._repeats += [file] * outcome.is_repeat

    def progress(self, share: float, rows: int) -> None:
        """Of the file in hand."""
        if self._live and (now := time.monotonic()) >= self._next_update:
            self._next_update = now + _SECONDS_BETWEEN_UPDATES
            text = (
                f"kmprice: {(self._files_done + share) / self.files:4.0%}, {self._total.rows + rows:,} rows"
            )
            self._progress_width = len(text)
            _write("\r" + text)

    def clear_progress(self) -> None:
        if self._progress_width:
            _write("\r" + " " * self._progress_width + "\r")
            self._progress_width = 0

    def finish(self) -> int:
        """Say it all, and return the exit status."""
        total = self._total
        if 0 < len(self._repeats) < self.files - len(self._failures):
            # Among files that are not, these are likely the output of another run, and count its rows twice.
            self.warn("repeats", f"priced again, although they hold results already: {listed(self._repeats)}")
        for note in [] if self._quiet else total.notes:
            say(f"note: {note}")
        for warning in total.warnings.values():
            say(f"warning: {warning}")
        rows = f"{total.rows:,} row{'s' * (total.rows != 1)}"
        if total.counts:
            say(f"flagged {total.counts.total():,} of {rows}")
            for status, count in total.counts.most_common():
                say(f"  {count:,} {status}, first on {total.examples[status]}")
        elif not total.rows and not self._failures:
            say("warning: the book has a header but no rows")
        elif self._live:
            say(f"priced {rows}")
        for failure in self._failures:
            say(f"error: {failure}")
        if self._failures and self.files > 1:
            say(f"priced {self.files - len(self._failures):,} of {self.files:,} files")
        return 2 if self._failures else 1 if total.counts else 0
