"""What is written twice, or generated, is in step with its source."""

import dataclasses
import re
from pathlib import Path

import pytest

import pyfront as km
from kmgen.catalogue import generated_files
from pyfront.codes import CAUSES
from pyfront.methods import METHODS
from pyfront.models import MODELS

C_ROOT = Path(__file__).resolve().parents[2] / "src" / "kmcore" / "c"


def test_the_generated_c_is_not_stale():
    folder, expected = C_ROOT / "generated", generated_files()
    found = {
        p.relative_to(folder).as_posix(): p.read_text(encoding="utf-8")
        for p in folder.rglob("*")
        if p.is_file()
    }
    assert not set(found) - set(expected), "nothing generates these: delete them"
    stale = [name for name, text in expected.items() if found.get(name) != text]
    assert not stale, "run `make generate`"


@pytest.mark.parametrize("codes", [km.Status, km.Route])
def test_the_enums_match_the_cores(codes):
    header = re.sub(r"/\*.*?\*/", "", (C_ROOT / "core/codes.h").read_text(encoding="utf-8"), flags=re.DOTALL)
    assert "=" not in header, "the codes are numbered by position"
    names = [name for name in re.findall(rf"KM_{codes.__name__.upper()}_(\w+)", header) if name != "COUNT"]
    assert [(code.value, code.name) for code in codes] == list(enumerate(names))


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
