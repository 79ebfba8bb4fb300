"""Pisarenko's method on a series."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._solvers.arrays import Reals
from ..._times.series import Sampled, require_length, sample
from ..curve import dimensions
from ..model import Component, Model
from ..noise import best_reflections
from ..regression import Regression, Solution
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
from .windows import Windows

_AUTOMATIC_SHARE = 1 / 3  # of the series: a longer window resolves more, but there are fewer
_ASKED_FOR = 0.7  # a tone asked for need pass only this power of the ratio that chance gives
_FITS = 1.5  # a curve fits the data if it leaves at most this many times the noise's variance
_FEWEST_CYCLES = 3  # a slower tone cannot be told from a trend or from red noise
# The residuals count as white unless an autoregression predicts this share of their variance. The
# errors of the frequencies leave a little that is predictable even in white noise.
_PREDICTABLE = 0.1


def pisarenko(
    x: ArrayLike,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    order: int | str | None = None,
    noise: Any = None,
    times: Any = None,
) -> Harmonics:
    """Find the sinusoids in a series from the eigenvectors of its covariance matrix.

    This is Pisarenko's method. It is exact for data without noise. For noisy data pass
    ``order="auto"``, or use `fit_harmonics`, which also gives standard errors.

    It uses the forward-backward covariance of the data, from which the mean is removed.

    Parameters
    ----------
    x : array_like, Series or one-column DataFrame
        The series, real or complex, on a grid of times. NaN and missing rows are gaps.
    n_harmonics : int, optional
        The number of tones; with `order` the eigenvalues can choose it. Those that do not
        stand out from the noise are left out.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    order : int or "auto", optional
        The size of the covariance matrix. The default is the smallest possible, as in the
        textbook method, and is sensitive to noise. "auto" is a third of the series, up to 1000.
    noise : object, optional
        A model or a covariance matrix of the noise, known up to scale. By default the noise is
        white.
    times : array_like, optional
        The times of x, in place of its index.

    Returns
    -------
    Harmonics
        The tones, and in `eigenvalues` the spectrum that they came from.

    Warns
    -----
    ModelFitWarning
        If what the tones leave is plainly not the noise, so that they may stand for a trend or for
        coloured noise.

    References
    ----------
    V. F. Pisarenko (1973), "The retrieval of harmonics from a covariance function",
    Geophysical Journal of the Royal Astronomical Society 33, 347-366.

    Examples
    --------
    >>> import numpy as np
    >>> import armaspec as ams
    >>> t = np.arange(200)
    >>> x = np.cos(0.5 * t) + 0.5 * np.cos(1.3 * t)
    >>> ams.pisarenko(x, 2).frame[["period", "amplitude"]].round(3)
          period  amplitude
    tone
    0     12.566        1.0
    1      4.833        0.5
    """
    tones, correlation = check_request(n_harmonics, order), NoiseCorrelation(noise)
    check_rate(fs)
    series = sample(x, times, allow_complex=True)
    series.require_grid("Pisarenko's method")
    matrices = _OfData(series, correlation)
    size = least_order(tones, matrices.real)
    purpose = f"a search for {tones or 1} tone{'s' * ((tones or 1) > 1)}"
    require_length(int(series.observed.sum()), 2 * size, purpose)
    if isinstance(order, str):
        longest = min(int(_AUTOMATIC_SHARE * len(series.values)), LONGEST_AUTOMATIC_ORDER)
        size = max(size, correlation.longest(longest))
    elif order is not None:
        check_order(size := int(order), tones, matrices.real)
        require_length(len(series.values), 3 * size // 2 + 1, f"a matrix of size {size}")
    return decompose(matrices, size, tones, order is None, fs)


class _OfData(Matrices):
    """The forward-backward covariance matrices of a series, from which the level is removed."""

    def __init__(self, series: Sampled, noise: NoiseCorrelation) -> None:
        super().__init__(noise)
        self._series, self._windows = series, Windows(series, noise)
        self._regression = Regression(series, 1)
        self._spectrum = cache(self._windows.of_whole_windows)  # each call is a pass over the data
        self.real, self.unit = self._regression.real, self._windows.scale**2

    def textbook(self, size: int) -> tuple[Decomposition, Signal, bool]:
        windows, shown = self._windows, self._spectrum
        if windows.count(size) <= size:
            raise ValueError(
                f"The gaps in x leave too few unbroken stretches of {size} samples. Pass "
                "order='auto', or use fit_harmonics, since both allow gaps."
            )
        values = shown(size).values
        rank = int((values > values[0] * windows.spread(size) + windows.floor(size)).sum())
        while True:
            vectors = shown(rank + 1).vectors
            # A skew vector has a zero at frequency 0, which is the level, so it does not qualify.
            usable = ((vectors * vectors[::-1]).real.sum(axis=0) > 0) | (not self.real)
            if rank % 2 == 0 or usable[0]:
                break
            rank += 1
        frequencies = frequencies_of(np.roots(vectors[::-1, usable][:, 0].conj()), self.real)
        frequencies = frequencies[frequencies != 0]
        unexplained = rank > len(frequencies) * (2 if self.real else 1)
        signal = Signal(shown(rank + 1), rank, frequencies)
        return shown(size), signal, unexplained or self._has_more(size)

    def _has_more(self, size: int) -> bool:
        """Whether a larger matrix has more large eigenvalues than the tones and chance explain."""
        windows, longer = self._windows, max(self.noise.longest(checking_order(size)), size)
        while longer > size and windows.count(longer) < 4 * longer:
            longer -= 1
        values = self._spectrum(longer).values
        limit = _FITS * values[0] * windows.spread(longer) + windows.floor(longer)
        return bool(values[-size] > limit)

    def with_limits(self, size: int, tones: int) -> tuple[Decomposition, float, float, float]:
        spectrum, ratio, floor = self._windows.of_any_order(size)
        usual = max(float(np.median(spectrum.values[: size - tones])), 0)
        rounding = self._windows.floor(size)
        return spectrum, rounding, ratio**_ASKED_FOR * usual + floor, ratio * usual + floor

    def _least_squares(self, frequencies: Reals) -> Solution:
        """The fit at these frequencies, less the weakest of any tones that cancel."""
        regression = self._regression
        model = Model(1, tuple(Component(each, fixed=True) for each in frequencies if each))
        while True:
            solution = regression.solve(model, regression.white)
            cancelling = np.flatnonzero(regression.cancelling(solution)).tolist()
            if not cancelling:
                return solution
            alone = np.eye(model.size, dtype=bool)
            model = model.changed([min(cancelling, key=lambda i: solution.explained(alone[i]))])

    def measure(self, signal: Signal, most: int | None) -> Tones:
        regression, variance = self._regression, signal.noise_variance * self.unit
        solution = self._least_squares(signal.frequencies)
        frequencies = solution.model.frequencies
        powers = regression.curve(solution).powers(regression.positions)
        left = solution.squares * regression.parts / regression.freedom(solution.model, 0)
        left *= regression.scale**2
        if left <= _FITS * variance or regression.is_exact(solution):
            variance = left
        elif len(frequencies):
            # Frequencies that are off by a Fourier bin fit the data badly but the covariance well.
            others = (
                signal.spectrum.powers(signal.noise_variance, frequencies, self.real) * self.unit
            )
            amplitudes = np.sqrt(abs(others) * dimensions(frequencies, self.real))
            possible = others.max() <= np.nanvar(self._series.values) * _FITS
            if possible and amplitudes.max() <= regression.largest_amplitude * regression.scale:
                powers = others
        kept = strongest(powers, most)
        if len(kept) < len(frequencies):
            solution = self._least_squares(frequencies[kept])
            kept = kept[np.isin(frequencies[kept], solution.model.frequencies)]
        data = self._series, regression.curve(solution)
        return Tones(frequencies[kept], powers[kept], variance, data)

    def leaves_white_noise(self, signal: Signal, tones: Tones) -> bool:
        regression = self._regression
        solution = self._least_squares(signal.frequencies)
        if regression.is_exact(solution):
            return True
        if abs(tones.frequencies).min() < _FEWEST_CYCLES * regression.bin:
            return False
        rows = np.where(self._series.observed, solution.residuals, np.nan)
        rows = self.noise.whiten(rows.T[: self.noise.longest(regression.n)]).T
        reflections = best_reflections(rows)
        return bool(np.prod(1 - reflections**2) > 1 - _PREDICTABLE)
