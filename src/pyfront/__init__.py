"""European option prices, Greeks and implied volatilities, with an error estimate on every row."""

from pyfront.codes import AccuracyWarning, InvalidInputWarning, Route, Status
from pyfront.dates import year_fraction
from pyfront.diffusions import CompilerWarning, Diffusion, Factor, LocalVol, LocalVolGrid
from pyfront.local_vol_methods import Gatheral, HaganWoodward, HenryLabordere
from pyfront.methods import (
    Auto,
    CarrMadanFFT,
    Exact,
    FastMeanReversion,
    FiniteDifference,
    Hagan,
    KristensenMele,
    Lewis,
    Method,
    MonteCarlo,
    Yang,
)
from pyfront.models import CEV, SABR, BlackScholes, Heston, Model, StochasticVariance, ThreeHalves
from pyfront.pricing import absorbed_mass, density, implied_vol, model_vol, price, series_terms
from pyfront.results import Greeks, Result, SeriesTerms
from pyfront.risk import greeks
from pyfront.simulation import Paths, simulate
from pyfront.threads import get_threads, set_threads

__all__ = [
    "CEV",
    "SABR",
    "AccuracyWarning",
    "Auto",
    "BlackScholes",
    "CarrMadanFFT",
    "CompilerWarning",
    "Diffusion",
    "Exact",
    "Factor",
    "FastMeanReversion",
    "FiniteDifference",
    "Gatheral",
    "Greeks",
    "Hagan",
    "HaganWoodward",
    "HenryLabordere",
    "Heston",
    "InvalidInputWarning",
    "KristensenMele",
    "Lewis",
    "LocalVol",
    "LocalVolGrid",
    "Method",
    "Model",
    "MonteCarlo",
    "Paths",
    "Result",
    "Route",
    "SeriesTerms",
    "Status",
    "StochasticVariance",
    "ThreeHalves",
    "Yang",
    "absorbed_mass",
    "density",
    "get_threads",
    "greeks",
    "implied_vol",
    "model_vol",
    "price",
    "series_terms",
    "set_threads",
    "simulate",
    "year_fraction",
]
