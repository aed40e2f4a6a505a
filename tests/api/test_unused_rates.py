"""A rate or a dividend that a model has no use for is refused through every interface."""

import dask.array as da
import numpy as np
import pytest

import pyfront as km
from kmcore import callables
from pyfront.cli import main
from support.reverting import EXAMPLES, named

LEVEL = km.SquareRootMeanReversion(2.0, 0.25, 0.3)


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
@pytest.mark.parametrize("dividend", [0.02, np.array([0, -0.01])], ids=["scalar", "array"])
def test_a_model_with_its_own_drift_refuses_a_dividend(model, spot, dividend):
    calls = [
        lambda f=f: f(model, spot, spot, 0.5, dividend=dividend) for f in (km.price, km.greeks, km.density)
    ]
    calls += [
        lambda: km.price(model, spot, spot, 0.5, dividend=dividend, method=km.Xiu(2)),
        lambda: km.price(model, spot, spot, 0.5, dividend=dividend, payoff=km.CappedCall(2 * spot)),
        lambda: km.price(model, spot, spot, 0.5, dividend=da.from_array(np.ravel(dividend))).compute(),
        lambda: km.absorbed_mass(model, spot, 0.5, dividend=dividend),
        lambda: km.simulate(model, spot, [0.5], dividend=np.ravel(dividend)[-1], paths=8),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=f"dividend must be 0 for {named(model)}"):
            call()


def test_a_book_flags_only_those_rows(tmp_path, capsys):
    rows = ["model,spot,strike,maturity,dividend,kappa,theta,sigma", "BlackScholes,0.2,0.2,0.5,0.02,,,0.3"]
    rows += [f"{named(LEVEL)},0.2,0.2,0.5,{dividend},2,0.25,0.3" for dividend in (0, 0.02)]
    (tmp_path / "book.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    main(["price", str(tmp_path / "book.csv")])
    *_, traded, level, paying = capsys.readouterr().out.splitlines()
    assert traded.endswith("OK") and level.endswith("OK")
    assert "INVALID_DIVIDEND" in paying and "must be 0" in paying


@pytest.mark.parametrize(
    ("model", "rates", "status"),
    [
        (LEVEL, (0.03, 0.0), km.Status.OK),
        (LEVEL, (0.03, 0.02), km.Status.INVALID_DIVIDEND),
        (km.Diffusion(0.2, short_rate=0.03), (0.03, 0.0), km.Status.INVALID_RATE),
    ],
)
def test_a_compiled_caller_gets_a_status(model, rates, status):
    pricer, report = km.pricer(model), np.zeros(1, callables.REPORT)
    value = callables.function("price")(pricer.address, None, 0.2, 0.2, 0.5, *rates, 0, report.ctypes.data)
    assert report[0].item()[-1] == status and np.isnan(value) == (status != km.Status.OK)
