"""European option prices, Greeks and implied volatilities, with an error estimate on every row."""

from pyfront.codes import AccuracyWarning, InvalidInputWarning, Route, Status
from pyfront.dates import year_fraction
from pyfront.diffusions import CompilerWarning, Diffusion, Factor, LocalVol
from pyfront.methods import Auto, CarrMadanFFT, Exact, FastMeanReversion, KristensenMele, Lewis, Method, Yang
from pyfront.models import CEV, BlackScholes, Heston, Model
from pyfront.pricing import absorbed_mass, density, implied_vol, model_vol, price, series_terms
from pyfront.results import Greeks, Result, SeriesTerms
from pyfront.risk import greeks
from pyfront.threads import get_threads, set_threads

__all__ = [
    "CEV",
    "AccuracyWarning",
    "Auto",
    "BlackScholes",
    "CarrMadanFFT",
    "CompilerWarning",
    "Diffusion",
    "Exact",
    "Factor",
    "FastMeanReversion",
    "Greeks",
    "Heston",
    "InvalidInputWarning",
    "KristensenMele",
    "Lewis",
    "LocalVol",
    "Method",
    "Model",
    "Result",
    "Route",
    "SeriesTerms",
    "Status",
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
    "year_fraction",
]
