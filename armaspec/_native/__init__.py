"""Loads the compiled kernels, in the widest instruction set that this processor runs."""

import importlib.util
import os
from types import ModuleType
from typing import TYPE_CHECKING


def builds() -> list[str]:
    """The builds that were made and that this processor runs, slowest first."""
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
    # A universal2 build on macOS has only the baseline, also on a processor with AVX2.
    runnable = baseline.instruction_sets()
    return [name for name in runnable if importlib.util.find_spec(f"{__name__}.{name}")]


def _load() -> ModuleType:
    available = builds()
    chosen = os.environ.get("ARMASPEC_SIMD") or available[-1]
    if chosen not in available:
        raise ImportError(
            f"ARMASPEC_SIMD is {chosen!r}, which was not built or cannot run on this processor. "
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
