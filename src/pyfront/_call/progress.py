"""A line on the terminal that says how far a long computation has come."""

import sys
from time import monotonic
from typing import Self

QUIET_SECONDS = 2.0
REFRESH_SECONDS = 0.2


class Progress:
    """Shows nothing for a short run, or where standard error is no terminal. Clears its line at the end."""

    def __init__(self, label: str, total: float) -> None:
        self.label, self.total = label, total
        self.began = monotonic()
        self.next_time = self.began + QUIET_SECONDS
        self.done = 0.0
        self.width = 0

    def update(self, done: float) -> bool:
        """Returns False, which tells the core to go on."""
        now = monotonic()
        if now >= self.next_time:
            self.next_time = now + REFRESH_SECONDS
            self.done = max(self.done, done)  # a finer grid starts again from the same row
            if sys.stderr is not None and sys.stderr.isatty():
                line = f"{self.label}: {self.done / self.total:4.0%} after {now - self.began:.0f} s"
                self.width = max(self.width, len(line))
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self.width:
            print(f"\r{' ' * self.width}\r", end="", file=sys.stderr, flush=True)
