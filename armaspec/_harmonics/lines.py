"""What the periodogram says of a line: whether it is strong, and whether it is steady.

No real line is perfectly steady, so a sharp resonance of the noise can explain it better than a
sinusoid does, and the more surely the stronger it is. Strong lines are therefore found here, by
their power alone, before any noise is fitted.
"""

import numpy as np
from scipy import ndimage

from .._solvers.arrays import Flags, Reals
from .curve import NYQUIST
from .periodogram import Periodogram
from .regression import Regression, Role, Solution, Tones

ROUGH = 0.2  # standard errors: the precision of a frequency that is enough for comparing models

# In Fourier bins. What a line's changes leave lies `NEAR` it, and the noise is read off the flanks.
NEAR, _FLANK, _BACKGROUND = 6, 24, 40
_RESOLVED = 0.9  # lines of one group are at least this far apart

# A line is strong if it is this many times the mean noise. Noise alone gets there with a chance of
# e^-36, and a weaker line moves no autoregression.
_STRONG = 36
# It is nearly steady if the sinusoid leaves at most this share of the power near it. A resonance
# stays coherent for a while by chance, so a short record allows only this much for each sample,
_UNSTEADY, _UNSTEADY_BY_SAMPLE = 0.25, 1e-3
# and a line of few cycles, which red noise can mimic, only the share given here.
FEW_CYCLES, _UNSTEADY_IF_FEW, _FEWEST_CYCLES = 3, 0.08, 1.8
# Chance seldom puts a resonance within so few bins of a season of the calendar, so from this length
# on a line there gets the whole allowance.
_SEASONS = np.array([3, 4, 5, 6, 7, 12, 24, 48, 365.25 / 7])
_ON_SEASON, _SEASONAL_RECORD = 0.15, 60
_LARGEST_GROUP = 3  # j lines near each other may leave only 1 / j^2 as much as one
_MOST_REJECTED = 6
_AT_NYQUIST = 0.25  # Fourier bins: a line nearer to that frequency is taken to be at it
_STANDS_OUT = 10  # before any fit, a candidate is this many times the mean of its background
# The residual is flat unless its mean near a line is this many times that of the flanks,
# which about a dozen ordinates of smooth noise reach once in a thousand times.
_HUMP = 3.5
_SHORTEST_FLANK, _LONG_FLANK = 3, 10


def strong_lines(regression: Regression, given: Tones, most: int, floor: float) -> Solution:
    """The given tones and the strong, nearly steady lines, up to `most`, in white noise.

    A sum of squares under `floor` is nothing.
    """
    solution = regression.fit(given, regression.white, ROUGH)
    rejected: list[float] = []
    while (
        solution.tones.sought < most and solution.squares > floor and len(rejected) < _MOST_REJECTED
    ):
        candidate = _candidate(regression, solution, rejected)
        if candidate is None:
            break
        if group := _steady_group(regression, solution, candidate, most):
            solution = group
        else:
            rejected.append(candidate)
    if solution.squares <= floor:
        return solution
    held = (solution.tones.roles == Role.LINE) & ~flat_at(
        regression.periodogram(solution), solution.frequencies
    )
    return solution._replace(
        tones=solution.tones._replace(roles=np.where(held, Role.HELD, solution.tones.roles))
    )


def _candidate(regression: Regression, solution: Solution, rejected: list[float]) -> float | None:
    """The highest strong peak that has not been tried."""
    periodogram, frequencies = regression.periodogram(solution), regression.frequencies
    power, width = periodogram.power, round(2 * _BACKGROUND * frequencies.bin / frequencies.spacing)
    background = ndimage.uniform_filter1d(power, min(width, len(power)), mode="reflect")
    high = np.flatnonzero(power[1:-1] > _STANDS_OUT / 2 * background[1:-1]) + 1
    peaks = high[(power[high] >= power[high - 1]) & (power[high] > power[high + 1])]
    if regression.has_nyquist and power[-1] > _STANDS_OUT / 2 * background[-1]:
        peaks = np.append(peaks, len(power) - 1)
    tried = np.array(rejected)
    for index in peaks[np.argsort(-power[peaks])][: 100 * _MOST_REJECTED]:
        frequency = regression.snapped(periodogram.refined(index)[0], _AT_NYQUIST)
        if (
            abs(frequency) >= _FEWEST_CYCLES * frequencies.bin
            and (abs(tried - frequency) > NEAR * frequencies.bin).all()
            and (abs(solution.frequencies - frequency) > _RESOLVED * frequencies.bin).all()
            and power[index]
            > _STRONG * np.median(periodogram.around(frequency, frequency, _BACKGROUND))
        ):
            return frequency
    return None


def _steady_group(
    regression: Regression, solution: Solution, frequency: float, most: int
) -> Solution | None:
    """The solution with the fewest new lines that leave little near this frequency, if any do."""
    before, near = solution.tones.size, NEAR * regression.bin
    within = regression.frequencies.between(frequency - near, frequency + near)
    for count in range(1, min(_LARGEST_GROUP, most - solution.tones.sought) + 1):
        tones = solution.tones.plus(Tones.of([frequency], Role.LINE))
        if not regression.admissible(tones.frequencies, tones.movable):
            return None
        solution = regression.fit(tones, regression.white, ROUGH)
        if (snapped := at_nyquist(regression, solution.tones, Role.LINE)) is not solution.tones:
            solution = regression.fit(snapped, regression.white, ROUGH)
        new = solution.frequencies[before:]
        apart = abs(new[:, None] - solution.frequencies) / regression.bin
        if (apart < _RESOLVED).sum() > count or abs(new).min() < _FEWEST_CYCLES * regression.bin:
            return None
        if is_steady(regression, solution, np.arange(solution.tones.size) >= before):
            return solution
        frequency = regression.periodogram(solution).peak([], within)[0]
    return None


def at_nyquist(regression: Regression, tones: Tones, role: Role) -> Tones:
    """With the top tone at the Nyquist frequency, if it has this role and has slid next to that.

    There it could gain any amplitude, by cancelling against its own mirror image.
    """
    top = tones.frequencies.argmax()
    distance = (NYQUIST - tones.frequencies[top]) / regression.bin
    if not (regression.has_nyquist and tones.roles[top] == role and 0 < distance < _AT_NYQUIST):
        return tones
    return tones._replace(
        frequencies=np.where(np.arange(tones.size) == top, NYQUIST, tones.frequencies)
    )


def clear_peak(regression: Regression, solution: Solution) -> tuple[float, float]:
    """The residual's top peak away from the tones, and its height, or 0 unless it stands out."""
    periodogram, width = regression.periodogram(solution), regression.bin
    taken = [(each - NEAR * width, each + NEAR * width) for each in solution.frequencies]
    taken.append((NYQUIST - width, NYQUIST + width))
    frequency, height = periodogram.peak(taken)
    level = np.median(periodogram.around(frequency, frequency, _BACKGROUND))
    return frequency, height * (abs(frequency) > NEAR * width and height > _STANDS_OUT * level)


def unsteady_share(regression: Regression, solution: Solution, group: Flags) -> float:
    """Of the power near these tones, the share that they leave."""
    frequencies = solution.frequencies[group]
    left = regression.periodogram(solution).total(frequencies.min(), frequencies.max(), NEAR)
    return float(left / (left + regression.heights(solution.amplitudes[group]).sum()))


def is_steady(regression: Regression, solution: Solution, group: Flags) -> bool:
    allowed = min(_UNSTEADY, _UNSTEADY_BY_SAMPLE * regression.count)
    off_season = abs(solution.frequencies[group][:, None] - 1 / _SEASONS).min(axis=1).max()
    if off_season < _ON_SEASON * regression.bin and regression.count >= _SEASONAL_RECORD:
        allowed = _UNSTEADY
    if abs(solution.frequencies[group]).min() < FEW_CYCLES * regression.bin:
        allowed = min(allowed, _UNSTEADY_IF_FEW)
    return unsteady_share(regression, solution, group) <= allowed / group.sum() ** 2


def is_flat(periodogram: Periodogram, low: float, high: float) -> bool:
    """Whether the residual has no hump near the frequencies from `low` to `high`.

    Without a flank on the side of frequency zero, a hump cannot be told from red noise.
    """
    frequencies = periodogram.frequencies
    near, far = NEAR * frequencies.bin, _FLANK * frequencies.bin
    if min(abs(low), abs(high)) < near + _SHORTEST_FLANK * frequencies.bin:
        return True
    flanks = [
        periodogram.around(*ends, 0)
        for ends in ((low - far, low - near), (high + near, high + far))
    ]
    bins = [len(flank) * frequencies.spacing / frequencies.bin for flank in flanks]
    levels = [flank.mean() for flank, b in zip(flanks, bins, strict=True) if b >= _SHORTEST_FLANK]
    if not levels:
        return True
    # Two long flanks say what a slope would have between them; a short one only gives a bound.
    level = np.sqrt(np.prod(levels)) if min(bins) >= _LONG_FLANK else max(levels)
    return bool(periodogram.around(low, high, NEAR).mean() <= _HUMP * level)


def flat_at(periodogram: Periodogram, frequencies: Reals) -> Flags:
    return np.array([is_flat(periodogram, each, each) for each in frequencies], bool)
