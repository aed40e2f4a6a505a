"""Derives the series with SymPy and prints the generated C. Run `python -m kmgen` to rewrite it."""
