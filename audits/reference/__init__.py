"""Prices and Greeks that share no code with the library, and import nothing of it.

For Black–Scholes, CEV and Heston, `truth.truth(book)` is the way in. It runs a vectorised reference twice
with different settings, and sends the rows on which the runs disagree to mpmath (`precise`). `series`
recomputes the named expansions, and `samples` draws the rows. The other modules serve one family each.
"""
