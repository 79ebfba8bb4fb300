"""Generalised least squares for a trend and sinusoids, by variable projection.

Complex data are treated as their real and imaginary parts end to end, with the same noise in both.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from .._solvers.arrays import Array, Complexes, Flags, Reals
from .._times.series import Sampled
from .curve import NYQUIST, Curve, envelope
from .model import Model
from .noise import Autoregression, Noise
from .periodogram import Frequencies, Periodogram

ROUGH = 0.2  # standard errors: the precision of a frequency that is enough for comparing models
_CLOSEST = 0.05  # in Fourier bins: tones nearer than this to each other, or to an end, are one
_ITERATIONS, _ROUGH_ITERATIONS = 60, 12
_SINGULAR = 1e-14  # an eigenvalue of a normal matrix with unit diagonal that counts as zero
_NOTHING = 1e-14  # this share of the variance, left over, is the rounding of the fit itself
# Tones overlap if their correlation exceeds the first figure. Their sum must keep the second share
# of each one's power, as two equal tones in opposite phase do from 0.4 bins apart.
_OVERLAPPING, _LEAST_KEPT = 0.3, 0.5


@dataclass(frozen=True, eq=False)
class Solution:
    """A model with the best linear `coefficients`: of the trend, the cosines and the sines.

    The normal matrix and the gradient are those of these coefficients, then of the frequencies of
    the components that are `tuned`, and then of the dampings of those that are `damped`.
    """

    model: Model
    coefficients: Reals
    noise: Noise
    residuals: Reals  # [parts, n], not whitened, with zeros in the gaps
    squares: float  # of the whitened residuals
    normal_matrix: Reals
    gradient: Reals
    tuned: list[int]
    damped: list[int]

    @property
    def terms(self) -> int:
        return len(self.coefficients) - 2 * self.model.size

    @property
    def amplitudes(self) -> Complexes:
        cosines, sines = self.coefficients[self.terms :].reshape(2, -1)
        return np.asarray(cosines - 1j * sines)

    @cached_property
    def covariance(self) -> Reals:
        """The covariance matrix of all the parameters, where the noise has scale 1."""
        return inverse(self.normal_matrix)

    @cached_property
    def _linear_covariance(self) -> Reals:
        linear = slice(len(self.coefficients))
        return inverse(self.normal_matrix[linear, linear])

    def explained(self, tones: Flags, refitted: bool = False) -> float:
        """How much the sum of squares would rise without these tones, by Wald's formula.

        The frequencies and dampings are held as they are, unless they are `refitted`.
        """
        places = self.terms + np.flatnonzero(np.tile(tones, 2))
        values = self.coefficients[places]
        covariance = self.covariance if refitted else self._linear_covariance
        return float(values @ inverse(covariance[np.ix_(places, places)]) @ values)

    def frequency_variances(self) -> Reals:
        """The variance of each component's fundamental, where the noise has scale 1."""
        variances = np.zeros(len(self.model.components))
        variances[self.tuned] = self.covariance.diagonal()[len(self.coefficients) :][
            : len(self.tuned)
        ]
        return variances


def inverse(normal_matrix: Reals) -> Reals:
    """A pseudo-inverse, taken after scaling the diagonal to 1."""
    scale = np.sqrt(normal_matrix.diagonal())
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(normal_matrix / scale / scale[:, None])
    kept = values > _SINGULAR
    vectors = vectors[:, kept] / scale[:, None]
    return np.asarray(vectors / values[kept] @ vectors.T)


class Regression:
    """A series at unit size, for trends of up to `most_terms`. `tick` is called at each solve.

    A sum of squares under `floor` is only rounding.
    """

    def __init__(
        self, series: Sampled, most_terms: int, tick: Callable[[], None] = lambda: None
    ) -> None:
        self.real, self.n, self._tick = np.isrealobj(series.values), len(series.values), tick
        self.parts, self.uneven, observed = 1 if self.real else 2, series.uneven, series.observed
        self.observations = int(observed.sum())
        self.observed = None if self.observations == self.n else observed
        self.count = self.parts * self.observations
        self.frequencies = Frequencies(self.n, self.observations, self.uneven, self.real)
        self.bin, self.centre = self.frequencies.bin, series.positions[-1] / 2
        self._t = series.positions - self.centre
        self.positions = series.positions[observed]
        self.white = Autoregression(np.empty(0), self.n, self.observed)
        self._powers = (
            legendre.legvander(self._t / self.centre, max(most_terms - 1, 0)).T * observed
        )

        # Working on what the trend leaves keeps a high level from costing digits.
        self._given = np.where(observed, series.values, 0)
        self._by_terms: dict[int, tuple[Array, Array]] = {}
        values = self._detrended(most_terms)[1]
        self.scale = float(abs(values).max()) or 1.0
        rounding = 4 * series.rounding * abs(self._given).max() / self.scale
        squares = float(np.sum(abs(values / self.scale) ** 2))
        self.floor = _NOTHING * squares + self.count * rounding**2
        spread = np.ptp(self._given[observed]) if self.real else 2 * abs(self._given).max()
        self.largest_amplitude = spread / self.scale

    def _detrended(self, terms: int) -> tuple[Array, Array]:
        """The least-squares trend of so many terms, and the values less that trend."""
        if terms not in self._by_terms:
            powers, values = self._powers[:terms], self._given
            trend, solver = np.zeros(terms, values.dtype), inverse(powers @ powers.T)
            for _ in range(2):  # the second pass takes out the rounding of the first
                step = solver @ (powers @ values)
                trend, values = trend + step, values - step @ powers
            self._by_terms[terms] = trend, values
        return self._by_terms[terms]

    def without(self, tones: Curve) -> "Regression":
        """The regression for the data less these tones, at the same scale."""
        other, values = copy.copy(self), tones(self._t + self.centre)
        other._given = self._given - (values if self.observed is None else values * self.observed)
        other._by_terms = {}
        return other

    @property
    def has_nyquist(self) -> bool:
        """Whether a tone at the Nyquist frequency is its own mirror image."""
        return self.real and self.uneven is None

    def is_exact(self, solution: Solution) -> bool:
        return bool(np.vdot(solution.residuals, solution.residuals) <= self.floor)

    def periodogram(self, solution: Solution) -> Periodogram:
        """The periodogram of the residuals. The last one is kept, since several tests need it."""
        last = vars(self).get("_last")
        if last is None or last[0] is not solution.residuals:
            last = self._last = solution.residuals, self.frequencies.periodogram(solution.residuals)
        return last[1]

    def _wave(self, frequency: float, damping: float) -> Complexes:
        """One complex tone; on a grid, as an outer product of two short tables."""
        if self.uneven is not None:
            wave = np.exp(2j * np.pi * frequency * self._t)
        else:
            block = math.isqrt(self.n) + 1
            coarse = np.exp(2j * np.pi * frequency * self._t[::block])
            fine = np.exp(2j * np.pi * frequency * np.arange(block))
            wave = (coarse[:, None] * fine).ravel()[: self.n]
        return wave * envelope(damping, self._t, self.centre) if damping else wave

    def _design(self, model: Model) -> Reals:
        """[terms + 2 k + 1, parts, n]: the trend, the cosines, the sines and the data."""
        k, terms = model.size, self.parts * model.terms
        rows = np.empty((terms + 2 * k + 1, self.parts, self.n))
        if not self.real:
            rows[:terms] = 0
        values = self._detrended(model.terms)[1]
        for part, own in enumerate((values.real,) if self.real else (values.real, values.imag)):
            rows[part * model.terms : (part + 1) * model.terms, part] = self._powers[: model.terms]
            np.divide(own, self.scale, out=rows[-1, part])
        for j, frequency in enumerate(model.frequencies):
            wave = self._wave(frequency, model.dampings[j])
            cosine, sine = rows[terms + j], rows[terms + k + j]
            cosine[0], sine[0] = wave.real, wave.imag
            if not self.real:
                cosine[1], sine[1] = wave.imag, -wave.real
            elif frequency == NYQUIST and self.has_nyquist:  # one of the two vanishes everywhere
                (sine if self.n % 2 else cosine)[:] = 0
        return rows

    def _is_at_nyquist(self, model: Model, index: int) -> bool:
        """Whether a harmonic at the Nyquist frequency holds the component's period in place."""
        return self.has_nyquist and model.components[index].frequencies[-1] == NYQUIST

    def solve(self, model: Model, noise: Noise) -> Solution:
        """The best linear coefficients for the model's frequencies and dampings."""
        self._tick()
        rows, k = self._design(model), model.size

        def whitened(block: Reals) -> Reals:
            return noise.whiten(block.reshape(-1, self.n)).reshape(len(block), -1)

        white = whitened(rows)
        gram = white @ white.T
        coefficients = inverse(gram[:-1, :-1]) @ gram[:-1, -1]

        # Each row of `weights` combines the design's rows into a slope, but for its factor t.
        components, terms = model.components, len(coefficients) - 2 * k
        tuned = [i for i, each in enumerate(components) if not each.fixed]
        damped = [i for i, each in enumerate(components) if each.damping is not None]
        cosines, sines = coefficients[terms:].reshape(2, k)
        turning = 2 * np.pi * model.multiples * np.array([sines, -cosines])
        weights = np.zeros((len(tuned) + len(damped) + 1, len(rows)))
        for row, index in enumerate(tuned + damped):
            slope = turning if row < len(tuned) else -coefficients[terms:].reshape(2, k)
            weights[row, terms:-1] = (slope * (model.owners == index)).ravel()
        weights[-1, :-1], weights[-1, -1] = -coefficients, 1
        others = (weights @ rows.reshape(len(rows), -1)).reshape(-1, self.parts, self.n)
        others[:-1] *= self._t
        residuals = np.array(self.white.whiten(others[-1]))

        white_others = whitened(others)
        whole = np.empty((len(rows) + len(others) - 1,) * 2)
        linear = len(coefficients)
        whole[:linear, :linear] = gram[:-1, :-1]
        whole[:linear, linear:] = white[:-1] @ white_others.T
        whole[linear:, :linear] = whole[:linear, linear:].T
        whole[linear:, linear:] = white_others @ white_others.T
        sums = whole[-1, -1], whole[:-1, :-1], whole[:-1, -1]
        return Solution(model, coefficients, noise, residuals, *sums, tuned, damped)

    def folded(self, frequencies: Reals) -> Reals:
        """Complex frequencies on a grid go round in a circle."""
        return (
            frequencies if self.real or self.uneven is not None else 0.5 - (0.5 - frequencies) % 1
        )

    def admissible(self, model: Model) -> bool:
        """Whether the tones are in the band, and lie apart from each other and from its ends."""
        frequencies, ends = model.frequencies, [0.0] * bool(self.real or model.terms)
        if self.has_nyquist and NYQUIST not in frequencies:
            ends.append(NYQUIST)
        if self.real and (frequencies <= 0).any():
            return False
        if self.uneven is None and (abs(frequencies) > NYQUIST).any():
            return False
        distances = abs(self.folded(frequencies[:, None] - np.concatenate([frequencies, ends])))
        np.fill_diagonal(distances, np.inf)
        return bool((distances >= _CLOSEST * self.bin).all())

    def cancelling(self, solution: Solution) -> Flags:
        """Marks the tones that exceed the range of the data, or that cancel.

        A tone may cancel against others, against the trend, or against its own mirror image. In
        each case it has far more power than its sum with the tones that overlap it.
        """
        k, terms, gram = solution.model.size, solution.terms, solution.normal_matrix
        trend, tones = slice(terms), slice(terms, terms + 2 * k)
        beside_trend = gram[tones, tones] - gram[tones, trend] @ (
            inverse(gram[trend, trend]) @ gram[trend, tones]
        )
        coefficients, sizes = solution.coefficients[terms:], abs(solution.amplitudes)
        products = (beside_trend * coefficients * coefficients[:, None]).reshape(2, k, 2, k)
        products = products.sum(axis=(0, 2))
        apart = sizes**2 * gram.diagonal()[tones].reshape(2, k).mean(axis=0)
        own = products.diagonal()
        groups = products**2 >= _OVERLAPPING**2 * own * own[:, None]
        together = ((groups @ products) * groups).sum(axis=1)
        cancels = together < _LEAST_KEPT * apart
        return np.asarray((cancels & ~self.is_exact(solution)) | (sizes > self.largest_amplitude))

    def refine(self, solution: Solution, precision: float) -> Solution:
        """Gauss-Newton steps until the next would be under `precision` standard errors."""
        linear, tuned = len(solution.coefficients), solution.tuned
        held = [
            linear + row for row, i in enumerate(tuned) if self._is_at_nyquist(solution.model, i)
        ]
        free = np.delete(np.arange(len(solution.gradient)), held)
        # Tones that have not settled roughly in a dozen steps are drifting together.
        most = _ITERATIONS if precision < ROUGH else _ROUGH_ITERATIONS
        for _ in range(most if len(free) > linear else 0):
            enough = precision**2 * solution.squares / self.count
            step = np.zeros(len(solution.gradient))
            step[free] = inverse(solution.normal_matrix[free][:, free]) @ solution.gradient[free]
            if step @ solution.gradient <= enough:
                break
            for shrink in (1, 0.4, 0.1, 0.01):
                model = self._moved(solution, step[linear:], shrink)
                if self.admissible(model):
                    trial = self.solve(model, solution.noise)
                    if trial.squares < solution.squares:
                        break
            else:
                break
            gain, solution = solution.squares - trial.squares, trial
            if gain <= enough / 10:
                break
        return solution

    def _moved(self, solution: Solution, step: Reals, shrink: float) -> Model:
        """The model after a step, which is cut to half the width of a peak for any tone."""
        components, tuned = list(solution.model.components), solution.tuned
        rates = [2 * np.pi * components[i].multiples[-1] for i in tuned] + [1] * len(
            solution.damped
        )
        widths = [
            np.pi * self.bin + abs(components[i].damping or 0) for i in tuned + solution.damped
        ]
        step = step * (shrink / max(1, (abs(step) * rates / widths).max()))
        for index, move in zip(tuned, step, strict=False):
            frequency = float(self.folded(components[index].frequency + move))
            components[index] = components[index]._replace(frequency=frequency)
        for index, move in zip(solution.damped, step[len(tuned) :], strict=True):
            components[index] = components[index]._replace(damping=components[index].damping + move)
        return replace(solution.model, components=tuple(components))

    def fit(self, model: Model, noise: Noise, precision: float = ROUGH) -> Solution:
        return self.refine(self.solve(model, noise), precision)

    def freedom(self, model: Model, noise_order: int) -> int:
        """The residual degrees of freedom."""
        return max(self.count - self.parts * model.terms - model.parameters - noise_order, 1)

    def errors(self, solution: Solution) -> Reals:
        """[2, tones]: the standard errors of the frequencies, and of the amplitudes at the first
        observation, where the noise has scale 1.
        """
        model, k, terms = solution.model, solution.model.size, solution.terms
        angles, sizes = -np.angle(solution.amplitudes), abs(solution.amplitudes)
        slopes = np.zeros((k, len(solution.covariance)))
        slopes[:, terms : terms + 2 * k] = np.hstack(
            [np.diag(np.cos(angles)), np.diag(np.sin(angles))]
        )
        for column, index in enumerate(solution.damped, -len(solution.damped)):
            slopes[:, column] = self.centre * sizes * (model.owners == index)
        of_amplitudes = np.sqrt(((slopes @ solution.covariance) * slopes).sum(axis=1))
        of_frequencies = np.sqrt(solution.frequency_variances())[model.owners] * model.multiples
        of_frequencies[(model.frequencies == NYQUIST) & self.has_nyquist] = 0
        first = envelope(model.dampings, -self.centre, self.centre)
        return np.array([of_frequencies, of_amplitudes * first])

    def curve(self, solution: Solution) -> Curve:
        """The fitted curve, in the units of the data."""
        model = solution.model
        parts = solution.coefficients[: solution.terms].reshape(self.parts, -1)
        trend = ([1, 1j][: self.parts] @ parts) * self.scale + self._detrended(model.terms)[0]
        amplitudes = solution.amplitudes * self.scale
        return Curve(self.centre, trend, model.frequencies, amplitudes, self.real, model.dampings)
