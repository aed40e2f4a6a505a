import shlex

import pytest

from pyfront.cli import main


@pytest.fixture
def kmprice(tmp_path, capsys, monkeypatch):
    """Runs `kmprice price` in a scratch folder, and gives its status, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["price", *shlex.split(line)]), *capsys.readouterr())
