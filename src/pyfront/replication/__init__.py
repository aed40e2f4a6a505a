"""Richer payoffs, priced as portfolios of the core's calls, puts and binaries under any model and method."""
