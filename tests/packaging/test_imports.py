"""Importing and pricing load nothing heavy, and imports run one way."""

import subprocess
import sys

import pytest

HEAVY = {"sympy", "scipy", "pandas", "matplotlib", "xarray", "mpmath", "kmgen", "Cython", "setuptools"}
HEAVY |= {"dask", "distributed", "pyarrow", "polars"}
EVERYDAY_USE = """
import pickle, pyfront as km
model = pickle.loads(pickle.dumps(km.Heston(0.05, 2, 0.04, 0.1, -0.5)))
km.price(model, 100, [90, 110], 1, payoff=["call", "binary_put"], full_output=True)
km.price(km.CEV.from_vol(0.2, 0.5, 100), 100, 100, 0.1, method=km.KristensenMele(12, "optimal"))
km.greeks(model, 100, 100, 1), km.density(model, 100, 100, 1), km.model_vol(model, 100, 100, 1)
km.implied_vol(5, 100, 100, 1), km.series_terms(model, 100, 100, 1, method=km.Lewis(4))
"""


def loaded_by(code):
    """The top-level packages that the code adds to those of a bare interpreter."""
    script = f"import sys\nbefore = set(sys.modules)\n{code}\nprint(*set(sys.modules) - before)"
    names = subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True).split()
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize(
    ("code", "barred"),
    [
        (EVERYDAY_USE, HEAVY),
        ("import pyfront.cli", HEAVY - {"pyarrow"}),
        ("import kmcore, kmcore.special", HEAVY | {"pyfront"}),
        ("import kmgen.catalogue", {"pyfront", "kmcore"}),
    ],
    ids=["pyfront", "cli", "kmcore", "kmgen"],
)
def test_what_is_not_needed_is_not_loaded(code, barred):
    assert not loaded_by(code) & barred


def test_replication_waits_for_the_first_rich_payoff():
    code = f"""{EVERYDAY_USE}
import sys
assert "pyfront.replication" not in sys.modules
assert 0 < km.price(model, 100, 100, 1, payoff=km.CappedCall(110)) < 10
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


@pytest.mark.parametrize(
    "first_use",
    [
        "assert km.Kou.__name__ == 'Kou'",
        "from pyfront.models import QuadraticVol",
        "from pyfront import *; assert SVI and Bates and HermiteSurface",
        "assert {'SVI', 'Hawkes', 'DoubleMeanReversion', 'price'} <= set(dir(km))",
        "assert {'SVI', 'Merton', 'Heston'} <= km.models.MODELS.keys()",
        "assert not hasattr(km, 'Merten') and not hasattr(km.models, 'Merten')",
    ],
)
def test_rarer_models_wait_for_their_first_use(first_use):
    code = f"""{EVERYDAY_USE}
import sys
assert not {{"pyfront.models.jumps", "pyfront.models.own_drift", "pyfront.surfaces"}} & set(sys.modules)
{first_use}
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_what_is_needed_loads_on_first_use():
    code = "import pyfront as km; km.price(km.BlackScholes(0.2), 100, 100, 1, full_output=True).to_frame()"
    assert "pandas" in loaded_by(code)
