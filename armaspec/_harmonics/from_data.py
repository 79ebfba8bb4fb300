"""Pisarenko's method on a series."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._solvers.arrays import EPS, Reals
from .._times.series import Sampled, require_length, sample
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
from .regression import Curve
from .result import Harmonics, check_rate, check_tones

_BLOCK = 2**16


def pisarenko(
    x: ArrayLike, n_harmonics: int, *, fs: float | None = None, times: Any = None
) -> Harmonics:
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
    times : array_like, optional
        The times of x, in place of its index.

    Warns
    -----
    ModelFitWarning
        If what the tones leave is plainly not white noise.
    """
    tones = check_tones(n_harmonics, "n_harmonics")
    check_rate(fs)
    series = sample(x, times, allow_complex=True)
    series.require_grid("Pisarenko's method")
    real = np.isrealobj(series.values)
    order = (2 if real else 1) * tones + 1
    purpose = f"a search for {tones} tone{'s' * (tones > 1)}"
    require_length(int(series.observed.sum()), 2 * order, purpose)
    windows = _Windows(series, real)
    if windows.count(order) <= order:
        raise ValueError(
            f"The gaps in x leave too few unbroken stretches of {order} samples. Use "
            "fit_harmonics, which needs none."
        )
    spectrum = cache(windows.spectrum)  # each call is a pass over the data
    values = spectrum(order)[0]
    rank = int((values > values[0] * windows.spread(order) + windows.floor(order)).sum())
    frequencies, noise, rank = _tones_of_rank(spectrum, rank, real)
    curve, residual_variance = _curve(series, frequencies, real)
    amplitudes: Reals = np.abs(curve.amplitudes)
    noise *= windows.scale**2
    # Frequencies that are off by a Fourier bin fit the data badly but the covariance well.
    if residual_variance <= 1.5 * noise + windows.floor(order) * windows.scale**2:
        noise = residual_variance
    elif len(frequencies):
        used, vectors = spectrum(order)
        covariance = vectors * used @ vectors.conj().T * windows.scale**2
        powers = powers_of(covariance, noise, frequencies, real)
        frequencies, powers = frequencies[powers > 0], powers[powers > 0]
        amplitudes = amplitudes_of(frequencies, powers, real)
        curve = _curve(series, frequencies, real)[0]

    notes = shortfall(tones, len(frequencies))
    longer = checking_order(order)
    while longer > order and windows.count(longer) < 4 * longer:
        longer -= 1
    values = spectrum(longer)[0]
    chance = 1.5 * values[0] * windows.spread(longer) + windows.floor(longer)
    unexplained = rank > len(frequencies) * (2 if real else 1)
    if values[-order] > chance or unexplained:
        warn_of_misfit(notes)
    return Harmonics(
        METHOD, frequencies, amplitudes, noise, fs, notes, real=real, data=(series, curve)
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
            triangle = np.asarray(np.linalg.qr(rows, mode="r"))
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
    frequencies = frequencies_of(np.roots(vectors[::-1, 0].conj()), real)
    return frequencies[frequencies != 0], float(values[0]), rank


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
