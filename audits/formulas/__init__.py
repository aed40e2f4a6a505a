"""Random formulas, written as quants write them, against references from changes of clock and of variable.

`spellings` holds the words and `grammar` joins them. `families` writes whole models with their references,
`expiry` draws one expiry of a model, and `tally` judges its rows.
"""
