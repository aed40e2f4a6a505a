"""Compiler flags, for the core and users' models alike. setup.py runs this file, so it imports nothing."""

# These let the compiler vectorise without fast-math.
FLAGS = [
    "-std=c11",
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fopenmp-simd",
]
# Python's own -fwrapv would hinder it.
KERNEL_FLAGS = [*FLAGS, "-fno-wrapv"]

# All but the baseline are for x86-64.
INSTRUCTION_SETS: dict[str, list[str]] = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mfma", "-mprefer-vector-width=512"],
}

# Microsoft's compiler builds the core only. From Visual Studio 2022 on, /fp:precise does not contract.
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise", "/utf-8"]
MSVC_INSTRUCTION_SETS: dict[str, list[str]] = {
    "baseline": [],
    "avx2": ["/arch:AVX2"],
    "avx512": ["/arch:AVX512"],
}
