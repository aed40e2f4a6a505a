"""Checks on chains that several test files share."""

import io

import numpy as np
import pytest

import pyfront as km
from audits.reference import chains

TRUE = chains.quotes()
EVERYTHING = km.QuoteFilter.everything()


def read(text, *arguments, **options):
    return km.read_chain(io.StringIO(text), *arguments, **options)


def assert_is_the_chain(chain):
    """Whatever the order of the rows, each has its own contract, forward and volatility."""
    order = ["maturity", "strike", "payoff"]
    found = chain.select(EVERYTHING).quotes.sort_values(order)
    assert len(found) == len(chain.quotes) == len(TRUE)
    assert found.payoff.tolist() == TRUE.payoff.tolist() or not chain.has_payoffs
    np.testing.assert_allclose(found[["strike", "maturity"]], TRUE[["strike", "maturity"]], rtol=1e-14)
    np.testing.assert_allclose(found.forward, TRUE.maturity.map(chains.forward), rtol=1e-7)
    np.testing.assert_allclose(found.implied_vol, TRUE.implied_vol, atol=2e-6)


def refusal(source, *arguments, **options):
    """The command line's wording of why these bytes, this text or this table cannot be read and selected."""
    source = source.encode() if isinstance(source, str) else source
    with pytest.raises(km.ChainError) as caught:
        km.read_chain(
            io.BytesIO(source) if isinstance(source, bytes) else source, *arguments, **options
        ).select()
    assert "--" not in repr(caught.value) and "\n" not in str(caught.value)
    return caught.value.command_line
