"""A surface's local volatility, by Dupire's (1994) formula."""

import math
from typing import Any

import numpy as np

from kmcore._core import Job
from kmcore.codes import RESULTS
from pyfront._base.model import Model
from pyfront._call.call import Call, Outputs, run_quietly
from pyfront._call.summary import count_flagged, warn_caller
from pyfront.codes import CAUSES, AccuracyWarning, Route, Status
from pyfront.diffusions.grid import LEAST_SPOT_GAP, MOST_VOL, LocalVolGrid
from pyfront.methods import Exact
from pyfront.payoffs import PAYOFFS
from pyfront.results import Result
from pyfront.surfaces.rows import Floats, per_forward

WORDING = CAUSES | {Status.OUTSIDE_BOUNDS: "a density, calendar spread or price that is not positive"}
TIMES, SPOTS = 96, 401
DEVIATIONS = 8.0  # of the last time, either side of the forward
LEAST_TAIL = 1e-5  # the least tail probability of a node that is kept; beyond it, ripples would decide
WARNED_CHANCE = 1e-3


def _dupire(rows: Outputs) -> tuple[Floats, Floats, Any]:
    """From theta and gamma × F² at no rates: the volatility, its error and the status."""
    (theta, curvature), (theta_error, curvature_error) = rows.values[:2], rows.errors[:2]
    with np.errstate(all="ignore"):
        vol = np.sqrt(-2 * theta / curvature)
        share = theta_error / np.abs(theta) + curvature_error / curvature
        is_negative = (theta > theta_error) | (curvature < -curvature_error)
        is_known = (curvature > 0) & (share < 0.5) & np.isfinite(vol)
        status = np.select(
            [rows.status > 0, is_negative, ~is_known],
            [rows.status, np.uint8(Status.OUTSIDE_BOUNDS), np.uint8(Status.SINGULAR)],
        )
        return np.where(is_known, vol, np.nan), np.where(is_known, vol * share, np.nan), status


def values(surface: Model, inputs: dict[str, Any], full_output: bool) -> Any:
    call = Call(surface, Exact(), inputs | {"payoff": PAYOFFS["call"]}, {})
    spot, strike, maturity, rate, dividend = (np.asarray(array, float) for array in call.arrays[:5])
    # With the forward as the spot and no rates, theta is at a fixed K/F. Bad inputs stay bad.
    with np.errstate(all="ignore"):
        drift = (rate - dividend) * maturity
        forward = spot * np.exp(np.where(np.isfinite(drift), drift, 0.0))
        contract = map(np.asarray, (forward, strike, maturity, 0.0 * rate, 0.0 * dividend))
        job = Job(surface._descriptor, Exact()._plan, [*contract, *call.arrays[5:]])
        rows = run_quietly(job, [RESULTS["theta"], RESULTS["gamma"]], with_errors=True)
        for arrays in rows.values, rows.errors:
            arrays[1] = arrays[1] * forward * forward
    vol, error, status = _dupire(rows)
    call.warn(count_flagged(status), job.invalid_parameters(), WORDING)
    if not full_output:
        return call.labels.wrap(vol)
    route = np.where(np.isnan(vol), Route.NONE, Route.CLOSED_FORM).astype(np.uint8)
    return Result(call.labels.wrap(vol), call.labels.wrap(error), *call.wrap_codes(route, status))


def _log_spots(deviation: float, drift: float) -> Floats:
    """The grid's nodes in ln(S/spot). They crowd around 0, where the short times need them."""
    core = max(4 * deviation / TIMES, LEAST_SPOT_GAP * SPOTS)
    reach = min(DEVIATIONS * deviation + abs(drift), 200.0) + core
    return np.multiply(core, np.sinh(np.linspace(-1, 1, SPOTS) * math.asinh(reach / core)))


@np.errstate(all="ignore")  # a node that overflows is not valid, and the grid refuses such a spot
def grid(surface: Model, spot: float, maturity: float, carry: float, deviation: float) -> LocalVolGrid:
    """`deviation` is roughly the standard deviation of ln S at the maturity."""
    times = maturity * (np.arange(1, TIMES + 1) / TIMES) ** 2
    log_spots = _log_spots(deviation, carry * maturity)
    moneyness, column = log_spots - carry * times[:, None], times[:, None]
    rows = per_forward(surface, moneyness, column, "call", "theta", "gamma")
    vols, _, status = _dupire(rows)
    above = per_forward(surface, moneyness, column, "binary_call", "price").values[0]
    is_in_bulk = np.minimum(above, 1 - above) > LEAST_TAIL
    is_valid = (status == Status.OK) & (vols <= MOST_VOL)
    # No diffusion can make an option lose value, and standing still comes closest.
    is_falling = (rows.values[0] >= 0) & (rows.values[1] > 0)
    vols[is_falling] = 0.0
    for time, row, is_kept in zip(times, vols, (is_valid | is_falling) & is_in_bulk, strict=True):
        if not is_kept.any():
            raise ValueError(f"the surface has no local volatility at any spot at time {time:.4g}")
        row[:] = np.interp(log_spots, log_spots[is_kept], row[is_kept])
    chance = np.nansum(np.abs(np.gradient(above, axis=1)) * ~is_valid, axis=1)
    if chance.max() > WARNED_CHANCE:
        warn_caller(
            f"at time {times[chance.argmax()]:.4g}, spots with no valid local volatility carry "
            f"{chance.max():.2%} of the probability; the grid is filled in there, and will not reprice "
            "the surface exactly",
            AccuracyWarning,
        )
    return LocalVolGrid(times, spot * np.exp(log_spots), vols)
