"""What a `HermiteSurface`'s fit minimises: the quotes' errors, and penalties on an ill-behaved density."""

import math

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import RESULTS
from pyfront._call import threads
from pyfront.calibration.problem import Floats, Target
from pyfront.calibration.residuals import VolScale
from pyfront.methods import Exact
from pyfront.surfaces.hermite import TO_ORTHONORMAL, HermiteSurface
from pyfront.surfaces.rows import scalars

Mask = NDArray[np.bool_]

_PLAN = Exact()._plan
_Z = np.linspace(-10, 10, 201)  # where a negative density is penalised
_LAST_MODES = 6  # that are penalised, so that the fit does not depend on where the series is cut
_DRIFT_WEIGHT = 0.003  # of the raw mass and mean, which normalising would otherwise leave free
_RIDGE = 1e-4
_LEAST_MOMENT = 1e-6
_MOST_EXPIRIES = 64  # that are penalised
_FLOOR = 0.05  # of a quote's price, below which the model's is measured along a straight line
_FAR_DEVIATIONS = 4.0


class SurfaceErrors:
    """Each trial is the template with all its parameters replaced, and `free` marks the unknowns.

    Without `in_vols`, a quote's error is that of its price over its vega, which is far smoother.
    """

    def __init__(self, target: Target, template: HermiteSurface, free: Mask, in_vols: bool) -> None:
        self._target, self._template, self._free, self._in_vols = target, template, free, in_vols
        self._values = np.array(scalars(template))
        times = np.unique(target.maturity)
        self._times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_EXPIRIES).round().astype(int))]
        self._scale = VolScale(target, _FLOOR * target.price)
        far_vol = np.abs(target.moneyness) / (_FAR_DEVIATIONS * np.sqrt(target.maturity))
        self._per_price = np.sqrt(target.weight) / target.vega_at(np.maximum(target.vol, far_vol))
        plain = template.replace(a=(), b=())._descriptor
        self._functions = plain.sum(np.eye(template.terms), _Z)
        self._trial: tuple[bytes | None, _core.Surface] = None, plain

    def _evaluate(self, x: Floats, derivatives: bool) -> tuple[Floats, Floats]:
        """The prices, and the rows of the core's `describe`. Derivatives follow the values in each."""
        self._values[self._free] = x
        sigma, gamma, *rest = values = self._values.tolist()
        if self._trial[0] != x.tobytes():
            count = len(self._template.a)
            model = self._template.replace(sigma=sigma, gamma=gamma, a=rest[:count], b=rest[count:])
            self._trial = x.tobytes(), model._new_descriptor(is_checked=False)
        surface = self._trial[1]
        job = _core.Job(surface, _PLAN, [*self._target.contracts, *values])
        first = RESULTS["parameter"]
        results = [RESULTS["price"], *(first + n for n in range(derivatives * len(values)))]
        prices = [job.want(result, False)[0] for result in results]
        threads.run(job)
        return np.array(prices), surface.describe(sigma, gamma, self._times, derivatives)

    def _quote_errors(self, price: Floats) -> tuple[Floats, Floats]:
        """With their derivatives by the prices."""
        if self._in_vols:
            return self._scale.errors(price), self._scale.slopes()
        return (price - self._target.price) * self._per_price, self._per_price

    def _stack(self, quotes: Floats, modes: Floats, is_negative: Mask, drifts: Floats, own: Floats) -> Floats:
        """Weighs the parts, which may have a first axis of derivatives."""
        last = TO_ORTHONORMAL * modes[..., max(1, modes.shape[-1] - _LAST_MODES) :]
        by_expiry = np.concatenate(
            [is_negative * (modes @ self._functions), last, _DRIFT_WEIGHT * drifts], axis=-1
        )
        penalties = by_expiry.reshape(*quotes.shape[:-1], -1) / math.sqrt(len(self._times))
        return np.concatenate([quotes / math.sqrt(len(self._target)), penalties, _RIDGE * own], axis=-1)

    def values(self, x: Floats) -> Floats:
        """Infinite where the surface has next to no distribution, which makes the solver step back."""
        with np.errstate(all="ignore"):
            (price,), rows = self._evaluate(x, derivatives=False)
            mass, mean = rows[:, 0, -2:].T
            modes, s = rows[:, 0, :-2] / mass[:, None], self._values[0] * np.sqrt(self._times)
            drifts = np.stack([np.log(mass), np.log(mean / mass) / s], axis=-1)
            is_negative = modes @ self._functions < 0
            errors = self._stack(self._quote_errors(price)[0], modes, is_negative, drifts, self._values[2:])
            is_sound = rows[:, 0, -2:].min() > _LEAST_MOMENT and np.isfinite(price).all()
            return errors if is_sound and errors @ errors < 1e100 else np.full(len(errors), np.inf)

    def jacobian(self, x: Floats) -> Floats:
        """A row for each residual."""
        with np.errstate(all="ignore"):
            prices, rows = self._evaluate(x, derivatives=True)
            mass, mean = rows[:, 0, -2:].T
            modes, s = rows[:, 0, :-2] / mass[:, None], self._values[0] * np.sqrt(self._times)
            slopes = rows[:, 1:].swapaxes(0, 1)
            by_mass, by_mean = slopes[..., -2], slopes[..., -1]
            mode_slopes = slopes[..., :-2] / mass[:, None] - by_mass[..., None] * modes
            drifts = np.stack([by_mass, (by_mean - by_mass) / s], axis=-1)
            drifts[0, :, 1] -= np.log(mean / mass) / (s * self._values[0])
            quotes, own = prices[1:] * self._quote_errors(prices[0])[1], np.eye(len(self._values))[:, 2:]
            jacobian = self._stack(quotes, mode_slopes, modes @ self._functions < 0, drifts, own)
            return np.nan_to_num(jacobian[self._free].T, posinf=0.0, neginf=0.0)
