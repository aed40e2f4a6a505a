"""What is written twice, or generated, is in step with its source."""

import dataclasses
import re

import pytest

import pyfront as km
from kmcore import codes
from kmgen.catalogue import generated_files
from pyfront.codes import CAUSES
from pyfront.methods import METHODS
from pyfront.models import MODELS
from support import CHECKOUT

PACKAGE = CHECKOUT / "src" / "kmcore"


def test_the_generated_files_are_not_stale():
    expected = generated_files()
    headers = {path.relative_to(PACKAGE).as_posix() for path in (PACKAGE / "c" / "generated").iterdir()}
    assert not headers - set(expected), "nothing generates these: delete them"
    stale = [name for name, text in expected.items() if (PACKAGE / name).read_text(encoding="utf-8") != text]
    assert not stale, "run `make generate`"


@pytest.mark.parametrize(("file", "prefix"), [("capi.pxd", ""), ("include/kmcore.h", "KMCORE_")])
def test_the_public_declarations_number_as_the_table_does(file, prefix):
    """They are written out, so that a user's compiler needs no other file."""
    words = " ".join(re.findall(r"\w+", (PACKAGE / file).read_text(encoding="utf-8")))
    greeks = list(codes.RESULTS)[: codes.RESULTS["vol"]]
    for names in (km.payoffs.PAYOFFS, [*greeks, "first_parameter"]):
        assert " ".join(prefix + name.upper() for name in names) in words


def test_every_flag_has_a_cause():
    assert set(CAUSES) == set(km.Status) - {km.Status.OK}


@pytest.mark.parametrize("name", MODELS)
def test_a_models_fields_are_its_descriptors_parameters(name):
    model = MODELS[name]
    assert [field.name for field in dataclasses.fields(model)] == [
        entry[0] for entry in model._descriptor.parameters
    ]
    taken = {route for route in km.Route if model._descriptor.takes(route)}
    assert taken or model is km.SVI  # it has only its formula
    assert taken <= {method._code for method in METHODS.values()}


def test_every_model_and_method_is_exported():
    for name, kind in (MODELS | METHODS).items():
        assert name in km.__all__ and getattr(km, name) is kind
