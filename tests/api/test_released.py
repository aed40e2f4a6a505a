"""What the first release (commit fd2d7a8) stored still opens, and what it computed still holds.

That release made every file in data/released. The pickles and the fits are never rewritten. The snapshot is
of the baseline instruction set, and is recorded again only by a change that means to alter results.
"""

import json
import pickle

import numpy as np
import pytest
import sympy as sp

import kmcore
import pyfront as km
from audits import snapshot
from kmcore import _core
from pyfront.methods import METHODS
from pyfront.models import MODELS
from support import DATA

RELEASED = DATA / "released"
FIT_PRICES = json.loads((RELEASED / "fit_prices.json").read_text(encoding="utf-8"))


def test_pickled_models_and_methods_open_whole():
    stored = pickle.loads((RELEASED / "values.pickle").read_bytes())
    for name, value in stored["models"].items():
        assert value == (snapshot.MODELS | snapshot.RATE_MODELS)[name]
    for name, value in stored["methods"].items():
        assert value == snapshot.METHODS[name]
    assert (len(stored["models"]), len(stored["methods"])) == (32, 20)
    spot, a = sp.symbols("S a")
    assert stored["others"] == {
        "Heston_with_arrays": km.Heston(np.array([0.04, 0.09]), 2.0, [0.05, 0.06], 0.6, -0.7),
        "LocalVol_from_sympy": km.LocalVol(a * sp.sqrt(100 / spot), {"a": 0.2}, bounds={"a": (0, None)}),
        "Factor": km.Factor("v0", "kappa*(theta - v)", "omega*v"),
        "NormalJumps": km.NormalJumps("intensity", "mean", "std"),
        "DoubleExponentialJumps": km.DoubleExponentialJumps("intensity", "p_up", "up", "down"),
        "CappedCall": km.CappedCall(110.0),
        "CappedPut": km.CappedPut(90.0),
        "MonteCarlo_multinomial": km.MonteCarlo(1000, sampling="multinomial", nodes=50),
        "KristensenMele_given": km.KristensenMele(3, sigma0=np.array([0.2, 0.3])),
    }


@pytest.mark.parametrize("name", FIT_PRICES)
def test_a_saved_fit_opens_whole_and_prices_as_it_did(name, tmp_path):
    path = RELEASED / f"fit_{name}.json"
    fit = km.load_fit(path)
    then = FIT_PRICES[name]
    assert (abs(fit.price([950.0, 1050.0], 0.4) - then["value"]) <= np.add(then["error"], 1e-12)).all()
    fit.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(path.read_bytes())


def test_the_snapshot_has_every_model_and_method():
    assert {type(model) for model in snapshot.MODELS.values()} >= set(MODELS.values())
    assert {type(method) for method in snapshot.METHODS.values()} == set(METHODS.values())


@pytest.fixture(scope="module")
def recorded():
    before = kmcore.instruction_set()
    _core.use_instruction_set("baseline")
    yield snapshot.load(RELEASED / "snapshot.npz.xz")
    _core.use_instruction_set(before)


def are_within(new, old, allowed):
    with np.errstate(invalid="ignore"):
        return ((new == old) | (np.isnan(new) & np.isnan(old)) | (abs(new - old) <= allowed)).all()


@pytest.mark.parametrize("name", snapshot.MODELS | snapshot.RATE_MODELS)
def test_results_stay_within_their_recorded_errors(name, recorded):
    """Another machine's NumPy or SymPy may round differently, so bits are left to `audits.snapshot`."""
    now = snapshot.record(name)
    assert now.keys() == {key for key in recorded if key.startswith(f"{name}/")}
    for key, new in now.items():
        old, (call, field) = recorded[key], key.rsplit("/", 1)
        if field == "value":
            assert are_within(new, old, recorded.get(f"{call}/error", 0) + 1e-12 * abs(old)), key
        elif field == "error":
            # An error that is mostly rounding is itself noise, but it keeps its order of size.
            assert are_within(new, old, old + 1e-11 * abs(recorded[f"{call}/value"])), key
        else:
            np.testing.assert_array_equal(new, old, key)
