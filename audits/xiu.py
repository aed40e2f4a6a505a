"""Xiu's series against Exact: its error on the paper's figures, and its estimate on random parameters."""

import warnings
from dataclasses import dataclass

import numpy as np

import pyfront as km
from audits.harness import parser, print_table, quiet, verdict
from audits.reference.cases import market_of, table
from audits.reference.samples import log_uniform
from audits.tabulated import model_of

PAYOFFS = ("call", "put", "binary_call")
STRIKES = 7
LARGE_ERROR = 1e-3  # of the spot, or of 1: past this a named method must warn
REFERENCE_NOISE = 1e-9
# Their rows cost several times as much, so they get this share of the sets.
SHARES = {"SquareRootMeanReversion": 0.5, "DoubleMeanReversion": 0.15, "NonlinearMeanReversion": 0.5}
CASES = table("xiu_series")["cases"]
FIGURES = {case["model"]: case for case in reversed(CASES)}  # each model's first
MONEYNESS = np.array([0.8, 0.95, 0.999, 1.0, 1.03, 1.2])


def figure(name, **changes):
    case = FIGURES[name]
    market = {"rate": 0.0, "dividend": 0.0} | market_of(case)
    return model_of(case), market | {"strike": case["spot"] * MONEYNESS} | changes


def _normal_jumps(rng, n):
    return {
        "sigma": log_uniform(rng, 0.02, 0.8, n),
        "intensity": log_uniform(rng, 0.02, 30, n),
        "jump_mean": rng.uniform(-0.4, 0.2, n) * rng.choice([0.1, 1], n),
        "jump_std": log_uniform(rng, 0.003, 0.6, n),
    }


def _square_root(rng, n, spot):
    return {
        "kappa": log_uniform(rng, 0.1, 30, n),
        "theta": spot * log_uniform(rng, 0.3, 3, n),
        "sigma": log_uniform(rng, 0.1, 2, n) * np.sqrt(spot),
    }


def draw_model(name, rng, n):
    """The parameters, the spot, and about the volatility of its logarithm."""
    vol, spot = log_uniform(rng, 0.02, 1, n), 100.0
    if name == "BlackScholes":
        return {"sigma": vol}, spot, vol
    if name == "CEV":
        beta = np.where(rng.random(n) < 0.2, 0, rng.uniform(-1, 1.8, n))
        return {"sigma": vol * spot ** (1 - beta), "beta": beta}, spot, vol
    if name == "QuadraticVol":
        lower, upper = spot * rng.uniform(0, 0.9, n), spot * log_uniform(rng, 1.1, 10, n)
        sigma = log_uniform(rng, 0.05, 2, n)
        vol = sigma * (upper - spot) * (spot - lower) / ((upper - lower) * spot)
        return {"sigma": sigma, "lower": lower, "upper": upper}, spot, vol
    if name == "NonlinearMeanReversion":
        spot, beta = 20.0, rng.uniform(0.8, 1.6, n)
        vol, speed = log_uniform(rng, 0.2, 1.5, n), log_uniform(rng, 0.1, 15, n)
        weights = speed * rng.uniform(0.2, 1, (4, n)) * [[spot**2], [spot], [-1], [-1 / spot]]
        names = ("drift_inverse", "drift_constant", "drift_linear", "drift_quadratic")
        drift = dict(zip(names, weights, strict=True))
        return {"sigma": vol * spot ** (1 - beta), "beta": beta} | drift, spot, vol
    if name.endswith("MeanReversion"):
        spot = 0.04
        params = _square_root(rng, n, spot)
        if name == "DoubleMeanReversion":
            params |= {f"level_{key}": value for key, value in _square_root(rng, n, spot).items()}
        return params, spot, params["sigma"] / np.sqrt(spot)
    params = _normal_jumps(rng, n)
    size = params["jump_mean"] ** 2 + params["jump_std"] ** 2
    if name == "Kou":
        rates = {"eta_up": log_uniform(rng, 1.5, 200, n), "eta_down": log_uniform(rng, 1, 200, n)}
        params = {key: params[key] for key in ("sigma", "intensity")} | {"p_up": rng.random(n)} | rates
        size = rates["eta_up"] ** -2 + rates["eta_down"] ** -2
    if name == "Hawkes":
        decay = log_uniform(rng, 0.3, 30, n)
        params |= {
            "decay": decay,
            "base_intensity": log_uniform(rng, 0.02, 10, n),
            "excitation": decay * rng.uniform(0, 1.2, n),
        }
    return params, spot, np.sqrt(params["sigma"] ** 2 + params["intensity"] * size)


MODELS = (
    *("BlackScholes", "CEV", "QuadraticVol", "SquareRootMeanReversion", "DoubleMeanReversion"),
    *("NonlinearMeanReversion", "Merton", "Kou", "Hawkes"),
)


def draw(name, sets, seed):
    """A model and the keywords of km.price, with a row for each set and a column for each strike."""
    rng = np.random.default_rng([seed, MODELS.index(name)])
    params, spot, vol = draw_model(name, rng, sets)
    maturity = log_uniform(rng, 1 / 365, 5, (sets, 1))
    deviations = rng.normal(0, 1.5, (sets, STRIKES)) * rng.choice([0.3, 1, 3], (sets, STRIKES))
    strike = spot * np.exp(np.clip(deviations * vol[:, None] * np.sqrt(maturity), -2.5, 2))
    is_traded = name in ("BlackScholes", "CEV", "Merton", "Kou", "Hawkes")
    market = {
        "spot": spot,
        "strike": strike,
        "maturity": maturity,
        "rate": rng.uniform(-0.02, 0.1, (sets, 1)),
        "dividend": rng.uniform(0, 0.06, (sets, 1)) if is_traded else 0.0,
    }
    return getattr(km, name)(**{key: value[:, None] for key, value in params.items()}), market


@dataclass
class Outcome:
    """In units of the spot, or of 1; by payoff, order, set and strike."""

    error: np.ndarray  # beyond the reference's own
    estimate: np.ndarray
    is_flagged: np.ndarray

    @property
    def is_measured(self):
        return ~self.is_flagged & (self.error > REFERENCE_NOISE)

    @property
    def coverage(self):
        """Among the rows without a warning whose error can be measured."""
        return np.mean((self.error <= self.estimate)[self.is_measured])

    @property
    def worst_shortfall(self):
        return np.max(self.error[self.is_measured] / self.estimate[self.is_measured])

    @property
    def median_margin(self):
        return np.median(self.estimate[self.is_measured] / self.error[self.is_measured])

    @property
    def worst_silent_error(self):
        return np.max(self.error[~self.is_flagged])

    @property
    def false_alarms(self):
        """The share of flagged rows among those that are a hundred times better than a warning says."""
        return np.mean(self.estimate[self.error < LARGE_ERROR / 100] > LARGE_ERROR)


def audit(name, sets, seed=0, orders=range(7)):
    model, market = draw(name, sets, seed)
    found = []
    with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):
        for payoff in PAYOFFS:
            unit = 1 if payoff == "binary_call" else market["spot"]
            exact = km.price(model, **market, payoff=payoff, method=km.Exact(), full_output=True)
            for order in orders:
                series = km.price(model, **market, payoff=payoff, method=km.Xiu(order), full_output=True)
                distance = np.nan_to_num(abs(series.value - exact.value), nan=np.inf)
                error = np.maximum(0, distance - np.fmin(exact.error, 1e300))
                found.append((error / unit, series.error / unit, ~series.ok))
    shape = (len(PAYOFFS), -1, sets, STRIKES)
    return Outcome(*(np.reshape(column, shape) for column in zip(*found, strict=True)))


def figure_rows(name):
    model, market = figure(name)
    market["strike"] = market["spot"] * np.geomspace(0.8, 1.25, 9)
    for maturity in market["maturity"] * np.array([0.25, 1, 4]):
        contract = market | {"maturity": maturity}
        exact = km.price(model, **contract, method=km.Exact())
        cells = []
        for order in (2, 4, 6):
            series = quiet(km.price, model, **contract, method=km.Xiu(order), full_output=True)
            cells.append(
                f"{abs(series.value - exact).max() / market['spot']:.0e}" + " *" * (not series.ok.all())
            )
        yield name, f"{maturity:.3g}", *cells


def main():
    options = parser(__doc__, MODELS, seeded=True, sets=600).parse_args()
    print_table(
        "The largest error of a call over the spot; * warns",
        ("model", "maturity", "order 2", "order 4", "order 6"),
        [row for name in options.only for row in figure_rows(name)],
    )
    rows, failed = [], []
    for name in options.only:
        found = audit(name, max(1, round(options.sets * SHARES.get(name, 1))), options.seed)
        if found.worst_silent_error > LARGE_ERROR:
            failed.append(name)
        rows.append(
            (
                name,
                f"{found.error.size:,}",
                f"{found.is_flagged.mean():.0%}",
                f"{found.coverage:.2%}",
                f"{found.worst_shortfall:.1f}",
                f"{found.median_margin:.1f}",
                f"{found.worst_silent_error:.0e}",
                f"{found.false_alarms:.1%}",
            )
        )
    header = ("model", "prices", "flagged", "covered", "worst error / estimate", "median estimate / error")
    print_table("The estimate", (*header, "worst unflagged error", "false alarms"), rows)
    verdict(failed)


if __name__ == "__main__":
    main()
