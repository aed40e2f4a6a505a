"""For each built-in model: where its search starts, and how far it may go."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pyfront._base.model import Model
from pyfront.calibration.smile import Smile, Smiles
from pyfront.methods import Auto, Hagan, Method
from pyfront.models import MODELS

Guess = dict[str, float]
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Recipe:
    # From the smiles and the values that the user gave, the likeliest first.
    guesses: Callable[[Smiles, Mapping[str, float]], list[Guess]] | None = None
    # Wide enough for any market. They stop a parameter that the quotes do not determine from running away.
    ranges: Ranges = field(default_factory=dict)
    # Whether minima are many. If not, later guesses are tried only if a search fails or ends on a bound.
    has_local_minima: bool = False
    # Makes one more guess from the best minimum that `guesses` led to.
    next_guess: Callable[[Guess], Guess] | None = None
    # In place of `guesses`, a guess from Heston's fitted parameters: for models that are slow to price.
    from_heston: Callable[[Guess, Mapping[str, float]], Guess] | None = None
    # The parameters of a volatility scale × S^(power − 1). The scale's guesses and range are then those of
    # the volatility at the spot.
    scale: str = ""
    power: str = "beta"
    method: Method = field(default_factory=Auto)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _split(product: float, least: float, most: float) -> tuple[float, float]:
    """A volatility of volatility and a correlation with about this product."""
    size = _clip(abs(product) / 0.6, least, most)
    return size, _clip(product / size, -0.8, 0.8)


def _heston(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    short, middle, long = smiles
    guesses = []
    for kappa in (2.0, 8.0, 0.4):
        # To first order the skew is rho × vol_of_vol / (4 vol), damped by mean reversion.
        decay = max(kappa * middle.maturity, 1e-3)
        damping = 2 * (decay + math.expm1(-decay)) / decay**2
        vol_of_vol, rho = _split(4 * middle.vol * middle.skew / damping, 1.5 * middle.vol, 15 * middle.vol)
        guesses.append(
            {
                "v0": short.variance,
                "kappa": kappa,
                "theta": long.variance,
                "vol_of_vol": vol_of_vol,
                "rho": rho,
            }
        )
    return guesses


def _stochastic_variance(heston: Guess, given: Mapping[str, float]) -> Guess:
    elasticity, variance = given.get("elasticity", 0.75), (heston["v0"] + heston["theta"]) / 2
    vol_of_vol = heston["vol_of_vol"] * variance ** (0.5 - elasticity)
    return heston | {"vol_of_vol": vol_of_vol, "elasticity": elasticity}


def _three_halves(heston: Guess, given: Mapping[str, float]) -> Guess:
    variance = (heston["v0"] + heston["theta"]) / 2
    kappa, vol_of_vol = heston["kappa"] / variance, heston["vol_of_vol"] / variance
    # In the long run the mean variance is theta / (1 + vol_of_vol² / (2 kappa)).
    theta = heston["theta"] * min(1 + vol_of_vol**2 / (2 * kappa), 10)
    return heston | {"kappa": kappa, "theta": theta, "vol_of_vol": vol_of_vol}


def _jump_sizes(smile: Smile, share: float) -> list[tuple[float, float]]:
    """Intensities, each with the signed size at which jumps make this share of the variance."""
    side = math.copysign(1, smile.skew)
    rates = ((1.0, side), (0.2, side), (6.0, side), (1.0, -side))
    return [(rate, sign * min(1.0, math.sqrt(share * smile.variance / rate))) for rate, sign in rates]


def _normal_jumps(intensity: float, size: float) -> Guess:
    return {"intensity": intensity, "jump_mean": 0.7 * size, "jump_std": 0.7 * abs(size)}


def _merton(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    smile = smiles.middle
    guesses = [{"sigma": 0.75 * smile.vol, **_normal_jumps(*jumps)} for jumps in _jump_sizes(smile, 0.5)]
    # In the last guess frequent jumps of one size make nearly all the variance. No other start finds that.
    size = math.copysign(math.sqrt(0.9 * smile.variance / 20), smile.skew)
    return [
        *guesses,
        {"sigma": 0.3 * smile.vol, "intensity": 20, "jump_mean": size, "jump_std": 0.3 * abs(size)},
    ]


def _rarer_jumps(best: Guess) -> Guess:
    """Rare jumps of nearly one size give almost the same smile as more that vary, in another minimum."""
    mean, std = best["jump_mean"], best["jump_std"]
    return best | {"intensity": 0.35 * best["intensity"], "jump_mean": 2.1 * mean, "jump_std": 0.35 * std}


def _kou(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    return [
        {
            "sigma": 0.75 * smiles.middle.vol,
            "intensity": intensity,
            "p_up": 0.7 if size > 0 else 0.3,
            "eta_up": 1 + 2 / abs(size),
            "eta_down": 1.3 / abs(size),
        }
        for intensity, size in _jump_sizes(smiles.middle, 0.5)
    ]


def _hawkes(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    return [
        guess | {"decay": 5.0, "base_intensity": guess["intensity"], "excitation": 1.0}
        for guess in _merton(smiles, given)[:3]
    ]


def _bates(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    usual, quick, _ = _heston(smiles, given)
    pairs = [(usual, 0.8, jumps) for jumps in _jump_sizes(smiles.middle, 0.25)]
    # In two more guesses rare jumps, of either sign, make most of the smile, and the variance soon settles.
    rate, size = _jump_sizes(smiles.middle, 0.5)[1]
    pairs += [(quick, 0.5, (rate, sign * size)) for sign in (1, -1)]
    return [
        heston
        | {name: share * heston[name] for name in ("v0", "theta", "vol_of_vol")}
        | _normal_jumps(*jumps)
        for heston, share, jumps in pairs
    ]


def _cev(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    smile = smiles.middle
    return [
        {"sigma": smile.vol, "beta": beta} for beta in (_clip(1 + 2 * smile.skew / smile.vol, -5, 3), 0.9)
    ]


def _sabr(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    smile, guesses = smiles.middle, []
    for beta, least in ((0.5, 0.4), (0.9, 1.0), (0.1, 0.2)):
        nu, rho = _split(2 * smile.skew + (1 - given.get("beta", beta)) * smile.vol, least, 3.0)
        guesses.append({"alpha": smile.vol, "beta": beta, "nu": nu, "rho": rho})
    return guesses


def _svi(smiles: Smiles, given: Mapping[str, float]) -> list[Guess]:
    smile = smiles.middle
    b, rho = _split(3 * smile.vol * smile.skew * math.sqrt(smile.maturity), 0.2 * smile.vol, 5 * smile.vol)
    return [
        {"a": 0.7 * smile.variance, "b": b, "delta": delta * smile.vol, "rho": rho, "m": m * smile.vol}
        for delta, m in ((0.5, 0.1), (0.5, -0.5), (0.2, 0.7), (2.0, 0.1))
    ]


_VOL = (1e-4, 10.0)
_VARIANCE: Ranges = {"v0": (1e-8, 100), "kappa": (1e-6, 200), "theta": (1e-8, 100), "vol_of_vol": (1e-6, 50)}
_NORMAL_JUMPS: Ranges = {"intensity": (1e-6, 200), "jump_mean": (-3, 3), "jump_std": (1e-6, 3)}
_KOU_JUMPS: Ranges = {"intensity": (1e-6, 200), "eta_up": (1.01, 1000), "eta_down": (0.1, 1000)}
_CLUSTERS: Ranges = {"decay": (1e-6, 500), "base_intensity": (1e-6, 200), "excitation": (1e-6, 500)}

_RECIPES = {
    "BlackScholes": Recipe(lambda smiles, _: [{"sigma": smiles.middle.vol}], {"sigma": _VOL}),
    "CEV": Recipe(_cev, {"sigma": _VOL, "beta": (-20, 10)}, scale="sigma"),
    "Heston": Recipe(_heston, _VARIANCE),
    "StochasticVariance": Recipe(
        None, {**_VARIANCE, "vol_of_vol": (1e-6, 500)}, from_heston=_stochastic_variance
    ),
    "ThreeHalves": Recipe(
        None, {**_VARIANCE, "kappa": (1e-6, 5000), "vol_of_vol": (1e-6, 500)}, from_heston=_three_halves
    ),
    "SABR": Recipe(_sabr, {"alpha": _VOL, "nu": (1e-6, 50)}, True, scale="alpha", method=Hagan()),
    "SVI": Recipe(_svi, {"a": (-25, 25), "b": (1e-8, 100), "delta": (1e-8, 100), "m": (-10, 10)}, True),
    "Merton": Recipe(_merton, {"sigma": _VOL, **_NORMAL_JUMPS}, True, _rarer_jumps),
    "Kou": Recipe(_kou, {"sigma": _VOL, **_KOU_JUMPS}, True),
    "Hawkes": Recipe(_hawkes, {"sigma": _VOL, **_NORMAL_JUMPS, **_CLUSTERS}),
    "Bates": Recipe(_bates, {**_VARIANCE, **_NORMAL_JUMPS}, True, _rarer_jumps),
}
NAMES = (*_RECIPES, "Hermite")  # of the models that need no start


def recipe_for(kind: type[Model]) -> Recipe:
    return next((recipe for name, recipe in _RECIPES.items() if issubclass(kind, MODELS[name])), Recipe())
