"""The forward-backward covariance matrix of a series' windows, and its eigenpairs."""

import numpy as np
import scipy
from numpy.typing import NDArray

from ..._solvers.arrays import EPS, Array
from ..._times.series import Sampled
from .subspace import Decomposition, NoiseCorrelation

_BLOCK_ENTRIES = 2**22
# The QR factor of the windows keeps twice the digits of their covariance matrix, but takes
# windows * order^2 operations. Above this many, the matrix is formed from lag products instead.
_QR_OPERATIONS = 1e9
_FEWEST_WHOLE = 0.5  # so it is too if gaps break more than this share of the windows
_FALSE_ALARM = 0.01
_WINDOWS_A_DEGREE = 4 / 3  # so many times `order` overlapping windows are worth one alone


class Windows:
    """The windows of a series on a grid. Eigenvalues are in units of `scale` squared."""

    def __init__(self, series: Sampled, noise: NoiseCorrelation) -> None:
        centred = series.values - np.nanmean(series.values)
        self.scale, self._noise = float(np.nanmax(abs(centred))), noise
        self._values, self._observed = centred / self.scale, series.observed
        self._gaps = np.concatenate([[0], np.cumsum(~self._observed)])
        # A tone's phase is rounded too, and grows along the series.
        level = series.rounding * np.nanmax(abs(series.values)) / self.scale
        self._rounding = float(level + EPS * len(centred))

    def _starts(self, order: int) -> NDArray[np.intp]:
        return np.flatnonzero(self._gaps[order:] == self._gaps[:-order])

    def count(self, order: int) -> int:
        """How many have no gap."""
        return len(self._starts(order))

    def floor(self, order: int) -> float:
        """Eigenvalues under this are rounding."""
        return 16 * order * self._rounding**2

    def spread(self, order: int) -> float:
        """How far apart, as a ratio, the eigenvalues of white noise may fall by chance."""
        share = min(1.25 * np.sqrt(order / self.count(order)), 0.6)
        return float(((1 + share) / (1 - share)) ** 2)

    def of_whole_windows(self, order: int) -> Decomposition:
        """The decomposition of the windows without a gap. Their covariance is never formed."""
        view, starts = (
            np.lib.stride_tricks.sliding_window_view(self._values, order),
            self._starts(order),
        )
        # A column of ones, eliminated first, takes out the level exactly.
        triangle, block = np.empty((0, order + 1)), _BLOCK_ENTRIES // order
        for first in range(0, len(starts), block):
            rows = view[starts[first : first + block]].conj()
            rows = np.vstack([triangle, np.column_stack([np.ones(len(rows)), rows])])
            triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        forward = triangle[1:, 1:]
        both = self._noise.whiten(np.vstack([forward, forward[:, ::-1].conj()]).T).T
        _, singular, vectors = np.linalg.svd(both, full_matrices=len(both) < order)
        values = np.pad(singular, (0, order - len(singular)))[::-1] ** 2 / (2 * len(starts))
        return Decomposition.of(values, vectors[::-1].conj().T, self._noise)

    def of_any_order(self, order: int) -> tuple[Decomposition, float, float]:
        """Also the ratio to their median that the eigenvalues of noise seldom pass, and a floor."""
        windows, whole = len(self._values) - order + 1, self.count(order)
        if whole >= _FEWEST_WHOLE * windows and whole * order**2 <= _QR_OPERATIONS:
            found, floor = self.of_whole_windows(order), self.floor(order)
        else:
            found, whole = self._noise.decompose(self._by_lag_products(order)), windows
            # Gaps leave an error in each entry, which shows in the eigenvalues below zero.
            floor = max(self.floor(order), order * EPS * found.values[-1], -2 * found.values[0])
        # An eigenvalue of noise is like a periodogram, averaged over independent windows.
        shape = whole / (_WINDOWS_A_DEGREE * order) + 0.5
        ratio = scipy.special.gammainccinv(
            shape, _FALSE_ALARM / order
        ) / scipy.special.gammainccinv(shape, 0.5)
        return found, float(ratio), float(floor)

    def _by_lag_products(self, order: int) -> Array:
        """Each entry is the mean over the windows in which both of its samples are observed."""
        values = np.nan_to_num(self._values)
        sums, pairs = (_window_products(each, order) for each in (values, self._observed * 1.0))
        sums, pairs = (each + each[::-1, ::-1].conj() for each in (sums, np.rint(pairs)))
        totals, counts = (_window_sums(each, order) for each in (values, self._observed * 1.0))
        means = totals / np.maximum(counts, 1)
        level = np.outer(means, means.conj())
        return np.asarray(sums / np.maximum(pairs, 1) - (level + level[::-1, ::-1].conj()) / 2)


def _window_sums(values: Array, order: int) -> Array:
    running = np.concatenate([[0], np.cumsum(values)])
    return np.asarray(running[-order:] - running[:order])


def _window_products(values: Array, order: int) -> Array:
    """The sum of w w' over all windows w: one column by FFT, and each other from the one before."""
    count, length = len(values) - order + 1, scipy.fft.next_fast_len(len(values))
    column = scipy.fft.ifft(
        scipy.fft.fft(values, length) * scipy.fft.fft(values[:count], length).conj()
    )[:order]
    products = np.zeros((order, order), values.dtype)
    products[:, 0] = column if np.iscomplexobj(values) else column.real
    head, tail = values[: order - 1], values[count:]
    for j in range(order - 1):
        change = tail[j:] * tail[j].conjugate() - head[j:] * head[j].conjugate()
        products[j + 1 :, j + 1] = products[j:-1, j] + change
    return np.asarray(products + np.tril(products, -1).conj().T)
