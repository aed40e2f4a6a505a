"""The search for a model with parameter Greeks: roughly on a few quotes, and then finely on all."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyfront._call.call import check_pair
from pyfront.calibration.anchoring import Anchor, Anchored
from pyfront.calibration.problem import Floats, Request, Solution, Target
from pyfront.calibration.recipes import Recipe, recipe_for
from pyfront.calibration.residuals import QuotePricer, VolErrors
from pyfront.calibration.scoring import Score, negative_mass, score
from pyfront.calibration.search import Goal, Outcome, Residuals, minimise
from pyfront.calibration.smile import read_smiles
from pyfront.calibration.unknowns import Unknowns, check_names, given_values
from pyfront.calibration.watching import Watch
from pyfront.methods import Auto, Exact, FiniteDifference, Hagan, Method
from pyfront.models.continuous import Heston
from pyfront.pricing import AUTO
from pyfront.surfaces.base import Surface

MOST_EVALUATIONS = 1000
_MOST_NEGATIVE_MASS = 1e-6
_PULLS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # the weights of the prior that are tried in turn
# Tolerances are shares of the spot, and accuracies are in volatility.
_ROUGH_TOLERANCE, _ROUGH_SOLVER_TOLERANCE = 1e-6, 1e-5
_SOLVER_GREEKS_TOLERANCE = 2e-4
_FLOOR_PER_TOLERANCE = 10
_LEAST_PRICE = 1e-250
_ROUGH_ACCURACY, _FINE_ACCURACY, _SOLVER_ACCURACY = 1e-4, 1e-6, 1e-4
_ROUGH_STRIKES = 16  # for each expiry
_RIVAL = 1.1  # a rough minimum with at most this multiple of the best RMSE may still win on all the quotes
_MOST_RIVALS = 3
_PLATEAU = 0.5  # an RMSE above this share of the mean volatility explains nothing
_MANY_QUOTES, _RACE_EVALUATIONS = 2000, 5  # on more quotes than this, rivals get so many evaluations each


def solve(target: Target, request: Request, watch: Watch) -> tuple[Solution, Method, Score]:
    """With the solution come its method and its accurate volatilities, by which the search checks itself."""
    check_names(request)
    if request.options:
        raise TypeError(
            f"calibrate takes no option {next(iter(request.options))!r} for {request.kind.__name__}"
        )
    stages = _Stages(target, request, recipe_for(request.kind), watch)
    solution, accurate = stages.run()
    return solution, stages.method, accurate


def thinned(target: Target, unknowns: int) -> Target:
    """A few expiries, with a few strikes each. It leaves out prices that a rough tolerance would swamp."""
    is_useful = target.weight > 0
    is_clear = is_useful & (target.price > 100 * _ROUGH_TOLERANCE * target.spot)
    rows = (is_clear if np.count_nonzero(is_clear) >= 4 * unknowns else is_useful).nonzero()[0]
    maturity = target.maturity[rows]
    maturities, most = np.unique(maturity), max(5, unknowns)
    if len(maturities) > most:
        is_kept = np.zeros(len(maturities), bool)
        is_kept[[round(n * (len(maturities) - 1) / (most - 1)) for n in range(most)]] = True
        kept = rows[is_kept[maturities.searchsorted(maturity)]]
        rows = kept if len(kept) >= 4 * unknowns else rows
    if (stride := len(rows) // (_ROUGH_STRIKES * most)) > 1:
        rows = rows[np.lexsort((target.strike[rows], target.maturity[rows]))][stride // 2 :: stride]
    return target.take(rows)


def _best(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rms)


class _Stages:
    def __init__(self, target: Target, request: Request, recipe: Recipe, watch: Watch) -> None:
        self.target, self.request, self.recipe, self.watch = target, request, recipe, watch
        self.method = request.method or recipe.method
        self.evaluations, self.budget = 0, request.most_evaluations or MOST_EVALUATIONS
        self.sample = thinned(target, len(request.parameters))
        self.guesses = self._guesses()
        self.unknowns = Unknowns(request, recipe, target.spot, self.guesses[0])
        check_pair(self.unknowns.template, self.method)
        self.is_slow = QuotePricer(self.sample, self.unknowns.template, self.method, []).job.may_be_slow
        self.is_slow &= not isinstance(self.method, Hagan)

    def _guesses(self) -> list[Mapping[str, float]]:
        request, recipe = self.request, self.recipe
        given = given_values(request)
        lacking = [p.name for p in request.parameters if p.name not in given]
        if not lacking:
            return [{}]
        if recipe.guesses:
            return list(recipe.guesses(read_smiles(self.sample), given))
        if recipe.from_heston and len(self.sample) >= len(Heston.parameters):
            heston = solve(self.sample, Request(Heston), self.watch)[0].model
            return [recipe.from_heston(heston._values(), given)]
        raise ValueError(
            f"{request.kind.__name__} has no default start here; give a start for {', '.join(lacking)}"
        )

    def run(self) -> tuple[Solution, Score]:
        count, quotes = len(self.unknowns.names), np.count_nonzero(self.target.weight)
        if not count:
            model = self.unknowns.model(np.empty(0))
            return Solution(model, True, 0), score(model, self.method, self.target)
        if quotes < count:
            raise ValueError(
                f"{count} parameters need as many quotes, not {quotes}; fix some, or use more quotes"
            )
        rough = self._rough()
        errors = self._errors(self.target, self._fine_tolerance(rough[0].rms))
        if len(rough) > 1 and len(self.target) > _MANY_QUOTES:
            rough = [_best(self._onward(errors, each, _RACE_EVALUATIONS) for each in rough)]
        best = _best(self._onward(errors, each) for each in rough)
        solution, accurate = self._conclude(best)
        can_use_exact = not self.is_slow and isinstance(self.method, Auto | Exact)
        if can_use_exact and self._saw_wrong_errors(best, accurate):
            errors = VolErrors(self.target, self.unknowns, Exact(), _LEAST_PRICE * self.target.spot)
            solution, accurate = self._conclude(best := self._onward(errors, best))
        held = self._held_near_start(errors, best)
        return (solution, accurate) if held is best else self._conclude(held)

    def _held_near_start(self, errors: VolErrors, best: Outcome) -> Outcome:
        """A surface that has no density is drawn back towards its start, which has one, until it has too."""
        if self.request.most_evaluations and self.evaluations >= self.budget:
            return best
        anchor, count = Anchor(best.start, self.unknowns.box, self.target, best), len(self.target)

        def hold(weights: Floats, starts: list[Floats]) -> Outcome:
            self.budget = self.request.most_evaluations or self.evaluations + MOST_EVALUATIONS // 2
            found = _best(self._fine(Anchored(errors, anchor, weights), start) for start in starts)
            return replace(found, residuals=found.residuals[:count])

        if (is_open := anchor.open_unknowns(best)).any():
            best = hold(is_open.astype(float), [best.x] if self.is_slow else [best.start, best.x])
        for weight in _PULLS if isinstance(self.unknowns.template, Surface) else ():
            if negative_mass(self.unknowns.model(best.x), self.target) <= _MOST_NEGATIVE_MASS:
                break
            best = hold(np.full(len(is_open), weight), [best.x])
        return best

    def _onward(self, errors: VolErrors, outcome: Outcome, most: int | None = None) -> Outcome:
        return replace(self._fine(errors, outcome.x, most), start=outcome.start)

    def _fine_tolerance(self, rms: float) -> float:
        """A tolerance of prices that keeps every quote's noise well below the fit's errors."""
        least_vega = float(self.target.vega[self.target.weight > 0].min()) / self.target.spot
        if self.is_slow:
            return min(max(5e-2 * rms * least_vega, AUTO.tol), _ROUGH_SOLVER_TOLERANCE)
        return min(max(max(_FINE_ACCURACY, 1e-3 * rms) * least_vega, 1e-12), AUTO.tol)

    def _errors(self, target: Target, tolerance: float) -> VolErrors:
        method, greeks_method = self.method, None
        floor: Floats | float = _FLOOR_PER_TOLERANCE * tolerance * target.spot
        if isinstance(method, Auto | Exact | FiniteDifference):
            kind = FiniteDifference if isinstance(method, FiniteDifference) else Auto
            # A slow solver is never run finer than the user asked. Quick routes get the search's tolerance.
            tolerance = max(tolerance, getattr(method, "tol", 0.0)) if self.is_slow else tolerance
            method = kind(tolerance)
            greeks_method = kind(max(tolerance, _SOLVER_GREEKS_TOLERANCE)) if self.is_slow else None
        else:
            floor = _LEAST_PRICE * target.spot if isinstance(method, Hagan) else 1e-2 * target.price
        return VolErrors(target, self.unknowns, method, floor, greeks_method)

    def _search(self, errors: Residuals, start: Floats, goal: Goal) -> Outcome:
        left = self.budget - self.evaluations
        goal = goal._replace(evaluations=max(1, min(goal.evaluations, left)))
        outcome = minimise(errors, start, self.unknowns.box, goal, self.watch)
        self.evaluations += outcome.evaluations
        return outcome

    def _starts(self, outcomes: list[Outcome]) -> Iterator[Floats]:
        """Yields starts until one settles the search. If the user's fails, the default ones follow."""

        def is_settled() -> bool:
            # Where every price is 0 or at its upper bound, the errors are flat, but that is no minimum.
            most = _PLATEAU * self.sample.vol.mean()
            return any(each.converged and not any(each.is_at_bound) and each.rms < most for each in outcomes)

        for guess in self.guesses:
            if self.recipe.has_local_minima or not is_settled():
                yield self.unknowns.start(guess)
        if self.recipe.next_guess and outcomes and self.request.instance is None:
            best = self.unknowns.model(_best(outcomes).x)
            yield self.unknowns.start(self.recipe.next_guess(best._values()), ignores_starts=True)
        if self.recipe.guesses and (self.request.instance or self.request.start) and not is_settled():
            for guess in self.recipe.guesses(read_smiles(self.sample), self.request.fixed):
                yield self.unknowns.start(guess, ignores_starts=True)

    def _rough(self) -> list[Outcome]:
        """The best minimum, and then any rivals."""
        errors = self._errors(self.sample, _ROUGH_SOLVER_TOLERANCE if self.is_slow else _ROUGH_TOLERANCE)
        budget = self.budget // 2
        goal = Goal(step=3e-2, gain=1e-2 if self.is_slow else 1e-4, noise=_ROUGH_ACCURACY, evaluations=0)
        outcomes: list[Outcome] = []
        for start in self._starts(outcomes):
            allowed = min(30 if self.is_slow else 100, budget - self.evaluations)
            if outcomes and (self.is_slow or allowed < 1):
                break
            outcome = self._search(errors, start, goal._replace(evaluations=allowed))
            if not (errors.prices_nothing() and outcome.evaluations == 1):
                outcomes.append(outcome)
        if not outcomes:
            raise ValueError("the model gives no prices at its start; start from other parameters")
        outcomes.sort(key=lambda outcome: outcome.rms)
        rivals, size = outcomes[:1], self.unknowns.box.size(outcomes[0].x)
        for outcome in outcomes[1:]:
            is_new = all(np.abs((outcome.x - other.x) / size).max() > 0.2 for other in rivals)
            if is_new and outcome.rms <= _RIVAL * rivals[0].rms + _ROUGH_ACCURACY:
                rivals.append(outcome)
        return rivals[:_MOST_RIVALS]

    def _fine(self, errors: Residuals, start: Floats, most: int | None = None) -> Outcome:
        if self.is_slow:
            goal = Goal(step=1e-2, gain=1e-4, noise=_SOLVER_ACCURACY, evaluations=30)
            return self._search(errors, start, goal)
        most = most or self.request.most_evaluations or MOST_EVALUATIONS // 5
        return self._search(errors, start, Goal(step=1e-3, gain=1e-8, noise=_FINE_ACCURACY, evaluations=most))

    def _conclude(self, outcome: Outcome) -> tuple[Solution, Score]:
        try:
            model = self.unknowns.model(outcome.x)
        except ValueError:  # the last step left the range of a formula, which no bound describes
            outcome = replace(outcome, x=outcome.visited)
            model = self.unknowns.model(outcome.x)
        values, names = model._values(), self.unknowns.names
        at_bound = {
            name: values[name] for name, is_at in zip(names, outcome.is_at_bound, strict=True) if is_at
        }
        solution = Solution(model, outcome.converged, self.evaluations, at_bound)
        return solution, score(model, self.method, self.target)

    def _saw_wrong_errors(self, outcome: Outcome, accurate: Score) -> bool:
        """Whether the errors that the search saw are not the true ones, as when a far wing is unresolved."""
        if self.evaluations >= self.budget:
            return False
        gap = (accurate.vol - self.target.vol) * np.sqrt(self.target.weight) - outcome.residuals
        gap = gap[np.isfinite(gap)]
        return bool(gap @ gap > len(gap) * max(_FINE_ACCURACY, 3e-3 * outcome.rms) ** 2)
