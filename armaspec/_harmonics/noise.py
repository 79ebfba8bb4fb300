"""Autoregressive noise: its estimate from residuals with gaps, and exact whitening."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._solvers.arrays import Reals


def burg(residuals: Reals, most: int, select: bool) -> Reals:
    """Reflection coefficients by Burg's method, on the stretches without NaN.

    With `select`, as many of the first `most` as BIC prefers.
    """
    forward = backward = residuals
    penalty = math.log(np.isfinite(residuals).sum())
    gaps = bool(np.isnan(residuals).any())
    reflections: list[float] = []
    gain = best_gain = 0.0
    best = 0
    for order in range(1, most + 1):
        forward, backward = forward[1:], backward[:-1]
        left, right = forward, backward
        if gaps:
            both = ~np.isnan(forward + backward)
            left, right = forward[both], backward[both]
        energy = left @ left + right @ right
        if len(left) < 4 or energy == 0:
            break
        reflection = min(max(float(-2 * (left @ right) / energy), -1 + 1e-9), 1 - 1e-9)
        reflections.append(reflection)
        gain -= len(left) * math.log1p(-(reflection**2)) + penalty
        if gain > best_gain or not select:
            best, best_gain = order, gain
        elif order > 2 * best + 12:
            break
        forward, backward = forward + reflection * backward, backward + reflection * forward
    return np.array(reflections[:best])


class Noise:
    """Stationary AR noise of unit innovation variance, seen where `observed` is true.

    `whiten` is a linear map W with |W x|^2 = x' S^-1 x, where S is the covariance of the observed
    samples: it fills the gaps with their conditional means and applies the exact AR filter.
    """

    def __init__(self, reflections: Reals, observed: NDArray[np.bool_]) -> None:
        self.order, self.observed = len(reflections), observed
        self.ar = np.ones(1)
        # Row j of the filter predicts sample j from the j before it, until the order is reached.
        self._head = np.zeros((self.order, self.order))
        variances = 1 / np.cumprod((1 - reflections**2)[::-1])[::-1]
        for row, reflection in enumerate(reflections):
            self._head[row, : row + 1] = self.ar[::-1] / math.sqrt(variances[row])
            padded = np.append(self.ar, 0)
            self.ar = padded + reflection * padded[::-1]
        self.variance = float(variances[0]) if self.order else 1.0
        self.log_det = float(np.log(variances).sum())
        self._missing = np.flatnonzero(~observed)
        if self.order and len(self._missing):
            self._gap_factor = linalg.cholesky_banded(self._gap_precision(), lower=True)
            self.log_det += 2 * float(np.log(self._gap_factor[0]).sum())

    def _gap_precision(self) -> Reals:
        """The rows and columns of the precision matrix at the gaps, in banded storage.

        The entries are those of Trench (1985), (3).
        """
        ar, order, missing, n = self.ar, self.order, self._missing, len(self.observed)
        # partial[d, j] is the sum over i <= j of a_i a_(i+d).
        partial = np.cumsum(linalg.hankel(np.append(ar, 0))[:, :-1] * ar, axis=1)
        bands = np.zeros((min(order + 1, len(missing)), len(missing)))
        for band in range(len(bands)):
            early, late = missing[: len(missing) - band], missing[band:]
            distance = np.minimum(late - early, order + 1)
            ends = partial[distance, np.minimum(early, order)]
            ends += partial[distance, np.minimum(n - 1 - late, order)]
            bands[band, : len(early)] = ends - partial[distance, order]
        return bands

    def _filter(self, row: Reals) -> Reals:
        filtered = np.convolve(row, self.ar)[: len(row)]
        filtered[: self.order] = self._head @ row[: self.order]
        return filtered

    def transposed(self, row: Reals) -> Reals:
        """The transposed filter; after `whiten` it gives S^-1 x, with zeros in the gaps."""
        result = np.convolve(row[self.order :], self.ar[::-1])
        result[: self.order] += row[: self.order] @ self._head
        return result

    def whiten(self, rows: Reals) -> Reals:
        """Overwrites `rows` [k, n] with their whitened forms."""
        rows[:, self._missing] = 0
        for row in rows if self.order else ():
            if len(self._missing):
                pull = self.transposed(self._filter(row))[self._missing]
                factor = (self._gap_factor, True)
                row[self._missing] = -linalg.cho_solve_banded(factor, pull, check_finite=False)
            row[:] = self._filter(row)
        return rows
