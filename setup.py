"""Builds the kernels for any processor and, on x86-64, for each wider instruction set."""

import os
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = Path("armaspec/_native")
FLAGS = [
    "-std=c++17",
    "-O2",
    "-ffp-contract=off",  # double-double arithmetic needs every rounding to happen as written
    "-fno-math-errno",
    "-fno-strict-aliasing",
    "-fopenmp-simd",  # honours `#pragma omp simd`, and needs no OpenMP library
]
WIDER = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"],
}
# One build serves every CPython from 3.11 on. Free-threaded ones have no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


def targets_x86_64() -> bool:
    """On macOS, ARCHFLAGS may ask for another processor than Python's own, or for both."""
    if architectures := os.environ.get("ARCHFLAGS", "").replace("-arch", " ").split():
        return architectures == ["x86_64"]
    return sysconfig.get_platform().lower().endswith(("x86_64", "amd64"))


class BuildKernels(build_ext):
    """Gives the flags to each compiler in its own spelling."""

    def build_extensions(self) -> None:
        kind = self.compiler.compiler_type
        if kind == "msvc":
            self.use_clang_cl()
        for extension in self.extensions:
            flags = [*FLAGS, *WIDER.get(extension.name.rpartition(".")[2], [])]
            if kind == "msvc":
                flags = ["/std:c++17", "/fp:precise", *(f"/clang:{flag}" for flag in flags[1:])]
            elif kind == "mingw32":
                # GCC keeps AVX registers on a stack that Windows aligns to 16 bytes only.
                flags += ["-g0", "-Wa,-muse-unaligned-vector-move"]
                extension.extra_link_args = ["-static"]
            else:
                # Hidden symbols keep one build from calling another's copy of an inline function.
                flags += ["-g0", "-fvisibility=hidden"]
            extension.extra_compile_args = flags
        # pip resets this option if it is given to setup(). Even on two cores, the three builds end
        # sooner together than in two rounds. Each compiler takes under 1 GB.
        self.parallel = self.parallel or len(self.extensions)
        super().build_extensions()

    def use_clang_cl(self) -> None:
        """The kernels use GCC's vector types, which Microsoft's own compiler lacks."""
        self.compiler.initialize()
        if not (clang := shutil.which("clang-cl")):
            raise SystemExit(
                "Building armaspec on Windows needs clang-cl on PATH, beside Visual Studio's build "
                "tools. Install LLVM, or add Clang to Visual Studio."
            )
        self.compiler.cc = clang


extensions = [
    Extension(
        f"armaspec._native.{name}",
        [f"{NATIVE}/{name}.pyx"],
        language="c++",
        include_dirs=[str(NATIVE)],
        depends=sorted(map(str, NATIVE.rglob("*.hpp"))),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )
    for name in ["baseline", *(WIDER if targets_x86_64() else ())]
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        include_path=[str(NATIVE)],
        compiler_directives={"language_level": 3, "boundscheck": False, "wraparound": False},
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {}},
)
