"""Importing and pricing load nothing heavy. The layers are held by import-linter, in pyproject.toml."""

import ast
import functools
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import pyfront as km

NUMERICAL = {"scipy", "sympy", "kmgen"}
TABULAR = {"pandas", "dask", "distributed", "xarray", "pyarrow"}
DEFERRED = NUMERICAL | TABULAR | {"matplotlib", "tqdm", "platformdirs", "python_calamine"}
HEAVY = DEFERRED | {"mpmath", "polars", "Cython", "setuptools"}
EVERYDAY_USE = """
import pickle, pyfront as km
model = pickle.loads(pickle.dumps(km.Heston(0.05, 2, 0.04, 0.1, -0.5)))
km.price(model, 100, [90, 110], 1, payoff=["call", "binary_put"], full_output=True)
km.price(km.CEV.from_vol(0.2, 0.5, 100), 100, 100, 0.1, method=km.KristensenMele(12, "optimal"))
km.greeks(model, 100, 100, 1), km.density(model, 100, 100, 1), km.model_vol(model, 100, 100, 1)
km.price(km.SABR(0.2, 1, 0.3, 0), 100, 100, 0.1, method=km.FiniteDifference(1e-3))
km.implied_vol(5, 100, 100, 1), km.series_terms(model, 100, 100, 1, method=km.Lewis(4))
"""
EXACT_BONDS = """
import pyfront as km
km.bond_price(km.CIR(0.1, 0.1, 0.06, 0.12), [0, 1]), km.bond_price(km.Vasicek(0, 0, 0, 0), 1)
km.variance_strike(km.Heston(0.04, 2, 0.05, 0.6, 0), [0, 1]), km.ShortRate(0, "r", 1)
"""


def loaded_by(code):
    """The top-level packages that the code adds to those of a bare interpreter."""
    script = f"import sys\nbefore = set(sys.modules)\n{code}\nprint(*set(sys.modules) - before)"
    names = subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True).split()
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize(
    ("code", "needed"),
    [
        (EVERYDAY_USE, set()),
        (EXACT_BONDS, set()),
        ("from pyfront import CIR, SVI, LocalVol, Market, Payoff, bond_price, pricer, simulate", set()),
        ("from pyfront import *", {"pyarrow"}),
        ("import pyfront.cli", {"pyarrow"}),
        ("import kmcore, kmcore.special", set()),
    ],
    ids=["everyday", "bonds", "pricing layer", "every name", "cli", "kmcore"],
)
def test_nothing_heavy_is_loaded_before_it_is_needed(code, needed):
    assert loaded_by(code) & HEAVY <= needed


@pytest.mark.parametrize(
    "first_use",
    [
        "assert km.Kou.__name__ == 'Kou'",
        "from pyfront import QuadraticVol",
        "assert km.plots.smiles and 'plots' in dir(km)",
        "models = plots = 1; from pyfront import *; assert models == plots == 1",
        "assert vars(km)['price'] is km.price",
        "from pyfront import *; assert SVI and Bates and HermiteSurface",
        "assert {'SVI', 'Hawkes', 'DoubleMeanReversion', 'price'} <= set(dir(km))",
        "assert {'SVI', 'Merton', 'Heston'} <= km.models.MODELS.keys()",
        "assert not hasattr(km, 'Merten')",
        "assert 0 < km.price(model, 100, 100, 1, payoff=km.CappedCall(110)) < 10",
    ],
)
def test_rarer_models_and_payoffs_wait_for_their_first_use(first_use):
    rare = {"pyfront.models.jumps", "pyfront.models.own_drift", "pyfront.surfaces", "pyfront.replication"}
    loaded_by(f"{EVERYDAY_USE}assert not {rare | {'kmcore.capi'}} & set(sys.modules)\n{first_use}")


def test_what_is_needed_loads_on_first_use():
    code = "import pyfront as km; km.price(km.BlackScholes(0.2), 100, 100, 1, full_output=True).to_frame()"
    assert "pandas" in loaded_by(code)


def test_the_list_of_methods_is_whole_before_any_is_used():
    loaded_by("from pyfront.methods import METHODS; assert {'Auto', 'Gatheral'} <= METHODS.keys()")


PACKAGE = Path(km.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for path in PACKAGE.rglob("*.py")
}


def imports(node, when="at once"):
    """Each module that is imported under this node, and when: "at once", "in a function" or "never"."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, when) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            yield name if (name := f"{node.module}.{alias.name}") in TREES else node.module, when
    elif isinstance(node, ast.FunctionDef):
        when = "in a function"
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        when = "never"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, when)


@functools.cache
def loads_a_deferred_library(module):
    if module not in TREES:
        return module.partition(".")[0] in DEFERRED
    return any(loads_a_deferred_library(name) for name, when in imports(TREES[module]) if when == "at once")


def test_no_modules_import_each_other():
    """import-linter compares siblings only, so it misses a circle through a package's `__init__.py`."""
    graph = {module: {name for name, _ in imports(tree)} for module, tree in TREES.items()}
    assert "pyfront.pricing" in list(graphlib.TopologicalSorter(graph).static_order())


def test_an_import_inside_a_function_defers_a_heavy_library():
    late = {
        (module, name)
        for module, tree in TREES.items()
        for name, when in imports(tree)
        if when == "in a function"
    }
    assert ("pyfront._call.progress", "tqdm.auto") in late
    assert {(module, name) for module, name in late if not loads_a_deferred_library(name)} == set()


def test_no_string_names_a_module_or_a_class_of_pyfront():
    """Such a string is an import that neither import-linter nor mypy can follow."""
    targets = (TREES.keys() | {f"pyfront.{name}" for name in km.__all__}) - {"pyfront"}
    named = {
        (module, node.value)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and ".".join(str(node.value).split(".")[:2]) in targets
    }
    assert named == set()
