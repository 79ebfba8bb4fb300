"""Which tones a series has: the strong lines by their power, and the weak ones by their evidence.

Asked for a number of tones, it finds all the cycles that it can, and keeps the most prominent.
"""

import numpy as np

from .._solvers.arrays import Flags, Reals
from .clusters import unsound_clusters
from .curve import NYQUIST
from .lines import FEW_CYCLES, ROUGH, clear_peak, is_steady, strong_lines
from .regression import Role, Solution, Tones
from .resonances import resonances
from .search import Search

_SPARE_TONES = 3  # sought beyond those asked for, since they are not found in order of power
_ROUNDS = 4  # of mending clusters and searching on
# In Fourier bins: the band around a cluster or a line that is mended, and how much further is then
# closed to the search.
_OWN_BINS, _CLOSED_BINS = 0.6, 2.5
# A peak whose frequency is this many times its width competes with the tones by its power. A
# broader one, or a peak of red noise, has a high periodogram by chance, and needs so many times
# as much.
_SHARP, _HANDICAP = 10, 3
_OBSERVATIONS_A_TONE = 6
_MERGED_BINS = 0.5  # a peak this near the Nyquist frequency is one with its mirror image


def select(search: Search, given: Tones, count: int, choose: bool, floor: float) -> Solution:
    """`count` tones beside the fixed ones; with `choose`, at most that."""
    regression = search.regression
    room = (regression.freedom(given, 3 * (search.ar_order or 0)) - 2) // _OBSERVATIONS_A_TONE
    most = max(min(count + (0 if choose else _SPARE_TONES), room), given.sought)
    if count == given.sought:
        return search.settle(given, regression.white)
    lines = strong_lines(regression, given, most, floor)
    found = _sound(search, search.with_own_noise(lines), lines.tones, most, choose=True)
    if choose:
        return found
    kept = _most_prominent(search, found, count)
    if kept.tones.sought == count or search.exact(kept):
        return kept
    search.closed.clear()  # a line that wanders may now stand as a tone
    return _with_high_peaks(
        search, _sound(search, kept, kept.tones, count, choose=False), kept.tones.size
    )


def _sound(search: Search, start: Solution, known: Tones, count: int, choose: bool) -> Solution:
    """Grows the solution, and takes back what the data do not bear out.

    The strong lines among the `known` tones are put back, and held, wherever they are lost.
    """
    regression, solution = search.regression, start
    lines = known.frequencies[(known.roles == Role.LINE) | (known.roles == Role.HELD)]
    for _ in range(_ROUNDS):
        solution = search.grow(solution, count, choose)
        if search.exact(solution):
            break
        frequencies, reach = solution.frequencies, _OWN_BINS * regression.bin
        clusters = unsound_clusters(regression, solution, choose and search.ar_order is None)
        bands = [
            (frequencies[each].min() - reach, frequencies[each].max() + reach) for each in clusters
        ]
        lost = [line for line in lines if abs(frequencies - line).min(initial=1) > reach]
        bands += [(line - reach, line + reach) for line in lost]
        if not bands:
            break
        tones = _mended(search, solution.tones, bands, lines, choose)
        # A line that is put back may have to take the place of the last tone found.
        while tones.sought > count and Role.FREE in tones.roles:
            tones = tones.without(np.flatnonzero(tones.roles == Role.FREE)[-1])
        solution = search.settle(tones, regression.white)
    return solution


def _mended(
    search: Search, tones: Tones, bands: list[tuple[float, float]], lines: Reals, choose: bool
) -> Tones:
    """Each band with the strong lines that it had; else with the one line that it stands for."""
    width = search.regression.bin
    lows, highs = np.array(bands).T

    def inside(frequencies: Reals) -> Flags:
        return np.asarray((lows <= frequencies[:, None]) & (frequencies[:, None] <= highs))

    strays = (tones.roles == Role.LINE) & (
        abs(tones.frequencies[:, None] - lines).min(axis=1, initial=1) > _OWN_BINS * width
    )
    dropped = (inside(tones.frequencies).any(axis=1) & (tones.roles <= Role.HELD)) | strays
    kept = tones.take(~dropped).plus(Tones.of(lines[inside(lines).any(axis=1)], Role.HELD))
    for place, (low, high) in enumerate(bands):
        if not inside(kept.frequencies)[:, place].any():
            kept = _with_line(search, kept, (low, high), wanted=not choose)
        search.closed.append((low - _CLOSED_BINS * width, high + _CLOSED_BINS * width))
    return kept


def _with_line(search: Search, tones: Tones, band: tuple[float, float], wanted: bool) -> Tones:
    """With the highest peak of the band added, if it is `wanted` or nearly steady."""
    regression = search.regression
    before = regression.solve(tones, regression.white)
    peak = regression.periodogram(before).peak(
        [(-regression.bin / 2, regression.bin / 2)], regression.frequencies.between(*band)
    )[0]
    more = tones.plus(Tones.of([regression.snapped(peak, _MERGED_BINS)], Role.HELD))
    if not regression.admissible(more.frequencies, np.arange(more.size) == tones.size):
        return tones
    if abs(peak) < regression.bin:  # left to move, it would cancel against the trend again
        return more._replace(roles=np.append(tones.roles, Role.SLOW))
    last = np.arange(more.size) == tones.size
    fitted = regression.fit(more, regression.white, ROUGH, moving=last)
    return fitted.tones if wanted or is_steady(regression, fitted, last) else tones


def _most_prominent(search: Search, found: Solution, count: int) -> Solution:
    """At most `count` of the tones and the resonances, each of those as its highest sinusoid."""
    regression, tones = search.regression, found.tones
    held = (tones.roles == Role.HELD).any()
    plain = regression.solve(tones, regression.white) if held else found
    heights = regression.heights(plain.amplitudes)
    heights[abs(tones.frequencies) < FEW_CYCLES * regression.bin] /= _HANDICAP
    heights[tones.roles >= Role.START] = np.inf
    heights[(tones.frequencies == NYQUIST) & regression.has_nyquist] *= 2
    for peak in [] if search.exact(found) else resonances(regression, plain):
        reach = peak.width + regression.bin
        within = regression.frequencies.between(peak.frequency - reach, peak.frequency + reach)
        taken = [(each - regression.bin, each + regression.bin) for each in (*tones.frequencies, 0)]
        frequency, height = regression.periodogram(plain).peak(taken, within)
        frequency = regression.snapped(frequency, _MERGED_BINS)
        if height:
            tones = tones.plus(Tones.of([frequency], Role.HELD))
            sharp = abs(peak.frequency) >= _SHARP * peak.width
            heights = np.append(heights, height / (1 if sharp else _HANDICAP))
    if found.tones.size < tones.size:
        # A tone that a short record's noise model absorbed need not show as a resonance.
        frequency, height = clear_peak(regression, plain)
        if height and abs(tones.frequencies - frequency).min() > regression.bin:
            tones = tones.plus(Tones.of([frequency], Role.HELD))
            heights = np.append(heights, height)
    best = np.sort(np.argsort(-heights, kind="stable")[: count + tones.size - tones.sought])
    if np.array_equal(best, np.arange(found.tones.size)):
        return found
    return search.settle(tones.take(best), regression.white)


def _with_high_peaks(search: Search, solution: Solution, trusted: int) -> Solution:
    """Tones that only make up the number give way to peaks with far more power."""
    regression = search.regression
    for _ in range(solution.tones.size - trusted):
        free = np.flatnonzero(solution.tones.roles == Role.FREE)
        if not len(free) or search.exact(solution):
            break
        heights = regression.heights(solution.amplitudes[free])
        taken = [
            (each - regression.bin, each + regression.bin)
            for each in (*solution.frequencies, 0, NYQUIST)
        ]
        frequency, height = regression.periodogram(solution).peak(search.closed + taken)
        if height < _HANDICAP * heights.min():
            break
        tones = solution.tones.without(free[heights.argmin()]).plus(
            Tones.of([frequency], Role.HELD)
        )
        trial = search.settle(tones, regression.white)
        # The side band of a changing line slides into the line, and the two then cancel.
        if abs(trial.frequencies[:-1] - trial.frequencies[-1]).min(initial=1) < regression.bin:
            break
        solution = trial
    return solution
