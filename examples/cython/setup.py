import sys

from Cython.Build import cythonize
from setuptools import Extension, setup

# These are for prange, which without them runs on one thread. kmcore itself needs no flags.
OPENMP = {"win32": ["/openmp"], "darwin": []}.get(sys.platform, ["-fopenmp"])
LINKED = [] if sys.platform == "win32" else OPENMP

extension = Extension("desk", ["desk.pyx"], extra_compile_args=OPENMP, extra_link_args=LINKED)
setup(ext_modules=cythonize([extension], build_dir="build"), py_modules=[])
