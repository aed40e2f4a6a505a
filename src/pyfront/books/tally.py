"""Count a book's rows and flags, and keep what its user must be told."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyfront.tables import Batch

_LONGEST_EXAMPLE = 140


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
                self.examples[status] = batch.place(row) + f": {detail[:_LONGEST_EXAMPLE]}" * bool(detail)

    def add(self, later: "Tally", file: str = "") -> None:
        self.rows += later.rows
        self.counts += later.counts
        for own, more in ((self.examples, later.examples), (self.warnings, later.warnings)):
            for key, text in more.items():
                own.setdefault(key, f"{file}, {text}" if file else text)
        self.notes += [note for note in later.notes if note not in self.notes]
