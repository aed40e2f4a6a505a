"""Hostile numbers for every model and method, and what must hold of the answers."""
