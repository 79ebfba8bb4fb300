"""What the two forms of Pisarenko's (1973) decomposition share.

If r dimensions of a covariance matrix are signal, its smallest eigenvalue is the noise variance,
and the matrix of order r + 1 has one eigenvector for it, whose zeros are the tones. A real tone
takes two dimensions, except at frequency 0 or 1/2, and a complex tone takes one.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ModelFitWarning
from .._solvers.arrays import Reals
from .regression import NYQUIST, dimensions

Array = NDArray[Any]
METHOD = "Pisarenko harmonics"


def checking_order(order: int) -> int:
    return max(3 * order, 16)


def frequencies_of(zeros: Array, real: bool) -> Reals:
    """Of the zeros on the unit circle; for real data, one of each conjugate pair."""
    if real:
        zeros = zeros[(zeros.imag >= 0) & (abs(abs(zeros) - 1) < 1e-4)]
    else:
        zeros = zeros[abs(abs(zeros) - 1) < 1e-4]
    frequencies = np.angle(zeros) / (2 * np.pi)
    frequencies[abs(frequencies) > NYQUIST - 1e-12] = NYQUIST
    return np.unique(frequencies)


def powers_of(covariance: Array, noise: float, frequencies: Reals, real: bool) -> Reals:
    each = dimensions(frequencies, real)
    every = np.concatenate([frequencies, -frequencies[each == 2]])
    unmix = np.linalg.pinv(np.exp(2j * np.pi * np.outer(np.arange(len(covariance)), every)))
    signal = covariance - noise * np.eye(len(covariance))
    powers = (unmix @ signal * unmix.conj()).sum(axis=1).real[: len(frequencies)]
    return np.asarray(powers * each)


def amplitudes_of(frequencies: Reals, powers: Reals, real: bool) -> Reals:
    return np.asarray(np.sqrt(powers * dimensions(frequencies, real)))


def shortfall(asked: int, found: int) -> list[str]:
    return [f"{asked} tones were asked for, but only {found} stand out."] if found < asked else []


def warn_of_misfit(notes: list[str]) -> None:
    notes.append(
        "This is not that many tones in white noise: the noise is coloured, or there is a trend "
        "or more tones. The result may mislead; use fit_harmonics on the data."
    )
    warnings.warn(notes[-1], ModelFitWarning, stacklevel=3)
