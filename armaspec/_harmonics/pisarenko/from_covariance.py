"""Pisarenko's method on a covariance sequence."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ... import _checks
from ..._matrices.banded import BandToeplitz
from ..._matrices.covariance import Covariance
from ..._matrices.generator import RationalGenerator
from ..._matrices.symmetric import SymmetricToeplitz
from ..._models.dispatch import as_source
from ..._solvers.arrays import EPS, Array
from ..._spectrum import eigenpairs
from ..._times.series import rounding_of
from ..curve import dimensions
from ..result import Harmonics, check_rate
from .method import Matrices, Signal, Tones, decompose, strongest
from .subspace import (
    LONGEST_AUTOMATIC_ORDER,
    Decomposition,
    NoiseCorrelation,
    check_order,
    check_request,
    checking_order,
    frequencies_of,
    least_order,
)

_MODEL_ORDER = 200  # "auto" for a model, which has any number of lags
_INDEFINITE = 1e3  # an eigenvalue this many rounding errors under zero is no rounding
# Sampling error lifts every eigenvalue a little, and a tone lifts its own with the order. One that
# is asked for must reach the first of these multiples of the noise, and one that is not the second.
_ASKED_FOR, _UNASKED = 2, 4
_MISFIT = 0.02  # of the largest eigenvalue: the noise's may differ by this without a warning


def pisarenko_from_covariance(
    autocovariance_or_source: Any,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    order: int | str | None = None,
    noise: Any = None,
) -> Harmonics:
    """Decompose a covariance sequence into tones and noise.

    Parameters
    ----------
    autocovariance_or_source : array_like or source
        The lags r(k) = E[x(t+k) conj x(t)] from k = 0, real or complex; or a model, a
        `RationalGenerator` or a `SymmetricToeplitz`. By default the first 2 * n_harmonics + 1 lags
        are used (n_harmonics + 1 if complex), and more serve to check the fit.
    n_harmonics : int, optional
        The number of tones; with `order` the eigenvalues can choose it. Fewer rows come back
        if fewer tones exist. Real tones at 0 and at the Nyquist frequency count a half each, so
        with both there can be one row more.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    order : int or "auto", optional
        The size of the covariance matrix. The default is the smallest possible, as in the
        textbook method, and is sensitive to noise. "auto" takes all the lags, up to 1000, or 200
        of a model.
    noise : object, optional
        A model or a covariance matrix of the noise, known up to scale. By default the noise is
        white.

    Returns
    -------
    Harmonics
        The tones, and in `eigenvalues` the spectrum that they came from.

    Warns
    -----
    ModelFitWarning
        If the lags are plainly not those of tones in the noise.

    References
    ----------
    V. F. Pisarenko (1973), "The retrieval of harmonics from a covariance function",
    Geophysical Journal of the Royal Astronomical Society 33, 347-366.

    Examples
    --------
    >>> import numpy as np
    >>> import armaspec as ams
    >>> lag = np.arange(3)
    >>> found = ams.pisarenko_from_covariance(np.cos(0.2 * np.pi * lag) + 0.25 * (lag == 0), 1)
    >>> found.frame.round(3)
          frequency  period  amplitude  power
    tone
    0           0.1    10.0      1.414    1.0
    >>> round(found.noise_variance, 3)
    0.25
    """
    tones, correlation = check_request(n_harmonics, order), NoiseCorrelation(noise)
    check_rate(fs)
    source = (
        None
        if pd.api.types.is_list_like(autocovariance_or_source)
        else _source(autocovariance_or_source)
    )
    count = checking_order(2 * (tones or 0) + 1) if order is None else order
    if isinstance(count, str):
        count = _MODEL_ORDER if isinstance(source, RationalGenerator) else LONGEST_AUTOMATIC_ORDER
    lags, rounding = _lags(source or autocovariance_or_source, int(count))
    real = np.isrealobj(lags)
    size = least_order(tones, real)
    if order is not None and not isinstance(order, str):
        check_order(size := int(order), tones, real)
    if len(lags) < size:
        raise ValueError(
            f"At this order {tones or 1} {'real' if real else 'complex'} tones need {size} lags, "
            f"and there are {len(lags)}. Pass more lags, or lower n_harmonics or order."
        )
    if lags[0].real <= 0 or abs(lags[0].imag) > 8 * rounding * lags[0].real:
        raise ValueError(f"Lag 0 is a variance, but it is {lags[0]}. Pass the lags from 0 upwards.")
    lags = lags[: max(correlation.longest(len(lags)), size)]
    lags[0], size = lags[0].real, size if order is None else len(lags)

    return decompose(_OfLags(lags, source, rounding, correlation), size, tones, order is None, fs)


class _OfLags(Matrices):
    """The leading blocks of the Toeplitz matrix of lags whose relative error is `rounding`."""

    def __init__(self, lags: Array, source: Any, rounding: float, noise: NoiseCorrelation) -> None:
        super().__init__(noise)
        self._lags, self._source, self._rounding = lags, source, rounding
        self._spectrum, self.real = cache(self._decomposition), np.isrealobj(lags)

    def _decomposition(self, size: int) -> Decomposition:
        lags = self._lags[:size]
        if not self.noise.is_white:  # the whitened matrix is not Toeplitz
            return self.noise.decompose(linalg.toeplitz(lags))
        if self.real:
            pairs = eigenpairs(self._source or SymmetricToeplitz(lags), size)
        else:
            pairs = eigenpairs(BandToeplitz(lags, lags.conj(), size), method="dense")
        vectors = pairs.vectors.to_numpy()
        return Decomposition(pairs.values["eigenvalue"].to_numpy(), pairs.values, vectors, vectors)

    def _tolerance(self, values: Array) -> float:
        """The rounding error of the eigenvalues. Raises if one is negative by far more."""
        growth = np.sqrt(len(values)) if self._rounding == EPS else 0.25
        tolerance = float(8 * self._rounding * values[-1] * growth)
        if values[0] < -_INDEFINITE * tolerance:
            raise ValueError(
                f"The sequence is indefinite (smallest eigenvalue {values[0]:.6g}), so it is not a "
                "covariance. Estimate it with the divisor N, as SymmetricToeplitz.from_data does."
            )
        return tolerance

    def textbook(self, size: int) -> tuple[Decomposition, Signal, bool]:
        shown, available = self._spectrum(size), len(self._lags)
        values, tolerance = shown.values, self._tolerance(shown.values)
        longer = self._spectrum(available).values
        # Close tones hide in the rounding of a small matrix. An exact larger one shows them.
        rank = int((longer > longer[0] + tolerance * longer[-1] / values[-1] * 4).sum())
        if rank < size < available:
            used, misfit = self._spectrum(available), False
        else:
            rank = int((values > values[0] + tolerance).sum())
            if not isinstance(self._source, RationalGenerator) and available >= 2 * size:
                rank = min(rank, int((longer > _ASKED_FOR * longer[0]).sum()) or rank)
            used, excess = self._spectrum(rank + 1), longer[-rank - 1] - longer[0]
            misfit = bool(excess > max(longer[0], _MISFIT * longer[-1]))
        return shown, Signal(used, rank, frequencies_of(used.zeros(rank), self.real)), misfit

    def with_limits(self, size: int, tones: int) -> tuple[Decomposition, float, float, float]:
        spectrum = self._spectrum(size)
        tolerance = self._tolerance(spectrum.values)
        usual = max(float(np.median(spectrum.values[: size - tones])), tolerance)
        return spectrum, tolerance, _ASKED_FOR * usual, _UNASKED * usual

    def measure(self, signal: Signal, most: int | None) -> Tones:
        values, frequencies = signal.spectrum.values, signal.frequencies
        while True:
            powers = signal.spectrum.powers(signal.noise_variance, frequencies, self.real)
            # No tone has more power than the whole variance, unless it cancels against another.
            excess = powers > self._lags[0].real + self._tolerance(values)
            if not excess.any() or len(frequencies) == 1:
                break
            frequencies = np.delete(frequencies, np.where(excess, powers, np.inf).argmin())
        # Both ends of the band count as one tone, which only an exact decomposition finds.
        if self.real and dimensions(frequencies, True).sum() <= 2 * (most or 0):
            most = None
        kept = strongest(powers - self._tolerance(values) / len(values), most)
        powers = np.minimum(powers[kept], self._lags[0].real)
        return Tones(frequencies[kept], powers, signal.noise_variance)

    def leaves_white_noise(self, signal: Signal, tones: Tones) -> bool:
        values = signal.spectrum.values
        rest = values[: len(values) - signal.rank]
        return bool(rest[-1] <= _UNASKED * np.quantile(rest, 0.25) + self._tolerance(values))


def _source(given: Any) -> RationalGenerator | SymmetricToeplitz:
    source = as_source(given)
    source = source.source if isinstance(source, Covariance) else source
    if not isinstance(source, RationalGenerator | SymmetricToeplitz):
        raise TypeError(
            f"A {type(source).__name__} is not a covariance sequence. Pass a model, a "
            "SymmetricToeplitz, or the lags themselves."
        )
    return source


def _lags(given: Any, count: int) -> tuple[Array, float]:
    """Up to `count` lags, and their relative rounding error."""
    if isinstance(given, RationalGenerator | SymmetricToeplitz):
        return np.array(given.autocovariance(min(count, given._orders()[1]))), EPS
    lags = _checks.vector(given, "autocovariance", allow_complex=True)[:count]
    return lags.astype(complex if np.iscomplexobj(np.asarray(given)) else float), rounding_of(given)
