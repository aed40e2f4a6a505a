"""Builds the C core: every kernel once per instruction set, and the Cython modules that pick among them."""

import os
import runpy
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

C_ROOT = "src/kmcore/c"
FLAGS_FILE = "src/kmcore/flags.py"
FLAGS = runpy.run_path(FLAGS_FILE)
# These come last, so unlike CFLAGS they overrule the project's own. The linker gets them too.
EXTRA_FLAGS = os.environ.get("KMCORE_EXTRA_FLAGS", "").split()


def files(*patterns: str) -> list[str]:
    found = (path for pattern in patterns for path in glob(f"{C_ROOT}/{pattern}", recursive=True))
    return sorted(path.replace(os.sep, "/") for path in found)


def instruction_sets() -> list[str]:
    # A quicker build, which runs only on processors with one of the sets named.
    if chosen := os.environ.get("KMCORE_BUILD_SETS", "").split():
        return chosen
    # The target's name, not this machine's: a universal build for macOS gets only the baseline.
    is_x86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
    return list(FLAGS["INSTRUCTION_SETS"]) if is_x86 else ["baseline"]


HEADERS = files("**/*.h")
KERNEL_FOLDERS = ("math", "jumps", "program", "engines", "routes", "models", "driver")
KERNELS = files(*(f"{folder}/**/*.c" for folder in KERNEL_FOLDERS))


class BuildKernels(build_ext):
    @property
    def is_msvc(self) -> bool:
        return self.compiler.compiler_type == "msvc"

    def kernel_flags(self, instruction_set: str) -> list[str]:
        if self.is_msvc:
            return FLAGS["MSVC_FLAGS"] + FLAGS["MSVC_INSTRUCTION_SETS"][instruction_set]
        return [*FLAGS["KERNEL_FLAGS"], "-fvisibility=hidden", *FLAGS["INSTRUCTION_SETS"][instruction_set]]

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
                extra_postargs=self.kernel_flags(instruction_set) + EXTRA_FLAGS,
            )
        return target

    def build_extension(self, ext: Extension) -> None:
        ext.extra_compile_args = FLAGS["MSVC_FLAGS" if self.is_msvc else "FLAGS"] + EXTRA_FLAGS
        ext.extra_link_args = list(EXTRA_FLAGS)
        ext.libraries = [] if self.is_msvc else ["m"]
        if self.is_msvc and not self.compiler.initialized:
            self.compiler.initialize()  # not safe from several threads at once
            # Optimising across files could move one instruction set's code into another's.
            self.compiler.compile_options = [flag for flag in self.compiler.compile_options if flag != "/GL"]
        if ext.name == "kmcore._core":
            ext.define_macros += [(f"KM_HAS_{name.upper()}", "1") for name in instruction_sets()]
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                jobs = [pool.submit(self.compile_kernel, k, s) for s in instruction_sets() for k in KERNELS]
                ext.extra_objects = [job.result() for job in jobs]
        super().build_extension(ext)


def extension(name: str, sources: list[str], depends: list[str]) -> Extension:
    return Extension(
        f"kmcore.{name}",
        [f"src/kmcore/{name}.pyx", *sources],
        include_dirs=[C_ROOT],
        depends=[FLAGS_FILE, *HEADERS, *depends],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
    )


EXTENSIONS = [
    extension("_core", files("dispatch.c"), KERNELS),
    extension("capi", files("special/*.c"), []),
    extension("_special", [], []),
]

setup(
    ext_modules=cythonize(EXTENSIONS, build_dir="build/cython", include_path=["src"], language_level=3),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
