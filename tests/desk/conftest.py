import csv
import io
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from pyfront.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.reader(io.StringIO(self.out, newline="")))

    def column(self, name):
        header, *rows = self.rows
        return [row[header.index(name)] for row in rows]

    def numbers(self, name="price"):
        return [float(cell) if cell else None for cell in self.column(name)]

    def refusal(self):
        """The one line with which a job that cannot run must end."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1)
        return self.err


@pytest.fixture
def kmprice(tmp_path, capsys, monkeypatch):
    """Runs a command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line: Run(main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def price_book(kmprice):
    """Writes text or bytes to book.csv, and prices it."""

    def run(book, options=""):
        Path("book.csv").write_bytes(book if isinstance(book, bytes) else book.encode())
        return kmprice(f"price book.csv {options}")

    return run
