"""Prices and Greeks that share no code with the library, and import nothing of it.

For Black–Scholes, CEV and Heston, `truth.truth(book)` is the way in. It runs a vectorised reference twice
with different settings, and sends the rows on which the runs disagree to mpmath (`precise`). `series`
recomputes the named expansions, and `samples` draws the rows.

For a model that is written in formulas, `differences.Reference` takes a `setting.Setting` and a law of
`clocks`, `affine` or `elements`. The other modules serve one family each.
"""
