"""What a run tells its user on standard error: notes, progress and a count of flagged rows."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from pyfront.books.tally import Tally

_NAMES_SHOWN = 5


def say(message: str) -> None:
    """Write one line, even if the message quotes a file name or a cell that has several."""
    line = "".join(character if character.isprintable() else " " for character in message)
    # Having nobody to tell is no reason to stop pricing.
    with suppress(OSError):
        if sys.stderr is not None:
            sys.stderr.write(f"kmprice: {line}\n")
            sys.stderr.flush()


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


class Report:
    """All but progress is shown at the end, so that a failure stays one line."""

    def __init__(
        self, show_progress: Callable[[float, str], None], *, quiet: bool, output_on_terminal: bool
    ) -> None:
        self._quiet = quiet
        self._live = not quiet and not output_on_terminal and sys.stderr is not None and sys.stderr.isatty()
        self._show_progress = show_progress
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
        """`share` and `rows` are of the file that is being priced."""
        if self._live:
            self._show_progress((self._files_done + share) / self.files, f"{self._total.rows + rows:,} rows")

    def finish(self) -> int:
        """Say it all, and return the exit status."""
        total = self._total
        if 0 < len(self._repeats) < self.files - len(self._failures):
            # Priced files among unpriced ones are likely an earlier output, whose rows now count twice.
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
