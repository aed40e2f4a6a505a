"""From whatever the user gives as a chain to the quotes that are fitted or scored."""

from dataclasses import replace
from typing import Any

from pyfront.calibration.problem import Target
from pyfront.calibration.weights import read_weights
from pyfront.market import Chain, ChainError, QuoteFilter, Selection, read_chain
from pyfront.markets import Market


def read_quotes(
    source: Any,
    weights: Any,
    filter: QuoteFilter | None,
    market: Market | None,
    usual_filter: QuoteFilter | None = None,
) -> tuple[Selection, Target]:
    if not isinstance(source, Selection):
        chain = source if isinstance(source, Chain) else _read(source)
        selection = chain.select(usual_filter if filter is None else filter, market)
    elif filter is None and market is None:
        selection = source
    else:
        raise ValueError("these quotes are already selected; give the filter and the market to select()")
    assert selection.market.spot is not None
    target = Target.from_columns(selection.market.spot, selection.columns)
    if weights is not None:
        target = replace(target, weight=read_weights(weights, target, selection, source))
    return selection, target


def _read(source: Any) -> Chain:
    try:
        return read_chain(source)
    except ChainError as error:
        if "; pass " not in error.command_line:
            raise
        # The options that the message names are not those of the function that was called.
        raise ChainError(f"{error.command_line} (these are options of read_chain)") from None
