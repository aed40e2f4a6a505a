"""Pictures show the numbers that they claim to, and need no window."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import lognorm

import pyfront as km
from audits.reference.chains import DIVIDEND, RATE, SPOT, plain, quotes
from pyfront import plots

MARKET = km.Market.flat(SPOT, RATE, DIVIDEND)
FIELDS = ["strike", "days", "payoff", "bid", "ask"]


@pytest.fixture(scope="module")
def fit():
    return km.calibrate(
        km.CEV, km.read_chain(plain("strike", "expiry", "payoff", "bid", "ask"), date="2026-03-13")
    )


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_data()


def test_smiles_show_the_quotes_the_spread_and_the_model(fit):
    figure = plots.smiles(fit, [0.25])
    (axes,) = figure.axes
    kept = fit.quotes[fit.quotes.maturity == 98 / 365]
    assert axes.get_title() == "2026-06-19, 98 days" and "1 of 3 expiries" in figure.get_suptitle()
    np.testing.assert_allclose(line(axes, "quote"), [kept.strike, 100 * kept.implied_vol])
    strike, vol = line(axes, "model")
    np.testing.assert_allclose(vol, 100 * fit.vol(strike, 98 / 365))
    bars = np.array(axes.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, 100 * kept[["bid_vol", "ask_vol"]])


def test_many_expiries_are_thinned_and_keep_both_ends():
    figure = plots.smiles(km.read_chain(quotes(range(10, 550, 10))[FIELDS]), most=4)
    titles = [axes.get_title() for axes in figure.axes]
    assert (len(titles), titles[0], titles[-1]) == (4, "10 days", "540 days")
    assert "4 of 54" in figure.get_suptitle()


def test_residuals_show_every_error(fit):
    each, by_expiry, _ = plots.residuals(fit).axes
    np.testing.assert_allclose(each.collections[0].get_offsets()[:, 1], 100 * fit.quotes.error)
    days, rmse = line(by_expiry, "RMSE")
    np.testing.assert_allclose(days, [35, 98, 371])
    assert rmse[0] == pytest.approx(100 * np.sqrt(np.mean(fit.quotes.query("maturity < 0.1").error ** 2)))


def test_a_model_is_drawn_on_the_market_given():
    terminal, density = line(plots.densities(km.BlackScholes(0.2), [1], market=MARKET).axes[0], "365 days")
    median = SPOT * np.exp(RATE - DIVIDEND - 0.02)
    np.testing.assert_allclose(density, lognorm.pdf(terminal, 0.2, scale=median), rtol=1e-9)
    bands = plots.surface(km.BlackScholes(0.2), market=MARKET).axes[1].collections[0]
    assert (bands.zmin, bands.zmax) == pytest.approx((20, 20))


def test_a_series_error_is_its_distance_from_the_exact_price():
    model, strikes, times = km.Heston(0.04, 2, 0.05, 0.3, -0.5), np.array([[95], [105]]), [0.1, 0.5]
    figure = plots.series_error(model, 100, strikes, times, series=km.Lewis, orders=[1, 3], rate=RATE)
    exact = km.price(model, 100, strikes, times, rate=RATE, method=km.Exact())
    with pytest.warns(km.AccuracyWarning):  # which the picture, being about that error, does not repeat
        series = km.price(model, 100, strikes, times, rate=RATE, method=km.Lewis(3))
    np.testing.assert_allclose(line(figure.axes[0], "order 3")[1], np.abs(series - exact).max(axis=0) / 100)


def test_the_summary_of_one_quote_of_one_expiry_keeps_users_text(tmp_path):
    import matplotlib as mpl

    chain = km.read_chain({"strike": [100], "days": [30], "implied_vol": [0.2]}, SPOT)
    title = r"from $5 to $6 \frac{ ^_ <b>"
    with mpl.rc_context({"svg.fonttype": "none"}):
        plots.save(plots.fit_summary(km.calibrate(km.BlackScholes, chain), title=title), tmp_path / "fit.SVG")
    assert r"from $5 to $6 \frac{ ^_ &lt;b&gt;" in (tmp_path / "fit.SVG").read_text(encoding="utf-8")


def test_saving_needs_no_pyplot_and_spoils_no_file(fit, tmp_path):
    path = tmp_path / "fit.png"
    figure = plots.smiles(fit, most=1)
    plots.save(figure, path)
    picture = path.read_bytes()
    assert picture.startswith(b"\x89PNG") and figure.canvas.manager is None
    figure.text(0, 0, r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        plots.save(figure, path)
    assert path.read_bytes() == picture and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("draw", "error", "cause"),
    [
        (lambda fit: plots.residuals(fit.model), TypeError, "needs a Fit"),
        (lambda fit: plots.surface(fit.model), ValueError, "needs a market"),
        (lambda fit: plots.surface(fit, market=MARKET), ValueError, "its own market"),
        (lambda fit: plots.densities(fit, [0]), ValueError, "positive numbers of years"),
        (lambda fit: plots.smiles(fit, most=0), ValueError, "from 1 to 100"),
        (lambda fit: plots.series_error(fit.model, 100, 100, series=km.Yang(2)), TypeError, "Yang itself"),
        (lambda fit: plots.series_error(fit.model, -1, 100), ValueError, "check the spot"),
        (lambda fit: plots.check_path("fit.csv"), ValueError, r"\.png, \.svg or \.pdf"),
    ],
)
def test_bad_arguments(fit, draw, error, cause):
    with pytest.raises(error, match=cause):
        draw(fit)


def test_matplotlib_is_loaded_late_and_its_absence_is_explained():
    script = (
        "import sys, pyfront as km; km.plots.smiles; assert 'matplotlib' not in sys.modules\n"
        "sys.modules['matplotlib'] = None; km.plots.check_path('fit.png')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last = done.stderr.splitlines()[-1]
    assert last == "ImportError: pictures need Matplotlib; in kmcore's clone, run: pip install '.[plot]'"
