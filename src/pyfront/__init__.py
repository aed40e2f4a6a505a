"""European option prices, Greeks and implied volatilities, with an error estimate on every row."""

from pyfront.bonds import bond_price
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
    PagliaraniPascucci,
    Yang,
)
from pyfront.models import CEV, SABR, BlackScholes, Heston, Model, StochasticVariance, ThreeHalves
from pyfront.pricing import absorbed_mass, density, implied_vol, model_vol, price, series_terms
from pyfront.rate_models import CIR, ShortRate, Vasicek
from pyfront.results import Greeks, Result, SeriesTerms
from pyfront.risk import greeks
from pyfront.simulation import Paths, simulate
from pyfront.symbolic import kristensen_mele_formula
from pyfront.threads import get_threads, set_threads
from pyfront.variance import variance_strike

__all__ = [
    "CEV",
    "CIR",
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
    "PagliaraniPascucci",
    "Paths",
    "Result",
    "Route",
    "SeriesTerms",
    "ShortRate",
    "Status",
    "StochasticVariance",
    "ThreeHalves",
    "Vasicek",
    "Yang",
    "absorbed_mass",
    "bond_price",
    "density",
    "get_threads",
    "greeks",
    "implied_vol",
    "kristensen_mele_formula",
    "model_vol",
    "price",
    "series_terms",
    "set_threads",
    "simulate",
    "variance_strike",
    "year_fraction",
]
