"""Builds the kernels for any processor and, on x86-64, for each wider instruction set."""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

NATIVE = Path("armaspec/_native")
# Double-double arithmetic needs every rounding to happen as written.
FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
FLAGS += ["-fopenmp-simd"]  # honours `#pragma omp simd`, and needs no OpenMP library
BUILDS = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    BUILDS["avx2"] = ["-mavx2", "-mfma"]
    BUILDS["avx512"] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"]

extensions = [
    Extension(
        f"armaspec._native.{name}",
        [f"{NATIVE}/{name}.pyx"],
        language="c++",
        include_dirs=[str(NATIVE)],
        depends=sorted(map(str, NATIVE.rglob("*.hpp"))),
        # Hidden symbols keep one build from calling another's copy of an inline function.
        extra_compile_args=[*FLAGS, "-fvisibility=hidden", *flags],
    )
    for name, flags in BUILDS.items()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        include_path=[str(NATIVE)],
        compiler_directives={"language_level": 3, "boundscheck": False, "wraparound": False},
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
