"""Bonds and variance swaps: expectations along the path of one state variable."""
