"""Chooses the tones and the AR order together, adding one tone at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from .._solvers.arrays import Reals
from .noise import Noise, burg
from .regression import NYQUIST, Regression, Solution

_PLAIN = 1
_ROUGH, _FINE = 0.2, 1e-3  # in standard errors: for comparing models, and for the answer


class Selection:
    """A model's score is -2 log(likelihood), plus about log N + 2 for each AR term and
    2 log N + 9 for each tone, whose frequency is the best of about N tries.

    Less than `floor` of the variance, left over, counts as nothing.
    """

    def __init__(self, regression: Regression, ar_order: int | None, floor: float) -> None:
        self._regression, self._ar_order = regression, ar_order
        self._count = regression.count
        self._floor = floor * float(np.nansum(regression.values**2))
        self._log_count = math.log(self._count)
        # The last term, set by simulation, keeps false tones rare in series under 100 samples.
        self._tone_penalty = 2 * self._log_count + 6 + (135 / max(self._count, 35)) ** 2

    def freedom(self, solution: Solution) -> int:
        used = self._regression.terms + 3 * len(solution.frequencies) + solution.noise.order
        return max(self._count - used, 1)

    def exact(self, solution: Solution) -> bool:
        return solution.squares * solution.noise.variance <= self._floor

    def _score(self, solution: Solution) -> float:
        tones, noise = len(solution.frequencies), solution.noise
        # Dividing by the degrees of freedom stops short series from being overfitted.
        variance = max(solution.squares, self._floor, 1e-300) / self.freedom(solution)
        fit = self._count * math.log(variance) + noise.log_det
        fixed = 5 * (NYQUIST in solution.frequencies)  # that tone has no frequency or phase to fit
        return fit + noise.order * (self._log_count + 1) + tones * self._tone_penalty - fixed

    def _noise(self, solution: Solution, most: int | None = None) -> Noise:
        regression = self._regression
        residuals = regression.residuals(solution)
        if np.nansum(residuals**2) <= self._floor:
            return regression.white
        spare = self._count - regression.terms - 3 * len(solution.frequencies)
        limit = min(int(10 * math.log10(self._count)), spare // 6)
        limit = limit if self._ar_order is None else self._ar_order
        reflections = burg(
            residuals, limit if most is None else min(limit, most), self._ar_order is None
        )
        try:
            return Noise(reflections, regression.observed)
        except np.linalg.LinAlgError:  # so near a unit root that a long gap cannot be bridged
            return Noise(np.clip(reflections[:1], -0.9999, 0.9999), regression.observed)

    def _settle(
        self, frequencies: Reals, noise: Noise, most: int | None = None, precision: float = _ROUGH
    ) -> Solution:
        """Fits the tones and the noise, of order at most `most`, in turn."""
        regression = self._regression
        solution = regression.refine(regression.solve(frequencies, noise), precision)
        for _ in range(3):
            noise, before = self._noise(solution, most), solution.noise
            same_order = noise.order == before.order
            if same_order and abs(noise.ar - before.ar).max() ** 2 * self._count < precision**2:
                break
            solution = regression.refine(regression.solve(solution.frequencies, noise), precision)
        return solution

    def _peak(self, row: Reals, weights: Noise, taken: Reals) -> float:
        """Where a new tone would explain most, given S^-1 times the residuals."""
        n = self._regression.n
        length = 2 * fft.next_fast_len((4 if n < 50_000 else 1) * n, real=True)
        power = abs(fft.rfft(row, length)) ** 2
        if weights.order:
            power /= abs(fft.rfft(weights.ar, length)) ** 2 + 1e-300
        radius = 0.25 * length / n
        for centre in np.append(taken, 0) * length:
            power[max(math.ceil(centre - radius), 0) : math.floor(centre + radius) + 1] = -1
        return int(power.argmax()) / length

    def _starts(self, solution: Solution, raw: bool) -> Iterator[Reals]:
        """Sets of one more frequency, from the whitened periodogram and perhaps the `raw` one."""
        regression, taken, noise = self._regression, solution.frequencies, solution.noise
        width = 1 / regression.n
        peaks = [self._peak(noise.transposed(solution.whitened), noise, taken)]
        if raw and noise.order:
            peak = self._peak(
                np.nan_to_num(regression.residuals(solution)), regression.white, taken
            )
            peaks += [peak] * (abs(peak - peaks[0]) > width / 2)
        split: set[int] = set()
        for peak in peaks:
            yield np.append(taken, min(peak, NYQUIST - width / 4))
            if peak > NYQUIST - width:
                yield np.append(taken, NYQUIST)
            # Two tones within a bin are first fitted as one, which leaves a peak beside it.
            split.update(np.flatnonzero(abs(taken - peak) < 3 * width).tolist())
        for index in sorted(split):
            yield np.append(np.delete(taken, index), taken[index] + np.array([-0.25, 0.25]) * width)

    def _grow(self, solution: Solution, most: int | None = None) -> Solution | None:
        starts = filter(self._regression.admissible, self._starts(solution, raw=most is not None))
        return self._best(self._settle(start, solution.noise, most) for start in starts)

    def _best(self, solutions: Iterable[Solution | None]) -> Solution | None:
        return min((one for one in solutions if one is not None), key=self._score, default=None)

    def _weakest(self, solution: Solution) -> int:
        amplitudes = abs(self._regression.curve(solution).amplitudes)
        response = np.polyval(solution.noise.ar, np.exp(2j * np.pi * solution.frequencies))
        return int((amplitudes * abs(response)).argmin())

    def run(self, start: Reals, tones: int, choose: bool) -> Solution:
        """Grows from the `start` frequencies to `tones`; with `choose`, to at most that.

        A rich AR model passes tones off as resonances, and a poor one resonances as tones. So a
        `plain` fit with AR(1) noise grows beside the `rich` one, and offers it its frequencies.
        """
        plain = self._settle(start, self._regression.white, _PLAIN)
        best = rich = offered = self._settle(plain.frequencies, plain.noise)
        short, plain_gains = self._count < 20_000, False
        while len(rich.frequencies) < tones and not self.exact(rich):
            # While noise stands in for tones not yet fitted, the next few may seem not to pay.
            ahead = len(rich.frequencies) - len(best.frequencies)
            if choose and ahead >= (3 if short else 2) and not (short and plain_gains):
                break
            candidates = [] if self._alike(plain, rich) else [self._grow(rich)]
            longer = self._grow(plain, _PLAIN)
            plain_gains = longer is not None and self._score(longer) < self._score(plain)
            if longer is not None:
                plain, offered = longer, self._settle(longer.frequencies, longer.noise)
                candidates.append(offered)
            grown = self._best(candidates)
            if grown is None or len(grown.frequencies) <= len(rich.frequencies):
                break
            rich = grown
            if not choose or self._score(rich) < self._score(best):
                best = rich
        best = self._prune(best, max(len(start), 1), choose)
        if not choose and len(offered.frequencies) == len(best.frequencies):
            # Someone who names a number of tones means the prominent ones. Fainter ones take their
            # place only on evidence that would have passed as a detection.
            gaps = abs(best.frequencies[:, None] - offered.frequencies).min(axis=1, initial=1)
            replaced = (gaps * self._regression.n > 1).sum()
            if self._score(offered) < self._score(best) + replaced * self._tone_penalty:
                best = offered
        return self._settle(best.frequencies, best.noise, precision=_FINE)

    def _prune(self, best: Solution, least: int, choose: bool) -> Solution:
        """An early choice, made with the other tones still in the noise, may not keep its place."""
        while len(best.frequencies) > least:
            fewer = self._settle(np.delete(best.frequencies, self._weakest(best)), best.noise)
            other = fewer if choose or self.exact(fewer) else self._grow(fewer)
            if other is None or self._score(other) > self._score(best) - 1:
                break
            best = other
        return best

    def _alike(self, plain: Solution, rich: Solution) -> bool:
        if len(plain.frequencies) != len(rich.frequencies):
            return False
        apart = abs(plain.frequencies - rich.frequencies).max(initial=0) * self._regression.n
        return plain.noise.order == rich.noise.order and apart < 0.01
