"""What any built-in model can do, whichever it is."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import pyfront as km
from pyfront.cli import main

STRIKES = np.array([90.0, 95.0, 100.0, 105.0, 110.0])


def _kmprice(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def check_against_twin(model, twin, folder):
    """`twin` is the same model by another road. The first parameter is fitted again."""
    name, values = type(model).__name__, model._values()
    first, *others = values
    assert name in km.__all__ and getattr(km, name) is type(model)
    assert pickle.loads(pickle.dumps(model)) == model

    prices = km.price(model, 100, STRIKES, 0.25)
    assert prices == pytest.approx(km.price(twin, 100, STRIKES, 0.25), abs=2e-4)
    assert km.price(model, 100, da.from_array(STRIKES), 0.25).compute() == pytest.approx(prices, abs=2e-4)
    slopes = [km.greeks(each, 100, 100, 0.25).params[first] for each in (model, twin)]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)
    terms = [km.series_terms(each, 100, 100, 0.01, method=km.Xiu(2)).terms for each in (model, twin)]
    assert terms[0] == pytest.approx(terms[1], rel=1e-6, abs=1e-9)
    paths = km.simulate(model, 100, [0.25], paths=4000, seed=1, full_output=True).spot
    payoffs = np.maximum(paths - 100, 0)
    assert abs(payoffs.mean() - prices[2]) < 4 * payoffs.std() / np.sqrt(len(payoffs))

    book, saved = folder / "book.csv", folder / "fit.json"
    pd.DataFrame({"spot": 100, "strike": STRIKES, "maturity": 0.25, **values}).to_csv(book, index=False)
    _kmprice("price", book, "--model", name.lower(), "-o", folder / "priced.csv")
    priced = pd.read_csv(folder / "priced.csv")
    assert priced.price.to_numpy() == pytest.approx(prices, abs=2e-4)

    priced[["spot", "strike", "maturity", "price"]].assign(rate=0, dividend=0).to_csv(book, index=False)
    fixes = [f"--fix={other}={values[other]}" for other in others]
    _kmprice(
        "calibrate", book, "--model", name, f"--start={first}={1.2 * values[first]}", *fixes, "-o", saved
    )
    fitted = km.load_fit(saved).model
    assert type(fitted) is type(model) and fitted._values() == pytest.approx(values, rel=1e-3)
