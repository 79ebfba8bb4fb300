"""Pisarenko's (1973) decomposition of a covariance into tones and white noise.

If r dimensions of a covariance matrix are signal, its smallest eigenvalue is the noise variance,
and the matrix of order r + 1 has one eigenvector for it, whose zeros are the tones. A real tone
takes two dimensions, except at frequency 0 or 1/2, and a complex tone takes one.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from .. import _checks
from .._errors import ModelFitWarning
from .._matrices.generator import RationalGenerator
from .._matrices.symmetric import SymmetricToeplitz
from .._models.dispatch import as_source
from .._sampling import Sampled, rounding_of, sample
from .._solvers.problem import EPS, Reals
from .least_squares import NYQUIST, Curve
from .result import Harmonics, check_rate, check_tones

Array = NDArray[Any]
_METHOD = "Pisarenko harmonics"
_BLOCK = 2**16


def pisarenko_from_covariance(
    autocovariance: Any, n_harmonics: int, *, fs: float | None = None
) -> Harmonics:
    """Decompose a covariance sequence into tones and white noise.

    Parameters
    ----------
    autocovariance : array_like or source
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
    lags, rounding = _lags(autocovariance, _checking_order(2 * tones + 1))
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
    used, vectors = spectrum(basis_order)
    noise = max(float(used[: basis_order - rank].mean()), 0.0)
    frequencies = _frequencies(_zeros(vectors, rank), real)
    powers = _powers(linalg.toeplitz(lags[:basis_order]), noise, frequencies, real)
    kept = powers > tolerance / order

    notes = _shortfall(tones, int(kept.sum()))
    excess = longer[-rank - 1] - longer[0]
    if excess > max(longer[0], 0.02 * longer[-1]):
        _warn_of_misfit(notes)
    amplitudes = _amplitudes(frequencies[kept], powers[kept], real)
    return Harmonics(_METHOD, frequencies[kept], amplitudes, noise, fs, notes, real=real)


def pisarenko(x: ArrayLike, n_harmonics: int, *, fs: float | None = None) -> Harmonics:
    """Pisarenko's method on data: exact without noise, and much noisier than `fit_harmonics` with.

    It uses the forward-backward covariance of the data, from which a constant level is removed.

    Parameters
    ----------
    x : array_like, Series or one-column DataFrame
        The series, real or complex. NaN and missing rows of its index are gaps.
    n_harmonics : int
        The number of tones. Those that do not stand out from the noise are left out.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.

    Warns
    -----
    ModelFitWarning
        If what the tones leave is plainly not white noise.
    """
    tones = check_tones(n_harmonics, "n_harmonics")
    check_rate(fs)
    real = not np.iscomplexobj(np.asarray(x))
    order = (2 if real else 1) * tones + 1
    series = sample(
        x, 2 * order, f"a search for {tones} tone{'s' * (tones > 1)}", allow_complex=True
    )
    windows = _Windows(series, real)
    if windows.count(order) <= order:
        raise ValueError(
            f"The gaps in x leave too few unbroken stretches of {order} samples. Use "
            "fit_harmonics, which needs none."
        )
    values = windows.spectrum(order)[0]
    rank = int((values > values[0] * windows.spread(order) + windows.floor(order)).sum())
    frequencies, noise, rank = _tones_of_rank(windows.spectrum, rank, real)
    curve, residual_variance = _curve(series, frequencies, real)
    amplitudes = abs(curve.amplitudes)
    noise *= windows.scale**2
    # Frequencies that are off by a Fourier bin fit the data badly but the covariance well.
    if residual_variance <= 1.5 * noise + windows.floor(order) * windows.scale**2:
        noise = residual_variance
    elif len(frequencies):
        used, vectors = windows.spectrum(order)
        covariance = vectors * used @ vectors.conj().T * windows.scale**2
        powers = _powers(covariance, noise, frequencies, real)
        frequencies, powers = frequencies[powers > 0], powers[powers > 0]
        amplitudes = _amplitudes(frequencies, powers, real)
        curve = _curve(series, frequencies, real)[0]

    notes = _shortfall(tones, len(frequencies))
    longer = _checking_order(order)
    while longer > order and windows.count(longer) < 4 * longer:
        longer -= 1
    values = windows.spectrum(longer)[0]
    if values[-max(rank, order - 1) - 1] > values[0] * 1.5 * windows.spread(longer) + windows.floor(
        longer
    ) or (rank > len(frequencies) * (2 if real else 1)):
        _warn_of_misfit(notes)
    return Harmonics(
        _METHOD, frequencies, amplitudes, noise, fs, notes, real=real, data=(series, curve)
    )


class _Windows:
    """The stretches of a series that have no gap, forwards and backwards."""

    def __init__(self, series: Sampled, real: bool) -> None:
        centred = series.values - np.nanmean(series.values)
        self.scale = float(np.nanmax(abs(centred)))
        self._values = (centred if real else centred.astype(complex)) / self.scale
        self._gaps = np.concatenate([[0], np.cumsum(~series.observed)])
        # A tone's phase is rounded too, and grows along the series.
        level = series.rounding * np.nanmax(abs(series.values)) / self.scale
        self._rounding = float(level + EPS * len(centred))

    def _starts(self, order: int) -> NDArray[np.intp]:
        return np.flatnonzero(self._gaps[order:] == self._gaps[:-order])

    def count(self, order: int) -> int:
        return len(self._starts(order))

    def floor(self, order: int) -> float:
        """Eigenvalues under this are rounding."""
        return 16 * order * self._rounding**2

    def spread(self, order: int) -> float:
        """How far apart, as a ratio, the eigenvalues of white noise may fall by chance."""
        share = min(1.25 * np.sqrt(order / self.count(order)), 0.6)
        return float(((1 + share) / (1 - share)) ** 2)

    def spectrum(self, order: int) -> tuple[Reals, Array]:
        """Eigenvalues, ascending, and eigenvectors of the covariance, which is never formed."""
        view, starts = (
            np.lib.stride_tricks.sliding_window_view(self._values, order),
            self._starts(order),
        )
        # A column of ones, eliminated first, takes out the level exactly.
        triangle = np.empty((0, order + 1))
        for first in range(0, len(starts), _BLOCK):
            rows = view[starts[first : first + _BLOCK]].conj()
            rows = np.vstack([triangle, np.column_stack([np.ones(len(rows)), rows])])
            triangle = np.linalg.qr(rows, mode="r")
        forward = triangle[1:, 1:]
        _, singular, vectors = np.linalg.svd(np.vstack([forward, forward[:, ::-1].conj()]))
        return singular[::-1] ** 2 / (2 * len(starts)), vectors[::-1].conj().T


def _tones_of_rank(
    spectrum: Callable[[int], tuple[Reals, Array]], rank: int, real: bool
) -> tuple[Reals, float, int]:
    """Frequencies, noise variance and rank for data, where frequency 0 is the level."""
    values, vectors = spectrum(rank + 1)
    if real:
        # A skew vector has a zero at frequency 0, so only symmetric ones qualify.
        symmetric = (vectors * vectors[::-1]).sum(axis=0) > 0
        if rank % 2 and not symmetric[0]:
            return _tones_of_rank(spectrum, rank + 1, real)
        values, vectors = values[symmetric], vectors[:, symmetric]
    frequencies = _frequencies(np.roots(vectors[::-1, 0].conj()), real)
    return frequencies[frequencies != 0], float(values[0]), rank


def _lags(given: Any, count: int) -> tuple[Array, float]:
    """Up to `count` lags, and their relative rounding error."""
    if isinstance(given, list | tuple | np.ndarray | pd.Series | pd.DataFrame):
        lags = _checks.vector(given, "autocovariance", allow_complex=True)[:count]
        return lags.astype(complex if np.iscomplexobj(np.asarray(given)) else float), rounding_of(
            given
        )
    source = as_source(given)
    if isinstance(source, SymmetricToeplitz):
        count = min(count, source.shape[0])
    elif not isinstance(source, RationalGenerator):
        raise TypeError(
            f"A {type(source).__name__} is not a covariance sequence. Pass a model, a "
            "SymmetricToeplitz, or the lags themselves."
        )
    return source.autocovariance(count).to_numpy(), EPS


def _checking_order(order: int) -> int:
    return max(3 * order, 16)


def _zeros(vectors: Array, rank: int) -> Array:
    """exp(2 pi i f) for each signal dimension, from eigenvectors in ascending order.

    These are the eigenvalues of the shift on the signal subspace. At order rank + 1 they are the
    zeros of the one eigenvector that is left, as Pisarenko has it.
    """
    signal = vectors[:, len(vectors) - rank :]
    return np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0])


def _frequencies(zeros: Array, real: bool) -> Reals:
    """Of the zeros on the unit circle; for real data, one of each conjugate pair."""
    if real:
        zeros = zeros[(zeros.imag >= 0) & (abs(abs(zeros) - 1) < 1e-4)]
    else:
        zeros = zeros[abs(abs(zeros) - 1) < 1e-4]
    frequencies = np.angle(zeros) / (2 * np.pi)
    frequencies[abs(frequencies) > NYQUIST - 1e-12] = NYQUIST
    return np.unique(frequencies)


def _powers(covariance: Array, noise: float, frequencies: Reals, real: bool) -> Reals:
    paired = real & (frequencies % NYQUIST != 0)
    every = np.concatenate([frequencies, -frequencies[paired]])
    unmix = np.linalg.pinv(np.exp(2j * np.pi * np.outer(np.arange(len(covariance)), every)))
    signal = covariance - noise * np.eye(len(covariance))
    powers = (unmix @ signal * unmix.conj()).sum(axis=1).real[: len(frequencies)]
    return np.asarray(powers * np.where(paired, 2, 1))


def _amplitudes(frequencies: Reals, powers: Reals, real: bool) -> Reals:
    return np.asarray(np.sqrt(powers * np.where(real & (frequencies % NYQUIST != 0), 2, 1)))


def _curve(series: Sampled, frequencies: Reals, real: bool) -> tuple[Curve, float]:
    """The least-squares level and tones at these frequencies, and the variance that is left."""
    centre, observed = (len(series.values) - 1) / 2, series.observed
    values, k = series.values[observed], len(frequencies)
    waves = np.exp(2j * np.pi * np.outer(np.flatnonzero(observed) - centre, frequencies))
    design = np.column_stack(
        [np.ones(len(values)), *((waves.real, -waves.imag) if real else (waves,))]
    )
    solved = np.linalg.lstsq(design, values - values.mean(), rcond=1e-9)[0]
    left = np.sum(abs(values - values.mean() - design @ solved) ** 2)
    amplitudes = solved[1 : k + 1] + 1j * solved[k + 1 :] if real else solved[1:]
    curve = Curve(centre, solved[:1] + values.mean(), frequencies, amplitudes, real)
    return curve, float(left / max(len(values) - design.shape[1] - k, 1))


def _shortfall(asked: int, found: int) -> list[str]:
    return [f"{asked} tones were asked for, but only {found} stand out."] if found < asked else []


def _warn_of_misfit(notes: list[str]) -> None:
    notes.append(
        "This is not that many tones in white noise: the noise is coloured, or there is a trend "
        "or more tones. The result may mislead; use fit_harmonics on the data."
    )
    warnings.warn(notes[-1], ModelFitWarning, stacklevel=3)
