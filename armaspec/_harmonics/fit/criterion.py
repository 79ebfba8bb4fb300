"""The penalised likelihood by which `fit_harmonics` chooses between models.

A model's score is -2 log(likelihood) plus a penalty for each part. A term of the trend or of the
noise, or a damping, costs log N + 1, much as in the BIC of Schwarz (1978). A component costs the
gain in likelihood that an F test asks of it at the level alpha, after a correction for the number
of frequencies and sets of harmonics that were searched.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._solvers.arrays import Array, Reals
from ..curve import NYQUIST
from ..model import Component, Model
from ..noise import Autoregression, Decay, Noise, burg, largest_order
from ..periodogram import Periodogram
from ..regression import ROUGH, Regression, Solution

# From this many values on, a tone hardly changes the fitted noise. The periodogram then predicts
# what a change of the model gains, and changes that promise too little need not be fitted.
LONG = 2000
_LONE_SHARE = 0.75  # of alpha goes to lone tones, and the rest to harmonic series
# A component with a tone at the Nyquist frequency has no frequency to search for. Those get this
# share of alpha among them.
_NYQUIST_SHARE = 0.1
# The noise gets an AR term for each so many values. A steady line that it tried to absorb would
# then cost about twice this number in the score, which is more than any line's penalty.
_VALUES_A_TERM = 50
_LEAST_LIMIT = 2  # of the AR order, so that a resonance is always a rival to a tone
# The noise near a tone is the median of the periodogram within so many Fourier bins. If the noise
# model is right, that exceeds the model's level by the second factor in about 2% of cases.
_LOCAL_BINS, _LOCAL_CHANCE = 15, 1.6
NEAR = 6  # Fourier bins: the side bands of a line that changes lie within this distance
# From here on, the chi-squared law with Bartlett's (1937) correction gives the F test's threshold
# to about 1%. The inverse beta function of older SciPy fails in the far tail beyond it.
_BARTLETT_FREEDOM = 100
_FREEDOM_A_CYCLE = 4  # a tone of c cycles has 2c periodogram ordinates around it, each worth 2


@dataclass(frozen=True, eq=False)
class Fit:
    """A solution, as the criterion judges it."""

    criterion: "Criterion"
    solution: Solution

    @property
    def model(self) -> Model:
        return self.solution.model

    @cached_property
    def freedom(self) -> int:
        return self.criterion.regression.freedom(self.model, self.solution.noise.order)

    @cached_property
    def variance(self) -> float:
        """The scale of the noise, in each part of the data."""
        return max(self.solution.squares, self.criterion.regression.floor) / self.freedom

    @cached_property
    def is_exact(self) -> bool:
        return self.criterion.regression.is_exact(self.solution)

    @cached_property
    def deviance(self) -> float:
        """-2 log(likelihood), up to a constant."""
        regression = self.criterion.regression
        squares = max(self.solution.squares, regression.floor, np.finfo(float).tiny)
        return regression.count * math.log(squares) + regression.parts * self.solution.noise.log_det

    @cached_property
    def gains(self) -> Periodogram:
        """By how much one more tone at each frequency would lower the deviance, roughly.

        Where the noise model is right, these are chi-squared with two degrees of freedom.
        """
        regression, noise = self.criterion.regression, self.solution.noise
        frequencies = regression.frequencies
        if noise.order:
            power = frequencies.periodogram(noise.solve(self.solution.residuals)).power
            power /= noise.response(frequencies.points) + np.finfo(float).tiny
        else:
            power = regression.periodogram(self.solution).power
        return Periodogram(frequencies, power * (2 / (regression.parts * self.variance)))

    def dispersion(self, frequency: float) -> float:
        """The factor by which the noise near a frequency clearly exceeds the noise model."""
        near = self.gains.around(frequency, frequency, _LOCAL_BINS)
        if self.is_exact:
            return 1.0
        median = np.partition(near, len(near) // 2)[len(near) // 2]
        return max(float(median) / (2 * math.log(2) * _LOCAL_CHANCE), 1.0)

    def wander(self, frequency: float) -> float:
        """The same for the side bands of a frequency, which a damping must stand out from."""
        mean = self.gains.around(frequency, frequency, NEAR).mean()
        return 1.0 if self.is_exact else max(float(mean) / (2 * _LOCAL_CHANCE), 1.0)

    @cached_property
    def strongest(self) -> list[float]:
        """The frequency of the strongest tone of each component."""
        sizes, owners = abs(self.solution.amplitudes), self.model.owners
        places = [
            (sizes * (owners == index)).argmax() for index in range(len(self.model.components))
        ]
        return self.model.frequencies[places].tolist()

    @cached_property
    def penalties(self) -> Reals:
        """The penalty of each component, if the noise model is right near it."""
        return np.array([self.criterion.penalty(each, self) for each in self.model.components])

    @property
    def noise_score(self) -> float:
        """The deviance with the penalty for the noise alone, to compare fits of unlike orders."""
        return self.deviance + self.criterion.term_cost * self.solution.noise.order

    @cached_property
    def least_score(self) -> float:
        """The score without the dispersions, which can only raise it."""
        model, criterion = self.model, self.criterion
        terms = criterion.regression.parts * model.terms + len(self.solution.damped)
        return self.noise_score + criterion.term_cost * terms + float(self.penalties.sum())

    @cached_property
    def score(self) -> float:
        return self.score_beside(self)

    def score_beside(self, other: "Fit") -> float:
        """The score with each penalty scaled by the local noise in the residuals of `other`."""
        excess = [other.dispersion(frequency) - 1 for frequency in self.strongest]
        wander = sum(other.wander(self.strongest[index]) - 1 for index in self.solution.damped)
        return self.least_score + float(self.penalties @ excess) + self.criterion.term_cost * wander

    def wald(self, index: int) -> float:
        """Wald's statistic for the tones of a component."""
        return self.solution.explained(self.model.owners == index) / self.variance


@dataclass(frozen=True, eq=False)
class Criterion:
    """`ar_order` is the order of the noise, if the caller gave it. Otherwise BIC chooses it, and a
    `stiff` criterion allows at most 1. `counting` says whether the number of tones is to be chosen.
    """

    regression: Regression
    alpha: float
    ar_order: int | None
    counting: bool
    stiff: bool = False

    @cached_property
    def term_cost(self) -> float:
        return math.log(self.regression.count) + 1

    @property
    def is_long(self) -> bool:
        return self.regression.count >= LONG

    @cached_property
    def _rate(self) -> float:
        """The expected number of false tones at which one or more have the chance alpha."""
        return -math.log1p(-self.alpha)

    @cached_property
    def _frequencies(self) -> float:
        """The number of independent frequencies that a search of the whole band is worth.

        Noise passes a height z somewhere with the chance W sqrt(z) exp(-z) (Davies 1987), where W
        is the width of the band times sqrt(4 pi) times the standard deviation of the times.
        """
        band = self.regression.frequencies.highest - self.regression.frequencies.lowest
        width = band * math.sqrt(4 * math.pi) * float(self.regression.positions.std())
        return width * math.sqrt(math.log(math.e + width / self._rate))

    def tests(self, highest: Array | int, count: Array | int) -> Array:
        """The number of tests that a component with `count` harmonics up to `highest` stands for.

        This is Bonferroni's correction with weights. A highest harmonic K gets the share
        1/(K (K - 1)) of what the series have, each count up to K gets an equal part of that, and so
        does each set of that count.
        """
        sets = highest * highest * (highest - 1) * scipy.special.binom(highest - 1, count - 1)
        return self._frequencies * np.where(highest == 1, 1 / _LONE_SHARE, sets / (1 - _LONE_SHARE))

    def rough_penalty(self, highest: Array | int = 1, count: Array | int = 1) -> Array:
        """The penalty of a component in a long series."""
        return np.asarray(scipy.special.chdtri(2 * count, self._rate / self.tests(highest, count)))

    def _f_test(self, component: Component, fit: Fit) -> tuple[int, float, float]:
        """The two degrees of freedom of a component's F test, and the number of such tests."""
        regression = self.regression
        at_nyquist = regression.has_nyquist and component.frequencies[-1] == NYQUIST
        terms, freedom = 2 * len(component.multiples) - at_nyquist, float(fit.freedom)
        if self.ar_order != 0:
            # Coloured noise is known near a slow tone only from the few ordinates around it.
            cycles = abs(component.frequency) * regression.frequencies.span(component.damping or 0)
            local = _FREEDOM_A_CYCLE * regression.parts * cycles * len(component.multiples)
            local -= fit.solution.terms + terms
            freedom = min(freedom, max(local, 1))
        tests = float(self.tests(component.multiples[-1], len(component.multiples)))
        if at_nyquist:
            tests *= min(1 / (_NYQUIST_SHARE * self._frequencies), 1)
        return terms, freedom, 1.0 if component.fixed else tests

    def penalty(self, component: Component, fit: Fit) -> float:
        if component.given:
            return 0.0
        terms, freedom, tests = self._f_test(component, fit)
        level = self._rate / tests
        if freedom < _BARTLETT_FREEDOM:
            rise = 1 / scipy.special.betaincinv(freedom / 2, terms / 2, level) - 1
        else:
            rise = math.expm1(scipy.special.chdtri(terms, level) / (freedom + terms / 2 - 1))
        return self.regression.count * math.log1p(rise * freedom / fit.freedom)

    def p_value(self, index: int, fit: Fit, gain: float) -> float:
        """The chance that noise lowers the deviance by `gain` with such a component anywhere."""
        terms, freedom, tests = self._f_test(fit.model.components[index], fit)
        rise = math.expm1(max(gain, 0) / self.regression.count) * fit.freedom
        single = float(scipy.special.betainc(freedom / 2, terms / 2, freedom / (freedom + rise)))
        return single if tests == 1 else -math.expm1(-tests * single)

    def noise_of(self, solution: Solution) -> Noise:
        regression, rows, select = self.regression, solution.residuals, self.ar_order is None
        limit = largest_order(regression.count, regression.freedom(solution.model, 0))
        limit = min(limit, max(regression.count // _VALUES_A_TERM, _LEAST_LIMIT))
        limit = limit if self.ar_order is None else self.ar_order
        limit = min(limit, 1) if self.stiff else limit
        if not limit or regression.is_exact(solution):
            return regression.white
        if regression.uneven is not None:
            noise, gain = Decay.fitted(rows, np.diff(regression.uneven))
            return regression.white if select and gain < self.term_cost else noise
        if regression.observed is not None:
            rows = np.where(regression.observed, rows, np.nan)
        return Autoregression(burg(rows, limit, select), regression.n, regression.observed)

    def fit(self, model: Model, noise: Noise, precision: float = ROUGH) -> Fit:
        """Fits the model and the noise in turn, starting from this noise."""
        return self.with_own_noise(self.regression.fit(model, noise, precision), precision)

    def with_own_noise(self, solution: Solution, precision: float = ROUGH) -> Fit:
        regression = self.regression
        for _ in range(1 if self.is_long else 3):
            noise, before = self.noise_of(solution), solution.noise
            change = abs(noise.ar - before.ar).max() if noise.order == before.order else np.inf
            if change**2 * regression.count < precision**2:
                break
            solution = regression.fit(solution.model, noise, precision)
        return Fit(self, solution)
