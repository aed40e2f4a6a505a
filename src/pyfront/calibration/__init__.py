"""Fitting a model to an option chain, and the saved fit. SciPy loads with the first search."""

from pyfront.calibration.calibrating import calibrate
from pyfront.calibration.fit import Fit, load_fit
from pyfront.calibration.saved import FitFileError

__all__ = ["Fit", "FitFileError", "calibrate", "load_fit"]
