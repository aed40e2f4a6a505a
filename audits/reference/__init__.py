"""Prices and Greeks that share no code with the library, and the audit that holds it to them.

`truth.truth(book)` is the way in. It runs a vectorised reference (`black_scholes`, `cev`, `heston`) twice
with different settings, and sends the rows on which the runs disagree to mpmath (`precise`). `series`
recomputes the named expansions. `samples` draws the audit's rows and `checks` judges the library on them.
"""
