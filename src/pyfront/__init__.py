"""European option prices, Greeks and implied volatilities, with an error estimate on every row."""

# ruff: noqa: F403, I001  (star imports let a new model export itself)
import importlib
from typing import TYPE_CHECKING

from pyfront import models
from pyfront.codes import (
    AccuracyWarning as AccuracyWarning,
    InvalidInputWarning as InvalidInputWarning,
    Route as Route,
    Status as Status,
)
from pyfront.local_vol_methods import (
    Gatheral as Gatheral,
    HaganWoodward as HaganWoodward,
    HenryLabordere as HenryLabordere,
)
from pyfront.methods import (
    Auto as Auto,
    CarrMadanFFT as CarrMadanFFT,
    Exact as Exact,
    FastMeanReversion as FastMeanReversion,
    FiniteDifference as FiniteDifference,
    GaussHermite as GaussHermite,
    Hagan as Hagan,
    KristensenMele as KristensenMele,
    Lewis as Lewis,
    Method as Method,
    MonteCarlo as MonteCarlo,
    PagliaraniPascucci as PagliaraniPascucci,
    Xiu as Xiu,
    Yang as Yang,
)
from pyfront.models import Model as Model
from pyfront.pricing import (
    absorbed_mass as absorbed_mass,
    density as density,
    implied_vol as implied_vol,
    model_vol as model_vol,
    price as price,
    series_terms as series_terms,
)
from pyfront.results import Greeks as Greeks, Result as Result, SeriesTerms as SeriesTerms
from pyfront.risk import greeks as greeks
from pyfront._call.threads import get_threads as get_threads, set_threads as set_threads

if TYPE_CHECKING:
    from pyfront.bonds import bond_price as bond_price
    from pyfront.calibration import (
        Fit as Fit,
        FitFileError as FitFileError,
        calibrate as calibrate,
        load_fit as load_fit,
    )
    from pyfront.dates import year_fraction as year_fraction
    from pyfront.diffusions import (
        CompilerWarning as CompilerWarning,
        Diffusion as Diffusion,
        DoubleExponentialJumps as DoubleExponentialJumps,
        Factor as Factor,
        LocalVol as LocalVol,
        LocalVolGrid as LocalVolGrid,
        NormalJumps as NormalJumps,
    )
    from pyfront.market import (
        Chain as Chain,
        ChainError as ChainError,
        Market as Market,
        QuoteFilter as QuoteFilter,
        Selection as Selection,
        read_chain as read_chain,
    )
    from pyfront.models.continuous import *
    from pyfront.models.jumps import *
    from pyfront.models.own_drift import *
    from pyfront.pricers import pricer as pricer
    from pyfront.rate_models import CIR as CIR, ShortRate as ShortRate, Vasicek as Vasicek
    from pyfront.replication import CappedCall as CappedCall, CappedPut as CappedPut, Payoff as Payoff
    from pyfront.simulation import Paths as Paths, simulate as simulate
    from pyfront.surfaces import SVI as SVI, HermiteSurface as HermiteSurface
    from pyfront.symbolic import kristensen_mele_formula as kristensen_mele_formula
    from pyfront.variance import variance_strike as variance_strike

# These load when first used, to keep the import quick.
_LATER = {
    "bonds": ("bond_price",),
    "calibration": ("Fit", "FitFileError", "calibrate", "load_fit"),
    "dates": ("year_fraction",),
    "diffusions": (
        "CompilerWarning",
        "Diffusion",
        "DoubleExponentialJumps",
        "Factor",
        "LocalVol",
        "LocalVolGrid",
        "NormalJumps",
    ),
    "market": ("Chain", "ChainError", "Market", "QuoteFilter", "Selection", "read_chain"),
    "pricers": ("pricer",),
    "rate_models": ("CIR", "ShortRate", "Vasicek"),
    "replication": ("CappedCall", "CappedPut", "Payoff"),
    "simulation": ("Paths", "simulate"),
    "surfaces": ("HermiteSurface",),
    "symbolic": ("kristensen_mele_formula",),
    "variance": ("variance_strike",),
}


# Type checkers take the exports from the imports above. A `__getattr__` would let any misspelt name pass.
if not TYPE_CHECKING:
    globals().update(models.base.MODELS)
    _HOMES = {name: module for module, names in _LATER.items() for name in names}
    _NAMES = {*_HOMES, *(name for name, value in globals().items() if callable(value))}

    def __dir__() -> list[str]:
        return sorted({*globals(), *_NAMES, *models.MODELS})

    def _load(name: str) -> object:
        if name == "__all__":
            return sorted({*_NAMES, *models.MODELS})
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        try:
            return importlib.import_module(f"{__name__}.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"{__name__}.{name}":
                raise
        if name not in models.MODELS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return models.MODELS[name]

    def __getattr__(name: str) -> object:
        return globals().setdefault(name, _load(name))
