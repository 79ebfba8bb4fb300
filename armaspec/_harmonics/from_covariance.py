"""Pisarenko's method on a covariance sequence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .. import _checks
from .._matrices.generator import RationalGenerator
from .._matrices.symmetric import SymmetricToeplitz
from .._models.dispatch import as_source
from .._solvers.arrays import EPS, Reals
from .._times.series import rounding_of
from .pisarenko import (
    METHOD,
    Array,
    amplitudes_of,
    checking_order,
    frequencies_of,
    powers_of,
    shortfall,
    warn_of_misfit,
)
from .result import Harmonics, check_rate, check_tones


def pisarenko_from_covariance(
    autocovariance_or_source: Any, n_harmonics: int, *, fs: float | None = None
) -> Harmonics:
    """Decompose a covariance sequence into tones and white noise.

    Parameters
    ----------
    autocovariance_or_source : array_like or source
        The lags r(k) = E[x(t+k) conj x(t)] from k = 0, real or complex; or a model, a
        `RationalGenerator` or a `SymmetricToeplitz`. The first 2 * n_harmonics + 1 lags are used
        (n_harmonics + 1 if complex); more serve to check the fit.
    n_harmonics : int
        The number of tones. Fewer rows come back if fewer tones exist. Real tones at 0 and at the
        Nyquist frequency count a half each, so with both there can be one row more.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.

    Warns
    -----
    ModelFitWarning
        If the further lags are plainly not those of tones in white noise.
    """
    tones = check_tones(n_harmonics, "n_harmonics")
    check_rate(fs)
    lags, rounding, estimated = _lags(autocovariance_or_source, checking_order(2 * tones + 1))
    real = np.isrealobj(lags)
    order = (2 if real else 1) * tones + 1
    if len(lags) < order:
        raise ValueError(
            f"{tones} {'real' if real else 'complex'} tones need {order} lags, and there are "
            f"{len(lags)}. Pass more lags, or lower n_harmonics."
        )
    if lags[0].real <= 0 or abs(lags[0].imag) > 8 * rounding * lags[0].real:
        raise ValueError(f"Lag 0 is a variance, but it is {lags[0]}. Pass the lags from 0 upwards.")

    def spectrum(size: int) -> tuple[Reals, Array]:
        return np.linalg.eigh(linalg.toeplitz(lags[:size]))

    values = spectrum(order)[0]
    tolerance = 8 * rounding * values[-1] * (np.sqrt(order) if rounding == EPS else 0.25)
    if values[0] < -1e3 * tolerance:
        raise ValueError(
            f"The sequence is indefinite (smallest eigenvalue {values[0]:.6g}), so it is not a "
            "covariance. Estimate it with the divisor N, as SymmetricToeplitz.from_data does."
        )
    rank = int((values > values[0] + tolerance).sum())
    longer = spectrum(len(lags))[0]
    basis_order = rank + 1
    # Close tones hide in the rounding of a short matrix. If a longer one is exact, it knows more.
    longer_rank = int((longer > longer[0] + tolerance * longer[-1] / values[-1] * 4).sum())
    exact = longer_rank < order < len(lags)
    if exact:
        rank, basis_order = longer_rank, len(lags)
    elif estimated and len(lags) >= 2 * order:
        # Sampling error lifts every eigenvalue a little. A tone lifts its own with the order.
        rank = min(rank, int((longer > 2 * longer[0]).sum()) or rank)
        basis_order = rank + 1
    used, vectors = spectrum(basis_order)
    noise = max(float(used[: basis_order - rank].mean()), 0.0)
    frequencies = frequencies_of(_zeros(vectors, rank), real)
    powers = powers_of(linalg.toeplitz(lags[:basis_order]), noise, frequencies, real)
    kept = powers > tolerance / order

    notes = shortfall(tones, int(kept.sum()))
    excess = longer[-rank - 1] - longer[0]
    if excess > max(longer[0], 0.02 * longer[-1]):
        warn_of_misfit(notes)
    amplitudes = amplitudes_of(frequencies[kept], powers[kept], real)
    return Harmonics(METHOD, frequencies[kept], amplitudes, noise, fs, notes, real=real)


def _lags(given: Any, count: int) -> tuple[Array, float, bool]:
    """Up to `count` lags, their relative rounding error, and whether they may be estimates."""
    if pd.api.types.is_list_like(given):
        lags = _checks.vector(given, "autocovariance", allow_complex=True)[:count]
        return (
            lags.astype(complex if np.iscomplexobj(np.asarray(given)) else float),
            rounding_of(given),
            True,
        )
    source = as_source(given)
    if isinstance(source, SymmetricToeplitz):
        count = min(count, source.shape[0])
    elif not isinstance(source, RationalGenerator):
        raise TypeError(
            f"A {type(source).__name__} is not a covariance sequence. Pass a model, a "
            "SymmetricToeplitz, or the lags themselves."
        )
    return source.autocovariance(count).to_numpy(), EPS, isinstance(source, SymmetricToeplitz)


def _zeros(vectors: Array, rank: int) -> Array:
    """exp(2 pi i f) for each signal dimension, from eigenvectors in ascending order.

    These are the eigenvalues of the shift on the signal subspace. At order rank + 1 they are the
    zeros of the one eigenvector that is left, as Pisarenko has it.
    """
    signal = vectors[:, len(vectors) - rank :]
    return np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0])
