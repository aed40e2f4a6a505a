"""Fuzzing of everything that reads a user's text. `make fuzz` runs it."""
