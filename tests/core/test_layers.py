"""The C core's includes run one way, and nothing below the models knows one by name."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from kmgen.models import BUILT_INS

C_ROOT = Path(__file__).parents[2] / "src" / "kmcore" / "c"
# A file may include those of its own layer and of earlier ones.
LAYERS = ["math", "special", "core", "jumps", "program", "engines", "routes", "models", "driver"]
MODEL_SYMBOLS = ["built_in_models", "svi", *(model.name for model in BUILT_INS)]
CODE = {
    path.relative_to(C_ROOT).as_posix(): re.sub(r"(?s)/\*.*?\*/", "", path.read_text(encoding="utf-8"))
    for path in C_ROOT.rglob("*.[ch]")
}


def layer_of(name):
    folder, _, rest = name.partition("/")
    if folder == "generated":
        is_of_a_model = rest.startswith(("models.", *(model.name for model in BUILT_INS)))
        return LAYERS.index("models" if is_of_a_model else "math")
    return LAYERS.index("driver" if name == "dispatch.c" else folder)


def includes(code):
    return re.findall(r'#include "([^"]+)"', code)


def breaches(name, code):
    found = [other for other in includes(code) if other not in CODE or layer_of(other) > layer_of(name)]
    if layer_of(name) < LAYERS.index("models"):
        found += re.findall(rf"\bkm_(?:{'|'.join(MODEL_SYMBOLS)})(?:\b|_)", code)
        found += [model.class_name for model in BUILT_INS if f'"{model.class_name}"' in code]
    return found


def test_no_file_reaches_above_its_layer():
    assert {LAYERS[layer_of(name)] for name in CODE} == set(LAYERS)
    assert {name: found for name, code in CODE.items() if (found := breaches(name, code))} == {}


def test_no_headers_include_each_other():
    order = TopologicalSorter({name: includes(code) for name, code in CODE.items()}).static_order()
    assert set(order) == set(CODE)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("core/job.h", '#include "engines/fourier/line.h"'),
        ("engines/fourier/line.c", '#include "driver/driver.h"'),
        ("engines/fourier/line.c", '#include "generated/heston.h"'),
        ("engines/fourier/line.c", '#include "../../models/grid.h"'),
        ("engines/fourier/line.c", "return &KM_ISA(km_merton);"),
        ("routes/diffusion.c", 'strcmp(model->name, "Kou")'),
    ],
)
def test_a_breach_is_seen(name, code):
    assert breaches(name, code)
