"""Loads the compiled kernels, in the widest instruction set that this processor runs."""

import importlib
import os
from types import ModuleType
from typing import TYPE_CHECKING


def _load() -> ModuleType:
    try:
        baseline = importlib.import_module(f"{__name__}.baseline")
    except ModuleNotFoundError as error:
        if error.name != f"{__name__}.baseline":
            raise
        raise ImportError(
            "armaspec was imported from a source checkout whose kernels are not built. Run "
            "`pip install -e .` there to build them in place; or, if you already ran "
            "`pip install .`, start Python from another directory."
        ) from None
    available = baseline.instruction_sets()
    chosen = os.environ.get("ARMASPEC_SIMD") or available[-1]
    if chosen not in available:
        raise ImportError(
            f"ARMASPEC_SIMD is {chosen!r}, which this processor cannot run. "
            f"Unset it, or choose one of {', '.join(available)}."
        )
    build = importlib.import_module(f"{__name__}.{chosen}")
    if fault := build.arithmetic_fault():
        raise ImportError(
            f"This build of armaspec would give wrong results, because {fault}. Reinstall it "
            "without options such as -ffast-math or -ffp-contract=fast in CFLAGS or CXXFLAGS."
        )
    return build


if TYPE_CHECKING:
    from . import baseline as kernels
else:
    kernels = _load()

__all__ = ["kernels"]
