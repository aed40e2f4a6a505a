"""A new diffusion needs its description, its class and its line among the exports, and no other edit."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from math import inf
from pathlib import Path

import pytest
import sympy as sp

import pyfront as km
from kmgen.catalogue import model_file
from kmgen.models import POSITIVE, BuiltIn
from kmgen.sde import SPOT, Jumps, Sde
from pyfront.models import MODELS
from support.specimens import EVERY_BUILT_IN

level, arrivals, fall = sp.symbols("level arrivals fall")
CRASH = BuiltIn(
    "Crash",
    "crash",
    Sde((level, arrivals, fall), level, jumps=Jumps("normal", arrivals, (-fall, fall))),
    ranges=(POSITIVE, POSITIVE, POSITIVE),
)
CLASS = '''

@dataclass(frozen=True, eq=False)
class Crash(Model, built_in=True):
    """Merton whose jumps vary by as much as they fall."""

    level: Numbers
    arrivals: Numbers
    fall: Numbers
'''
# The core interprets the model's programs, in place of a rebuild.
SCRIPT = """
import math, pathlib, pickle, sys
from kmcore import _core
from kmgen import models, runtime

folder, built = pathlib.Path(sys.argv[1]), _core.Descriptor
crash = pickle.loads((folder / "description").read_bytes())
models.SDES["Crash"] = crash.sde
ranges = tuple((symbol.name, *ends) for symbol, ends in zip(crash.sde.parameters, crash.ranges))
descriptor = built.from_generated("Crash", ranges, runtime.generate(crash.sde)[0], 0)
_core.Descriptor = lambda name: descriptor if name == "Crash" else built(name)
import pyfront as km
model = km.Crash(0.2, 0.5, 0.1)
_core.Descriptor = built

from support.new_model_checks import check_against_twin
twin = km.Diffusion("level", jumps=km.NormalJumps("arrivals", "-fall", "fall"), params=model._values())
check_against_twin(model, twin, folder)
assert math.isclose(km.variance_strike(model, 1), 0.2**2 + 0.5 * (0.1**2 + 0.1**2))
"""


def test_a_new_class_reaches_every_part_of_the_library(tmp_path):
    copy = shutil.copytree(Path(km.__file__).parent, tmp_path / "pyfront")
    with open(copy / "models" / "jumps.py", "a", encoding="utf-8") as file:
        file.write(CLASS)
    with open(copy / "__init__.pyi", "a", encoding="utf-8") as file:
        file.write("from .models.jumps import Crash as Crash\n")
    (tmp_path / "description").write_bytes(pickle.dumps(CRASH))
    path = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[1]), *sys.path])
    subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path], check=True, env=os.environ | {"PYTHONPATH": path}
    )


def test_a_model_with_jumps_gets_the_routes_that_see_them():
    assert re.findall(r"\.(?:automatic|exact) = KM_ISA\((\w+)\)", model_file(CRASH)) == ["km_jump_routes"] * 2


def test_a_new_series_is_not_trusted_blindly_and_gets_the_room_that_it_needs():
    text = model_file(BuiltIn("Sloped", "sloped", Sde((level,), level / sp.sqrt(SPOT)), ranges=(POSITIVE,)))
    assert ".may_have_gaps = 1" in text and "KM_EXTRA_SCRATCH_BYTES" in text and "_Static_assert" not in text


def test_a_description_that_cannot_work_is_refused():
    with pytest.raises(ValueError, match="one range for each parameter"):
        BuiltIn("Crash", "crash", CRASH.sde, ranges=(POSITIVE,))
    with pytest.raises(ValueError, match="short rate"):
        BuiltIn("Rate", "rate", Sde((level,), level, short_rate=level), ranges=((-inf, inf),))


def test_every_built_in_model_has_a_specimen():
    assert {type(model) for model, _ in EVERY_BUILT_IN} == set(MODELS.values())
