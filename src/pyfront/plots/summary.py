"""A fit on one page."""

from typing import TYPE_CHECKING

from pyfront.calibration import Fit
from pyfront.plots.canvas import LITERAL, new_figure
from pyfront.plots.misfits import draw_errors, draw_errors_by_expiry
from pyfront.plots.shapes import DENSITY_CURVES, density_curves, draw_densities, draw_map, surface_grid
from pyfront.plots.slices import draw_smiles, share_shown
from pyfront.plots.subject import Subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMILES, _SMILES_A_ROW = 8, 4


def fit_summary(fit: Fit, *, title: str | None = None) -> "Figure":
    """Smiles against bid and ask, errors by quote and by expiry, the surface, and densities."""
    subject = Subject.of(fit, Fit)
    shown = subject.spread_out(_SMILES)
    rows = -(-len(shown) // _SMILES_A_ROW)
    heights = (2.4 * rows + 0.9, 7.0)
    figure = new_figure(
        13, sum(heights) + 0.7, f"{subject.name if title is None else title}\n{_account(fit)}"
    )
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
    top.suptitle(share_shown(subject, shown).capitalize(), fontsize=10, **LITERAL)
    draw_smiles(top, subject, shown, -(-len(shown) // rows), "upper right")
    (each, by_expiry), (surface, densities) = bottom.subplots(2, 2)
    draw_errors(bottom, each, subject)
    draw_errors_by_expiry(by_expiry, subject)
    draw_map(bottom, surface, subject, *surface_grid(subject, subject.expiries))
    times = subject.spread_out(DENSITY_CURVES)
    try:
        draw_densities(densities, subject, times, *density_curves(subject, times))
    except ValueError as error:  # the method gives no density, which should not cost the rest of the page
        densities.set_axis_off()
        densities.text(0.5, 0.5, f"No densities:\n{error}", ha="center", va="center", wrap=True, **LITERAL)
    return figure


def _account(fit: Fit) -> str:
    parameters = [f"{name} {value:.4g}" for name, value in fit.model._values().items()]
    facts = [f"{len(fit.quotes):,} quotes", f"RMSE {100 * fit.rmse:.3g} volatility points"]
    facts.append(f"worst {100 * fit.max_error:.3g}")
    if fit.inside_spread is not None:
        facts.append(f"{fit.inside_spread:.0%} inside the spread")
    if len(fit.flagged):
        facts.append(f"unreliable at {len(fit.flagged):,} quotes")
    if not fit.converged:
        facts.append("the search did not converge")
    return ",  ".join(parameters) + "\n" + ",  ".join(facts)
