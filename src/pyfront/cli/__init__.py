"""The `kmprice` command."""

from pyfront.cli.program import main

__all__ = ["main"]
