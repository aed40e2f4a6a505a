"""Bounded least squares on SciPy's solvers, stopped as soon as a Gauss-Newton step shows that it may be.

MINPACK runs first, in unbounded coordinates: its iterations cost next to nothing, and valleys such as that
of a constant kappa × theta are straight there. It can only creep up to a bound, so an unknown that presses
against one is pinned there until it pulls away. If that gets nowhere, trust-region reflection takes over.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv
from scipy.optimize import least_squares, leastsq, lsq_linear

from pyfront.calibration.box import Box, Unbounded
from pyfront.calibration.problem import Floats
from pyfront.calibration.watching import Watch

# Distances and steps are relative to each unknown's `Box.size`.
_NEAR_BOUND = 1e-2
_AT_BOUND = 1e-6
_NEGLIGIBLE_STEP = 1e-8
_TRUSTED_STEP = 0.1
_MOST_RESTARTS = 10
_USUAL_NOISE = 0.01  # the typical error of a residual, as a share of `Goal.noise`
_RIDGE = 1e-13  # keeps an unknown that moves no quote where it is
# A solver that stalls has converged if no trusted step promises this share of the cost.
_STALLED_GAIN = 1e-3
# It has stalled if this many steps gained less than this share.
_STALL_STEPS, _STALL_PROGRESS = 8, 1e-5


class Residuals(Protocol):
    def values(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats:
        """A row for each unknown, at the point last given to `values`."""


class Goal(NamedTuple):
    step: float  # a step this short is taken on trust, and ends the search
    gain: float  # the share of the cost that is not worth another step
    noise: float  # the largest error of a residual
    evaluations: int


@dataclass(frozen=True)
class Outcome:
    x: Floats
    residuals: Floats  # at `x`, to first order from `visited`
    visited: Floats  # the best point that was priced
    converged: bool
    evaluations: int
    is_at_bound: list[bool]
    start: Floats
    jacobian: Floats  # the last that was found, if any

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.residuals @ self.residuals / len(self.residuals)))


class _Finished(Exception):
    pass


class _Restart(Exception):
    """Other unknowns should be pinned to their bounds, as they are at this point."""

    def __init__(self, origin: Floats) -> None:
        self.origin = origin


@np.errstate(over="ignore", invalid="ignore")  # a start may be as far off as the user likes
def minimise(residuals: Residuals, start: Floats, box: Box, goal: Goal, watch: Watch) -> Outcome:
    origin = box.clip(start)
    search = _Search(residuals, box, goal, origin, watch)
    with suppress(_Finished):
        for _ in range(_MOST_RESTARTS):
            try:
                search.run_minpack(origin)
            except _Restart as restart:
                origin = restart.origin
            else:
                break
        search.is_pinned = None
        search.finish_if_stationary()
        search.run_reflective()
        search.finish_if_stationary()
    return search.outcome()


class _Search:
    def __init__(self, residuals: Residuals, box: Box, goal: Goal, start: Floats, watch: Watch) -> None:
        self.residuals, self.box, self.goal, self._watch = residuals, box, goal, watch
        self.evaluations, self.converged, self._start = 0, False, start
        # The best point so far, and the step from it that was taken on trust.
        self.x, self.r, self.cost = start, np.empty(0), np.inf
        self.step: Floats | None = None
        self._last = b"", self.r
        self._derived = b"", self.r
        self._costs: list[float] = []
        self.is_pinned: NDArray[np.bool_] | None = None  # while MINPACK runs

    def values(self, x: Floats) -> Floats:
        if (key := x.tobytes()) != self._last[0]:
            if self.evaluations >= self.goal.evaluations:
                raise _Finished
            self.evaluations += 1
            self._last = key, (r := self.residuals.values(x))
            if (cost := float(r @ r)) < self.cost or not len(self.r):
                self.x, self.r, self.cost = x.copy(), r, cost
        return self._last[1]

    def jacobian(self, x: Floats) -> Floats:
        if (key := x.tobytes()) != self._derived[0]:
            r = self.values(x)
            self._watch(self.r)
            self._derived = key, self.residuals.jacobian(x)
            if r is self.r:
                self._check_convergence(self._derived[1])
        return self._derived[1]

    def run_minpack(self, origin: Floats) -> None:
        self.is_pinned = self.box.room(origin) <= _AT_BOUND
        if not (count := np.count_nonzero(is_free := ~self.is_pinned)):
            self.jacobian(origin)
            return
        coordinates = Unbounded(self.box, origin, is_free)
        known: dict[bytes, tuple[Floats, Floats]] = {}

        def point(u: Floats) -> tuple[Floats, Floats]:
            return known.get(key := u.tobytes()) or known.setdefault(key, coordinates.point(u))

        def jacobian(u: Floats) -> Floats:
            x, slope = point(u)
            return self.jacobian(x)[is_free] * slope[:, None]

        # Scaling by the Jacobian's columns would let an unknown that matters little run away.
        leastsq(
            lambda u: self.values(point(u)[0]),
            np.zeros(count),
            Dfun=jacobian,
            col_deriv=True,
            full_output=True,  # or it warns when it stalls
            ftol=self.goal.gain,
            xtol=_NEGLIGIBLE_STEP,
            maxfev=self.goal.evaluations + 1,
            diag=np.ones(count),
            factor=2.0,
        )

    def run_reflective(self) -> None:
        box = self.box
        with np.errstate(all="ignore"):  # its steps divide by zero where the Jacobian is singular
            least_squares(
                self.values,
                self.x,
                lambda x: self.jacobian(x).T,
                (box.low, box.high),
                x_scale=box.size(self.x),
                ftol=self.goal.gain / 10,
                xtol=_NEGLIGIBLE_STEP,
                gtol=None,
                max_nfev=self.goal.evaluations + 1,
            )

    def _normal_equations(self, jacobian: Floats) -> tuple[Floats, Floats, Floats]:
        size = self.box.size(self.x)
        scaled = jacobian * size[:, None]
        matrix = scaled @ scaled.T
        matrix.flat[:: len(size) + 1] += _RIDGE * matrix.trace() + 1e-300
        return matrix, scaled @ self.r, size

    def _bounded_step(self, matrix: Floats, gradient: Floats, size: Floats, reach: float) -> Floats:
        lower = np.linalg.cholesky(matrix / matrix.trace())
        limits = [np.clip((end - self.x) / size, -reach, reach) for end in (self.box.low, self.box.high)]
        aim = -np.linalg.solve(lower, gradient / matrix.trace())
        step: Floats = lsq_linear(lower.T, aim, limits, method="bvls", tol=1e-14).x
        return step

    def _is_negligible(self, gain: float, share: float, of_noise: float = 1.0) -> bool:
        return gain <= share * self.cost + (of_noise * self.goal.noise) ** 2 * len(self.r)

    def _check_convergence(self, jacobian: Floats) -> None:
        """Ends the search if the Gauss-Newton step from the best point allows it."""
        if not jacobian.any():  # no unknown moves any quote, so there is no direction to take
            self.converged = self._is_negligible(self.cost, 0)
            raise _Finished
        self._costs.append(self.cost)
        if len(self._costs) > _STALL_STEPS:
            progress = self._costs[-1 - _STALL_STEPS] - self.cost
            if progress <= max(_STALL_PROGRESS, self.goal.gain) * self.cost:
                self.finish_if_stationary()
        matrix, gradient, size = self._normal_equations(jacobian)
        _, step, failed = dposv(matrix, -gradient)
        if failed:
            return
        end = self.x + step * size
        is_near = self.box.room(self.x) < _NEAR_BOUND
        if (self.box.clip(end) != end).any():
            if not is_near.any():
                return
            step = self._bounded_step(matrix, gradient, size, np.inf)
        length, gain = float(np.abs(step).max()), _gain(matrix, gradient, step)
        # With no residual left the steps shrink quadratically; otherwise only the gain tells.
        is_exact = length <= self.goal.step and (gain >= 0.99 * self.cost or self._is_negligible(gain, 0))
        if is_exact or length <= _NEGLIGIBLE_STEP or self._is_negligible(gain, self.goal.gain, _USUAL_NOISE):
            self.converged = True
            if length <= max(self.goal.step, _NEAR_BOUND):
                self.step = step * size
            raise _Finished
        if self.is_pinned is not None and is_near.any():
            self._review_pins(self.is_pinned, is_near, step * size, gradient)

    def _review_pins(
        self, is_pinned: NDArray[np.bool_], is_near: NDArray[np.bool_], step: Floats, gradient: Floats
    ) -> None:
        """An unknown is pinned or freed only if the gradient and the bounded step agree."""
        box, x = self.box, self.x
        bound = box.nearer_bound(x)
        is_pushed = np.where(bound == box.low, gradient > 0, gradient < 0)
        stays = np.abs(x + step - bound) <= _AT_BOUND * box.size(x)
        pins, frees = ~is_pinned & is_near & is_pushed & stays, is_pinned & ~is_pushed & ~stays
        if pins.any() or frees.any():
            reach = np.minimum(_TRUSTED_STEP * box.size(x), (box.high - box.low) / 2)
            raise _Restart(np.where(pins, bound, x + frees * np.clip(step, -reach, reach)))

    def finish_if_stationary(self) -> None:
        """SciPy also stops where noise or a wall of unpriced quotes blocks it, far from any minimum."""
        jacobian = self.jacobian(self.x)
        matrix, gradient, size = self._normal_equations(jacobian)
        if not jacobian.any() or not np.isfinite(matrix).all():
            return
        step = self._bounded_step(matrix, gradient, size, _TRUSTED_STEP)
        if self._is_negligible(_gain(matrix, gradient, step), max(_STALLED_GAIN, self.goal.gain)):
            self.converged = True
            raise _Finished

    def outcome(self) -> Outcome:
        box, x, r = self.box, self.x, self.r
        if self.step is not None:
            x, r = box.clip(x + self.step), r + self.step @ self._derived[1]
        is_at_bound = box.room(x) <= _AT_BOUND
        if is_at_bound.any():
            x = np.where(is_at_bound, box.nearer_bound(x), x)
        return Outcome(
            x,
            r,
            self.x,
            self.converged,
            self.evaluations,
            is_at_bound.tolist(),
            self._start,
            self._derived[1],
        )


def _gain(matrix: Floats, gradient: Floats, step: Floats) -> float:
    """The fall in the cost that the linear model promises."""
    return float(-(2 * gradient + matrix @ step) @ step)
