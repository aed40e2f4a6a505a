"""Pictures of chains, fits and series. Each function returns a Matplotlib `Figure` that pyplot never sees.

Matplotlib is the extra `plot`, and is imported by the first picture.
"""

from pyfront.plots.canvas import check_path, save
from pyfront.plots.convergence import series_error
from pyfront.plots.misfits import residuals
from pyfront.plots.shapes import densities, surface
from pyfront.plots.slices import smiles
from pyfront.plots.summary import fit_summary

__all__ = ["check_path", "densities", "fit_summary", "residuals", "save", "series_error", "smiles", "surface"]
