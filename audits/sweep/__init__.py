"""The audit of `Auto` across every model.

`families` turns each sampler and its reference into a map from a `Tape` of uniform numbers to a `Case`.
`borders` then bisects, and `search` optimises, over those numbers without knowing the model. A `Tally`
judges the rows.
"""
