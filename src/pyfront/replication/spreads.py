"""A capped option is one at the strike less one at the cap."""

import numpy as np

from pyfront.codes import Route, Status
from pyfront.replication.legs import CALL, EXTRA, PUT, STRIKE, Legs, Values


def spread(legs: Legs, is_call: bool) -> Values:
    strike, cap = legs.column(STRIKE), legs.column(EXTRA)
    is_capped, is_ordered = cap != np.inf, cap >= strike if is_call else cap <= strike
    strikes = np.stack([strike, np.where(is_capped, cap, strike)], axis=-1)
    strikes[~is_ordered] = np.nan
    both = legs.price(np.arange(legs.rows), strikes, CALL if is_call else PUT)
    long, short = both[0], both[1]
    status = np.where((long.status == Status.OK) | short.is_void, short.status, long.status)
    status = np.where(long.is_void, long.status, status)
    # The row reports the route of the leg with the larger error.
    is_short_harder = (short.route != Route.LIMIT) & (short.error[0] > long.error[0])
    return Values(
        long.value - np.where(is_capped, short.value, 0.0),
        long.error + np.where(is_capped, short.error, 0.0),
        np.where(is_short_harder, short.route, long.route),
        status,
    )
