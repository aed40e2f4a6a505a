"""Compiles a C file of tests/data against the core's headers, to try a seam from outside."""

import ctypes
import subprocess
from pathlib import Path

import kmcore
from kmcore import _core
from kmcore.flags import KERNEL_FLAGS
from pyfront.methods import Auto
from support import DATA

HEADERS = Path(kmcore.__file__).parent / "c"


def compile_toy(name, folder):
    library = folder / f"{name}.so"
    flags = [*KERNEL_FLAGS, "-O1", "-shared", "-fPIC", "-DKM_INSTRUCTION_SET=baseline", f"-I{HEADERS}"]
    subprocess.run(["cc", *flags, DATA / f"{name}.c", "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def job_of(model):
    """A job, which must be kept, and its address, by which C reaches the model's descriptor."""
    job = _core.Job(model._descriptor, Auto()._plan, [1.0] * (6 + len(model.parameters)))
    return job, ctypes.c_void_p(job.addresses[1])
