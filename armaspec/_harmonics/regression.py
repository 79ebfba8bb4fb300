"""Generalised least squares for a trend and sinusoids, by variable projection.

Complex data are treated as their real and imaginary parts end to end, with the same noise in both.
"""

import copy
import math
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._solvers.arrays import Array, Complexes, Flags, Integers, Reals
from .._times.series import Sampled
from .curve import NYQUIST, Curve
from .noise import Autoregression, Noise
from .periodogram import Frequencies, Periodogram

_CLOSEST = 0.05  # in Fourier bins: tones nearer than this to each other, or to an end, are one
_ITERATIONS, _ROUGH_ITERATIONS, _ROUGH_PRECISION = 60, 12, 0.1
_SINGULAR = 1e-14  # an eigenvalue of a normal matrix with unit diagonal that counts as zero


class Role(IntEnum):
    """What the search may do with a tone."""

    FREE = 0  # move it, or drop it
    LINE = 1  # move it; it is too strong to be dropped
    HELD = 2  # neither: it is strong and unsteady, and its frequency is that in white noise
    SLOW = 3  # neither: with under a cycle in the record, it would cancel against the trend
    START = 4  # move it; the caller gave it
    FIXED = 5  # neither; the caller gave it


class Tones(NamedTuple):
    frequencies: Reals
    roles: Integers

    @classmethod
    def of(cls, frequencies: Array | list[float], role: Role) -> "Tones":
        return cls(np.array(frequencies, float), np.full(len(frequencies), role, np.int64))

    def plus(self, other: "Tones") -> "Tones":
        return Tones(np.r_[self.frequencies, other.frequencies], np.r_[self.roles, other.roles])

    def take(self, which: Array) -> "Tones":
        return Tones(self.frequencies[which], self.roles[which])

    def without(self, which: int | Array) -> "Tones":
        return Tones(np.delete(self.frequencies, which), np.delete(self.roles, which))

    @property
    def size(self) -> int:
        return len(self.frequencies)

    @property
    def sought(self) -> int:
        """How many count towards `n_harmonics`."""
        return int((self.roles != Role.FIXED).sum())

    @property
    def movable(self) -> Flags:
        return np.asarray((self.roles <= Role.LINE) | (self.roles == Role.START))


class Solution(NamedTuple):
    """`coefficients` are those of the trend, the cosines and the sines, in that order."""

    tones: Tones
    coefficients: Reals
    noise: Noise
    residuals: Reals  # [parts, n], not whitened, with zeros in the gaps
    squares: float  # of the whitened residuals
    normal_matrix: Reals  # of the coefficients and then the frequencies
    gradient: Reals
    moving: Flags  # the frequencies that the last two are about

    @property
    def frequencies(self) -> Reals:
        return self.tones.frequencies

    @property
    def amplitudes(self) -> Complexes:
        cosines, sines = self.coefficients[len(self.coefficients) - 2 * self.tones.size :].reshape(
            2, -1
        )
        return np.asarray(cosines - 1j * sines)

    def errors(self) -> tuple[Reals, Reals]:
        """The standard errors of the frequencies and amplitudes, where the noise has scale 1."""
        k, linear = self.tones.size, len(self.coefficients)
        covariance = inverse(self.normal_matrix)
        angles = -np.angle(self.amplitudes)
        slopes = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
        waves = covariance[linear - 2 * k : linear, linear - 2 * k : linear]
        of_frequencies = np.zeros(k)
        of_frequencies[self.moving] = np.diag(covariance)[linear:]
        return np.sqrt(of_frequencies), np.sqrt(np.diag(slopes @ waves @ slopes.T))


def inverse(normal_matrix: Reals) -> Reals:
    """A pseudo-inverse, taken after scaling the diagonal to 1."""
    scale = np.sqrt(np.diag(normal_matrix))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(normal_matrix / np.outer(scale, scale))
    kept = values > _SINGULAR
    vectors = vectors[:, kept] / scale[:, None]
    return np.asarray(vectors / values[kept] @ vectors.T)


class Regression:
    """A series and a polynomial trend of `terms` coefficients. `tick` is called at each solve."""

    def __init__(
        self, series: Sampled, terms: int, tick: Callable[[], None] = lambda: None
    ) -> None:
        self.real, self.n, self._tick = np.isrealobj(series.values), len(series.values), tick
        self.parts, self.uneven, observed = 1 if self.real else 2, series.uneven, series.observed
        self.observations = int(observed.sum())
        self.observed = None if self.observations == self.n else observed
        self.count, self.terms = self.parts * self.observations, self.parts * terms
        self.frequencies = Frequencies(self.n, self.observations, self.uneven, self.real)
        self.bin, self.centre = self.frequencies.bin, series.positions[-1] / 2
        self._t = series.positions - self.centre
        self.white = Autoregression(np.empty(0), self.n, self.observed)
        self._powers = (
            legendre.legvander(self._t / self.centre, max(terms - 1, 0)).T[:terms] * observed
        )

        # Working on what the trend leaves, at unit size, keeps a high level from costing digits.
        values = np.where(observed, series.values, 0)
        self._level = np.zeros(terms, values.dtype)
        for _ in range(2):  # the second pass takes out the rounding of the first
            step = inverse(self._powers @ self._powers.T) @ (self._powers @ values)
            self._level, values = self._level + step, values - step @ self._powers
        self.scale = float(abs(values).max()) or 1.0
        self.values = self._parts(values / self.scale)

    def _parts(self, values: Array) -> Reals:
        return np.array([values.real, values.imag][: self.parts])

    def without(self, frequencies: Reals, amplitudes: Complexes) -> "Regression":
        """With these tones, at its own scale, taken from the data."""
        other = copy.copy(self)
        tones = Curve(0, np.empty(0), frequencies, amplitudes, self.real)(self._t)
        other.values = self.values - self.white.whiten(self._parts(tones))
        return other

    def heights(self, amplitudes: Array) -> Reals:
        """Of the peaks that these tones give the periodogram."""
        return np.asarray(self.observations * abs(amplitudes) ** 2 / (4 if self.real else 1))

    def periodogram(self, solution: Solution) -> Periodogram:
        """Of its residuals. The last one is remembered, since several tests ask for it."""
        last = vars(self).get("_last")
        if last is None or last[0] is not solution.residuals:
            last = self._last = solution.residuals, self.frequencies.periodogram(solution.residuals)
        return last[1]

    @property
    def has_nyquist(self) -> bool:
        """Whether a tone at the Nyquist frequency is its own mirror image."""
        return self.real and self.uneven is None

    def snapped(self, frequency: float, bins: float) -> float:
        """The Nyquist frequency, if this one is within so many bins of it; else this one."""
        return NYQUIST if self.has_nyquist and frequency > NYQUIST - bins * self.bin else frequency

    @cached_property
    def _blocks(self) -> int:
        return math.isqrt(self.n) + 1

    def _wave(self, frequency: float) -> Complexes:
        """exp(2 pi i frequency t); on a grid, as an outer product of two short tables."""
        if self.uneven is not None:
            return np.asarray(np.exp(2j * np.pi * frequency * self._t))
        coarse = np.exp(2j * np.pi * frequency * self._t[:: self._blocks])
        fine = np.exp(2j * np.pi * frequency * np.arange(self._blocks))
        return np.outer(coarse, fine).ravel()[: self.n]

    def _design(self, frequencies: Reals) -> Reals:
        """[terms + 2 k + 1, parts, n]: the trend, the cosines, the sines and the data."""
        k, terms, degree = len(frequencies), self.terms, len(self._powers)
        rows = np.empty((terms + 2 * k + 1, self.parts, self.n))
        if not self.real:
            rows[:terms] = 0
        for part in range(self.parts):
            rows[part * degree : (part + 1) * degree, part] = self._powers
        for j, frequency in enumerate(frequencies):
            wave, cosine, sine = self._wave(frequency), rows[terms + j], rows[terms + k + j]
            cosine[0], sine[0] = wave.real, wave.imag
            if not self.real:
                cosine[1], sine[1] = wave.imag, -wave.real
            elif frequency == NYQUIST and self.has_nyquist:  # one of the two vanishes everywhere
                (sine if self.n % 2 else cosine)[:] = 0
        rows[-1] = self.values
        return rows

    def solve(self, tones: Tones, noise: Noise, moving: Flags | None = None) -> Solution:
        """The best linear coefficients at these frequencies."""
        self._tick()
        moving = tones.movable if moving is None else moving
        moving = moving & ~((tones.frequencies == NYQUIST) & self.has_nyquist)
        rows, k = self._design(tones.frequencies), tones.size

        def whitened(block: Reals) -> Reals:
            return noise.whiten(block.reshape(-1, self.n)).reshape(len(block), -1)

        white = whitened(rows)
        gram = white @ white.T
        coefficients = inverse(gram[:-1, :-1]) @ gram[:-1, -1]
        residuals = self.white.whiten(np.tensordot(np.append(-coefficients, 1), rows, 1))

        # The slopes in the frequencies, and then the residuals.
        others = np.empty((moving.sum() + 1, self.parts, self.n))
        for slope, j in zip(others, self.terms + np.flatnonzero(moving), strict=False):
            weights = 2 * np.pi * np.array([coefficients[j + k], -coefficients[j]])
            np.multiply(np.tensordot(weights, rows[j : j + k + 1 : k], 1), self._t, out=slope)
        others[-1] = residuals
        white_others = whitened(others)
        across, among = white[:-1] @ white_others.T, white_others @ white_others.T
        whole = np.block([[gram[:-1, :-1], across], [across.T, among]])
        return Solution(
            tones,
            coefficients,
            noise,
            residuals,
            whole[-1, -1],
            whole[:-1, :-1],
            whole[:-1, -1],
            moving,
        )

    def folded(self, frequencies: Reals) -> Reals:
        """Complex frequencies on a grid go round in a circle."""
        return (
            frequencies if self.real or self.uneven is not None else 0.5 - (0.5 - frequencies) % 1
        )

    def admissible(self, frequencies: Reals, movable: Flags | None = None) -> bool:
        """Whether those that are `movable` lie apart from the others and from the ends."""
        ends = [0.0] * bool(self.real or self.terms)
        if self.has_nyquist and NYQUIST not in frequencies:
            ends.append(NYQUIST)
        if (
            self.real
            and not (
                (frequencies > 0) & (frequencies <= (NYQUIST if self.has_nyquist else np.inf))
            ).all()
        ):
            return False
        distances = abs(self.folded(frequencies[:, None] - np.r_[frequencies, ends]))
        np.fill_diagonal(distances, np.inf)
        return bool(
            (distances[slice(None) if movable is None else movable] >= _CLOSEST * self.bin).all()
        )

    def refine(self, solution: Solution, precision: float) -> Solution:
        """Gauss-Newton steps until the next would be under `precision` standard errors."""
        moving = solution.moving
        # Tones that have not settled roughly in a dozen steps are drifting together.
        most = _ITERATIONS if precision < _ROUGH_PRECISION else _ROUGH_ITERATIONS
        for _ in range(most if moving.any() else 0):
            enough = precision**2 * solution.squares / self.count
            step = inverse(solution.normal_matrix) @ solution.gradient
            if step @ solution.gradient <= enough:
                break
            move = np.zeros(len(moving))
            move[moving] = step[len(solution.coefficients) :]
            move /= max(1, 2 * abs(move).max() / self.bin)  # half a bin at most
            for shrink in (1, 0.4, 0.1, 0.01):
                frequencies = np.where(
                    moving, self.folded(solution.frequencies + shrink * move), solution.frequencies
                )
                if self.admissible(frequencies, moving):
                    trial = self.solve(
                        solution.tones._replace(frequencies=frequencies), solution.noise, moving
                    )
                    if trial.squares < solution.squares:
                        break
            else:
                break
            gain, solution = solution.squares - trial.squares, trial
            if gain <= enough / 10:
                break
        return solution

    def fit(
        self, tones: Tones, noise: Noise, precision: float, moving: Flags | None = None
    ) -> Solution:
        return self.refine(self.solve(tones, noise, moving), precision)

    def freedom(self, tones: Tones, noise_order: int) -> int:
        """A tone has three parameters, or two if its frequency is given."""
        return max(self.count - self.terms - 2 * tones.size - tones.sought - noise_order, 1)

    def curve(self, solution: Solution) -> Curve:
        """In the units of the data."""
        trend = [1, 1j][: self.parts] @ solution.coefficients[: self.terms].reshape(self.parts, -1)
        amplitudes = solution.amplitudes * self.scale
        return Curve(
            self.centre,
            trend * self.scale + self._level,
            solution.frequencies,
            amplitudes,
            self.real,
        )
