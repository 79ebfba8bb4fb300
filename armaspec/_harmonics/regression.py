"""Generalised least squares for a trend and real sinusoids, by variable projection."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._solvers.arrays import Complexes, Reals
from .noise import Noise

NYQUIST = 0.5
_CLOSEST = 0.05  # in Fourier bins: tones nearer than this to each other, or to an end, are one


def dimensions(frequencies: Reals, real: bool) -> np.ndarray:
    """Two for a real tone, which is a conjugate pair; one if complex, or at 0 or Nyquist."""
    return np.where(real & (frequencies % NYQUIST != 0), 2, 1)


class Curve(NamedTuple):
    """trend(u) + sum Re(amplitude exp(2 pi i frequency t)), with t in samples from `centre`.

    The trend is a Legendre series in u = t / centre. For complex data the Re is dropped.
    """

    centre: float
    trend: np.ndarray
    frequencies: Reals
    amplitudes: Complexes
    real: bool = True

    def __call__(self, positions: Reals) -> np.ndarray:
        t = positions - self.centre
        total = np.zeros(len(t), complex)
        for frequency, amplitude in zip(self.frequencies, self.amplitudes, strict=True):
            total += amplitude * np.exp(2j * np.pi * frequency * t)
        if len(self.trend):
            total += legendre.legval(t / self.centre, self.trend)
        return total.real if self.real else total


class Solution(NamedTuple):
    """`coefficients` are those of the trend, the cosines and the sines, in that order."""

    frequencies: Reals
    coefficients: Reals
    noise: Noise
    whitened: Reals  # the residuals
    squares: float
    normal_matrix: Reals  # of the coefficients and then the frequencies
    gradient: Reals


def inverse(normal_matrix: Reals) -> Reals:
    """A pseudo-inverse, taken after scaling the diagonal to 1."""
    scale = np.sqrt(np.diag(normal_matrix))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(normal_matrix / np.outer(scale, scale))
    kept = values > 1e-14
    vectors = vectors[:, kept] / scale[:, None]
    return np.asarray(vectors / values[kept] @ vectors.T)


class Regression:
    """A series with NaN in its gaps, and a polynomial trend of `terms` coefficients."""

    def __init__(self, values: Reals, terms: int) -> None:
        self.n, self.terms = len(values), terms
        self.observed = ~np.isnan(values)
        self.count = int(self.observed.sum())
        self.centre = (self.n - 1) / 2
        self._t = np.arange(self.n) - self.centre
        self._trend = legendre.legvander(self._t / self.centre, 2).T[:terms]
        # Working on what the trend leaves, at unit size, keeps a high level from costing digits.
        self._level = np.linalg.lstsq(
            self._trend.T[self.observed], values[self.observed], rcond=None
        )[0]
        values = values - self._level @ self._trend
        self.scale = float(np.nanmax(abs(values))) or 1.0
        self.values = values / self.scale
        self.white = Noise(np.empty(0), self.observed)

    def _wave(self, frequency: float) -> Complexes:
        """exp(2 pi i frequency t), as an outer product of two short tables."""
        block = math.isqrt(self.n) + 1
        coarse = np.exp(2j * np.pi * frequency * self._t[::block])
        fine = np.exp(2j * np.pi * frequency * np.arange(block))
        return np.outer(coarse, fine).ravel()[: self.n]

    def _design(self, frequencies: Reals, spare: int) -> Reals:
        k, terms = len(frequencies), self.terms
        rows = np.empty((terms + 2 * k + spare, self.n))
        rows[:terms] = self._trend
        for j, frequency in enumerate(frequencies):
            wave = self._wave(frequency)
            rows[terms + j], rows[terms + k + j] = wave.real, wave.imag
            if frequency == NYQUIST:  # one of the two vanishes at every sample
                rows[terms + j + (k if self.n % 2 else 0)] = 0
        return rows

    def solve(self, frequencies: Reals, noise: Noise) -> Solution:
        """The best linear coefficients at these frequencies."""
        k, linear = len(frequencies), self.terms + 2 * len(frequencies)
        rows = self._design(frequencies, k + 1)
        waves = rows[self.terms : linear].copy()
        rows[linear] = self.values
        design, target = noise.whiten(rows[: linear + 1])[:linear], rows[linear].copy()
        coefficients = inverse(design @ design.T) @ (design @ target)
        whitened = target - coefficients @ design

        cosines, sines = coefficients[self.terms :].reshape(2, k, 1)
        slopes = rows[linear:-1]
        slopes[:] = (sines * waves[:k] - cosines * waves[k:]) * (2 * np.pi * self._t)
        slopes[frequencies == NYQUIST] = 0
        noise.whiten(slopes)
        jacobian = rows[:-1]
        return Solution(
            frequencies, coefficients, noise, whitened, float(whitened @ whitened),
            jacobian @ jacobian.T, jacobian @ whitened,
        )  # fmt: skip

    def admissible(self, frequencies: Reals) -> bool:
        points = np.sort(np.concatenate([[0], frequencies]))
        if points[-1] != NYQUIST:
            points = np.append(points, NYQUIST)
        return bool(points[0] == 0 and (np.diff(points) * self.n >= _CLOSEST).all())

    def refine(self, solution: Solution, precision: float) -> Solution:
        """Gauss-Newton steps until the next would be under `precision` standard errors."""
        k = len(solution.frequencies)
        for _ in range(40 if k else 0):
            step = inverse(solution.normal_matrix) @ solution.gradient
            if step @ solution.gradient <= precision**2 * solution.squares / self.count:
                break
            move = step[-k:] / max(1, 2 * self.n * abs(step[-k:]).max())  # half a bin at most
            for shrink in (1, 0.4, 0.1, 0.01):
                frequencies = solution.frequencies + shrink * move
                if self.admissible(frequencies):
                    trial = self.solve(frequencies, solution.noise)
                    if trial.squares < solution.squares:
                        break
            else:
                break
            gain, solution = solution.squares - trial.squares, trial
            if gain <= precision**2 * solution.squares / self.count / 10:
                break
        return solution

    def residuals(self, solution: Solution) -> Reals:
        """Not whitened, with NaN in the gaps."""
        return np.asarray(
            self.values - solution.coefficients @ self._design(solution.frequencies, 0)
        )

    def curve(self, solution: Solution) -> Curve:
        """In the units of the data."""
        trend, waves = np.split(solution.coefficients * self.scale, [self.terms])
        cosines, sines = waves.reshape(2, -1)
        return Curve(self.centre, trend + self._level, solution.frequencies, cosines - 1j * sines)
