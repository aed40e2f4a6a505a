"""Builds the C core: every kernel once per instruction set, and the Cython modules that pick among them."""

import os
import platform
import runpy
from concurrent.futures import ThreadPoolExecutor
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

C_ROOT = "src/kmcore/c"
HEADERS = sorted(glob(f"{C_ROOT}/**/*.h", recursive=True))
KERNELS = sorted(
    path
    for part in ("driver", "engines", "models")
    for path in glob(f"{C_ROOT}/{part}/**/*.c", recursive=True)
)

FLAGS_FILE = "src/kmcore/flags.py"
_flags = runpy.run_path(FLAGS_FILE)
FLAGS = _flags["FLAGS"]
KERNEL_FLAGS = [*_flags["KERNEL_FLAGS"], "-fvisibility=hidden"]
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
INSTRUCTION_SETS = _flags["INSTRUCTION_SETS"] if IS_X86 else {"baseline": []}


class BuildKernels(build_ext):
    def compile_kernel(self, source: str, instruction_set: str) -> str:
        folder = os.path.join(self.build_temp, instruction_set)
        (target,) = self.compiler.object_filenames([source], output_dir=folder)
        newest = max(map(os.path.getmtime, [source, "setup.py", FLAGS_FILE, *HEADERS]))
        if self.force or not os.path.exists(target) or os.path.getmtime(target) < newest:
            self.compiler.compile(
                [source],
                output_dir=folder,
                macros=[("KM_INSTRUCTION_SET", instruction_set)],
                include_dirs=[C_ROOT],
                extra_postargs=KERNEL_FLAGS + INSTRUCTION_SETS[instruction_set],
            )
        return target

    def build_extension(self, ext: Extension) -> None:
        if ext.name == "kmcore._core":
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                jobs = [pool.submit(self.compile_kernel, k, s) for s in INSTRUCTION_SETS for k in KERNELS]
                ext.extra_objects = [job.result() for job in jobs]
        super().build_extension(ext)


def extension(name: str, sources: list[str], depends: list[str]) -> Extension:
    return Extension(
        f"kmcore.{name}",
        [f"src/kmcore/{name}.pyx", *sources],
        include_dirs=[C_ROOT],
        depends=[FLAGS_FILE, *HEADERS, *depends],
        define_macros=[("Py_LIMITED_API", "0x030B0000"), *([("KM_HAS_X86_KERNELS", "1")] if IS_X86 else [])],
        extra_compile_args=FLAGS,
        libraries=["m"],
        py_limited_api=True,
    )


EXTENSIONS = [
    extension("_core", [f"{C_ROOT}/dispatch.c"], KERNELS),
    extension("_special", sorted(glob(f"{C_ROOT}/special/*.c")), []),
]

setup(
    ext_modules=cythonize(EXTENSIONS, build_dir="build/cython", include_path=["src"], language_level=3),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
