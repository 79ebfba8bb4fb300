"""Chooses weak tones and the noise together by a penalised likelihood, one tone at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from .curve import NYQUIST
from .lines import ROUGH, at_nyquist
from .noise import Autoregression, Decay, Noise, burg, largest_order
from .periodogram import Periodogram
from .regression import Regression, Role, Solution, Tones

_PLAIN = 1  # the order of a noise that is too stiff to pass a tone off as a resonance
_LONG = 4000  # from this many values on, a tone too weak to be a line cannot move the noise model
# The deviance that a tone must gain is 2 log(frequencies tried) plus the first figure, which was
# set by simulation for false alarms in about 2% of series. Short series also need the square of
# the second over N.
_TONE_PENALTY, _SHORT_SERIES, _SHORTEST = 6, 135, 35
_NYQUIST_DISCOUNT = 5  # that tone has no frequency or phase to fit
_AHEAD = 3  # while noise stands in for tones not yet fitted, so many in a row may seem not to pay
_HOPELESS = 0.9  # in a long series, a peak that promises a smaller share of the penalty is left
# Above the first order, the whitened periodogram is levelled where its mean over so many bins
# exceeds the usual one.
_SMOOTH_ORDER, _LOCAL_BINS = 8, 100
_CROWD = 4  # so many tones within as many Fourier bins
_CLOSEST_START, _SPLIT_REACH = 0.25, 3  # in Fourier bins


class Search:
    """A model's score is -2 log(likelihood), plus log N + 1 for each AR term and a penalty for each
    tone. A sum of squares under `floor` counts as nothing. No tone is added in the `closed` bands.
    """

    def __init__(self, regression: Regression, ar_order: int | None, floor: float) -> None:
        self.regression, self.ar_order, self._floor = regression, ar_order, floor
        self.closed: list[tuple[float, float]] = []
        count, frequencies = regression.count, regression.frequencies
        tried = (
            count
            if regression.uneven is None
            else 2 * (frequencies.highest - frequencies.lowest) / frequencies.bin
        )
        short = (_SHORT_SERIES / max(count, _SHORTEST)) ** 2
        self._penalty = 2 * math.log(max(tried, count)) + _TONE_PENALTY + short
        self._is_long = count >= _LONG

    def on(self, regression: Regression) -> "Search":
        return Search(regression, self.ar_order, self._floor)

    def exact(self, solution: Solution) -> bool:
        return bool(np.vdot(solution.residuals, solution.residuals) <= self._floor)

    def _score(self, solution: Solution) -> float:
        regression, noise = self.regression, solution.noise
        # Dividing by the degrees of freedom stops short series from being overfitted.
        freedom = regression.freedom(solution.tones, noise.order)
        variance = max(solution.squares, self._floor, np.finfo(float).tiny) / freedom
        fit = regression.count * math.log(variance) + regression.parts * noise.log_det
        discount = _NYQUIST_DISCOUNT * (regression.has_nyquist and NYQUIST in solution.frequencies)
        penalties = (
            noise.order * (math.log(regression.count) + 1) + solution.tones.size * self._penalty
        )
        return fit + penalties - discount

    def _noise(self, solution: Solution, most: int | None) -> Noise:
        regression, rows, select = self.regression, solution.residuals, self.ar_order is None
        limit = largest_order(regression.count, regression.freedom(solution.tones, 0))
        limit = limit if self.ar_order is None else self.ar_order
        limit = limit if most is None else min(limit, most)
        if not limit or self.exact(solution):
            return regression.white
        if regression.uneven is not None:
            noise, gain = Decay.fitted(rows, np.diff(regression.uneven))
            return regression.white if select and gain < math.log(regression.count) else noise
        if regression.observed is not None:
            rows = np.where(regression.observed, rows, np.nan)
        return Autoregression(burg(rows, limit, select), regression.n, regression.observed)

    def settle(
        self, tones: Tones, noise: Noise, most: int | None = None, precision: float = ROUGH
    ) -> Solution:
        """Fits the tones and the noise, of order at most `most`, in turn."""
        regression, held = self.regression, tones.roles == Role.HELD
        if held.any():
            tones = regression.fit(tones, regression.white, ROUGH, moving=held).tones
            tones = at_nyquist(regression, tones, Role.HELD)
        return self.with_own_noise(regression.fit(tones, noise, precision), most, precision)

    def with_own_noise(
        self, solution: Solution, most: int | None = None, precision: float = ROUGH
    ) -> Solution:
        regression = self.regression
        # In a long series the tones and the noise hardly depend on each other.
        for _ in range(1 if self._is_long else 3):
            noise, before = self._noise(solution, most), solution.noise
            same_order = noise.order == before.order
            if (
                same_order
                and abs(noise.ar - before.ar).max() ** 2 * regression.count < precision**2
            ):
                break
            solution = regression.fit(solution.tones, noise, precision)
        return solution

    def highest(self, periodogram: Periodogram, taken: Tones) -> tuple[float, float]:
        """The frequency and height of the highest peak at which a tone may be added."""
        regression = self.regression
        reach = _CLOSEST_START * regression.bin
        centres = [*taken.frequencies, *[0.0] * bool(regression.real or regression.terms)]
        return periodogram.peak(self.closed + [(each - reach, each + reach) for each in centres])

    def _whitened_peak(self, solution: Solution) -> tuple[float, float]:
        """Where a new tone would explain most, and about how much deviance it would gain."""
        regression, noise = self.regression, solution.noise
        periodogram = regression.periodogram(solution)
        if noise.order:
            periodogram = regression.frequencies.periodogram(noise.solve(solution.residuals))
            periodogram.power /= (
                noise.response(regression.frequencies.points) + np.finfo(float).tiny
            )
        if self._is_long and noise.order > _SMOOTH_ORDER:
            # A model bent by a sharp resonance is too low beside it, where noise then looks a tone.
            points = round(_LOCAL_BINS * regression.bin / regression.frequencies.spacing)
            local = ndimage.uniform_filter1d(periodogram.power, points)
            periodogram.power /= np.maximum(local / np.median(local), 1)
        frequency, height = self.highest(periodogram, solution.tones)
        return frequency, 2 * height * regression.observations / solution.squares

    def _starts(self, solution: Solution, raw: bool, hopeful: bool) -> Iterator[Tones]:
        """Sets of one more tone, from the whitened periodogram and perhaps the `raw` one."""
        regression, tones, width = self.regression, solution.tones, self.regression.bin
        peak, gain = self._whitened_peak(solution)
        if hopeful and gain < _HOPELESS * self._penalty:
            return
        peaks = [peak]
        if raw and solution.noise.order:
            peak = self.highest(regression.periodogram(solution), tones)[0]
            if abs(peak - peaks[0]) > width / 2:
                peaks.append(peak)
        split: set[int] = set()
        for peak in peaks:
            if regression.has_nyquist and peak > NYQUIST - width:
                yield tones.plus(Tones.of([NYQUIST], Role.FREE))
                peak = min(peak, NYQUIST - _CLOSEST_START * width)
            yield tones.plus(Tones.of([peak], Role.FREE))
            split.update(
                np.flatnonzero(abs(tones.frequencies - peak) < _SPLIT_REACH * width).tolist()
            )
        # Two tones within a bin are first fitted as one, which leaves a peak beside it.
        for index in sorted(split):
            centre, role = tones.frequencies[index], tones.roles[index]
            if role != Role.FIXED and not any(low <= centre <= high for low, high in self.closed):
                pair = centre + np.array([-1, 1]) * _CLOSEST_START * width
                roles = np.array([Role.LINE if role == Role.HELD else role, Role.FREE])
                yield tones.without(index).plus(Tones(pair, roles))

    def _one_more(
        self, solution: Solution, most: int | None = None, hopeful: bool = False
    ) -> Solution | None:
        starts = self._starts(solution, most is not None, hopeful)
        usable = (
            each for each in starts if self.regression.admissible(each.frequencies, each.movable)
        )
        return self._best(self.settle(start, solution.noise, most) for start in usable)

    def _best(self, solutions: Iterable[Solution | None]) -> Solution | None:
        return min((one for one in solutions if one is not None), key=self._score, default=None)

    def grow(self, start: Solution, count: int, choose: bool) -> Solution:
        """From a settled solution to `count` tones beside the fixed, or with `choose` at most."""
        if not self._is_long:
            return self._pruned(self._grow_twice(start, count, choose), choose)
        best = start
        while best.tones.sought < count and not self.exact(best):
            grown = self._one_more(best, hopeful=choose)
            if grown is None or (choose and self._score(grown) >= self._score(best)):
                break
            best = grown
            if choose and self._is_crowded(best):
                break
        return best if best is start else self._pruned(best, choose)

    def _grow_twice(self, start: Solution, count: int, choose: bool) -> Solution:
        """A rich AR model passes tones off as resonances, and a poor one resonances as tones. So a
        `plain` fit with AR(1) noise grows beside the `rich` one, and offers it its frequencies.
        """
        plain = self.settle(start.tones, self.regression.white, _PLAIN)
        best = rich = offered = start
        plain_gains = False
        while rich.tones.sought < count and not self.exact(rich):
            if choose and rich.tones.size - best.tones.size >= _AHEAD and not plain_gains:
                break
            candidates = [] if self._alike(plain, rich) else [self._one_more(rich)]
            longer = self._one_more(plain, _PLAIN)
            plain_gains = longer is not None and self._score(longer) < self._score(plain)
            if longer is not None:
                plain, offered = longer, self.settle(longer.tones, longer.noise)
                candidates.append(offered)
            grown = self._best(candidates)
            if grown is None or grown.tones.size <= rich.tones.size:
                break
            rich = grown
            if not choose or self._score(rich) < self._score(best):
                best = rich
                if choose and self._is_crowded(best):
                    break
        if choose or offered.tones.size != best.tones.size:
            return best
        # Someone who names a number of tones means the prominent ones. Fainter ones take their
        # place only on evidence that would have passed as a detection.
        gaps = abs(best.frequencies[:, None] - offered.frequencies).min(axis=1, initial=1)
        replaced = (gaps > self.regression.bin).sum()
        return (
            offered if self._score(offered) < self._score(best) + replaced * self._penalty else best
        )

    def _pruned(self, best: Solution, choose: bool) -> Solution:
        """An early choice, made with the other tones still in the noise, may not keep its place."""
        while best.tones.size > 1 and (free := np.flatnonzero(best.tones.roles == Role.FREE)).size:
            evidence = abs(best.amplitudes[free]) ** 2 * best.noise.response(best.frequencies[free])
            fewer = self.settle(best.tones.without(free[evidence.argmin()]), best.noise)
            if not (choose or self.exact(fewer)) or self._score(fewer) > self._score(best) - 1:
                break
            best = fewer
        return best

    def _is_crowded(self, solution: Solution) -> bool:
        """Whether tones are piling up on one line, which is best judged before more are added."""
        frequencies = np.sort(solution.frequencies[solution.tones.roles <= Role.HELD])
        spans = frequencies[_CROWD - 1 :] - frequencies[: 1 - _CROWD]
        return bool((spans < _CROWD * self.regression.bin).any())

    def _alike(self, plain: Solution, rich: Solution) -> bool:
        if plain.tones.size != rich.tones.size or plain.noise.order != rich.noise.order:
            return False
        return bool(
            abs(plain.frequencies - rich.frequencies).max(initial=0) < self.regression.bin / 100
        )
